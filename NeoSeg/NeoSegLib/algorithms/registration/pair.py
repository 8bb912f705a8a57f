"""Rigid alignment of the T1 and T2 scans of one session."""

from itertools import product

import numpy as np

from ...core.volume import Volume
from .affine import Sample, blurred, refine, score_all

_SHARP_MM, _POINTS, _BLOCK_MM, _SHIFT_MM = 0.6, 40000, 20.0, 2.0


def align_pair(
    reference: Volume, brain: np.ndarray, other: Volume, starts: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """The rigid map from ``reference`` to ``other``, and how well they then match, from -1 to 1.

    Inside the brain, what is bright on one weighting is mostly dark on the other, so the negative is matched.
    """
    negative = reference.with_data(-reference.data)
    results = [(start, 0.0) for start in starts]
    for blur_mm, count in ((2.0, 8000), (_SHARP_MM, _POINTS)):
        sample, image = Sample.of(blurred(negative, blur_mm), brain, count, _BLOCK_MM), blurred(other, blur_mm)
        results = [refine(sample, image, start, 20.0, rigid=True) for start, _ in results]
    return max(results, key=lambda result: result[1])


def share_in_place(reference: Volume, brain: np.ndarray, other: Volume, to_other: np.ndarray) -> float:
    """The share of the brain's blocks that no small shift matches better, each counting by its best correlation.

    Two children's scans can correlate better than one child's at six months, but each fold wants a shift of its own.
    The sign is ignored, because at that age the two weightings' contrasts turn at different times.
    """
    shifts = np.tile(np.eye(4), (27, 1, 1))
    shifts[:, :3, 3] = list(product((0, -_SHIFT_MM, _SHIFT_MM), repeat=3))
    sample, image = Sample.of(blurred(reference, _SHARP_MM), brain, _POINTS, _BLOCK_MM), blurred(other, _SHARP_MM)
    scores = np.abs([score_all(block, image, shifts @ to_other) for block in sample.blocks()])
    return float(np.average(scores.argmax(axis=1) == 0, weights=scores.max(axis=1) + 1e-12))
