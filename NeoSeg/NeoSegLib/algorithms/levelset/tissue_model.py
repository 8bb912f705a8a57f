"""The cost of each tissue at each voxel (Eq. 13): the atlas prior and the local Gaussians together.

The paper has one Gaussian a tissue. Here a tissue is a mixture of the parts that belong to it, so that the dark nuclei
and the early myelin beside them do not blur the statistics of the cortex and of the white matter under it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.atlas import Origin
from ...core.labels import DEEP_CLASSES, HINDBRAIN_CLASSES, TissueClass
from ...core.parameters import Parameters
from ...core.volume import Box
from ..imaging.filters import local_mean, ramp, smooth
from ..registration.atlas_fit import AtlasFit
from .band import Band
from .local_gaussians import LocalGaussians
from .surroundings import Sample, Surroundings

# The classes are the atlas's parts and these two.
DEEP_WM = len(TissueClass)
"""White matter among the nuclei, which myelinates first."""
PARTIAL_VOLUME = DEEP_WM + 1
"""Cortex with some CSF in the voxel. On a neonate it is as bright as white matter."""

WM_CLASSES: list[int] = [TissueClass.WM, DEEP_WM]
GM_CLASSES: list[int] = [TissueClass.CORTEX, TissueClass.DEEP_GM, *HINDBRAIN_CLASSES, PARTIAL_VOLUME]
CSF_CLASSES: list[int] = [TissueClass.CSF, TissueClass.VENTRICLE]
TISSUES: tuple[list[int], ...] = (WM_CLASSES, GM_CLASSES, CSF_CLASSES)


@dataclass(frozen=True)
class _Trust:
    """How a prior is used. The biases are added to its logarithm; ``weight`` and ``blur_scale`` scale what is set."""

    cortex: float = 0.0
    sulci: float = 0.0
    cisterns: float = 0.0
    nuclei: float = 0.0
    ventricles: float = 0.0
    weight: float = 1.0
    blur_scale: float = 1.0
    mixed: float = 0.5
    """How far the prior of CSF speaks for cortex with some CSF in it."""


_TRUST = {
    # An adult's: its cortex is thick, its nuclei are generous, and its deep spaces hold more CSF than an infant's.
    Origin.BUILT_IN: _Trust(cortex=-0.75, sulci=0.8, cisterns=-0.7, nuclei=-0.5, ventricles=-1.0),
    Origin.POPULATION: _Trust(),
    # Fused for this very scan, so its folds are the child's.
    Origin.LIBRARY: _Trust(weight=4.0, blur_scale=0.1, mixed=0.0),
    Origin.LATER_SCAN: _Trust(weight=1.5, blur_scale=0.35, mixed=0.0),
}
# How likely a tissue still is near its place in the atlas, where the atlas has another.
_STRAY_TISSUE, _STRAY_CSF = 0.1, 0.01
# The share of CSF in a partial-volume voxel that still counts as cortex: mean and spread.
_MIXED_CSF, _MIXED_SPREAD = 0.35, 0.15
_EDGE_BLUR_MM = 0.4
_RIDGE_MM = 2.0


@dataclass(frozen=True, eq=False)
class TissueModel:
    """Holds only the voxels of the mask: arrays here have shape (..., n)."""

    mask: np.ndarray
    voxels: np.ndarray
    values: np.ndarray
    channel_weights: np.ndarray
    prior: np.ndarray
    log_prior: np.ndarray
    mixed_prior: np.ndarray
    cortical: np.ndarray
    """On the whole grid: 1 where grey matter is cortex, 0 at the nuclei, ventricles and hindbrain."""
    spacing_mm: float
    ridges: np.ndarray
    ridge_scale: np.ndarray
    beyond: tuple[Sample | None, ...]
    """If the grid is a box: what lies outside it, for the two passes of the initialisation and for the evolution."""
    band: Band

    @classmethod
    def of(
        cls,
        images: np.ndarray,
        mask: np.ndarray,
        fit: AtlasFit,
        spacing_mm: float,
        parameters: Parameters,
        within: tuple[Surroundings, Box] | None = None,
    ) -> "TissueModel":
        """``within`` says which box of which whole run the arrays are, if they are not whole."""
        trust, band = _TRUST[fit.origin], Band.of(fit, spacing_mm, parameters.guidance)
        priors = band.priors_of(fit, spacing_mm)
        if fit.origin is Origin.LATER_SCAN:
            trust = replace(trust, weight=trust.weight * parameters.guidance.later_weight)
        cortical = ramp(smooth(priors[DEEP_CLASSES].sum(axis=0), 1.5 / spacing_mm), 0.5, 0.2)
        prior = _prior(priors, mask, spacing_mm, parameters.levelset.atlas_blur_mm, trust.blur_scale)
        ridges, scale = _ridges(images[0], mask, prior, spacing_mm, within[0].ridge_scale if within else None)
        log_prior = _log_prior(prior, cortical[mask], ridges, parameters, trust)
        beyond: tuple[Sample | None, ...] = (None, None, None)
        if within:
            whole, box = within
            retuned = _log_prior(whole.prior, whole.cortical, whole.ridges, parameters, trust)
            beyond = whole.samples(box, spacing_mm, retuned)
        mixed = (prior[TissueClass.CORTEX] + trust.mixed * prior[TissueClass.CSF]) ** trust.weight
        weights = np.array([1.0, parameters.levelset.second_weight][: len(images)])
        voxels, values = np.ascontiguousarray(np.argwhere(mask), np.int32), np.ascontiguousarray(images[:, mask])
        return cls(
            mask, voxels, values, weights, prior, log_prior, mixed, cortical, spacing_mm, ridges, scale, beyond, band
        )

    def posterior(
        self, membership: np.ndarray, outer_csf: np.ndarray, window_mm: float, beyond: Sample | None = None
    ) -> np.ndarray:
        """The probability of each class, with brightness learnt from ``membership`` and from ``beyond`` the grid.

        ``outer_csf``, on the whole grid, says where the CSF is now: partial volume can only lie beside it.
        """
        voxels, values, membership = self.voxels, self.values, membership[:PARTIAL_VOLUME].copy()
        if beyond is not None:
            voxels = np.concatenate([voxels, beyond.voxels])
            values = np.concatenate([values, beyond.values], axis=1)
            membership = np.concatenate([membership, beyond.membership], axis=1)
        membership[CSF_CLASSES] = membership[CSF_CLASSES].sum(axis=0)  # one fluid, wherever it is
        gaussians = LocalGaussians.fit(voxels, values, membership, window_mm / self.spacing_mm)
        log_p = -_with_partial_volume(gaussians).cost(self.voxels, self.values, self.channel_weights)
        log_p[:PARTIAL_VOLUME] += self.log_prior
        beside_csf = np.minimum(4 * smooth(outer_csf, 0.8 / self.spacing_mm)[self.mask], 1)
        log_p[PARTIAL_VOLUME] += np.log(beside_csf * self.mixed_prior + 1e-30)
        log_p -= log_p.max(axis=0)
        p = np.exp(np.maximum(log_p, -60, out=log_p), out=log_p)
        p /= p.sum(axis=0)
        return p

    def on_grid(self, values: np.ndarray, outside: float = 0.0) -> np.ndarray:
        full = np.full(self.mask.shape, outside, values.dtype)
        full[self.mask] = values
        return full


def by_tissue(classes: np.ndarray) -> np.ndarray:
    """Sum class probabilities into white matter, grey matter and CSF."""
    return np.stack([sum(classes[n] for n in members) for members in TISSUES])


def _log_prior(
    prior: np.ndarray, cortical: np.ndarray, ridges: np.ndarray, parameters: Parameters, trust: _Trust
) -> np.ndarray:
    log_prior = trust.weight * parameters.levelset.atlas_weight * np.log(prior + np.float32(1e-30))
    factor, balance = parameters.atlas.atlas_offsets, parameters.balance
    sulci, cisterns = factor * trust.sulci + balance.csf_bias, factor * trust.cisterns
    log_prior[TissueClass.CORTEX] += factor * trust.cortex + balance.cortex_bias
    log_prior[TissueClass.DEEP_GM] += factor * trust.nuclei
    log_prior[TissueClass.CSF] += sulci * cortical + cisterns * (1 - cortical)
    log_prior[TissueClass.VENTRICLE] += factor * trust.ventricles
    log_prior[TissueClass.WM] += parameters.levelset.ridge_weight * ridges
    return log_prior


def _prior(priors: np.ndarray, mask: np.ndarray, spacing_mm: float, blur_mm: float, blur_scale: float) -> np.ndarray:
    """The atlas, loosened where it cannot know: the child's folds and ventricles may lie anywhere near its own."""

    def blurred(data: np.ndarray, sigma_mm: float) -> np.ndarray:
        return smooth(data, sigma_mm / spacing_mm)[mask]

    folded = (TissueClass.CSF, TissueClass.CORTEX, TissueClass.WM)
    prior = np.stack(
        [
            blurred(priors[tissue_class], blur_scale * (blur_mm if tissue_class in folded else _EDGE_BLUR_MM))
            for tissue_class in TissueClass
        ]
    )
    cerebrum = prior[list(folded)].sum(axis=0)
    near_cortex, near_wm, near_ventricle = (
        blur_scale * np.minimum(gain * blurred(priors[tissue_class], 3.0), 1)
        for tissue_class, gain in ((TissueClass.CORTEX, 4), (TissueClass.WM, 4), (TissueClass.VENTRICLE, 10))
    )
    prior[TissueClass.CORTEX] += _STRAY_TISSUE * near_cortex * cerebrum
    prior[TissueClass.WM] += _STRAY_TISSUE * near_wm * cerebrum
    prior[TissueClass.CSF] += _STRAY_CSF * near_cortex + 1e-4
    prior[TissueClass.VENTRICLE] += _STRAY_CSF * near_ventricle
    deep_wm = prior[TissueClass.WM] * ramp(
        blurred(priors[TissueClass.DEEP_GM] + priors[TissueClass.BRAINSTEM], 3.0), 0, 0.08
    )
    prior[TissueClass.WM] -= deep_wm
    prior = np.concatenate([prior, deep_wm[None]])
    return prior / prior.sum(axis=0)


