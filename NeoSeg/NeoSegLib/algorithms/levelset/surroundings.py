"""What a preview's box must know about the rest of the brain, so that its level sets behave as in a whole run."""

from dataclasses import dataclass

import numpy as np

from ...core.volume import Box

EVERY = 3
"""The lattice keeps one voxel in this many along each axis."""

_NEAR_MM = 24.0  # three times the usual window


@dataclass(frozen=True, eq=False)
class Sample:
    """Voxels outside a box, which help to estimate the brightness of each class inside it.

    ``voxels`` has shape (n, 3), ``values`` has shape (channels, n), and ``membership`` has shape (classes, n).
    """

    voxels: np.ndarray
    values: np.ndarray
    membership: np.ndarray


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The state of a whole run on a lattice of n of its voxels.

    The fields are those of ``TissueModel`` and ``LevelSets``, and a case stores them under these names. Each has shape
    (..., n), except ``ridge_scale``, which belongs to the whole scan.
    """

    voxels: np.ndarray
    values: np.ndarray
    prior: np.ndarray
    cortical: np.ndarray
    ridges: np.ndarray
    log_prior: np.ndarray
    first_classes: np.ndarray
    """The class probabilities after the first pass of the initialisation."""
    last_classes: np.ndarray
    last_membership: np.ndarray
    ridge_scale: np.ndarray

    def samples(self, box: Box, spacing_mm: float, log_prior: np.ndarray) -> tuple[Sample, Sample, Sample]:
        """Return a sample for each of the initialisation's two passes, and one for the evolution in ``box``.

        The stored probabilities are reweighted as if the run had used ``log_prior``, of shape (classes, n). The samples
        leave out the box's own voxels, and their indices count from the box's corner.
        """
        voxels = self.voxels.T - np.array([side.start for side in box], np.int32)
        beyond = np.maximum(-voxels, voxels - np.array([side.stop - side.start - 1 for side in box])).max(axis=1)
        outside, count = beyond > 0, len(log_prior)

        def reweighted(classes: np.ndarray) -> np.ndarray:
            classes = classes.astype(float)
            classes[:count] *= np.exp(log_prior - self.log_prior, dtype=float)
            return classes / classes.sum(axis=0)

        def sample(membership: np.ndarray, kept: np.ndarray) -> Sample:
            weighted = (membership[:count, kept] * EVERY**3).astype(np.float32)
            return Sample(voxels[kept], self.values[:, kept], weighted)

        last = np.clip(self.last_membership + reweighted(self.last_classes) - self.last_classes, 0, 1)
        return (
            sample(sharpened(self.prior), outside),
            sample(reweighted(self.first_classes), outside),
            sample(last, outside & (beyond * spacing_mm <= _NEAR_MM)),
        )


def sharpened(prior: np.ndarray) -> np.ndarray:
    """Square and normalise a prior of shape (classes, n). Brightness is first estimated from this membership."""
    return prior**2 / (prior**2).sum(axis=0)
