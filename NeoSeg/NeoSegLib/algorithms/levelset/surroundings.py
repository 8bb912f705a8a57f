"""What a box must know of the rest of the brain, for its level sets to behave as in a whole run."""

from dataclasses import dataclass

import numpy as np

from ...core.volume import Box

EVERY = 3
"""One voxel in this many, along each axis, stands for the others."""

_NEAR_MM = 24.0  # three times the usual window


@dataclass(frozen=True, eq=False)
class Sample:
    """Voxels to learn brightness from: indices (n, 3), values (channels, n), and membership (classes, n)."""

    voxels: np.ndarray
    values: np.ndarray
    membership: np.ndarray


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A lattice of a whole run's voxels, and one whole-scan measure. Arrays but that one have shape (..., n)."""

    voxels: np.ndarray
    values: np.ndarray
    prior: np.ndarray
    cortical: np.ndarray
    ridges: np.ndarray
    log_prior: np.ndarray
    first_classes: np.ndarray
    """After the first pass of the initialisation."""
    last_classes: np.ndarray
    last_membership: np.ndarray
    ridge_scale: np.ndarray

    def samples(self, box: Box, spacing_mm: float, log_prior: np.ndarray) -> tuple[Sample, Sample, Sample]:
        """For the initialisation's two passes and for the evolution in a box, had the run had this ``log_prior``.

        They leave out the box's own voxels, and their indices count from its corner.
        """
        voxels = self.voxels.T - np.array([side.start for side in box], np.int32)
        beyond = np.maximum(-voxels, voxels - np.array([side.stop - side.start - 1 for side in box])).max(axis=1)
        outside, count = beyond > 0, len(log_prior)

        def retuned(classes: np.ndarray) -> np.ndarray:
            classes = classes.astype(float)
            classes[:count] *= np.exp(log_prior - self.log_prior, dtype=float)
            return classes / classes.sum(axis=0)

        def sample(membership: np.ndarray, kept: np.ndarray) -> Sample:
            weighted = (membership[:count, kept] * EVERY**3).astype(np.float32)
            return Sample(voxels[kept], self.values[:, kept], weighted)

        last = np.clip(self.last_membership + retuned(self.last_classes) - self.last_classes, 0, 1)
        return (
            sample(sharpened(self.prior), outside),
            sample(retuned(self.first_classes), outside),
            sample(last, outside & (beyond * spacing_mm <= _NEAR_MM)),
        )


def sharpened(prior: np.ndarray) -> np.ndarray:
    """The membership from which brightness is first learnt."""
    return prior**2 / (prior**2).sum(axis=0)
