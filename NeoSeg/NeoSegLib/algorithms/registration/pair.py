"""This module aligns the T1 and T2 scans of one session rigidly."""

from itertools import product

import numpy as np

from ...core.volume import Volume
from .affine import Sample, blurred, refine, score_all

# The alignment runs first on blurred images with few points, and then on sharp images with many.
_BLURRED_MM, _BLURRED_POINTS = 2.0, 8000
_SHARP_MM, _POINTS = 0.6, 40000
_BLOCK_MM = 20.0  # the side of the blocks within which the correlation is taken
_STIFFNESS = 20.0  # high, so that the affine is nearly rigid before it is made exactly so
_SHIFT_MM = 2.0  # how far each block is tried out of alignment, along each axis


def align_pair(
    reference: Volume, brain: np.ndarray, other: Volume, starts: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """Return the rigid RAS affine from ``reference`` to ``other``, and their similarity under it, which is at most 1.

    ``brain`` is a mask on the reference's grid. Each affine of ``starts`` is refined, and the best is returned. Inside
    the brain, what is bright on one weighting is mostly dark on the other, so the negative of the reference is matched.
    """
    negative = reference.with_data(-reference.data)
    results = [(start, 0.0) for start in starts]
    for blur_mm, count in ((_BLURRED_MM, _BLURRED_POINTS), (_SHARP_MM, _POINTS)):
        sample, image = Sample.of(blurred(negative, blur_mm), brain, count, _BLOCK_MM), blurred(other, blur_mm)
        results = [refine(sample, image, start, _STIFFNESS, rigid=True) for start, _ in results]
    return max(results, key=lambda result: result[1])


def aligned_fraction(reference: Volume, brain: np.ndarray, other: Volume, to_other: np.ndarray) -> float:
    """Return the fraction of the brain's blocks that no small shift aligns better than ``to_other`` does.

    Each block is weighted by its best correlation. The scans of two children can correlate better than those of one
    child at six months, but then each fold needs a shift of its own. The correlation's sign is ignored, because at that
    age the contrast inverts at different times on the two weightings.
    """
    shifts = np.tile(np.eye(4), (27, 1, 1))
    shifts[:, :3, 3] = list(product((0, -_SHIFT_MM, _SHIFT_MM), repeat=3))
    sample, image = Sample.of(blurred(reference, _SHARP_MM), brain, _POINTS, _BLOCK_MM), blurred(other, _SHARP_MM)
    scores = np.abs([score_all(block, image, shifts @ to_other) for block in sample.blocks()])
    return float(np.average(scores.argmax(axis=1) == 0, weights=scores.max(axis=1) + 1e-12))
