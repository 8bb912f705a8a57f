"""The file that ``--params`` reads: JSON with a format version and any of the parameters."""

import json
from collections import Counter
from pathlib import Path

from ..core.errors import ParameterError, Remedy, with_source
from ..core.parameters import PRESETS, Parameters, to_store
from ..core.version import version_fault
from .sheets import read_text

FORMAT, FORMAT_VERSION = "neoseg-parameters", 1
_REMEDY = Remedy("bad-parameter-file")


def read_parameters(source: str | Path) -> dict[str, object]:
    """Return the checked values of a parameter file, or those of the built-in preset of that name."""
    path = Path(source)
    if str(source) in PRESETS and not path.is_file():
        return dict(PRESETS[str(source)])
    try:
        stored = json.loads(read_text(path), object_pairs_hook=_each_once)
    except ParameterError as error:
        raise ParameterError(path, error.cause, f"Check the path, or name a preset: {', '.join(PRESETS)}") from None
    except ValueError as error:
        raise ParameterError(path, f"it is not JSON that can be used ({error})", _REMEDY) from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT or not isinstance(stored.get("values"), dict):
        raise ParameterError(path, "it is not a NeoSeg parameter file", _REMEDY)
    if stored.get("format_version") != FORMAT_VERSION:
        raise ParameterError(path, *version_fault(stored.get("format_version"), FORMAT_VERSION))
    try:
        Parameters().updated(stored["values"])
    except ParameterError as error:
        raise with_source(error, f"{path}, {error.source}") from None
    return stored["values"]


def _each_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{name} is given twice")
    return dict(pairs)


def as_json(parameters: Parameters) -> str:
    """Return the text of a parameter file that holds all these parameters.

    It always names the prior. Without that, this release would use the network and the first release the atlas.
    """
    values = {"prior": parameters.atlas.prior, **to_store(parameters.values())}
    return json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, "values": values}, indent=2)
