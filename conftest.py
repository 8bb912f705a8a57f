"""Set before numba is imported, and inherited by every process that a test starts."""

import os
from pathlib import Path

if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    # Two processes that fill one cache at the same moment can mix up its entries.
    os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parent / ".numba_cache" / worker)
    os.environ["OMP_WAIT_POLICY"] = "passive"  # or idle threads would spin against the other half of the tests
