"""Labelled hemispheres, and the ensemble of them that labels one side of a child."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial

from ...core.errors import LibraryError
from ...core.labels import GROUPS
from ...core.mesh import HEMISPHERES
from ...core.regions import UNKNOWN, Region
from ...core.volume import Volume, transform_points
from ..imaging.resample import resample
from ..surface.alignment import Folding
from ..surface.cortex import Cortex
from ..surface.icosphere import STANDARD_LEVEL, icosphere
from ..surface.locate import BarycentricPoints, Locator
from ..surface.standard import as_standard_hemisphere, posed_sphere
from ..surface.templates import StandardHemisphere

_LEAST_CORTEX = 0.2  # of a cortical region's voxels; some protocols take in the white matter below
_LEAST_OWN_SIDE = 0.25  # a region of this side has at least this much cortex here for each voxel on the other side
_NEAR_MM, _VOTERS = 4.0, 5  # a vertex is labelled by this many voxels within this distance
_VOTE_SOFTENING_MM = 0.3  # keeps the weight of a voxel that lies on the vertex finite
_STRAY = 0.01  # this share of a hemisphere may lie in regions that another atlas lacks


@dataclass(frozen=True, eq=False)
class SurfaceAtlas:
    """One labelled hemisphere on the standard mesh."""

    name: str
    hemisphere: str
    member: StandardHemisphere
    values: np.ndarray
    """The region value of each vertex.

    The medial wall has the values of the nearest cortex, because the child's own wall decides where its cortex ends.
    """
    regions: dict[int, Region]

    @classmethod
    def of(
        cls, name: str, hemisphere: str, cortex: Cortex, pose: np.ndarray, values: np.ndarray, regions: Sequence[Region]
    ) -> "SurfaceAtlas":
        """Make an atlas from the region ``values`` at the cortex's own vertices.

        ``pose`` is the 4 x 4 affine from the built-in atlas to the scan. A value that is not a cortical region becomes
        0.
        """
        table, sphere = {each.value: each for each in regions if each.is_cortex}, posed_sphere(cortex, hemisphere, pose)
        values = np.where(np.isin(values, list(table)), values, 0)
        nearest = spatial.KDTree(sphere.vertices[~cortex.wall]).query(sphere.vertices[cortex.wall])[1]
        values[cortex.wall] = values[~cortex.wall][nearest]
        values = Locator(sphere).find(icosphere(STANDARD_LEVEL).vertices).vote(values).astype(np.int32)
        held = {value: table[value] for value in np.unique(values).tolist() if value}
        # As coarse as a file keeps it, so that an atlas labels alike whether it was just measured or was read.
        member = as_standard_hemisphere(cortex, hemisphere, pose)
        maps, white = (each.astype(np.float16).astype(float) for each in (member.folding.maps, member.white))
        return cls(name, hemisphere, StandardHemisphere(Folding(maps), white), values, held)

    def share_outside(self, keys: set[str]) -> dict[str, float]:
        """For each region whose key is not in ``keys``, return its name and its share of the vertices."""
        return {x.name: float((self.values == x.value).mean()) for x in self.regions.values() if x.key not in keys}


@dataclass(frozen=True, eq=False)
class AtlasEnsemble:
    """The atlases that label one side of a child, with the regions that they have."""

    regions: list[Region]
    """The regions, with ``UNKNOWN`` first. A label is an index into this list."""
    atlases: list[SurfaceAtlas]

    @classmethod
    def of(cls, atlases: Sequence[SurfaceAtlas], hemisphere: str, most: int) -> "AtlasEnsemble":
        """Choose the first ``most`` atlases of this hemisphere.

        If there are fewer, mirrored ones from the other side fill up.

        It raises ``LibraryError`` if this side has no atlas, or if the atlases' tables of regions disagree.
        """
        own = [atlas for atlas in atlases if atlas.hemisphere == hemisphere]
        if not own:
            cause = f"none of them has regions on a {HEMISPHERES[hemisphere]} hemisphere"
            raise LibraryError("The atlases", cause, "Give atlases of both sides")
        for atlas in own[1:]:
            _check_same_table(own[0], atlas)
        colours = {x.key: x.colour for atlas in reversed(atlases) for x in atlas.regions.values()}  # one for both sides
        regions = {
            x.key: replace(x, colour=colours[x.key]) for atlas in reversed(own[:most]) for x in atlas.regions.values()
        }
        mirrored = [x for x in atlases if x not in own and sum(x.share_outside(set(regions)).values()) <= _STRAY]
        ensemble = cls([UNKNOWN, *sorted(regions.values(), key=lambda region: region.value)], [*own, *mirrored][:most])
        if len({region.value for region in ensemble.regions}) < len(ensemble.regions):
            raise LibraryError("The atlases", "they give one value to two regions", "Give them one table of regions")
        return ensemble

    def labels(self, atlas: SurfaceAtlas) -> np.ndarray:
        """Return the label of each of the atlas's vertices, as an index into ``regions``."""
        numbers = {region.key: number for number, region in enumerate(self.regions)}
        values, places = np.unique(atlas.values, return_inverse=True)
        return np.array([numbers.get(atlas.regions.get(value, UNKNOWN).key, 0) for value in values], np.int32)[places]


def _check_same_table(first: SurfaceAtlas, second: SurfaceAtlas) -> None:
    """Raise ``LibraryError`` if two atlases have different regions.

    Regions are compared by name, so that two numberings of one protocol agree. A few stray voxels of another region do
    not count.
    """
    for has, lacks in ((first, second), (second, first)):
        extra = has.share_outside({region.key for region in lacks.regions.values()})
        if sum(extra.values()) > _STRAY:
            listed = ", ".join(sorted(extra, key=lambda name: -extra[name])[:4])
            cause = f"their tables of regions differ: {has.name} has {listed}, which {lacks.name} has not"
            raise LibraryError("The atlases", cause, "Keep the atlases of each protocol in a library of their own")


def cortical_voxels(regions: Volume, structures: Volume, hemisphere: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the RAS positions (n, 3) and region values (n,) of this hemisphere's labelled voxels of cortex.

    Only the regions that are cortical and belong to this side are used. ``regions`` may lie on any grid.
    """
    values = resample(regions, structures.grid, nearest=True).data.astype(np.int64)
    inside = values > 0
    found, numbers = np.unique(values[inside], return_inverse=True)
    own, other = GROUPS["cortex"][:: 1 if hemisphere == "lh" else -1]
    here, there = (np.bincount(numbers, structures.data[inside] == code) for code in (own, other))
    kept = found[(here + there >= _LEAST_CORTEX * np.bincount(numbers)) & (here >= _LEAST_OWN_SIDE * there)]
    voxels = np.argwhere((structures.data == own) & np.isin(values, kept))
    return transform_points(structures.voxel_to_ras, voxels), values[tuple(voxels.T)]


def values_at_vertices(cortex: Cortex, voxels_ras: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give each vertex a region value by a vote of the nearest voxels, or 0 if no voxel is near.

    The vote is taken in the inner part of the cortex, where the other bank of a sulcus is furthest away.
    """
    points = (cortex.surfaces["white"].vertices + cortex.surfaces["mid"].vertices) / 2
    distances, nearest = spatial.KDTree(voxels_ras).query(points, _VOTERS, distance_upper_bound=_NEAR_MM)
    return BarycentricPoints(nearest, 1 / (distances + _VOTE_SOFTENING_MM) ** 2).vote(np.append(values, 0))
