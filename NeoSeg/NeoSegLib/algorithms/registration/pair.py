"""Rigid alignment of the T1 and T2 scans of one session."""

import numpy as np

from ...core.volume import Volume
from .affine import Sample, blurred, refine


def align_pair(
    reference: Volume, brain: np.ndarray, other: Volume, starts: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """The rigid map from ``reference`` to ``other``, and how well they then match, from -1 to 1.

    Inside the brain, what is bright on one weighting is dark on the other at every age, so the negative is matched.
    """
    negative = reference.with_data(-reference.data)
    results = [(start, 0.0) for start in starts]
    for blur_mm, count in ((2.0, 8000), (0.6, 40000)):
        sample, image = Sample.of(blurred(negative, blur_mm), brain, count, 20.0), blurred(other, blur_mm)
        results = [refine(sample, image, start, 20.0, rigid=True) for start, _ in results]
    return max(results, key=lambda result: result[1])
