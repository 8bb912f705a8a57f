"""A child's age at a scan."""

import math
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from .errors import ParameterError, Remedy

TERM_WEEKS = 40.0
WEEKS_PER = {"d": 1 / 7, "w": 1.0, "m": 365.25 / 12 / 7, "y": 365.25 / 7}
YOUNGEST_PMA_WEEKS = 24.0
OLDEST_PMA_WEEKS = TERM_WEEKS + 30 * WEEKS_PER["m"]  # a two-year visit is often some months late

_REMEDY = Remedy("age")
_WITH_UNIT = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)")
_WEEK, _DAY = r"(?:w|wks?|weeks?)", r"(?:d|days?)"
_WEEKS_AND_DAYS = re.compile(
    rf"(\d+)(?:\s*{_WEEK}?\s*\+|\s*{_WEEK}(?:,|\s*and)?|\s(?=\d/7))\s*([0-6])(?:/7)?\s*(?:{_DAY}|{_WEEK})?"
)

# Round figures, by postmenstrual week. They only set the scale of searches and the limits of warnings.
_TYPICAL_BRAIN_ML = {24: 75, 28: 135, 32: 220, 36: 320, 40: 410, 53: 640, 66: 800, 92: 980, 144: 1130, 171: 1180}
_FAR_GAP = 0.3
"""Ages with a larger ``Age.gap`` are far apart. From term, that is below about 34 weeks or above about 48."""
_ISOINTENSE_FROM_MONTHS = 2.99
"""Grey and white matter look alike from 3 to 9 months. The two limits lie just outside, to include both ends."""
_ISOINTENSE_TO_MONTHS = 9.01


def weeks_and_days(text: str) -> float | None:
    """Read ``28+3``, ``28+3/7``, ``28 3/7``, ``40w3d`` or ``40 weeks 3 days`` as weeks. Anything else gives None."""
    match = _WEEKS_AND_DAYS.fullmatch(unicodedata.normalize("NFKC", text).strip().lower())
    return int(match[1]) + int(match[2]) / 7 if match else None


def weeks_in(text: str) -> float | None:
    """Read a time that states its unit, such as ``6m`` or ``40w3d``, as weeks. Anything else gives None."""
    match = _WITH_UNIT.fullmatch(text.strip().lower())
    return float(match[1]) * WEEKS_PER[match[2][0]] if match else weeks_and_days(text)


@dataclass(frozen=True)
class Age:
    """An age in postmenstrual weeks, from 24. Scans are segmented up to 30 months after term; labels have no limit."""

    pma_weeks: float

    def __post_init__(self) -> None:
        if not YOUNGEST_PMA_WEEKS <= self.pma_weeks <= TERM_WEEKS + 120 * WEEKS_PER["y"]:
            raise self._outside()

    def of_infant(self) -> "Age":
        """Return this age, or raise ``ParameterError`` if a scan of this age is too old to be segmented."""
        if self.pma_weeks > OLDEST_PMA_WEEKS:
            raise self._outside()
        return self

    def _outside(self) -> ParameterError:
        return ParameterError(
            "age",
            f"{self.pma_weeks:.4g} postmenstrual weeks is outside the supported range, "
            f"{YOUNGEST_PMA_WEEKS:g} weeks to 30 months after term",
            _REMEDY,
        )

    @classmethod
    def given(cls, pma: float | str | None, since_birth: str | None) -> "Age":
        """Read the age from ``pma`` or from ``since_birth``. Raises ``ParameterError`` unless exactly one is given."""
        if pma is not None and since_birth is None:
            return cls.postmenstrual(pma)
        if pma is None and since_birth is not None:
            return cls.since_birth(since_birth)
        raise ParameterError("age", "none was given" if pma is None else "it was given twice", _REMEDY)

    @classmethod
    def postmenstrual(cls, weeks: float | str) -> "Age":
        """Read a postmenstrual age: a number of weeks, or weeks and days as ``40+3`` or ``40w3d``."""
        try:
            return cls(weeks_and_days(str(weeks)) or float(re.sub(r"(?i)\s*(w|wks?|weeks?)$", "", str(weeks))))
        except ValueError:
            raise ParameterError("age", f"'{weeks}' is not a number of weeks, or like 40+3 or 40w3d", _REMEDY) from None

    @classmethod
    def since_birth(cls, text: str) -> "Age":
        """Read ``3d``, ``2w``, ``2w3d``, ``6m`` or ``1.5y``. Birth is taken to be at term."""
        # 40+3 is how a postmenstrual age is written, so it is not taken for one since birth.
        if "+" in str(text) or (weeks := weeks_in(str(text))) is None:
            raise ParameterError(
                "age",
                f"'{text}' is not a number with a unit",
                _REMEDY,
            )
        return cls(TERM_WEEKS + weeks)

    @property
    def months(self) -> float:
        """Months after term; negative before it."""
        return (self.pma_weeks - TERM_WEEKS) / WEEKS_PER["m"]

    @property
    def typical_brain_ml(self) -> float:
        """Rough volume of the brain without its outer CSF."""
        return float(np.interp(self.pma_weeks, list(_TYPICAL_BRAIN_ML), list(_TYPICAL_BRAIN_ML.values())))

    @property
    def size(self) -> float:
        """Rough length of the brain relative to one at term."""
        return float(np.cbrt(self.typical_brain_ml / _TYPICAL_BRAIN_ML[40]))

    @property
    def is_isointense(self) -> bool:
        """Whether grey and white matter look alike."""
        return _ISOINTENSE_FROM_MONTHS < self.months < _ISOINTENSE_TO_MONTHS

    def gap(self, other: "Age") -> float:
        """Return how different two ages are, on a logarithmic scale that follows the brain's growth.

        On this scale, 28 to 32 weeks is about as far as from term to two months.
        """
        return abs(math.log((self.pma_weeks - 16) / (other.pma_weeks - 16)))

    def is_far_from(self, other: "Age") -> bool:
        """Return whether the ages are too different for an atlas of one to suit a scan of the other."""
        return self.gap(other) > _FAR_GAP

    def __str__(self) -> str:
        if self.months >= 48:
            return f"{self.months / 12:.3g} years"
        return f"{self.pma_weeks:.3g} postmenstrual weeks" if self.months < 3 else f"{self.months:.3g} months"
