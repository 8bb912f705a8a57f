"""The number of cores that a stage uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
from threadpoolctl import threadpool_limits

from ...algorithms.imaging.sitk_bridge import itk_threads
from ...core.errors import ParameterError


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Limit numba and ITK to ``count`` threads within the block. None, or more than the machine has, means all."""
    if count is not None and count < 1:
        raise ParameterError("threads", f"{count} is not allowed", "Give 1 or more")
    before = numba.get_num_threads()
    count = min(count or before, numba.config.NUMBA_NUM_THREADS)
    numba.set_num_threads(count)
    try:
        # The matrices here are tiny, and BLAS's idle threads would spin against numba's.
        with itk_threads(count), threadpool_limits(1, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before)
