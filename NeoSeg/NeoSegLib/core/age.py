"""A child's age at a scan."""

import math
import re
from dataclasses import dataclass

import numpy as np

from .errors import ParameterError

TERM_WEEKS = 40.0
WEEKS_PER = {"d": 1 / 7, "w": 1.0, "m": 365.25 / 12 / 7, "y": 365.25 / 7}
YOUNGEST_PMA_WEEKS = 24.0
OLDEST_PMA_WEEKS = TERM_WEEKS + 30 * WEEKS_PER["m"]  # a two-year visit is often some months late

_REMEDY = "Give either postmenstrual weeks as --pma 40, or the time since birth as --age 2w, 6m or 2y"
_SINCE_BIRTH = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)", re.IGNORECASE)

# Round figures, by postmenstrual week. They only set the scale of searches and the limits of warnings.
_TYPICAL_BRAIN_ML = {24: 75, 28: 135, 32: 220, 36: 320, 40: 410, 53: 640, 66: 800, 92: 980, 144: 1130, 171: 1180}


@dataclass(frozen=True)
class Age:
    """An age in postmenstrual weeks, from 24. Scans are segmented up to 30 months after term; labels have no limit."""

    pma_weeks: float

    def __post_init__(self) -> None:
        if not YOUNGEST_PMA_WEEKS <= self.pma_weeks <= TERM_WEEKS + 120 * WEEKS_PER["y"]:
            raise self._outside()

    def of_infant(self) -> "Age":
        """Itself, if a scan of this age can be segmented."""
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
    def given(cls, pma: float | None, since_birth: str | None) -> "Age":
        """From whichever of the two ways the user chose."""
        if pma is not None and since_birth is None:
            return cls(float(pma))
        if pma is None and since_birth is not None:
            return cls.since_birth(since_birth)
        raise ParameterError("age", "none was given" if pma is None else "it was given twice", _REMEDY)

    @classmethod
    def since_birth(cls, text: str) -> "Age":
        """Read ``3d``, ``2w``, ``6m`` or ``1.5y``. Birth is taken to be at term."""
        match = _SINCE_BIRTH.fullmatch(str(text).strip())
        if match is None:
            raise ParameterError(
                "age",
                f"'{text}' is not a number with a unit",
                _REMEDY,
            )
        return cls(TERM_WEEKS + float(match[1]) * WEEKS_PER[match[2][0].lower()])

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
        return 2.99 < self.months < 9.01

    def gap(self, other: "Age") -> float:
        """How unlike two ages are. The brain changes as much from 28 to 32 weeks as from term to two months."""
        return abs(math.log((self.pma_weeks - 16) / (other.pma_weeks - 16)))

    def is_far_from(self, other: "Age") -> bool:
        return self.gap(other) > 0.3

    def __str__(self) -> str:
        if self.months >= 48:
            return f"{self.months / 12:.3g} years"
        return f"{self.pma_weeks:.3g} postmenstrual weeks" if self.months < 3 else f"{self.months:.3g} months"
