"""Users' tables of label values: what each means, or what each region is called."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import ParameterError
from ..core.label_names import NAMES, named
from ..core.labels import OUTER_CSF
from ..core.meaning import CSF, Meaning, Scheme
from ..core.schemes import SCHEMES
from .sheets import read_text

_FORM = "Give a text table with a value and its name on each line"
# In each of these two, the first that a header has counts.
_VALUE_COLUMNS = (
    *("labelvalue", "voxelvalue", "pixelvalue", "labelindex", "labelid", "labelnumber", "labelno", "labelcode"),
    *("index", "value", "label", "code", "intensity", "idx", "regionid", "roiid", "id", "no", "nr", "number"),
)
_NAME_COLUMNS = (
    *("structure", "name", "labelname", "structurename", "regionname", "roiname", "region", "meaning", "tissue"),
    *("label", "description"),
)
_ROW_NUMBER_COLUMNS = ("index", "idx", "id", "no", "nr", "number")
_SIDE_COLUMNS = ("hemisphere", "hemi", "side", "laterality")
_SIDES = ("left", "right", "l", "r", "lh", "rh")
_WHOLE = re.compile(r"(\d{1,9})(?:[.,]0*)?")
_COLOUR = re.compile(r"(\s+[\d.]+){3,6}(?=\s*$|\s+\")|(\s+[\d.]+){4,6}\s+[(#].*")

Rows = list[tuple[int, list[str]]]
"""The cells of each line that holds anything, with its number."""


@dataclass(frozen=True)
class _Entry:
    name: str
    cell: str
    """The name's own cell, without what the next ones add."""
    mapping: int | None
    side: str
    """From a column of its own. It is no part of the name, by which a region is matched with its twin."""


@dataclass(frozen=True)
class _Columns:
    value: int = 0
    name: int = 1
    mapping: int | None = None
    side: int | None = None
    width: int = 0
    """That of the header; 0 without one."""


def read_names(path: Path, needed: Collection[int] | None = None) -> dict[int, str]:
    """Read a table's names by value, without 0. A faulty row is ignored if its value is not ``needed``."""
    return {value: entry.name for value, entry in _entries(path, needed).items() if value}


def read_scheme(path: Path) -> Scheme:
    """Read a table of label values as a scheme. Every row must have a meaning that NeoSeg knows."""
    return {value: meaning for value, meaning in read_meanings(path, None).items() if meaning}


def read_meanings(path: Path, needed: Collection[int] | None) -> dict[int, Meaning | None]:
    """Read what each value of a table means: by a name, a FreeSurfer code, or the ``mapping`` column of a BIDS table.

    A row that is not ``needed`` may have a name that NeoSeg does not know. Its meaning is then None.
    """
    entries = _entries(path, needed)
    numbers = {_whole(entry.cell) for entry in entries.values() if entry.mapping is None}
    if numbers and numbers <= {0, 1, 2, 3}:
        cause = "its meanings are the numbers 1 to 3, which every tool uses in its own way"
        raise ParameterError(path, cause, "Write CSF, GM and WM instead")
    meanings = {value: _meaning(entry) for value, entry in entries.items()}
    if (zero := meanings.pop(0, None)) and zero.codes:
        raise ParameterError(path, f"it calls 0 '{entries[0].name}', but 0 is always background", "Renumber the labels")
    if meanings.get(OUTER_CSF) == CSF and meanings.get(2) == SCHEMES["freesurfer"][2]:
        meanings[OUTER_CSF] = SCHEMES["freesurfer"][OUTER_CSF]  # FreeSurfer's own table calls it so
    lacking = (x for x, meaning in meanings.items() if meaning is None and (needed is None or x in needed))
    if unknown := [f"{value} '{entries[value].name}'" for value in lacking]:
        remedy = f"Use FreeSurfer's codes or names, or these names with or without a side: {', '.join(NAMES)}"
        raise ParameterError(path, f"it has meanings that NeoSeg does not know ({', '.join(unknown[:8])})", remedy)
    return meanings


def _meaning(entry: _Entry) -> Meaning | None:
    code = _whole(entry.cell) if entry.mapping is None else entry.mapping
    if code is None:
        return named(f"{entry.name} {entry.side}") or named(entry.name) or named(entry.cell)
    return SCHEMES["freesurfer" if entry.mapping is None else "bids"].get(code) if code else Meaning(())


def _whole(text: str) -> int | None:
    match = _WHOLE.fullmatch(text)
    return int(match[1]) if match else None


