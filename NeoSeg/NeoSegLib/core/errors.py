"""The errors that a caller is expected to handle."""

from collections.abc import Mapping
from os import PathLike
from typing import TypeVar

from .wording import REMEDIES


class Remedy:
    """Advice that each front end words for itself, from its ``code`` and its ``facts``."""

    def __init__(self, code: str, **facts: object) -> None:
        self.code, self.facts = code, {name: str(value) for name, value in facts.items()}


class NeoSegError(Exception):
    """Base of all errors that NeoSeg raises on purpose."""


class InputError(NeoSegError):
    """The user's input is at fault. The message gives the file (or option), the cause and the remedy.

    ``code`` names the fault, and ``facts`` holds the values that its remedy mentions. An error whose remedy reads the
    same in every front end has the code of its class.
    """

    _code = "input"

    def __init__(self, source: str | PathLike[str], cause: str, remedy: str | Remedy) -> None:
        self.code: str = self._code if isinstance(remedy, str) else remedy.code
        self.facts: Mapping[str, str] = {} if isinstance(remedy, str) else remedy.facts
        self.source, self.cause = str(source), cause
        self.remedy = remedy if isinstance(remedy, str) else REMEDIES[self.code].format(**self.facts)
        super().__init__(self.source, self.cause, self.remedy)

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}."


class ImageError(InputError):
    """A scan, mask or label map cannot be used."""

    _code = "image"


class ParameterError(InputError):
    """An age, option or parameter is missing or out of range."""

    _code = "parameter"


class CaseError(InputError):
    """A folder cannot be used as a case."""

    _code = "case"


class LibraryError(InputError):
    """A library, or one of its entries, cannot be used."""

    _code = "library"


class Cancelled(NeoSegError):
    """Raised by a progress callback to stop the work. Nothing is stored."""


Error = TypeVar("Error", bound=InputError)


def with_source(error: Error, source: str | PathLike[str]) -> Error:
    """Return the same error with another source, for a caller that knows which file was meant."""
    return type(error)(
        source, error.cause, Remedy(error.code, **error.facts) if error.code in REMEDIES else error.remedy
    )
