"""The one way in which numba kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

F = TypeVar("F", bound=Callable[..., Any])

prange = numba.prange
plain_int = numba.int64
"""For a constant or a ``prange``'s index that is passed on. Each has a type of its own, which would be compiled too."""

# All of fast math except its assumption that no value is infinite or NaN.
_FAST = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: F) -> F:
    """A loop over ``prange`` on all cores. Each pass writes only its own elements, so threads change no result."""
    return _compile(function, parallel=True)


def serial(function: F) -> F:
    """Its callers hold a copy. A call would round one way when just compiled, and another when read from the cache."""
    return _compile(function, forceinline=True)


def inlined(function: F) -> F:
    """For a small function of arrays in an inner loop, where a call would cost more than the work."""
    return _compile(function, inline="always")


def _compile(function: F, **choices: object) -> F:
    options = {**choices, "fastmath": _FAST, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, _saving_in_turn(numba.njit(cache=True, **options)(function)))
    except RuntimeError:  # neither the install folder nor the home folder can hold a cache
        return cast(F, numba.njit(**options)(function))


def _saving_in_turn(dispatcher: Any) -> Any:
    """Two processes that add to one cache at once, as a cohort's workers do, can give two entries the same file."""
    cache = getattr(dispatcher, "_cache", None)
    if cache is not None and hasattr(cache, "cache_path") and (save := getattr(cache, "save_overload", None)):

        def save_overload(*arguments: object) -> None:
            with suppress(OSError), FileLock(Path(cache.cache_path) / ".lock", timeout=30):  # or it is compiled again
                save(*arguments)

        cache.save_overload = save_overload
    return dispatcher
