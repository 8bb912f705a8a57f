"""Finding the children, sessions, scans and ages of a BIDS dataset. No image is opened."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.age import Age
from ..core.errors import InputError, ParameterError
from .bids_ages import Table, age_from, is_age
from .sheets import Row, read_sheet

_SCAN = re.compile(r"sub-.*_(T[12])w\.nii(?:\.gz)?", re.IGNORECASE)
_NOT_A_PICTURE = re.compile(r"_part-(phase|real|imag)_")
_AGE_REMEDY = "Give each session's age_weeks, age_months or pma_weeks in sub-*_sessions.tsv"


@dataclass(frozen=True)
class Session:
    subject: str
    """With ``sub-``."""
    session: str
    """With ``ses-``, or empty."""
    scans: dict[str, Path] = field(default_factory=dict)
    """By weighting."""
    age: Age | None = None
    covariates: Row = field(default_factory=dict)
    fault: str = ""
    """Why it cannot be processed."""
    note: str = ""

    @property
    def name(self) -> str:
        return f"{self.subject}_{self.session}".rstrip("_")


def find_sessions(root: Path, labels: Collection[str] = ()) -> list[list[Session]]:
    """Each child's, the youngest first. ``labels`` name the children who are wanted, with or without ``sub-``."""
    subjects = _folders(root, "sub-") if root.is_dir() else []
    if not subjects:
        raise ParameterError(root, "it is not a BIDS dataset: it has no folder sub-*", "Give the dataset's top folder")
    wanted = {f"sub-{label.removeprefix('sub-')}" for label in labels}
    if unknown := wanted - set(subjects):
        raise ParameterError(root, f"it has no participant {', '.join(sorted(unknown))}", "Check --participant-label")
    table, rows = Table(root / "participants.tsv", [root / "participants.json"]), dict[str, list[Row]]()
    for row in _rows(table, "participant_id"):
        rows.setdefault(bare(row.get("participant_id", ""), "sub-"), []).append(row)
    chosen = (subject for subject in subjects if not wanted or subject in wanted)
    return [_child(root, subject, table, rows.get(bare(subject, "sub-"), [])) for subject in chosen]


def bare(label: str, prefix: str) -> str:
    """Without its prefix, its letter case, and the zeros that a spreadsheet drops."""
    label = label.casefold().removeprefix(prefix)
    return label.lstrip("0") or "0" if label.isdecimal() else label


def _child(root: Path, subject: str, participants: Table, rows: list[Row]) -> list[Session]:
    found = [Session(subject, name) for name in _folders(root / subject, "ses-") or [""]]
    found = [each for each in (_with_scans(root, session) for session in found) if each.scans]
    if not found:
        return [Session(subject, "", fault=f"{root / subject}: it has no anat/*_T1w or *_T2w scan.")]
    sessions = []
    for session in found:
        try:
            sessions.append(_with_age(root, session, participants, rows, is_only=len(found) == 1))
        except InputError as error:
            sessions.append(replace(session, fault=str(error)))
    return sorted(sessions, key=lambda each: (each.age.pma_weeks if each.age else 0, each.session))


def _with_scans(root: Path, session: Session) -> Session:
    """Of several of one weighting, the last run: a scan is repeated because the one before was bad."""
    folder, files = root / session.subject / session.session / "anat", dict[str, list[str]]()
    for name in sorted((file.name for file in folder.iterdir()) if folder.is_dir() else (), key=_naturally):
        if (match := _SCAN.fullmatch(name)) and not _NOT_A_PICTURE.search(name):
            files.setdefault(match[1].upper(), []).append(name)
    note = " ".join(f"Of {len(names)} {role} scans, {names[-1]} is used." for role, names in files.items() if names[1:])
    return replace(session, scans={role: folder / names[-1] for role, names in files.items()}, note=note)


def _with_age(root: Path, session: Session, participants: Table, rows: list[Row], is_only: bool) -> Session:
    folder, subject, own = root / session.subject, session.subject, bare(session.session, "ses-")
    file = folder / session.session / f"{session.name}_scans.tsv"
    scans = Table(file, [file.with_suffix(".json"), folder / f"{subject}_scans.json", root / "scans.json"])
    sessions = Table(folder / f"{subject}_sessions.tsv", [folder / f"{subject}_sessions.json", root / "sessions.json"])
    names = {path.name.casefold() for path in session.scans.values()}
    of_scans = [
        (scans, x)
        for x in _rows(scans, "filename")
        if re.split(r"[/\\]", x.get("filename", ""))[-1].casefold() in names
    ]
    listed = [(sessions, row) for row in _rows(sessions, "session_id")] + [(participants, row) for row in rows]
    of_session = [
        (table, row) for table, row in listed if "session_id" in row and bare(row["session_id"], "ses-") == own
    ]
    of_child = [(participants, row) for row in rows if "session_id" not in row]
    for group in (of_session, of_child):
        if twice := [
            table for n, (table, row) in enumerate(group) if any(t is table and r != row for t, r in group[:n])
        ]:
            raise ParameterError(twice[0].path, f"it has two different rows for {session.name}", "Keep one")
    try:
        age = age_from(of_scans + of_session + of_child * is_only, of_child)
        if age is None:
            raise ParameterError(session.name, "no table gives this session's own age", _AGE_REMEDY)
        age.of_infant()
    except ParameterError as error:
        if error.source != "age":
            raise
        raise ParameterError(session.name, f"its age of {error.cause}", "Check the age and its unit") from None
    cells = {name: cell for _, row in (*of_child, *reversed(of_session)) for name, cell in row.items()}
    covariates = {
        name: x for name, x in cells.items() if name not in ("participant_id", "session_id") and not is_age(name)
    }
    return replace(session, age=age, covariates=covariates)


def _rows(table: Table, key: str) -> Iterator[Row]:
    return read_sheet(table.path, [key]) if table.path.is_file() else iter(())


def _folders(parent: Path, prefix: str) -> list[str]:
    with os.scandir(parent) as entries:
        return sorted(entry.name for entry in entries if entry.name.startswith(prefix) and entry.is_dir())


def _naturally(name: str) -> list[str]:
    return [part.zfill(9) for part in re.split(r"(\d+)", name)]
