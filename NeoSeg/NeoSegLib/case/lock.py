"""One writer at a time in a case, a library or a folder of results, and only inside it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..core.errors import CaseError, InputError
from .names import LOCK


@contextmanager
def locked(folder: Path, refusal: type[InputError] = CaseError, wait_seconds: float = 0) -> Iterator[None]:
    """The operating system's lock, which ends with its process however that dies. It makes the folder if need be."""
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
    """A folder from someone else must not lead a writer out of it."""
    for path in paths:
        if path.is_symlink() or path.resolve().parent != path.parent.resolve():  # the second is a junction
            raise refusal(path, "it is a link, and NeoSeg writes only inside the folder", "Remove the link")
