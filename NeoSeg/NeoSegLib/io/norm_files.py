"""Files of centile curves."""

import json
import math
from itertools import pairwise
from pathlib import Path

from ..core.codec import decode, encode
from ..core.errors import ParameterError
from ..core.norms import EITHER_SEX, MEASURES, Curves, Norms
from ..core.version import version_fault
from .sheets import read_text

FORMAT, FORMAT_VERSION = "neoseg-norms", 1
_REMEDY = "Give a file that 'neoseg norms' wrote"


def write_norms(path: Path, norms: Norms) -> None:
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **encode(norms)}
    path.write_text(json.dumps(content, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def read_norms(path: Path) -> Norms:
    """Read centile curves. Raises ``ParameterError`` if the file is missing, damaged or something else."""
    try:
        content = dict(json.loads(read_text(path)))
        if content.pop("format", None) != FORMAT:
            raise ParameterError(path, "it is not a file of NeoSeg's norms", _REMEDY)
        if (version := content.pop("format_version", None)) != FORMAT_VERSION:
            raise ParameterError(path, *version_fault(version, FORMAT_VERSION))
        norms = decode(Norms, content)
    except (ValueError, TypeError) as error:
        raise ParameterError(path, f"it is damaged, or holds no norms ({error})", _REMEDY) from None
    if not norms.curves:
        raise ParameterError(path, "it has no curves", _REMEDY)
    for name, own in norms.curves.items():
        if name not in MEASURES or EITHER_SEX not in own or not all(map(_is_usable, own.values())):
            raise ParameterError(path, f"its curves of '{name}' cannot be used", _REMEDY)
    return norms


def _is_usable(curves: Curves) -> bool:
    columns = (curves.pma_weeks, curves.power, curves.median_ml, curves.spread)
    return (
        {len(column) for column in columns} == {max(len(curves.pma_weeks), 2)}
        and all(math.isfinite(x) for column in columns for x in column)
        and all(a < b for a, b in pairwise(curves.pma_weeks))
        and min(*curves.median_ml, *curves.spread) > 0
    )