def _entries(path: Path, needed: Collection[int] | None) -> dict[int, _Entry]:
    """Read the table's rows by value. Titles above the header, and comment lines that begin with #, are skipped."""
    rows, delimiter = _rows(path)
    columns, entries = _Columns(), dict[int, _Entry]()
    for place, (line, row) in enumerate(rows):
        if header := _columns(path, row, rows[place + 1 :]):
            columns = header
            continue
        number = _cell(row, columns.value)
        value = _whole(number)
        is_title = not (columns.width or entries) and not re.fullmatch(r"-?[\d.,]+", number)
        if value is None and (is_title or row[0].startswith("#")):
            continue
        entry = _entry(row, columns, delimiter)
        if value is not None and needed is not None and value not in needed and (value in entries or not entry.name):
            continue
        if value is None or not entry.name:
            raise ParameterError(path, f"line {line} has no whole value from 0, or no name", _FORM)
        if entries.setdefault(value, entry) != entry:
            raise ParameterError(path, f"line {line} gives the value {value} a second name", "Keep one of the two")
    if not entries:
        raise ParameterError(path, "it lists no label values", _FORM)
    return entries


def _cell(row: list[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _entry(row: list[str], columns: _Columns, delimiter: str) -> _Entry:
    """A name that holds the delimiter and has no quotes runs on into the next cells, which are joined to it again."""
    cell, following = _COLOUR.sub("", _cell(row, columns.name)), row[columns.name + 1 :]
    if columns.width:
        surplus = len(row) - columns.width if columns.name > columns.value else 0
        parts = following[: max(surplus, 0)]
        row = row[: columns.name + 1] + following[len(parts) :]
    else:
        words = next((n for n, x in enumerate(following) if not re.match(r"[^\W\d]", x)), len(following))
        parts = [x for x in following[:words] if delimiter == "," or x.lower() in _SIDES]
    name = f"{';' if delimiter == ';' and columns.width else ','} ".join(part for part in (cell, *parts) if part)
    return _Entry(name if cell else "", cell, _whole(_cell(row, columns.mapping)), _cell(row, columns.side))


def _columns(path: Path, row: list[str], below: Rows) -> _Columns | None:
    titles = [re.sub(r"\W|_", "", cell.lower()) for cell in row]
    if not ({*titles} & {*_VALUE_COLUMNS} and {*titles} & {*_NAME_COLUMNS}):
        return None
    data = [cells for _, cells in below if not cells[0].startswith("#") or len(cells) == len(row)]
    numbers = {n: [_whole(_cell(cells, n)) for cells in data] for n in range(len(row))}
    whole = [n for n, found in numbers.items() if found and None not in found]
    values = [titles.index(title) for title in _VALUE_COLUMNS if title in titles]
    names = [titles.index(title) for title in _NAME_COLUMNS if title in titles]
    # A first column that only counts the rows gives way to another of whole numbers.
    counts_rows = numbers[0] in ([*range(len(data))], [*range(1, len(data) + 1)]) and titles[0] in _ROW_NUMBER_COLUMNS
    is_bids = titles[:2] == ["index", "name"]
    spare = [n for n in values if n in whole and not (n == 0 and counts_rows and not is_bids) and [n] != names]
    value = (spare or values)[0]
    if (name := next((n for n in names if n != value), None)) is None:
        return None
    rivals = [n for n in whole if value < n < name and numbers[n] != numbers[0] and len({*numbers[n]}) == len(data)]
    if value == 0 and counts_rows and len(rivals) == 1:
        cause = f"either its column '{row[0]}' or '{row[rivals[0]]}' could hold the label values"
        raise ParameterError(path, cause, "Call the right one 'label value'")
    mapping, side = (next((titles.index(x) for x in own if x in titles), None) for own in (["mapping"], _SIDE_COLUMNS))
    return _Columns(value, name, mapping, side, len(row))


def _rows(path: Path) -> tuple[Rows, str]:
    """Split the table into rows of cells, and return them with the delimiter, which is empty for spaces.

    If most lines begin with a number and a space, spaces divide them. Otherwise the mark that most lines hold does.
    """
    lines = re.split(r"\r\n|\r|\n", read_text(path))
    numbered = [line for line in lines if re.search(r"\d", line)]
    numbered = [line for line in numbered if not line.lstrip().startswith("#")] or numbered

    def most(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in numbered) > len(numbered) / 2

    delimiter = "" if most(r"^\s*\d+ +[^\s;,|]") else next((mark for mark in "\t;,|" if most(re.escape(mark))), "")
    if delimiter:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
        rows = [row if len(row) > 1 else _split_at_spaces(line) for row, line in zip(rows, lines, strict=True)]
    else:
        rows = [_split_at_spaces(line) for line in lines]
    cleaned = ([" ".join(cell.split()) for cell in row] for row in rows)
    return [(number, row) for number, row in enumerate(cleaned, 1) if any(row)], delimiter


def _split_at_spaces(line: str) -> list[str]:
    """A name may hold spaces. FreeSurfer's and Slicer's tables put a colour after it, ITK-SNAP's before it."""
    return [cell.strip('"') for cell in _COLOUR.sub("", line.strip()).split(maxsplit=1)]
