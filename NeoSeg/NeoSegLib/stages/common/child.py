"""What a user may say of the child besides the age, and the norms with which to compare the child."""

from pathlib import Path

from ...case.change import CaseChange
from ...core.age import weeks_and_days
from ...core.errors import ParameterError
from ...core.norms import BUILT_IN, UNKNOWN, sex_named
from ...core.paths import PathArgument
from ...io.norm_files import read_norms

_BIRTH_WEEKS = (21, 45)


def describe_child(
    change: CaseChange, sex: str | None, birth_weeks: float | str | None, norms: PathArgument | None
) -> None:
    """Record in the case each of these that is not None. Raises ``ParameterError`` for one that cannot be used."""
    manifest = change.manifest
    if sex is not None:
        manifest.sex = sex_named(sex)
        if manifest.sex is None and sex != UNKNOWN:
            raise ParameterError("sex", f"'{sex}' is not known", f"Give female, male or {UNKNOWN}")
    if birth_weeks is not None:
        manifest.birth_weeks = None if birth_weeks == UNKNOWN else _weeks(str(birth_weeks), manifest.age.pma_weeks)
    if norms is not None:
        change.take_norms(None if norms == BUILT_IN else read_norms(Path(norms)))


def _weeks(text: str, pma_weeks: float) -> float:
    try:
        weeks = weeks_and_days(text) or float(text)
    except ValueError:
        weeks = 0.0
    if not _BIRTH_WEEKS[0] <= weeks <= min(_BIRTH_WEEKS[1], pma_weeks):
        cause = f"'{text}' is not a gestational age of {_BIRTH_WEEKS[0]} to {_BIRTH_WEEKS[1]} weeks before this scan"
        raise ParameterError("birth-weeks", cause, "Give weeks as 28, or weeks and days as 28+3")
    return round(weeks, 3)
