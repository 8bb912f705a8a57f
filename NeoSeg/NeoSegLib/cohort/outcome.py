"""What became of a step, and of a session."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    """The result of one step. ``fault`` says why it failed, and is empty if it did not."""

    stage: str
    name: str
    sessions: tuple[str, ...]
    lost: frozenset[str] = frozenset()
    """The child's sessions whose segmentation failed, and which later steps must leave out."""
    ran: bool = False
    note: str = ""
    fault: str = ""
    is_input: bool = False
    """Whether the fault was caused by bad input."""


@dataclass(frozen=True)
class SessionResult:
    """A row of ``summary.tsv``."""

    participant_id: str
    session_id: str
    status: str
    """``done``, ``up to date``, ``planned``, ``not segmented``, ``refused`` for bad input, or ``failed``."""
    stages: tuple[str, ...]
    """The stages that ran, or that would run if this were not a dry run."""
    warnings: tuple[str, ...]
    message: str
    pma_weeks: float | None = None
    age_source: str = ""
    """The columns that gave the age, and their tables."""
    unused_ages: tuple[str, ...] = ()
    """The other columns that look like an age."""
