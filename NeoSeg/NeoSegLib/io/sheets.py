"""Tables with a header, as people and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, TextIO

from ..core.errors import ParameterError
from ..core.limits import MOST_TABLE_BYTES
from ..core.spelling import tidied

Row = dict[str, str]
"""The cells of one row, by ``column_name``. A cell that is empty or says that it is missing is left out."""
_BLOCK = 1_000_000
_MOST_LINES_IN_A_CELL = 200
_MISSING = {"", "n/a", "na", "nan", "#n/a", "null"}
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?P<mark>[.,'\s])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def column_name(title: str) -> str:
    """Return a column's title in lower case with underscores. For example, ``Age (weeks)`` becomes ``age_weeks``."""
    return re.sub(r"[\W_]+", "_", title.casefold()).strip("_")


def read_sheet(
    path: Path, keys: Collection[str], most_bytes: int = MOST_TABLE_BYTES, is_used: Callable[[str], bool] | None = None
) -> Iterator[Row]:
    """Read the rows of a text table, whatever its delimiter and encoding.

    The header is the first line that names one of the columns ``keys``, so titles may stand above it. Two columns of
    one name raise ``ParameterError``, unless ``is_used`` is false for that name: then the second becomes ``name_2``.
    """
    lines = _opened(path, most_bytes)
    for line in lines:
        for mark in sorted("\t;,| ", key=lambda mark: (mark not in line.strip(), mark == " ")):
            header = [column_name(cell) for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])]
            if set(header) & set(keys) and (mark != " " or header[0] in keys):
                return _rows(path, lines, mark, header, lambda x: x in keys or is_used is None or is_used(x))
    raise ParameterError(path, f"it has no column {next(iter(keys))}", "Give it a header with that name")


def _rows(
    path: Path, lines: Iterator[str], mark: str, header: list[str], is_used: Callable[[str], bool]
) -> Iterator[Row]:
    if twice := {name for name in header if name and header.count(name) > 1 and is_used(name)}:
        raise ParameterError(path, f"it has two columns named {min(twice)}", "Keep one of them")
    names = [f"{x}_{header[:n].count(x) + 1}" if x and x in header[:n] else x for n, x in enumerate(header)]
    leading = len(list(takewhile(is_used, header)))
    try:
        for cells in _records(lines, mark, len(header)):
            cells = [_as_typed(cell.strip() if cell.isascii() else tidied(cell)) for cell in cells]
            if not cells or _is_comment(cells, len(header)):
                continue
            if any(cells[len(header) :]) and mark == "\t" and 0 < leading == sum(map(is_used, header)) < len(header):
                cells = cells[:leading]  # a tab in a later cell has shifted only columns that are not used
            if any(cells[len(header) :]):
                cause = f"the row of {cells[0]} has more cells than the header"
                raise ParameterError(path, cause, "Put quotes round a cell that holds the separator")
            row = {name: x for name, x in zip(names, cells, strict=False) if name and x.casefold() not in _MISSING}
            if row and not (column_name(cells[0]) == header[0] and list(map(column_name, cells)) == header):
                yield row
    except csv.Error as error:
        raise ParameterError(path, f"it cannot be read as a table ({error})", "Save it as CSV or TSV") from None


def _is_comment(cells: list[str], width: int) -> bool:
    """A row may begin with # too, as that of site #2 does. A comment does not fill the columns."""
    return cells[0].startswith("#") and (not any(cells[1:]) or (cells[0][1:2] in " #" and len(cells) != width))


def _records(lines: Iterator[str], mark: str, width: int) -> Iterator[list[str]]:
    """The cells of each row. A quoted cell may span lines, but a stray quote never swallows the rows below it."""

    def parsed(own: list[str], **dialect: Any) -> list[str]:
        return next(csv.reader(own, delimiter=mark, skipinitialspace=True, **dialect), [])

    ahead: deque[str] = deque()
    while line := ahead.popleft() if ahead else next(lines, ""):
        cells = parsed([line])
        if cells and cells[-1].endswith("\n"):  # its quote is still open at the end of the line
            ahead.extend(islice(lines, max(_MOST_LINES_IN_A_CELL - len(ahead), 0)))
            cells = parsed([line], quoting=csv.QUOTE_NONE)
            is_whole_row = len(cells) >= width and ahead and ahead[0].count(mark) >= width - 1
            reader = csv.reader([line, *ahead], delimiter=mark, skipinitialspace=True, strict=True)
            with suppress(csv.Error):
                if not is_whole_row and len(joined := next(reader)) <= width:
                    cells = joined
                    for _ in range(reader.line_num - 1):
                        ahead.popleft()
        yield cells


def _as_typed(cell: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a cell as a formula."""
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell


def number_in(cell: str) -> float | None:
    """Read a cell as a finite number, or return None.

    A decimal point and a decimal comma are both accepted. So are thousands separators that cannot be mistaken for one.
    """
    if (grouped := _GROUPED.fullmatch(cell)) and not _THOUSANDS_OR_DECIMALS.fullmatch(cell):
        cell = cell.replace(grouped["mark"], "")
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", "?"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def check_thousands(column: str, cells: Collection[str]) -> None:
    """Raise ``ParameterError`` if a column's commas or points could mark either thousands or decimals.

    Among birth weights such as 980, for example, 3,250 is probably not a decimal fraction. NeoSeg does not guess.
    """
    marked = [cell for cell in cells if re.search("[.,]", cell)]
    has_hundreds = any(re.fullmatch(r"-?\d{3}", cell) for cell in cells)
    if marked and has_hundreds and all(map(_THOUSANDS_OR_DECIMALS.fullmatch, marked)):
        cause = f"in '{marked[0]}', the mark could be one of thousands or of decimals"
        raise ParameterError(column, cause, "Save the column without marks of thousands, or with other decimals")


def read_text(path: Path) -> str:
    """Read a text file in UTF-8, UTF-16 or Windows-1252.

    Raises ``ParameterError`` if it is too large or is not text.
    """
    return _opened(path, MOST_TABLE_BYTES).read()


def _opened(path: Path, most_bytes: int) -> TextIO:
    """Open a text file in its own encoding.

    It is decoded while it is read, as one string would take much more memory.
    """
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
