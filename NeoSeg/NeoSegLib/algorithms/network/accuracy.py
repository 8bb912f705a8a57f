"""Estimates the Dice that a segmentation has with the true anatomy, which is not known.

Two things are measured. The first is the Dice that the network itself expects of the labels, which falls where it is
unsure. The second is how much of the scan's fine detail the network's tissues explain, which falls where the network is
sure and wrong. A linear model of the two is fitted to simulated scans by ``Training.fit_expected_dice``.
"""

import numpy as np

from ...core.atlas import Network
from ...core.expected_dice import MAIN_GROUPS
from ...core.labels import GROUP_OF_CLASS, TissueClass
from ..imaging.filters import smooth

# The model is fitted to the network's own labels. The level sets improve on those in the cortex and the white matter.
_LEVEL_SET_GAIN = 0.02
_LEAST_VOXELS = 50  # a group with fewer voxels, in the labels and in the prior alike, is not in the scan
_DETAIL_SIGMA_VOXELS = 3.0
_INSIDE_SIGMA_VOXELS, _INSIDE = 1.5, 0.95  # detail is compared away from the edge of the mask


def expected_dice(
    network: Network, priors: np.ndarray, classes: np.ndarray, images: np.ndarray, mask: np.ndarray
) -> dict[str, float]:
    """Return the Dice to expect in each group that the scan has. The arguments are those of ``predictors``."""
    found = predictors(priors, classes, images, mask)
    fitted = {group: values @ network.dice_coefficients[group] for group, values in found.items()}
    return {
        group: float(np.clip(dice + _LEVEL_SET_GAIN * (group in MAIN_GROUPS), 0, 1)) for group, dice in fitted.items()
    }


def predictors(priors: np.ndarray, classes: np.ndarray, images: np.ndarray, mask: np.ndarray) -> dict[str, np.ndarray]:
    """Return the terms of the linear model for each group: 1, the network's own Dice, and the detail that is explained.

    ``priors`` are the network's probabilities of each ``TissueClass``, and ``classes`` is the class of each voxel in
    the labels that are judged. They lie on one grid with the ``images`` (weightings, i, j, k) and the brain ``mask``.
    """
    explained = max(_explained(priors, image, mask) for image in images)
    found, chosen = {}, classes[mask]
    for tissue_class, group in GROUP_OF_CLASS.items():
        p, labelled = priors[tissue_class][mask], chosen == tissue_class
        if (size := float(labelled.sum() + p.sum())) >= _LEAST_VOXELS:
            found[group] = np.array([1.0, 2 * float(p[labelled].sum()) / size, explained])
    return found


def _explained(priors: np.ndarray, image: np.ndarray, mask: np.ndarray) -> float:
    """Return the share of the variance of the scan's fine detail that is explained by that of the tissues' maps."""
    inside = smooth(mask, _INSIDE_SIGMA_VOXELS) > _INSIDE
    if inside.sum() < _LEAST_VOXELS:
        return 0.0
    csf = priors[TissueClass.CSF] + priors[TissueClass.VENTRICLE]
    maps = image * mask, csf, priors[TissueClass.WM], priors[TissueClass.CORTEX]
    covariance = np.cov([(each - smooth(each, _DETAIL_SIGMA_VOXELS))[inside] for each in maps])
    slopes = np.linalg.lstsq(covariance[1:, 1:], covariance[1:, 0])[0]
    return float(slopes @ covariance[1:, 0] / max(covariance[0, 0], 1e-12))
