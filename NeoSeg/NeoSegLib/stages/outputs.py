"""Writing a command's results to a folder that is not a case."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..case import names
from ..core.errors import CaseError


@contextmanager
def output_folder(folder: Path, record: str, patterns: tuple[str, ...]) -> Iterator[Path]:
    """Yield a folder whose files replace those of ``patterns`` if the block succeeds.

    Only an earlier result of the same command, known by its ``record``, is ever replaced.
    """

    def earlier() -> list[Path]:
        return [path for pattern in patterns for path in sorted(folder.glob(pattern))]

    if (folder / names.MANIFEST).exists():
        raise CaseError(folder, "it is a case", "Give another folder for the results")
    if not (folder / record).exists() and (taken := earlier()):
        raise CaseError(
            folder, f"it holds a {taken[0].name} that is not from this command", "Give a new or empty folder"
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".writing-", dir=folder)
    except OSError as error:
        raise CaseError(folder, f"it cannot be written to ({error.strerror})", "Give a folder that can") from None
    with scratch:
        yield Path(scratch.name)
        for path in earlier():  # all old ones leave first, so that no moment shows a mix of two results
            path.unlink()
        for path in sorted(Path(scratch.name).iterdir(), key=lambda path: path.name != record):
            path.replace(folder / path.name)
