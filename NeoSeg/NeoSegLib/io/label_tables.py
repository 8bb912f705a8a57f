"""Users' tables of label values: what each means, or what each region is called."""

import csv
import re
from pathlib import Path

from ..core.errors import ParameterError
from ..core.schemes import NAMES, SCHEMES, Meaning, Scheme, named
from .sheets import read_text

_FORM = "Give a text table with a value and its name on each line"
_VALUE_COLUMNS = ("index", "value", "label", "id", "no", "number")
_NAME_COLUMNS = ("structure", "name", "labelname", "region", "meaning", "tissue", "label")
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0*)?")


def read_names(path: Path) -> dict[int, str]:
    """By value, without 0."""
    return {value: name for value, (name, _) in _entries(path).items() if value}


def read_scheme(path: Path) -> Scheme:
    """A value's meaning is a name or a FreeSurfer code, or stands in the ``mapping`` column of a BIDS table."""
    entries = _entries(path)
    numbers = {_whole(name) for name, mapping in entries.values() if mapping is None}
    if numbers and numbers <= {0, 1, 2, 3}:
        cause = "its meanings are the numbers 1 to 3, which every tool uses in its own way"
        raise ParameterError(path, cause, "Write CSF, GM and WM instead")
    scheme = {value: _meaning(name, mapping) for value, (name, mapping) in entries.items() if value}
    if unknown := [f"{value} '{entries[value][0]}'" for value, meaning in scheme.items() if meaning is None]:
        remedy = f"Use FreeSurfer codes, or these names with or without a side: {', '.join(NAMES)}"
        raise ParameterError(path, f"it has meanings that NeoSeg does not know ({', '.join(unknown[:8])})", remedy)
    if 0 in entries and (zero := _meaning(*entries[0])) and zero.codes:
        raise ParameterError(path, f"it calls 0 '{entries[0][0]}', but 0 is always background", "Renumber the labels")
    return {value: meaning for value, meaning in scheme.items() if meaning}


def _meaning(name: str, mapping: int | None) -> Meaning | None:
    code = _whole(name) if mapping is None else mapping
    if code is None:
        return named(name)
    return SCHEMES["freesurfer" if mapping is None else "bids"].get(code) if code else Meaning(())


def _whole(text: str) -> int | None:
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match else None


def _entries(path: Path) -> dict[int, tuple[str, int | None]]:
    """Each value's name, and its BIDS mapping if it has one. Titles may stand above the header."""
    columns: tuple[int, int, int | None] = (0, 1, None)
    entries: dict[int, tuple[str, int | None]] = {}
    begun = False
    for line, row in _rows(path):
        if header := _columns(row):
            columns, begun = header, True
            continue
        number, name, mapping = (row[n] if n is not None and n < len(row) else "" for n in columns)
        value = _whole(number)
        if row[0].startswith("#") or (
            value is None and not (begun or entries) and not re.fullmatch(r"-?[\d.,]+", number)
        ):
            continue
        if value is None or not name:
            raise ParameterError(path, f"line {line} has no whole value from 0, or no name", _FORM)
        if entries.setdefault(value, (name, _whole(mapping))) != (name, _whole(mapping)):
            raise ParameterError(path, f"line {line} gives the value {value} a second name", "Keep one of the two")
    if not entries:
        raise ParameterError(path, "it lists no label values", _FORM)
    return entries


def _columns(row: list[str]) -> tuple[int, int, int | None] | None:
    titles = [re.sub(r"\W|_", "", cell.lower()) for cell in row]
    value = next((titles.index(title) for title in _VALUE_COLUMNS if title in titles), None)
    name = next((titles.index(title) for title in _NAME_COLUMNS if title in titles), None)
    if value is None or name is None or name == value:
        return None
    return value, name, titles.index("mapping") if "mapping" in titles else None


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """The lines that hold anything, with their numbers, split at whatever most of them hold."""
    lines = re.split(r"\r\n|\r|\n", read_text(path))
    numbered = [line for line in lines if re.search(r"\d", line) and not line.lstrip().startswith("#")]
    delimiter = next((mark for mark in "\t;,|" if sum(mark in line for line in numbered) > len(numbered) / 2), None)
    if delimiter is None:
        rows = [_split_at_spaces(line) for line in lines]
    else:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
    cleaned = ([" ".join(cell.split()) for cell in row] for row in rows)
    return [(number, row) for number, row in enumerate(cleaned, 1) if any(row)]


def _split_at_spaces(line: str) -> list[str]:
    """A name may hold spaces. FreeSurfer's and Slicer's tables put a colour after it, ITK-SNAP's before it."""
    line = re.sub(r"(\s+[\d.]+){4,6}(?=\s*$|\s+\")", "", line.strip())
    return [cell.strip('"') for cell in line.split(maxsplit=1)]
