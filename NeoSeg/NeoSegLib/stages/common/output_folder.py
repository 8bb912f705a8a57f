"""Writing a command's results to a folder that is not a case."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...case import names
from ...case.lock import locked, refuse_links
from ...core.errors import CaseError
from ...core.paths import move

_REPLACED = ".replaced"


@contextmanager
def output_folder(folder: Path, record: str, patterns: tuple[str, ...]) -> Iterator[Path]:
    """Yield a folder whose files replace those of ``patterns`` if the block succeeds.

    Only an earlier result of the same command, known by its ``record``, is ever replaced. If the exchange is
    interrupted, the next run first puts that result back.
    """
    new, old = folder / names.WRITING, folder / _REPLACED

    def present() -> list[Path]:
        return sorted({path for pattern in (record, *patterns) for path in folder.glob(pattern)})

    if (folder / names.MANIFEST).exists():
        raise CaseError(folder, "it is a case", "Give another folder for the results")
    if not ((folder / record).exists() or old.exists()) and (taken := present()):
        raise CaseError(
            folder, f"it holds a {taken[0].name} that is not from this command", "Give a new or empty folder"
        )
    refuse_links([new, old])
    with locked(folder):
        if old.exists() and not (folder / record).exists():
            for path in sorted(old.iterdir(), key=lambda path: path.name == record):
                move(path, folder / path.name)
        for scratch in (new, old):
            shutil.rmtree(scratch, ignore_errors=True)
        new.mkdir()
        try:
            yield new
            # The record leaves first and comes last, so a folder that has one holds one whole result.
            old.mkdir()
            for path in sorted(present(), key=lambda path: path.name != record):
                move(path, old / path.name)
            for path in sorted(new.iterdir(), key=lambda path: path.name == record):
                move(path, folder / path.name)
            shutil.rmtree(old)
        finally:
            shutil.rmtree(new, ignore_errors=True)
