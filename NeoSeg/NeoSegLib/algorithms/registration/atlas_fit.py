"""Deforming the atlas onto a prepared scan."""

from dataclasses import dataclass

import numpy as np

from ...core.age import Age
from ...core.atlas import Atlas, Part
from ...core.contrast import Weighting, expected_brightness, paint
from ...core.volume import Volume, transform_points
from ..imaging.filters import smooth
from ..imaging.resample import pull, shrink
from .deformable import deform
from .pose import Pose
from .templates import without_hindbrain


@dataclass(frozen=True, eq=False)
class AtlasFit:
    """The atlas on the working grid."""

    parts: np.ndarray
    names: np.ndarray
    right_mm: np.ndarray
    """The atlas's x: positive in the right hemisphere."""
    match: float
    """Correlation of the fine detail of the scan and of the painted atlas."""


def fit_atlas(
    atlas: Atlas,
    image: Volume,
    mask: np.ndarray,
    weighting: Weighting,
    age: Age,
    pose: Pose,
    *,
    cerebrum_only: bool,
    fine_iterations: int,
) -> AtlasFit:
    """Paint the atlas with the contrast of the scan's age and weighting, and register that picture."""
    parts = without_hindbrain(atlas.parts) if cerebrum_only else atlas.parts
    brightness = expected_brightness(weighting, age)
    posed = pose.atlas_to_scan @ parts.voxel_to_ras
    painted = Volume(paint(parts.data, brightness), posed)
    moving = shrink(painted, image.grid, outside=float(brightness[Part.CSF]))
    fixed = image.with_data(_afloat(image.data, mask, brightness))

    warp = deform(fixed, moving, (30, 30, fine_iterations))
    in_atlas = transform_points(np.linalg.inv(pose.atlas_to_scan).astype(np.float32), np.moveaxis(warp.data, 0, -1))
    warp = warp.with_data(np.ascontiguousarray(np.moveaxis(in_atlas, -1, 0)))
    fitted = pull(parts, warp).data
    match = _detail_correlation(
        fixed.data, paint(fitted, brightness), fitted[Part.CSF] < 0.5, 4 * pose.scale / image.grid.voxel_mm
    )
    return AtlasFit(fitted, pull(atlas.names, warp, nearest=True).data, warp.data[0].copy(), match)


def _afloat(data: np.ndarray, mask: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """The brain on the atlas's scale and, like the atlas, afloat in CSF, however tightly it was stripped."""
    scaled = data * (brightness[Part.CORTEX] + brightness[Part.WM]) / 2
    return np.where(mask, np.minimum(scaled, max(brightness[Part.CSF], 2.0)), brightness[Part.CSF]).astype(np.float32)


def _detail_correlation(a: np.ndarray, b: np.ndarray, region: np.ndarray, sigma_voxels: float) -> float:
    first, second = ((data - smooth(data, sigma_voxels))[region].astype(float) for data in (a, b))
    return float((first * second).sum() / max(np.sqrt((first**2).sum() * (second**2).sum()), 1e-12))
