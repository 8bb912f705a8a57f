"""Runs the network's three ONNX models, with onnxruntime on the CPU. ``Training.export`` describes them.

The two models of the finest resolution take a thin slab at a time, which stays in the processor's cache.
"""

import io
import zipfile
from typing import Any

import numpy as np

from ..imaging.threads import Part, in_parts, thread_count
from .inputs import CODES

_PLANES = 4  # in a slab
_LEAST_LOGIT = -50  # smaller probabilities would be subnormal numbers, which are slow
_BEYOND = -1e30  # a feature beyond the box; the head rectifies it to the 0 with which the network was trained


def run(model: bytes, images: np.ndarray, told: np.ndarray) -> np.ndarray:
    """Return the probabilities that the network gives for the results of ``encoded`` and of ``context``."""
    stem, head = _session(model, "stem", 1), _session(model, "head", 1)
    starts, planes = range(0, images.shape[1], _PLANES), images.swapaxes(0, 1)
    full, half = (
        np.empty((len(planes) // step, each.shape[1], *(n // step for n in planes.shape[2:])), np.float32)
        for step, each in zip((1, 2), (head.get_inputs()), strict=True)
    )

    def encode(part: Part) -> None:
        for start in starts[part[0] :: part[1]]:
            slab, stop = {"images": _slab(planes, start, _PLANES, 0.0)}, start + _PLANES
            full[start:stop], half[start // 2 : stop // 2] = stem.run(None, slab)

    in_parts(encode)
    whole = {"half": half, "context": np.ascontiguousarray(told.swapaxes(0, 1))}
    # The results are copied, because they would keep all of the session's memory in use.
    half, coarse = (each.copy() for each in _session(model, "body", thread_count()).run(None, whole))
    del whole
    probabilities = np.empty((len(CODES), *images.shape[1:]), np.float32)

    def decode(part: Part) -> None:
        for start in starts[part[0] :: part[1]]:
            slabs = {"full": _slab(full, start, _PLANES, _BEYOND), "half": _slab(half, start // 2, _PLANES // 2, 0.0)}
            for i, fine in enumerate(head.run(None, slabs)[0], start):
                _softmax(fine, coarse[i // 2], probabilities[:, i])

    in_parts(decode)
    return probabilities


def _session(model: bytes, name: str, threads: int) -> Any:
    import onnxruntime  # it takes a moment to load, which the commands that segment nothing need not spend

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    # Leave onnxruntime's memory arena on: glibc does not reuse its freed blocks, so the body would take 500 MB more.
    options.enable_mem_pattern = False
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    with zipfile.ZipFile(io.BytesIO(model)) as archive:
        return onnxruntime.InferenceSession(archive.read(f"{name}.onnx"), options, providers=["CPUExecutionProvider"])


def _slab(planes: np.ndarray, start: int, count: int, beyond: float) -> np.ndarray:
    """Return ``count`` planes and one more at each end, which holds ``beyond`` if it lies outside the box."""
    slab = np.ascontiguousarray(planes[max(start - 1, 0) : start + count + 1])
    lacking = int(start == 0), int(start + count == len(planes))
    return np.pad(slab, (lacking, (0, 0), (0, 0), (0, 0)), constant_values=beyond) if any(lacking) else slab


def _softmax(fine: np.ndarray, coarse: np.ndarray, probabilities: np.ndarray) -> None:
    """Add to a plane's ``fine`` logits those at half their resolution, and write the probabilities that they give."""
    fine += coarse.repeat(2, axis=2).repeat(2, axis=1)
    fine -= fine.max(axis=0)
    np.exp(np.maximum(fine, _LEAST_LOGIT, out=fine), out=fine)
    np.divide(fine, fine.sum(axis=0), out=probabilities)
