"""A session's age, from a row of one of BIDS's tables."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.age import TERM_WEEKS, WEEKS_PER, Age
from ..core.errors import ParameterError
from .sheets import Row, column_name, number_in, read_text

_UNIT = r"(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)"
_KINDS = {
    "postmenstrual": "pma|age_pma|postmenstrual_age|scan_age",
    "postnatal": "age",
    "at birth": "ga|gestational_age|birth_age|gestational_age_at_birth",
}
_COLUMNS = {kind: re.compile(rf"(?:{names})(?:_in)?(?:_{_UNIT})?") for kind, names in _KINDS.items()}
_POSTMENSTRUAL = re.compile(r"post.?menstrual|\bpma\b", re.IGNORECASE)


class Table:
    """One of the tables, with the sidecars that describe its columns; the nearest first."""

    def __init__(self, path: Path, sidecars: Sequence[Path]) -> None:
        self.path, self._sidecars = path, sidecars

    def weeks(self, row: Row) -> dict[str, float]:
        """Each kind of age that the row gives. Of two columns of one kind, one with a unit is enough."""
        found, unitless = dict[str, float](), dict[str, str]()
        for column, cell in row.items():
            for kind, match in ((kind, pattern.fullmatch(column)) for kind, pattern in _COLUMNS.items()):
                if match is None:
                    continue
                described = {} if match[1] else self._described(column)
                unit = match[1] or next(iter(re.findall(rf"\b{_UNIT}\b", str(described.get("units", "")).lower())), "")
                if not unit and column not in ("pma", "age_pma"):
                    unitless[kind] = column
                elif (value := number_in(cell)) is None:
                    raise ParameterError(self.path, f"its {column} '{cell}' is not a number", "Mend that cell")
                else:
                    is_pma = kind == "postnatal" and _POSTMENSTRUAL.search(" ".join(map(str, described.values())))
                    found.setdefault("postmenstrual" if is_pma else kind, value * WEEKS_PER[unit[:1] or "w"])
        for kind, column in unitless.items():
            if not found.keys() & {kind, "postmenstrual"}:
                remedy = f'Name it {column}_weeks or {column}_months, or give its "Units" in {self._sidecars[0].name}'
                raise ParameterError(self.path, f"its column '{column}' has no unit", remedy)
        return found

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
        if "postmenstrual" in weeks:
            return Age(weeks["postmenstrual"])
        if "postnatal" in weeks:
            births = (each.weeks(_of_birth(cells)).get("at birth") for each, cells in (*own, *shared))
            return Age(next((birth for birth in births if birth), TERM_WEEKS) + weeks["postnatal"])
    return None


def is_age(column: str) -> bool:
    return any(_COLUMNS[kind].fullmatch(column) for kind in ("postmenstrual", "postnatal"))


def _of_birth(row: Row) -> Row:
    return {column: cell for column, cell in row.items() if _COLUMNS["at birth"].fullmatch(column)}
