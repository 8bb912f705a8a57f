"""Warnings about a doubtful input or result."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .codec import NOT_STORED
from .wording import WARNINGS


@dataclass(frozen=True)
class Finding:
    """One warning: a stable ``code`` for scripts, and a plain ``message`` for people."""

    code: str
    message: str
    facts: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False, metadata=NOT_STORED)
    """The values from which a front end can word the message in its own way. A case does not store them."""


def worded_finding(code: str, **facts: str) -> Finding:
    """Make a warning whose advice depends on the front end. Its message is that of the command line."""
    return Finding(code, WARNINGS[code].format(**facts), facts)
