"""What became of a step, and of a session."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    stage: str
    name: str
    sessions: tuple[str, ...]
    lost: frozenset[str] = frozenset()
    """The child's sessions that have no segmentation to go on from."""
    ran: bool = False
    note: str = ""
    fault: str = ""
    is_input: bool = False
    """The fault is the input's."""


@dataclass(frozen=True)
class SessionResult:
    """A row of ``summary.tsv``."""

    participant_id: str
    session_id: str
    status: str
    """``done``, ``up to date``, ``planned``, ``not segmented``, ``refused`` for bad input, or ``failed``."""
    stages: tuple[str, ...]
    """Those that ran, or in a dry run would."""
    warnings: tuple[str, ...]
    message: str
    pma_weeks: float | None = None
    age_source: str = ""
    """The columns that gave the age, and their tables."""
    unused_ages: tuple[str, ...] = ()
    """The other columns that look like an age."""
