"""The packages of the ``cohort`` extra, which are imported only when they are needed."""

import signal
import sys
from importlib import import_module
from typing import Any

from ..core.errors import ParameterError

MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
"""Settings that make glibc keep freed memory.

Dask tells it to return every freed array to the system, and fetching those pages again takes a fifth of a step's time.
"""


def needing(module: str) -> Any:
    """Import a module of the ``cohort`` extra, or raise ``ParameterError`` with advice on how to install it."""
    try:
        return import_module(module)
    except ImportError:
        cause = f"it needs Dask and its extras, and {module} is missing"
        raise ParameterError("bids", cause, "Install them with: pip install 'neoseg[cohort]'") from None


def jobqueue() -> Any:
    """Import dask-jobqueue's module for SLURM, which also adds that package's settings to Dask's.

    The import would replace the handler of SIGINT. That fails outside the main thread, and inside it makes an
    interrupted run end with status 0. So it is kept from doing that.
    """
    if "dask_jobqueue" not in sys.modules:
        needing("distributed")
        set_handler, signal.signal = signal.signal, lambda signalnum, handler: signal.getsignal(signalnum)
        try:
            needing("dask_jobqueue")
        finally:
            signal.signal = set_handler
    return needing("dask_jobqueue.slurm")


def temporary_credentials() -> Any:
    """Make TLS keys for one run. Without them, anyone who reaches a scheduler or worker could run code as its user."""
    needing("cryptography")
    return needing("distributed").Security.temporary()
