"""The places where a segmentation is most likely wrong.

Each sign marks voxels that are suspect for one reason. Their weighted sum, averaged over about 5 mm, ranks the places.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..core.labels import GROUPS, OUTER_CSF, Tissue, TissueClass, tissue_of
from ..core.volume import Box, Volume, transform_points
from .imaging.filters import local_mean, ramp, smooth
from .imaging.morphology import distance_to, large_pieces
from .imaging.resample import resample
from .registered_scan import RegisteredScan

RADIUS_MM = 5.0
"""How far a listed place reaches."""

# For each sign its weight, and what the reviewer is told.
SIGNS = {
    "doubtful": (0.4, "Doubtful probability: the scan fits two tissues"),
    "disagreement": (5.0, "The library's atlases disagree"),
    "nucleus-border": (1.6, "Border of a nucleus that rests on the atlas"),
    "fused-grey": (0.4, "Cortex and a nucleus meet, with no white matter between"),
    "leak": (1.0, "Ventricle that looks like white matter"),
    "stray-fluid": (0.5, "CSF where the atlas has brain"),
    "thick-cortex": (0.5, "Implausibly thick cortex"),
    "bare-white": (1.5, "White matter touches outer CSF"),
    "island": (1.5, "An island, cut off from its tissue"),
}
_RANKED, _MORE_OF_EACH_SIGN = 20, 2
_BESIDE_CORTEX = (17, 18, 53, 54)  # the hippocampus and the amygdala do adjoin it
_CONTESTED = (0.45, 0.6)  # shares of the vote against the winner
_FAINTEST = 0.005  # about one voxel of a heavy sign
_AVERAGE_MM = 2.6  # the Gaussian that best matches a ball of RADIUS_MM


@dataclass(frozen=True)
class Suspect:
    sign: str
    structure: int
    """That which shows the sign most."""
    ras: tuple[float, float, float]
    score: float


def find_suspects(
    structures: Volume, probabilities: Volume, held: np.ndarray, registered: RegisteredScan
) -> list[Suspect]:
    """Worst first. Small faults cannot outrank large ones, so the worst few of each sign are listed too."""
    grid = registered.images.grid
    labels, certainty, settled = (
        resample(structures.with_data(data), grid, nearest=True).data
        for data in (structures.data, probabilities.data.max(axis=0), held)
    )
    image, priors = registered.images.data[0], registered.prior.priors
    signs = find_signs(labels, certainty / np.float32(255), image, priors, grid.voxel_mm, registered.disagreement)
    density = np.stack(
        [weight * smooth(signs[name] * ~settled, _AVERAGE_MM / grid.voxel_mm) for name, (weight, _) in SIGNS.items()]
    )
    total, available, names = density.sum(axis=0), (labels > 0) & ~settled, list(SIGNS)
    places = [
        (voxel, names[np.argmax([own[voxel] for own in density])])
        for voxel in _peaks(total, available, _RANKED, grid.voxel_mm)
    ]
    for name, own in zip(names, density, strict=True):
        on_sign = own * (signs[name] > 0)
        places += [(voxel, name) for voxel in _peaks(on_sign, available, _MORE_OF_EACH_SIGN, grid.voxel_mm)]
    suspects = []
    for voxel, name in places:
        x, y, z = transform_points(grid.voxel_to_ras, np.array(voxel)).round(2).tolist()
        box = _box_round(voxel, RADIUS_MM / grid.voxel_mm, grid.shape)
        structure = int(np.bincount(labels[box].ravel(), signs[name][box].ravel()).argmax())
        suspects.append(Suspect(name, structure, (x, y, z), round(float(total[voxel]), 3)))
    return sorted(suspects, key=lambda suspect: -suspect.score)


def find_signs(
    labels: np.ndarray,
    certainty: np.ndarray,
    image: np.ndarray,
    priors: np.ndarray,
    spacing_mm: float,
    disagreement: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """For each of ``SIGNS``, how far each voxel shows it, from 0 to 1."""
    cortex, white, nuclei, ventricles = (
        np.isin(labels, GROUPS[name]) for name in ("cortex", "white matter", "deep grey matter", "ventricles")
    )
    tissue = tissue_of(labels)
    fluid, grey = tissue == Tissue.CSF, tissue == Tissue.GM
    buried = nuclei & ~np.isin(labels, _BESIDE_CORTEX)
    meet = (cortex & (distance_to(buried, spacing_mm) < 4)) | (buried & (distance_to(cortex, spacing_mm) < 4))
    signs = {
        "doubtful": ramp(certainty, 1.0, 0.8) * (labels > 0),
        "disagreement": np.zeros(labels.shape, np.float32),
        "nucleus-border": nuclei * ramp(priors[TissueClass.DEEP_GM], 1, 0),
        "fused-grey": meet & (distance_to(white, spacing_mm) > 1.5),
        "leak": ventricles * _like_white(image, white, fluid, spacing_mm),
        "stray-fluid": fluid * ramp(priors[TissueClass.CSF] + priors[TissueClass.VENTRICLE], 1, 0),
        "thick-cortex": distance_to(~cortex, spacing_mm) > max(2.0, 2.3 * spacing_mm),
        "bare-white": white & ndimage.binary_dilation((labels == OUTER_CSF) | (labels == 0)),
        "island": (white & ~large_pieces(tissue == Tissue.WM, 0.02)) | (grey & ~large_pieces(grey, 0.02)),
    }
    if disagreement is not None:  # it says better what these three do, which rest on the same votes
        signs |= dict.fromkeys(("doubtful", "nucleus-border", "stray-fluid"), signs["disagreement"])
        signs["disagreement"] = ramp(disagreement, *_CONTESTED)
    return signs


def _like_white(image: np.ndarray, white: np.ndarray, fluid: np.ndarray, spacing_mm: float) -> np.ndarray:
    """1 up to three tenths of the way from white matter's brightness to that of pure CSF, and 0 from six tenths."""
    if not (white.any() and fluid.any()):
        return np.zeros(image.shape, np.float32)
    from_white = image - local_mean(image, white, 10 / spacing_mm)
    pure = max(np.percentile(from_white[fluid], [25, 75]), key=abs)
    return ramp(from_white / np.float32(pure + 1e-9), 0.6, 0.3)


def _peaks(score: np.ndarray, available: np.ndarray, count: int, spacing_mm: float) -> list[tuple[int, ...]]:
    """The highest voxels whose places do not overlap. Those places are taken out of ``available``."""
    score = score * available
    radius = 2 * RADIUS_MM / spacing_mm
    peaks: list[tuple[int, ...]] = []
    while len(peaks) < count:
        peak = tuple(int(n) for n in np.unravel_index(score.argmax(), score.shape))
        if score[peak] < _FAINTEST:
            break
        peaks.append(peak)
        box = _box_round(peak, radius, score.shape)
        beyond = sum((axis - n) ** 2 for axis, n in zip(np.ogrid[box], peak, strict=True)) > radius**2
        available[box] &= beyond
        score[box] *= beyond
    return peaks


def _box_round(voxel: tuple[int, ...], radius: float, shape: tuple[int, ...]) -> Box:
    return tuple(
        slice(max(n - int(radius), 0), min(n + int(radius) + 1, size)) for n, size in zip(voxel, shape, strict=True)
    )
