"""From a case's labels to the volumes that one hemisphere's surfaces are drawn in."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.errors import ImageError
from ...core.labels import GROUPS, LEFT_OF, RIGHT_OF
from ...core.mesh import HEMISPHERES
from ...core.volume import Grid, Volume, bounding_box, transform_points
from ..imaging.filters import smooth
from ..imaging.morphology import close, connected_to, distance_to, fill_holes, large_pieces, steps_within
from ..imaging.resample import shrink
from ..levelset.distance import signed_distance
from .topology import Change, count_handles, repair

_FILLED = (*GROUPS["white matter"], *GROUPS["ventricles"], *GROUPS["deep grey matter"])
_LEAST_ML, _MOST_HANDLES = 1.0, 3000
_REMEDY = "Check its labels in the report"
_HULL_MM = 10.0  # at term; the radius of the ball that is rolled over the folds
_CORE_MM, _DETOUR_MM = 2.8, (4.0, 20.0)  # at term; an operculum makes a detour of up to 15


@dataclass(frozen=True, eq=False)
class Solids:
    """Each is positive inside, and crosses 0 between the voxels."""

    white: Volume
    """A ball, topologically."""
    beyond_white_mm: Volume
    pial: Volume
    to_cortex_mm: Volume
    white_hull_mm: Volume
    pial_hull_mm: Volume
    stray: Volume
    """1 in white matter that lies in a sulcus, and so must be fluid that was mislabelled; otherwise 0."""
    handles: int
    changes: list[Change]
    """In voxels of ``white``."""
    boundary_ras: np.ndarray
    """The middle of each face that a voxel of white matter shares with one of cortex, in the labels as they were."""


def solids_of(structures: Volume, probabilities: Volume, hemisphere: str, lattice: Grid, size: float) -> Solids:
    """``probabilities`` are bytes, of CSF, GM and WM. ``size`` is the brain's length relative to one at term.

    An ``ImageError`` whose source is the side says why a hemisphere can have no surfaces.
    """
    own = list(RIGHT_OF if hemisphere == "lh" else LEFT_OF)
    filled, matter, cortex = (
        np.isin(structures.data, np.intersect1d(codes, own))
        for codes in (_FILLED, GROUPS["white matter"], GROUPS["cortex"])
    )
    if min(matter.sum(), cortex.sum()) * structures.grid.voxel_ml < _LEAST_ML:
        raise ImageError(HEMISPHERES[hemisphere], "it has next to no white matter, or next to no cortex", _REMEDY)
    box = bounding_box(filled | cortex, margin=2)
    labels, filled, matter, cortex = structures.cropped(box), filled[box], matter[box], cortex[box]
    csf, gm, wm = probabilities.cropped(box).data / np.float32(255)
    boundary_ras = transform_points(labels.voxel_to_ras, _shared_faces(matter, cortex))
    white = np.where(cortex | matter, (filled + wm / (gm + wm + 1e-6)) / 2, filled) - np.float32(0.5)
    pial = np.where(cortex | (csf > gm) & ~filled, (cortex + gm / (gm + csf + 1e-6)) / 2, filled) - np.float32(0.5)

    voxels = transform_points(np.linalg.inv(lattice.voxel_to_ras), labels.grid.corners_ras()).round(3)
    grid = lattice.window(np.floor(voxels.min(axis=0)) - 1, np.ceil(voxels.max(axis=0)) + 1)
    white, pial, cortex = (shrink(labels.with_data(each), grid, outside=-0.5).data for each in (white, pial, cortex))
    spacing_mm = grid.voxel_mm
    if not (white > 0).any() or (handles := count_handles(white > 0)) > _MOST_HANDLES:
        raise ImageError(HEMISPHERES[hemisphere], "its white matter is scattered like noise", _REMEDY)
    solid, changes = repair(_evidence(white, spacing_mm))
    white = np.where(solid == (white > 0), white, np.where(solid, np.float32(0.2), np.float32(-0.2)))

    def on_grid(data: np.ndarray) -> Volume:
        return Volume(data, grid.voxel_to_ras)

    return Solids(
        on_grid(white),
        on_grid(-signed_distance(smooth(white, 0.4), spacing_mm, 8.0)),
        on_grid(np.maximum(pial, white)),
        on_grid(distance_to(cortex > 0.5, spacing_mm)),
        depth_under_hull(on_grid(white), size),
        depth_under_hull(on_grid(np.maximum(pial, white)), size),
        on_grid(stray_white(solid, spacing_mm / size).astype(np.float32)),
        handles,
        changes,
        boundary_ras,
    )


def stray_white(solid: np.ndarray, spacing_mm: float) -> np.ndarray:
    """A gyrus points away from the core. A lump in a sulcus lies close to the core, but is reached by a long detour."""
    core = large_pieces(distance_to(~solid, spacing_mm) > _CORE_MM)
    if not core.any():
        return core
    direct_mm = spacing_mm * ndimage.distance_transform_cdt(~core, "taxicab")
    detour_mm = spacing_mm * steps_within(core, solid) - direct_mm
    return connected_to(detour_mm > np.maximum(_DETOUR_MM[0], 0.6 * direct_mm), detour_mm > _DETOUR_MM[1])


def _shared_faces(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    signs = np.pad(a.astype(np.int8) - b, 1)
    return np.concatenate(
        [np.argwhere(abs(np.diff(signs, axis=axis)) == 2) - 1 + np.eye(3)[axis] / 2 for axis in range(3)]
    )


def _evidence(white: np.ndarray, spacing_mm: float) -> np.ndarray:
    """A voxel is the surer the deeper it lies, and beside the boundary the further its probability is from a tie."""
    inside = white > 0
    depth_mm = np.minimum(np.where(inside, distance_to(~inside, spacing_mm), distance_to(inside, spacing_mm)), 8)
    return np.where(inside, 1, -1) * depth_mm * (0.02 + np.abs(white) + np.abs(smooth(white, 0.8)) / 2)


def depth_under_hull(field: Volume, size: float) -> Volume:
    """The hull is the closing of all above 0. Only the first few millimetres are measured."""
    margin, spacing_mm = 4, field.grid.voxel_mm
    hull = np.pad(fill_holes(close(field.data > 0, _HULL_MM * size, spacing_mm)), margin)
    grid = field.grid.window(np.full(3, -margin), np.array(field.grid.shape) + margin - 1)
    return Volume(signed_distance(smooth(hull, 0.7) - np.float32(0.5), spacing_mm, 3 * spacing_mm), grid.voxel_to_ras)
