"""Who makes a change. Each edit records the name that is in force when it is made."""

import getpass
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from .errors import ParameterError

_LONGEST_NAME = 64  # DICOM holds no longer name
_GIVEN: ContextVar[str | None] = ContextVar("author", default=None)


def checked_name(name: str) -> str:
    """Return a person's name on one line, or raise ``ParameterError`` if it is empty or too long."""
    if not 0 < len(line := " ".join(printable(name).split())) <= _LONGEST_NAME:
        raise ParameterError("by", "the name is empty or too long", f"Give a name of up to {_LONGEST_NAME} characters")
    return line


def printable(text: str) -> str:
    """Replace control characters other than line breaks by spaces, and what is not valid Unicode by question marks."""
    return "".join(" " if x < " " and x != "\n" else x for x in text.encode("utf-8", "replace").decode())


@contextmanager
def acting_as(name: str | None) -> Iterator[None]:
    """Let this person be the author of the edits in a block."""
    token = _GIVEN.set(None if name is None else checked_name(name))
    try:
        yield
    finally:
        _GIVEN.reset(token)


def author() -> str | None:
    """Return the name that was given, or else that in the variable ``NEOSEG_AUTHOR``, or else the login name."""
    with suppress(OSError, KeyError, ImportError, ParameterError):
        return _GIVEN.get() or checked_name(os.environ.get("NEOSEG_AUTHOR") or getpass.getuser())
    return None
