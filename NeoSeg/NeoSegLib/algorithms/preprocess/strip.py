"""Skull stripping: the atlas, in a schematic skull, says roughly where the brain ends; the scan says exactly."""

import numpy as np

from ...core.age import Age
from ...core.contrast import Weighting, expected_brightness
from ...core.labels import TissueClass
from ...core.volume import Volume
from ..imaging.filters import local_mean, ramp, smooth
from ..imaging.morphology import close, dilate, erode, fill_holes, large_pieces
from ..imaging.resample import pull, resample, shrink
from ..registration.deformable import deform
from ..registration.pose import Pose
from ..registration.templates import Outline
from .bias import remove_bias


def strip(image: Volume, weighting: Weighting, age: Age, outline: Outline, pose: Pose) -> np.ndarray:
    """The mask of the brain and the CSF that can be seen round it, for an image on an isotropic grid."""
    spacing_mm = image.grid.voxel_mm
    outside_mm = _distance_from_brain(image, weighting, age, outline, pose)
    data = smooth(remove_bias(image, outside_mm < -1, levels=2).data, 0.5)
    plausible = _plausible_t2(data, outside_mm) if weighting is Weighting.T2 else _plausible_t1(data, outside_mm, age)
    mask = fill_holes(plausible | (outside_mm < -8))

    # Cut the bridges to the scalp, the orbits and the neck.
    bridge_mm = max(3.5 * age.size, spacing_mm)
    mask &= dilate(large_pieces(erode(mask, bridge_mm, spacing_mm)), bridge_mm, spacing_mm)
    return fill_holes(close(large_pieces(mask), 2.0 * age.size, spacing_mm))


def _distance_from_brain(image: Volume, weighting: Weighting, age: Age, outline: Outline, pose: Pose) -> np.ndarray:
    """Distance from the hull of the deformed atlas, in millimetres of the atlas."""
    grid = image.grid.with_spacing(2.2 * pose.scale)
    posed = pose.atlas_to_scan @ outline.priors.voxel_to_ras
    template = Volume(outline.in_skull(expected_brightness(weighting, age), weighting).data, posed)
    distance = Volume(outline.outside_mm, posed)
    coarse = shrink(image, grid)
    level = np.median(coarse.data[resample(distance, grid, outside=None).data < 0])
    fixed = coarse.with_data(np.minimum(coarse.data / max(level, 1e-9), 2.5))
    warp = deform(fixed, resample(template, grid, outside=None), (30, 15), smoothing_voxels=(2.5, 1.0), step_voxels=1.0)
    return resample(pull(distance, warp), image.grid, outside=None).data


def _plausible_t2(data: np.ndarray, outside_mm: np.ndarray) -> np.ndarray:
    """Brighter than bone; and, beyond the brain, as bright as CSF, which muscle and bone mixed with CSF are not."""
    csf = float(np.percentile(data[outside_mm < 0], 98))
    floor = 0.58 + ramp(outside_mm, 3, 6) * (max(0.55 * csf, 0.8) - 0.58)
    floor -= 0.4 * ramp(outside_mm, 0, -3)  # myelin and vessels are dark too
    return (data > floor) & (outside_mm < 12)


def _plausible_t1(data: np.ndarray, outside_mm: np.ndarray, age: Age) -> np.ndarray:
    """Brighter than CSF and bone, which look alike, and darker than fat."""
    csf, cortex, wm = expected_brightness(Weighting.T1, age)[[TissueClass.CSF, TissueClass.CORTEX, TissueClass.WM]]
    edge = (cortex + csf) / (cortex + wm)  # halfway to CSF, on the scale of the rind's mean
    rind = (outside_mm < -2) & (outside_mm > -10)
    relative = data / local_mean(data, rind, 10.0)
    return (relative > edge) & (relative < 1.25 + 0.5 * ramp(outside_mm, 0, -4)) & (outside_mm < 4.5)
