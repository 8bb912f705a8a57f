"""The packages of the ``cohort`` extra, which are imported only when they are needed."""

from importlib import import_module
from typing import Any

from ..core.errors import ParameterError

MALLOC = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
"""Dask has glibc return every freed array to the system. Fetching those pages again takes a fifth of a step's time."""


def needing(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        cause = f"it needs Dask and its extras, and {module} is missing"
        raise ParameterError("bids", cause, "Install them with: pip install 'neoseg[cohort]'") from None


def temporary_credentials() -> Any:
    """Whoever reaches a scheduler or worker can run code as its user, so only a holder of these TLS keys may."""
    needing("cryptography")
    return needing("distributed").Security.temporary()
