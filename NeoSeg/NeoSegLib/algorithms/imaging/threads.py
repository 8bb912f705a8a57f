"""Running serial work on the cores that were granted."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numba

A = TypeVar("A")
B = TypeVar("B")


def side_by_side(work: Callable[[A], B], items: Iterable[A]) -> list[B]:
    """``work`` must start no parallel kernel: numba's threads take only one at a time."""
    if numba.get_num_threads() == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(min(numba.get_num_threads(), 4)) as pool:
        return list(pool.map(work, items))


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Run ``work``, which starts no parallel kernel, beside the block, which waits for it and raises its error."""
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        yield
        job.result()
