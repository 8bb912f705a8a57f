"""Deforming the atlas onto a prepared scan."""

from dataclasses import dataclass

import numpy as np

from ...core.age import Age
from ...core.atlas import Atlas, Origin
from ...core.contrast import Weighting, expected_brightness, paint
from ...core.labels import TissueClass
from ...core.progress import SILENT, Progress
from ...core.volume import Box, Volume, cut
from ...core.warp import Warp
from ..imaging.filters import ramp, smooth
from ..imaging.resample import pull, resample, shrink
from .deformable import deform
from .metrics import squared_difference
from .pose import Pose
from .templates import without_hindbrain
from .warps import compose, resample_warp, then_affine

_WIDE_POOLS = 0.04  # of the brain's interior; ordinary ventricles give 0.01 to 0.03


@dataclass(frozen=True, eq=False)
class AtlasFit:
    """The atlas on the working grid."""

    priors: np.ndarray
    names: np.ndarray
    right_mm: np.ndarray
    """The atlas's x: positive in the right hemisphere."""
    match: float
    """Correlation of the fine detail of the scan and of the painted atlas."""
    origin: Origin
    offsets_mm: np.ndarray | None = None
    """Of a later scan: how far outside its white and its pial surface this scan's own seem to lie, region by region."""

    def cropped(self, box: Box) -> "AtlasFit":
        priors, names, right_mm = (cut(each, box) for each in (self.priors, self.names, self.right_mm))
        offsets_mm = None if self.offsets_mm is None else cut(self.offsets_mm, box)
        return AtlasFit(priors, names, right_mm, self.match, self.origin, offsets_mm)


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
    progress: Progress = SILENT,
) -> tuple[AtlasFit, Warp]:
    """Paint the atlas with the contrast of the scan's age and weighting, and register that picture.

    Also returns the warp: where each voxel of the scan lies in the built-in atlas.
    """
    priors = without_hindbrain(atlas.priors) if cerebrum_only else atlas.priors
    brightness = expected_brightness(weighting, age)
    posed = pose.atlas_to_scan @ priors.voxel_to_ras
    painted = Volume(paint(priors.data, brightness), posed)
    moving = shrink(painted, image.grid, outside=float(brightness[TissueClass.CSF]))
    posed_csf = resample(Volume(priors.data[TissueClass.CSF], posed), image.grid, outside=1.0).data
    fixed = image.with_data(_afloat(image.data, mask, mask & (posed_csf < 0.2), brightness))

    warp = _open_ventricles(
        fixed, moving, mask, smooth(posed_csf, 4 * pose.scale / image.grid.voxel_mm) < 0.1, brightness
    )
    if warp is None:
        warp = deform(fixed, moving, (30, 30, fine_iterations), progress=progress)
    else:
        warp = compose(deform(fixed, pull(painted, warp), (30, 30, fine_iterations), progress=progress), warp)
    warp = then_affine(warp, np.linalg.inv(pose.atlas_to_scan), atlas.space)
    fitted = pull(priors, warp).data
    match = _detail_correlation(
        fixed.data, paint(fitted, brightness), fitted[TissueClass.CSF] < 0.5, 4 * pose.scale / image.grid.voxel_mm
    )
    common = warp if atlas.to_common is None else compose(warp, atlas.to_common)
    names = pull(atlas.names, warp, nearest=True).data
    return AtlasFit(fitted, names, common.data[0].copy(), match, atlas.origin), common


def _afloat(data: np.ndarray, mask: np.ndarray, brain: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """The brain on the atlas's scale and, like the atlas, afloat in CSF, however tightly it was stripped."""
    tissue, csf = (brightness[TissueClass.CORTEX] + brightness[TissueClass.WM]) / 2, brightness[TissueClass.CSF]
    scaled = data * (tissue / np.median(data[brain if brain.any() else mask]))
    # Where a sequence gives CSF little contrast, the mask's edge would otherwise outshine the brain's.
    seen_csf = np.percentile(scaled[mask], 98.5 if csf > tissue else 1.5)
    scaled = tissue + (scaled - tissue) / np.clip((seen_csf - tissue) / (csf - tissue), 0.3, 1.0)
    return np.where(mask, np.clip(scaled, min(csf, 0.5), max(csf, 2.0)), csf).astype(np.float32)


def _open_ventricles(
    fixed: Volume, moving: Volume, mask: np.ndarray, interior: np.ndarray, brightness: np.ndarray
) -> Warp | None:
    """A first warp for ventricles far larger than the atlas's, or None if they are not.

    Local correlation feels nothing in the midst of a wide, even pool. The difference of the two pictures' fluid does.
    """
    wm, csf = float(brightness[TissueClass.WM]), float(brightness[TissueClass.CSF])
    fluid = [ramp(picture.data, wm + 0.25 * (csf - wm), wm + 0.65 * (csf - wm)) for picture in (fixed, moving)]
    pools = interior & mask & (smooth(fluid[0], 1.5) > 0.8)
    if pools.sum() < _WIDE_POOLS * interior.sum():
        return None
    coarse = fixed.grid.with_spacing(2 * fixed.grid.voxel_mm)
    pair = [shrink(fixed.with_data(share), coarse, outside=None) for share in fluid]
    warp = deform(pair[0], pair[1], (60, 60), smoothing_voxels=(1.5, 0.35), metric=squared_difference, step_voxels=1.0)
    return resample_warp(warp, fixed.grid)


def _detail_correlation(a: np.ndarray, b: np.ndarray, region: np.ndarray, sigma_voxels: float) -> float:
    first, second = ((data - smooth(data, sigma_voxels))[region].astype(float) for data in (a, b))
    return float((first * second).sum() / max(np.sqrt((first**2).sum() * (second**2).sum()), 1e-12))
