"""``neoseg.mark_review_item`` and ``neoseg.set_reviewed``: a person's verdicts on a case."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from ..case.change import changing
from ..core.errors import ParameterError
from ..core.findings import Finding
from ..core.paths import PathArgument
from ..core.records import Mark


def mark_review_item(case: PathArgument, ras: Sequence[float], mark: Mark) -> None:
    """Mark the item of the case's ``review_items`` that lies at ``ras`` as ``"open"``, ``"fine"`` or ``"fixed"``."""
    if mark not in get_args(Mark):
        raise ParameterError("mark", f"'{mark}' is not known", f"Use {', '.join(get_args(Mark))}")
    with changing(Path(case)) as change:
        change.mark(list(ras), mark)


def set_reviewed(case: PathArgument, reviewed: bool = True) -> list[Finding]:
    """Record that a person has reviewed the case's labels, or withdraw that. It holds until the labels change.

    Returns warnings about label files that were changed inside the case, and are now replaced.
    """
    with changing(Path(case)) as change:
        return change.set_reviewed(reviewed)


def set_reviewed_as_seen(folder: Path, reviewed: bool, seen: str) -> list[Finding]:
    """Like ``set_reviewed``, but refuse to record a review if the labels have changed since a front end showed them.

    ``seen`` is the checksum of the labels that the person saw.
    """
    with changing(folder) as change:
        if reviewed and seen != change.manifest.labels.sha256:
            raise ParameterError("review", "the labels have changed since they were shown", "Open the case again")
        return change.set_reviewed(reviewed)
