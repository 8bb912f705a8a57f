"""The number of cores that a stage uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import numba
import SimpleITK as sitk
from threadpoolctl import threadpool_limits

from ..core.errors import ParameterError


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """None, or more than the machine has, means all."""
    if count is not None and count < 1:
        raise ParameterError("threads", f"{count} is not allowed", "Give 1 or more")
    before = numba.get_num_threads(), sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
    count = min(count or before[0], numba.config.NUMBA_NUM_THREADS)
    numba.set_num_threads(count)
    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(count)
    try:
        # The matrices here are tiny, and BLAS's idle threads would spin against numba's.
        with threadpool_limits(1, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before[0])
        sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(before[1])
