"""Skull stripping. The atlas, inside a schematic skull, says roughly where the brain ends.

A threshold on the scan's intensities then finds the exact edge.
"""

import numpy as np

from ...core.age import Age
from ...core.contrast import Weighting, expected_brightness
from ...core.labels import TissueClass
from ...core.volume import Volume
from ..imaging.filters import local_mean, ramp, smooth
from ..imaging.morphology import close, dilate, erode, fill_holes, large_pieces
from ..imaging.resample import resample, shrink, warp_volume
from ..registration.deformable import deform
from ..registration.pose import Pose
from ..registration.templates import Outline
from .bias import remove_bias

_REGISTRATION_VOXEL_MM = 2.2  # in millimetres of the atlas; the hull needs no finer registration
_REGISTRATION_STEPS = (30, 15)  # at the coarse and at the fine level
_REGISTRATION_SMOOTHING_VOXELS, _REGISTRATION_STEP_VOXELS = (2.5, 1.0), 1.0  # stiffer than the defaults of ``deform``
_BRIGHTEST = 2.5  # of the brain's median; very bright voxels must not dominate the registration
_BIAS_LEVELS = 2  # a rough correction for the thresholds; ``prepare`` corrects again inside the final mask
_NOISE_SIGMA_VOXELS = 0.5  # the image is smoothed by this much before it is thresholded
_BRIDGE_MM = 3.5  # at term; an opening of this radius cuts the bridges to other tissue
_CLOSING_MM = 2.0  # at term; a closing of this radius smooths the mask's edge
# The distances below are from the hull of the deformed atlas, in its millimetres, and are negative inside.
_BIAS_REGION_MM = -1  # the bias field is estimated inside this
_SURELY_BRAIN_MM = -8  # all that is inside this is kept, whatever its brightness
_T2_FARTHEST_MM, _T1_FARTHEST_MM = 12, 4.5  # nothing outside this is kept; only a T2 shows the CSF round the brain
_T2_BONE = 0.58  # of the brain's median; what is darker at the hull is bone
_T2_CSF_PERCENTILE = 98  # of the brain's intensities; it stands for pure CSF
_T2_ONLY_CSF_MM = (3, 6)  # over this range, the threshold rises from that of bone to that of CSF
_T2_CSF_SHARE, _T2_DARKEST_CSF = 0.55, 0.8  # that threshold is this share of pure CSF, but at least the second value
_T2_INNER_ALLOWANCE, _T2_INNER_MM = 0.4, -3  # inside the hull, the threshold falls by this much over this distance
_T1_RIND_MM = (-10, -2)  # a T1 is compared with the local mean of the brain between these distances
_T1_RIND_SIGMA_VOXELS = 10.0  # the window of that mean
_T1_FAT = 1.25  # of that mean; what is brighter at the hull is fat
_T1_INNER_ALLOWANCE, _T1_INNER_MM = 0.5, -4  # inside the hull, that limit rises by this much over this distance


def strip(image: Volume, weighting: Weighting, age: Age, outline: Outline, pose: Pose) -> np.ndarray:
    """Return the mask of the brain and of the CSF that is visible round it, for an image on an isotropic grid."""
    spacing_mm = image.grid.voxel_mm
    outside_mm = _distance_from_brain(image, weighting, age, outline, pose)
    data = smooth(remove_bias(image, outside_mm < _BIAS_REGION_MM, levels=_BIAS_LEVELS).data, _NOISE_SIGMA_VOXELS)
    plausible = _plausible_t2(data, outside_mm) if weighting is Weighting.T2 else _plausible_t1(data, outside_mm, age)
    mask = fill_holes(plausible | (outside_mm < _SURELY_BRAIN_MM))

    # Cut the bridges to the scalp, the orbits and the neck.
    bridge_mm = max(_BRIDGE_MM * age.size, spacing_mm)
    mask &= dilate(large_pieces(erode(mask, bridge_mm, spacing_mm)), bridge_mm, spacing_mm)
    return fill_holes(close(large_pieces(mask), _CLOSING_MM * age.size, spacing_mm))


def _distance_from_brain(image: Volume, weighting: Weighting, age: Age, outline: Outline, pose: Pose) -> np.ndarray:
    """Return each voxel's signed distance from the hull of the deformed atlas, in millimetres of the atlas."""
    grid = image.grid.with_spacing(_REGISTRATION_VOXEL_MM * pose.scale)
    posed = pose.atlas_to_scan @ outline.priors.voxel_to_ras
    template = Volume(outline.in_skull(expected_brightness(weighting, age), weighting).data, posed)
    distance = Volume(outline.outside_mm, posed)
    coarse = shrink(image, grid)
    level = np.median(coarse.data[resample(distance, grid, outside=None).data < 0])
    fixed = coarse.with_data(np.minimum(coarse.data / max(level, 1e-9), _BRIGHTEST))
    warp = deform(
        fixed,
        resample(template, grid, outside=None),
        _REGISTRATION_STEPS,
        smoothing_voxels=_REGISTRATION_SMOOTHING_VOXELS,
        step_voxels=_REGISTRATION_STEP_VOXELS,
    )
    return resample(warp_volume(distance, warp), image.grid, outside=None).data


def _plausible_t2(data: np.ndarray, outside_mm: np.ndarray) -> np.ndarray:
    """Mark the voxels of a T2 that may be brain or CSF.

    They must be brighter than bone. Beyond the brain they must be as bright as CSF, which muscle is not, and nor is
    bone that is mixed with CSF.
    """
    csf = float(np.percentile(data[outside_mm < 0], _T2_CSF_PERCENTILE))
    floor = _T2_BONE + ramp(outside_mm, *_T2_ONLY_CSF_MM) * (max(_T2_CSF_SHARE * csf, _T2_DARKEST_CSF) - _T2_BONE)
    floor -= _T2_INNER_ALLOWANCE * ramp(outside_mm, 0, _T2_INNER_MM)  # myelin and vessels are dark too
    return (data > floor) & (outside_mm < _T2_FARTHEST_MM)


def _plausible_t1(data: np.ndarray, outside_mm: np.ndarray, age: Age) -> np.ndarray:
    """Mark the voxels of a T1 that are darker than fat, and brighter than CSF and bone, which look alike."""
    csf, cortex, wm = expected_brightness(Weighting.T1, age)[[TissueClass.CSF, TissueClass.CORTEX, TissueClass.WM]]
    edge = (cortex + csf) / (cortex + wm)  # halfway to CSF, on the scale of the rind's mean
    rind = (outside_mm < _T1_RIND_MM[1]) & (outside_mm > _T1_RIND_MM[0])
    relative = data / local_mean(data, rind, _T1_RIND_SIGMA_VOXELS)
    ceiling = _T1_FAT + _T1_INNER_ALLOWANCE * ramp(outside_mm, 0, _T1_INNER_MM)
    return (relative > edge) & (relative < ceiling) & (outside_mm < _T1_FARTHEST_MM)
