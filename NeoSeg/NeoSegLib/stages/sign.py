"""``neoseg sign``: a person puts their name to a case as it stands."""

from pathlib import Path

from ..case.case import Case
from ..case.change import changing
from ..core.authors import checked_name, printable
from ..core.errors import ParameterError
from ..core.paths import PathArgument
from ..core.signing import content_sha256

_LONGEST_COMMENT = 4000


def sign(case: PathArgument, *, by: str, comment: str = "") -> Case:
    """Record who signs the case, when, and a checksum of its results. This marks it as reviewed, and writes its PDF.

    Any later change shows the case as changed since signing. The name is recorded as it is given, and is not proven.
    """
    return sign_as_seen(Path(case), by, comment, None)


def sign_as_seen(folder: Path, by: str, comment: str, seen: str | None) -> Case:
    """Like ``sign``, but refuse unless ``seen`` is the checksum of the case's content or labels, as they are now."""
    name, comment = checked_name(by), printable(comment.replace("\r\n", "\n")).strip()
    if len(comment) > _LONGEST_COMMENT:
        raise ParameterError("comment", f"it has {len(comment)} characters", f"Keep it to {_LONGEST_COMMENT}")
    with changing(folder) as change:
        if seen not in (None, content_sha256(change.manifest), change.manifest.labels.sha256):
            raise ParameterError("sign", "the case has changed since it was shown", "Open the case again")
        change.sign(name, comment)
    return Case(folder)
