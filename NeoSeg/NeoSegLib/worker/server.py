"""The worker's loop. It serves one request at a time, as ``protocol.messages`` describes."""

import importlib
import os
import sys
import time
import traceback
from pathlib import Path
from typing import TextIO

from ..core.codec import encode
from ..core.errors import InputError, NeoSegError
from ..core.process import free_new_cycles, release_memory, tune_process
from ..core.progress import ProgressCallback
from . import packages
from .protocol.messages import (
    Done,
    Event,
    Failed,
    Install,
    Outcome,
    PackagesMissing,
    Progressed,
    Rejected,
    event_line,
    internal_fault,
    read_request,
)

_LONG_SECONDS = 2.0  # a quicker request needs little memory, and the next one can use it again


def serve(packages_root: Path) -> None:
    tune_process()
    requests, answers = _take_pipes()
    private = packages.folder_in(packages_root)
    sys.path.insert(1, str(private))

    def send(event: Event) -> None:
        print(event_line(event), file=answers, flush=True)

    for line in requests:
        started = time.monotonic()
        send(_answer(line, private, lambda fraction, step: send(Progressed(fraction, step))))
        if time.monotonic() - started > _LONG_SECONDS:
            release_memory()
        else:
            free_new_cycles()


def _take_pipes() -> tuple[TextIO, TextIO]:
    """Keep the two pipes for the protocol. Whatever a library prints, from C++ too, goes to standard error."""
    requests, answers = os.fdopen(os.dup(0), encoding="utf-8"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, answers


def _compile_ahead(progress: ProgressCallback) -> None:
    """End an installation by compiling. A package that does not work is reported with the request that needs it."""
    importlib.invalidate_caches()
    if not packages.missing():
        try:
            from ..stages.compile import compile_ahead

            compile_ahead(progress=progress)
        except Exception:
            traceback.print_exc()


def _answer(line: str, private: Path, progress: ProgressCallback) -> Outcome:
    try:
        if isinstance(install := read_request(line, [Install]), Install):
            packages.install(private, progress, install.wheels)
            _compile_ahead(progress)
            return Done(None)
        if f"{__package__}.handlers.table" not in sys.modules:
            progress(0.0, "Starting")
            if lacking := packages.missing():
                return PackagesMissing(", ".join(lacking))
        try:
            from .handlers.table import HANDLERS, handle
        except (ImportError, OSError) as error:  # installed, but broken
            traceback.print_exc()
            return PackagesMissing(str(error))
        if (request := read_request(line, HANDLERS)) is None:
            return Failed("NeoSeg's worker does not know this request. Restart Slicer if NeoSeg has been updated.")
        return Done(encode(handle(request, progress)))
    except InputError as error:
        return Rejected.of(error)
    except NeoSegError as error:
        return Failed(str(error))
    except MemoryError:
        return Failed("Out of memory. Close other programs, or raise the parameter spacing_mm.")
    except OSError as error:
        return Failed(f"{error}. Earlier results are intact; try again once this is mended.")
    except Exception as error:
        traceback.print_exc()
        return Failed(internal_fault(error))
