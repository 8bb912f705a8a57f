"""The settings of a process that NeoSeg owns. A program that imports NeoSeg is left as it is."""

import atexit
import ctypes
import gc
import mmap
import platform
import sys

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # the names of glibc's ``mallopt``, from malloc.h
_OBJECTS_PER_COLLECTION = 50_000  # with the usual 700, loading the packages starts hundreds of collections
_SWITCH_SECONDS = 5e-4  # after each kernel, a thread may wait this long for the interpreter's lock; 5 ms is usual
_HUGE_PAGES = 14  # MADV_HUGEPAGE
_KEPT_BYTES, _RESERVED_BYTES = 2 * 10**9, 15 * 10**8


def tune_process() -> None:
    """Set the interpreter and the allocator for work on large arrays in several threads."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # the collections at the exit would spend 0.4 s on the objects of the loaded packages
    sys.setswitchinterval(_SWITCH_SECONDS)
    _keep_freed_memory()


def free_new_cycles() -> None:
    """Free the recent objects that only refer to each other. This is quick.

    The collector counts objects and not bytes, so by itself it would leave their arrays for a long time.
    """
    gc.collect(1)


def release_memory() -> None:
    """Give back to the system all that is unused. A process that now waits for its user should not hold it."""
    gc.collect()
    if libc := _glibc():
        libc.malloc_trim(ctypes.c_size_t(0))


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if sys.platform == "linux" and platform.libc_ver()[0] == "glibc" else None


def _keep_freed_memory() -> None:
    """Let a freed array's memory serve the next array, and ask for that memory in large pages.

    glibc would return it to the system, and fetching those pages again takes a sixth of a segmentation.
    """
    if sys.platform == "linux" and (libc := _glibc()):
        import resource  # Windows lacks it

        for name, value in ((_MMAP_MAX, 0), (_ARENA_MAX, 1), (_TRIM_THRESHOLD, _KEPT_BYTES)):
            libc.mallopt(name, value)
        libc.malloc.restype = ctypes.c_void_p
        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:  # a cluster may count mere addresses
            return
        if start := libc.malloc(ctypes.c_size_t(_RESERVED_BYTES)):  # addresses only, until something is written there
            first_page = ctypes.c_void_p(start + -start % mmap.PAGESIZE)
            libc.madvise(first_page, ctypes.c_size_t(_RESERVED_BYTES - mmap.PAGESIZE), _HUGE_PAGES)
            libc.free(ctypes.c_void_p(start))
