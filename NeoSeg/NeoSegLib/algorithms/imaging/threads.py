"""These functions spread serial work over the cores that the run may use."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numba

A = TypeVar("A")
B = TypeVar("B")

_MOST_THREADS = 4


def side_by_side(work: Callable[[A], B], items: Iterable[A]) -> list[B]:
    """Apply ``work`` to each item on a few threads, and return the results in order.

    ``work`` must start no parallel kernel, because numba's threads can run only one at a time.
    """
    if numba.get_num_threads() == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(min(numba.get_num_threads(), _MOST_THREADS)) as pool:
        return list(pool.map(work, items))


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Run ``work`` on another thread during a ``with`` block, whose end waits for it and raises its error.

    ``work`` must start no parallel kernel.
    """
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        yield
        job.result()
