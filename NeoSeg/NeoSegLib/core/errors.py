"""The errors that a caller is expected to handle."""

from os import PathLike

ANOTHER_SCAN = "it is the case of another scan"
"""The cause on which the panel starts a new case."""


class NeoSegError(Exception):
    """Base of all errors that NeoSeg raises on purpose."""


class InputError(NeoSegError):
    """The user's input is at fault. The message gives the file (or option), the cause and the remedy."""

    def __init__(self, source: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}."


class ImageError(InputError):
    """A scan, mask or label map cannot be used."""


class ParameterError(InputError):
    """An age, option or parameter is missing or out of range."""


class CaseError(InputError):
    """A folder cannot be used as a case."""


class LibraryError(InputError):
    """A library, or one of its entries, cannot be used."""


class Cancelled(NeoSegError):
    """Raised by a progress callback to stop the work. Nothing is stored."""