def _ridges(
    image: np.ndarray, mask: np.ndarray, prior: np.ndarray, spacing_mm: float, scale: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """How much more like white matter a voxel is than its neighbours, in standard deviations.

    A thin blade never reaches the brightness of bulk white matter, but it stands out from the cortex beside it.
    The sign is learnt from the scan, and fades out at the age when the two tissues look alike.
    Also returns the ``scale``, which is learnt unless it is given: the range of the two tissues, and the gain.
    """

    def detail_within(limits: np.ndarray) -> np.ndarray:
        tissue = np.clip(image, *limits)
        return (tissue - local_mean(tissue, mask, _RIDGE_MM / spacing_mm))[mask]

    if scale is not None:
        return detail_within(scale[:2]) * scale[2], scale
    mantle = prior[TissueClass.CORTEX] + prior[TissueClass.WM] > 0.9
    if mantle.sum() < 100:
        return np.zeros(prior.shape[1], np.float32), np.zeros(3, np.float32)
    limits = np.percentile(image[mask][mantle], [2, 98]).astype(np.float32)
    detail = detail_within(limits)
    spread = detail.std() + 1e-9
    whiteness = (prior[TissueClass.WM] - prior[TissueClass.CORTEX])[mantle]
    correlation = (detail[mantle] * (whiteness - whiteness.mean())).mean() / (spread * (whiteness.std() + 1e-9))
    gain = np.float32(np.clip(correlation / 0.3, -1, 1) / spread)
    return detail * gain, np.append(limits, gain)


def _with_partial_volume(gaussians: LocalGaussians) -> LocalGaussians:
    mean, variance = gaussians.mean, gaussians.variance.copy()
    # Unequal variances would hand both tails of the histogram to the broader tissue.
    variance[[TissueClass.CORTEX, TissueClass.WM]] = variance[[TissueClass.CORTEX, TissueClass.WM]].mean(axis=0)
    towards_csf = mean[TissueClass.CSF] - mean[TissueClass.CORTEX]
    mixed_mean = mean[TissueClass.CORTEX] + _MIXED_CSF * towards_csf
    mixed_variance = variance[TissueClass.CORTEX] + (_MIXED_SPREAD * towards_csf) ** 2
    return replace(
        gaussians,
        mean=np.concatenate([mean, mixed_mean[None]]),
        variance=np.concatenate([variance, mixed_variance[None]]),
    )
