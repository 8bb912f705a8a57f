"""The worker's loop: one request at a time, each a line of JSON, answered by progress and then one last line.

    -> {"request": "open", "arguments": {...}}
    <- {"event": "progress", "fraction": 0.5, "step": "..."}
    <- {"event": "done", "result": {...}}   or   {"event": "failed" | "missing", "message": "..."}

There is no request to cancel. The registration cannot be interrupted, and a case survives a kill, so Slicer kills.
"""

import json
import os
import sys
import traceback
from pathlib import Path
from typing import Any, TextIO

from ..core.errors import NeoSegError
from ..core.progress import ProgressCallback
from . import packages


def serve(packages_root: Path) -> None:
    requests, answers = _take_pipes()
    private = packages.folder_in(packages_root)
    sys.path.insert(1, str(private))

    def send(**event: object) -> None:
        print(json.dumps(event), file=answers, flush=True)

    for line in requests:
        request = json.loads(line)
        send(
            **_answer(
                request["request"],
                request["arguments"],
                private,
                lambda fraction, step: send(event="progress", fraction=fraction, step=step),
            )
        )


def _take_pipes() -> tuple[TextIO, TextIO]:
    """Keep the two pipes for the protocol. Whatever a library prints, from C++ too, goes to standard error."""
    requests, answers = os.fdopen(os.dup(0), encoding="utf-8"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, answers


def _answer(name: str, arguments: dict[str, Any], private: Path, progress: ProgressCallback) -> dict[str, Any]:
    try:
        if name == "install":
            packages.install(private, progress)
            return {"event": "done", "result": {}}
        if f"{__package__}.requests" not in sys.modules:
            progress(0.0, "Starting")
            if lacking := packages.missing():
                return {"event": "missing", "message": ", ".join(lacking)}
        try:
            from .requests import handle
        except (ImportError, OSError) as error:  # installed, but broken
            traceback.print_exc()
            return {"event": "missing", "message": str(error)}
        return {"event": "done", "result": handle(name, arguments, progress)}
    except NeoSegError as error:
        return {"event": "failed", "message": str(error), "cause": getattr(error, "cause", None)}
    except MemoryError:
        message = "Out of memory. Close other programs, or raise the parameter spacing_mm."
    except OSError as error:
        message = f"{error}. Earlier results are intact; try again once this is mended."
    except Exception as error:
        traceback.print_exc()
        message = f"A fault in NeoSeg itself: {error!r}. Please report it, with Slicer's error log."
    return {"event": "failed", "message": message}
