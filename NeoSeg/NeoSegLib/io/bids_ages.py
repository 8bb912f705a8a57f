"""A session's age, from a row of one of BIDS's tables."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.age import TERM_WEEKS, WEEKS_PER, Age
from ..core.errors import ParameterError
from .sheets import Row, column_name, number_in, read_text

_UNIT = r"(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)"
_POSTMENSTRUAL, _CORRECTED, _POSTNATAL, _AT_BIRTH = "postmenstrual", "corrected", "postnatal", "at birth"
_KINDS = {
    _POSTMENSTRUAL: "pma|age_pma|postmenstrual_age|scan_age",
    _CORRECTED: "corrected_age|age_corrected|adjusted_age",
    _POSTNATAL: "age",
    _AT_BIRTH: "ga|gestational_age|birth_age|gestational_age_at_birth",
}
_COLUMNS = {kind: re.compile(rf"(?P<name>{x})(?:_in)?(?:_(?P<unit>{_UNIT}))?") for kind, x in _KINDS.items()}
_DESCRIBED_AS = {
    _POSTMENSTRUAL: re.compile(r"post.?menstrual|\bpma\b"),
    _CORRECTED: re.compile(r"(?<!not )(?<!non-)\b(corrected|adjusted)\b"),
    _POSTNATAL: re.compile(r"post.?natal|chronological|(since|after|from) birth"),
}
_BIRTH_WEEKS = 20, 46
_ROUNDING_WEEKS = 3.0


class _Cell(NamedTuple):
    unit_weeks: float
    value: float
    column: str


class Table:
    """One of the tables, with the sidecars that describe its columns; the nearest first."""

    def __init__(self, path: Path, sidecars: Sequence[Path]) -> None:
        self.path, self._sidecars = path, sidecars

    def weeks(self, row: Row) -> dict[str, float]:
        """Each kind of age that the row gives. Of two columns of one kind, one with a unit is enough."""
        found, unitless = dict[str, list[_Cell]](), dict[str, str]()
        for column, cell in row.items():
            for kind, match in ((kind, pattern.fullmatch(column)) for kind, pattern in _COLUMNS.items()):
                if match is None:
                    continue
                is_vague = match["name"] in ("age", "scan_age")
                described = self._described(column) if is_vague or not match["unit"] else {}
                units = re.findall(rf"\b{_UNIT}\b", str(described.get("units", "")).lower())
                unit = (match["unit"] or next(iter(units), "w" * (column in ("pma", "age_pma"))))[:1]
                if not unit:
                    unitless[kind] = column
                elif (value := number_in(cell)) is None:
                    raise ParameterError(self.path, f"its {column} '{cell}' is not a number", "Mend that cell")
                else:
                    own = self._kind_of(column, unit, described) if is_vague else kind
                    found.setdefault(own, []).append(_Cell(WEEKS_PER[unit], value, column))
        for kind, column in unitless.items():
            if not found.keys() & {kind, _POSTMENSTRUAL, _CORRECTED}:
                remedy = f'Name it {column}_weeks or {column}_months, or give its "Units" in {self._sidecars[0].name}'
                raise ParameterError(self.path, f"its column '{column}' has no unit", remedy)
        return {kind: self._as_one(cells) for kind, cells in found.items()}

    def _kind_of(self, column: str, unit: str, described: dict[str, Any]) -> str:
        """Of ``age`` or ``scan_age``. The second is postmenstrual weeks in dHCP, and months since birth elsewhere."""
        words = " ".join(map(str, described.values())).lower()
        said = [kind for kind, pattern in _DESCRIBED_AS.items() if pattern.search(words)]
        if len(said) > 1:
            cause = f"its column '{column}' is described as both {said[0]} and {said[1]}"
            raise ParameterError(self.path, cause, "In the sidecar, name only the kind of age that it is")
        if said:
            return said[0]
        if column.startswith("age"):
            return _POSTNATAL
        if unit == "w":
            return _POSTMENSTRUAL
        cause = f"its column '{column}' could be postmenstrual or since birth"
        raise ParameterError(self.path, cause, "Name it as pma_days or age_months are")

    def _as_one(self, cells: list[_Cell]) -> float:
        """The finest, if the others are it rounded or cut; or the sum of whole weeks and their odd days."""
        fine, *others = sorted(cells)
        weeks = fine.value * fine.unit_weeks
        for unit, value, column in others:
            slack = min(unit / 2, _ROUNDING_WEEKS)
            if -slack <= weeks - value * unit < (unit if value.is_integer() else slack):
                continue
            if not (unit == 1 and value.is_integer() and fine.unit_weeks < 1 and 0 <= weeks < 1):
                cause = f"its {column} of {value:g} and its {fine.column} of {fine.value:g} are two different ages"
                raise ParameterError(self.path, cause, "Give the whole age in one column")
            weeks += value
        return weeks

    def _described(self, column: str) -> dict[str, Any]:
        for sidecar in (sidecar for sidecar in self._sidecars if sidecar.is_file()):
            try:
                entries = {column_name(name): entry for name, entry in json.loads(read_text(sidecar)).items()}
                if column in entries:
                    return {name.casefold(): value for name, value in entries[column].items()}
            except (ValueError, AttributeError) as error:
                raise ParameterError(sidecar, f"it is not a JSON sidecar ({error})", "Mend it") from None
        return {}


def age_from(own: Sequence[tuple[Table, Row]], shared: Sequence[tuple[Table, Row]]) -> Age | None:
    """From the first of the session's ``own`` rows that has one. The age at birth may stand in a ``shared`` one."""
    for table, row in own:
        weeks = table.weeks(row)
        if _POSTMENSTRUAL in weeks:
            return Age(weeks[_POSTMENSTRUAL])
        if _CORRECTED in weeks:
            return Age(TERM_WEEKS + weeks[_CORRECTED])
        if _POSTNATAL in weeks:
            return Age(_birth_weeks([*own, *shared]) + weeks[_POSTNATAL])
    return None


def is_age(column: str) -> bool:
    return any(pattern.fullmatch(column) for kind, pattern in _COLUMNS.items() if kind != _AT_BIRTH)


def _birth_weeks(rows: Sequence[tuple[Table, Row]]) -> float:
    for table, row in rows:
        if of_birth := {column: cell for column, cell in row.items() if _COLUMNS[_AT_BIRTH].fullmatch(column)}:
            weeks = table.weeks(of_birth)[_AT_BIRTH]
            if not _BIRTH_WEEKS[0] <= weeks <= _BIRTH_WEEKS[1]:
                cause = f"its {' and '.join(of_birth)} would mean a birth at {weeks:.3g} weeks"
                raise ParameterError(table.path, cause, "Check the cell and its unit; write n/a if it is not known")
            return weeks
    return TERM_WEEKS
