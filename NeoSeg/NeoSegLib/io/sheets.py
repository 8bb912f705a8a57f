"""Tables with a header, as people and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from ..core.errors import ParameterError
from ..core.limits import MOST_TABLE_BYTES

Row = dict[str, str]
"""By ``column_name``. A cell that is empty or says that it is missing is left out."""
_BLOCK = 1_000_000
_MISSING = {"", "n/a", "na", "nan", "#n/a", "null"}
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?P<mark>[.,'\s])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def column_name(title: str) -> str:
    """Whatever its letter case, spaces and brackets: ``Age (weeks)`` is ``age_weeks``."""
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_")


def read_sheet(path: Path, keys: Collection[str], most_bytes: int = MOST_TABLE_BYTES) -> Iterator[Row]:
    """The header is the first line that names one of the columns ``keys``. Titles may stand above it."""
    lines = _opened(path, most_bytes)
    for line in lines:
        for mark in sorted("\t;,| ", key=lambda mark: (mark not in line.strip(), mark == " ")):
            header = [column_name(cell) for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])]
            if set(header) & set(keys) and (mark != " " or header[0] in keys):
                return _rows(path, lines, mark, header)
    raise ParameterError(path, f"it has no column {' or '.join(keys)}", "Give it a header with that name")


def _rows(path: Path, lines: Iterator[str], mark: str, header: list[str]) -> Iterator[Row]:
    if twice := {name for name in header if name and header.count(name) > 1}:
        raise ParameterError(path, f"it has two columns named {min(twice)}", "Keep one of them")
    try:
        for cells in csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=False):
            cells = [_as_typed(cell.strip()) for cell in cells]
            if any(cells[len(header) :]):
                cause = f"the row of {cells[0]} has more cells than the header"
                raise ParameterError(path, cause, "Put quotes round a cell that holds the separator")
            row = {name: x for name, x in zip(header, cells, strict=False) if name and x.casefold() not in _MISSING}
            if row and not cells[0].startswith("#") and [column_name(cell) for cell in cells] != header:
                yield row
    except csv.Error as error:
        raise ParameterError(path, f"it cannot be read as a table ({error})", "Save it as CSV or TSV") from None


def _as_typed(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell


def number_in(cell: str) -> float | None:
    """With a decimal point or a decimal comma, and with marks of thousands that can be nothing else."""
    if (grouped := _GROUPED.fullmatch(cell)) and not _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        cell = cell.replace(grouped["mark"], "")
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", "?"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def check_thousands(column: str, cells: Collection[str]) -> None:
    """Among birth weights such as 980, 3,250 is probably no decimal fraction. That is not guessed."""
    marked = [cell for cell in cells if re.search("[.,]", cell)]
    has_hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
    if marked and has_hundreds and all(map(_THOUSANDS_OR_DECIMALS.fullmatch, marked)):
        cause = f"in '{marked[0]}', the mark could be one of thousands or of decimals"
        raise ParameterError(column, cause, "Save the column without marks of thousands, or with other decimals")


def read_text(path: Path) -> str:
    return _opened(path, MOST_TABLE_BYTES).read()


def _opened(path: Path, most_bytes: int) -> TextIO:
    """It is decoded as it is read: as one string, a large table would take several times its size."""
    try:
        if (size := path.stat().st_size) > most_bytes:
            cause = f"it has {size / 1e6:.0f} MB, more than the limit of {most_bytes / 1e6:.0f} MB for such a table"
            raise ParameterError(path, cause, "Check that it is the right file, or divide it")
        with path.open("rb") as file:
            raw = file.read(size)
    except OSError as error:
        raise ParameterError(path, f"it cannot be read ({error.strerror})", "Check the path") from None
    wide = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else None
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else (wide,) if wide else ("utf-8-sig", "cp1252"):
        text = io.TextIOWrapper(io.BytesIO(raw), encoding)
        with suppress(UnicodeError):
            start = text.read(_BLOCK)
            while text.read(_BLOCK):
                pass
            if not re.search(r"[\0-\x08]|^.{100000}", start, re.MULTILINE):
                text.seek(0)
                return text
    raise ParameterError(path, "it is not a text table", "Save it as CSV or TSV")
