"""Lesion filling: whatever expects healthy anatomy is shown the surrounding tissue in place of a lesion."""

import numpy as np
from scipy import ndimage

from ...core.labels import is_lesion
from ...core.volume import Grid, Volume, bounding_box
from ..imaging.morphology import dilate
from ..imaging.resample import resample

_RIM_VOXELS = 1.0  # the voxels beside a lesion hold some of it, and so are filled too


def filled(data: np.ndarray, hole: np.ndarray | None) -> np.ndarray:
    """Give each voxel of the mask ``hole`` the value of the nearest one outside it, in each channel of ``data``."""
    if hole is None or not hole.any():
        return data
    box, result = bounding_box(hole, margin=1), data.copy()
    nearest = ndimage.distance_transform_edt(hole[box], return_distances=False, return_indices=True)
    channels = (slice(None),) * (data.ndim - 3)
    result[channels + box] = data[channels + box][channels + tuple(nearest)]
    return result


def without_lesions(structures: Volume) -> Volume:
    """Give each voxel of a lesion, or of a user's own segment, the code of the nearest structure."""
    return structures.with_data(filled(structures.data, is_lesion(structures.data)))


def hole_for(labels: Volume, grid: Grid) -> np.ndarray | None:
    """Return the mask of the voxels of an isotropic grid that the lesions in ``labels`` touch, or None if none do."""
    if not (lesions := is_lesion(labels.data)).any():
        return None
    hole = resample(labels.with_data(lesions), grid, nearest=True).data
    return dilate(hole, _RIM_VOXELS, 1.0) if hole.any() else None
