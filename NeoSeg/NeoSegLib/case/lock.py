"""Guards for writing to a case, a library or a folder of results: one writer at a time, and no writing outside it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.errors import CaseError, InputError
from .names import LOCK


@contextmanager
def locked(folder: Path, refusal: type[InputError] = CaseError, wait_seconds: float = 0) -> Iterator[None]:
    """Lock ``folder`` against other writers, and create it if needed. Raises ``refusal`` if that is not possible.

    The lock is the operating system's, so it is released even if the process is killed.
    """
    refuse_links([folder / LOCK], refusal)
    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait_seconds)
    except Timeout:
        raise refusal(folder, "another NeoSeg is writing to it", "Wait for that to end") from None
    except NotImplementedError:
        raise refusal(folder, "its file system has no locks", "Give a folder on another disk") from None
    except OSError as error:
        raise refusal(folder, f"it cannot be written to ({error.strerror})", "Give a folder that can") from None
    try:
        yield
    finally:
        lock.release()


def refuse_links(paths: Iterable[Path], refusal: type[InputError] = CaseError) -> None:
    """Raise ``refusal`` if a path is a link. In a folder from someone else, a link could lead a writer outside it."""
    for path in paths:
        if path.is_symlink() or path.resolve().parent != path.parent.resolve():  # or a Windows junction
            raise refusal(path, "it is a link, and NeoSeg writes only inside the folder", "Remove the link")
