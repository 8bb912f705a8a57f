"""Describes the lesions in a label map, one connected piece at a time."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import ndimage

from ...core.labels import is_lesion, name_of
from ...core.records import Lesion
from ...core.volume import Volume, bounding_box, transform_points
from ..imaging.morphology import distance_to

_TOUCHING = np.ones((3, 3, 3), bool)
_LEAST_PROPOSAL_ML = 0.05  # what is left of a proposal after an edit is not listed if it is smaller


def list_lesions(structures: Volume, held: np.ndarray, own_names: Mapping[int, str]) -> list[Lesion]:
    """Return the lesions, the largest first. One is a proposal unless a person has set most of its voxels."""
    found = []
    for code, window, piece, own_held in _pieces(structures, held):
        ml, proposed = float(piece.sum()) * structures.grid.voxel_ml, bool(own_held[piece].mean() < 0.5)
        if proposed and ml < _LEAST_PROPOSAL_ML:
            continue
        depth_mm = distance_to(~np.pad(piece, 1), window.grid.spacing_mm)
        middle = np.array(np.unravel_index(depth_mm.argmax(), depth_mm.shape)) - 1
        round_it = window.data[ndimage.binary_dilation(piece) & ~is_lesion(window.data)]
        found.append(
            Lesion(
                name=name_of(code, own_names),
                ml=round(ml, 3),
                ras=transform_points(window.voxel_to_ras, middle).round(2).tolist(),
                beside=name_of(int(np.bincount(round_it, minlength=1).argmax())),
                proposed=proposed,
            )
        )
    return sorted(found, key=lambda lesion: -lesion.ml)


def piece_at(labels: np.ndarray, voxel: tuple[int, ...]) -> np.ndarray:
    """Return the mask of the connected voxels that have the same label as this one."""
    same = labels == labels[voxel]
    box, piece = bounding_box(same), np.zeros(labels.shape, bool)
    numbers = ndimage.label(same[box], _TOUCHING)[0]
    piece[box] = numbers == numbers[tuple(n - side.start for n, side in zip(voxel, box, strict=True))]
    return piece


def _pieces(structures: Volume, held: np.ndarray) -> Iterator[tuple[int, Volume, np.ndarray, np.ndarray]]:
    """Yield each piece's code, and in a box round it the labels, the piece's mask and the held voxels."""
    if not (lesions := is_lesion(structures.data)).any():
        return
    whole = bounding_box(lesions, margin=1)
    labels, held = structures.cropped(whole), held[whole]
    for code in np.unique(structures.data[lesions]).tolist():
        numbers = ndimage.label(labels.data == code, _TOUCHING)[0]
        for number, tight in enumerate(ndimage.find_objects(numbers), 1):
            box = tuple(slice(max(x.start - 1, 0), min(x.stop + 1, n)) for x, n in zip(tight, held.shape, strict=True))
            yield code, labels.cropped(box), numbers[box] == number, held[box]
