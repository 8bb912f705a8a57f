"""``neoseg.set_length``: a person sets the two ends of a standard length."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..case.case import Case
from ..case.change import changing
from ..core.authors import acting_as
from ..core.errors import ParameterError
from ..core.lengths import LINES
from ..core.paths import PathArgument
from .correct import Correction

_OUTSIDE_MM = 25.0  # an end may lie this far outside the box round the brain


def set_length(case: PathArgument, *, name: str, ends_ras: ArrayLike, by: str | None = None) -> Correction:
    """Set the length ``name`` of ``lengths.csv`` to the distance between two points, of shape (2, 3) in millimetres.

    This is an edit: later runs keep it, and ``correct`` can undo it.
    """
    if name not in LINES:
        raise ParameterError("length", f"'{name}' is not a length between two points", f"Use {', '.join(LINES)}")
    ends = np.asarray(ends_ras, float)
    if ends.size != 6 or not np.isfinite(ends).all():
        raise ParameterError("ends", "they are not two points", "Give R, A and S of each end in millimetres")
    with acting_as(by), changing(Path(case)) as change:
        corners, ends = change.case.structures.trimmed().grid.corners_ras(), ends.reshape(2, 3)
        if (ends < corners.min(axis=0) - _OUTSIDE_MM).any() or (ends > corners.max(axis=0) + _OUTSIDE_MM).any():
            raise ParameterError("ends", "one of them lies far outside the brain", "Give world millimetres, as RAS")
        number, findings = change.add_length_edit(name, ends.round(2).tolist())
    return Correction(Case(case), number, 0, 0, findings)
