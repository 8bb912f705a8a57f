"""Deciding what a run takes from a library, before any slow work, and recording that in its case."""

from dataclasses import dataclass, field
from pathlib import Path

from ..algorithms.fusion.selection import Candidate, Choice, Ensemble
from ..atlas.builtin import builtin_atlas
from ..core.age import Age
from ..core.atlas import Atlas
from ..core.contrast import Weighting
from ..core.errors import LibraryError, ParameterError, Remedy
from ..core.findings import Finding
from ..core.methods import METHODS, Method, default_method
from ..core.records import AtlasUsed, LibraryUsed
from ..core.volume import Volume
from .aligned import read_candidate, read_population_atlas
from .entry import CASE, POPULATION, Stored, fingerprint
from .store import check_room, entry_folders, stray_cases


@dataclass(frozen=True, eq=False)
class Plan:
    """The method, the probabilistic atlas and the candidate atlases with which a scan will be segmented."""

    method: Method
    atlas: Atlas
    library: Path | None = None
    population: str | None = None
    """The name of the library's entry that ``atlas`` was read from, or None for the built-in atlas."""
    cases: list[Stored] = field(default_factory=list)
    candidates: list[Candidate] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def plan_run(library: Path | None, method: Method | None, scans: dict[Weighting, Volume], age: Age) -> Plan:
    """Choose the method (if none is given) and the atlases for these scans. Raises an ``InputError`` if none fit.

    The library's labelled cases are preferred. Its population atlas is used if that is near ``age`` and no usable case
    is. An entry that holds this very scan is left out, unless it is the only one.
    """
    if library is None:
        if method and method.needs_library:
            others = " or ".join(name for name, each in METHODS.items() if not each.needs_library)
            raise ParameterError(
                "method", f"{method.name} needs labelled scans", Remedy("needs-library", others=others)
            )
        return Plan(method or default_method(has_atlases=False), builtin_atlas())
    entries, findings = open_entries(library)
    cases = _usable_cases(library, entries, method, set(scans))
    own = {fingerprint(scan) for scan in scans.values()}
    for entry in [entry for entry in cases if entry.scans & own]:
        if len(cases) > 1:
            cases.remove(entry)
        outcome = "It is the only atlas, so the result just repeats it" if entry in cases else "It was left out"
        findings.append(Finding("own-atlas", f"This scan is in the library itself, as {entry.name}. {outcome}."))

    populations = [entry for entry in entries if entry.kind == POPULATION]
    population = min(populations, key=lambda entry: age.gap(entry.age), default=None)
    if population is not None and age.is_far_from(population.age):
        if not cases:
            message = f"The population atlas {population.name} is far from {age}, so the built-in one was used."
            findings.append(Finding("atlas-age", message))
        population = None
    if (
        population is not None
        and not (method and method.needs_library)
        and all(age.is_far_from(entry.age) for entry in cases)
    ):
        cases = []
    # The cases were aligned through the built-in atlas, so the target matches them best through that atlas too.
    population = None if cases else population
    return Plan(
        method or default_method(has_atlases=bool(cases)),
        builtin_atlas() if population is None else read_population_atlas(population),
        library,
        population.name if population else None,
        cases,
        [read_candidate(entry) for entry in cases],
        findings,
    )


def open_entries(library: Path) -> tuple[list[Stored], list[Finding]]:
    """Return a library's entries and warnings about them.

    Raises ``LibraryError`` if it is empty or an entry is damaged.
    """
    check_room(library, len(folders := entry_folders(library)))
    entries, strays = [Stored.read(folder) for folder in folders], stray_cases(library)
    if not entries:
        raise LibraryError(library, "the library is empty", Remedy("empty-library"))
    findings = [finding for entry in entries for finding in entry.check()]
    added = {entry.source for entry in entries}
    if unused := [folder.name for folder in strays if folder.resolve() not in added]:
        message = f"These cases lie in the library's folder but were never added, so are not used: {listed(unused)}."
        findings.append(Finding("not-added", message))
    return entries, findings


def library_record(plan: Plan, ensemble: Ensemble | None) -> LibraryUsed | None:
    """Return the record, for ``case.json``, of what a run took from its library; or None if it had no library."""
    if plan.library is None:
        return None
    labels = {entry.name: str(entry.labels) for entry in plan.cases}
    return LibraryUsed(
        folder=str(plan.library.resolve()),
        population=plan.population,
        weightings=list(ensemble.weightings if ensemble else ()),
        atlases=[
            AtlasUsed(name=choice.candidate.name, mirrored=choice.mirrored, labels=labels[choice.candidate.name])
            for choice in (ensemble.choices if ensemble else ())
        ],
    )


def recorded_ensemble(record: LibraryUsed | None) -> Ensemble | None:
    """Return the atlases of an earlier run, or None if it used none.

    Raises ``LibraryError`` if one has changed since.
    """
    if record is None or not record.atlases:
        return None
    library = Path(record.folder)
    folders, candidates = {folder.name: folder for folder in entry_folders(library)}, {}
    for atlas in record.atlases:
        entry = Stored.read(folders[atlas.name]) if atlas.name in folders else None
        if entry is None or entry.labels != atlas.labels:
            cause = f"its entry {atlas.name} was removed or replaced after this case was segmented"
            raise LibraryError(library, cause, "Segment the case again")
        candidates[entry.name] = read_candidate(entry)
    choices = [Choice(candidates[atlas.name], atlas.mirrored) for atlas in record.atlases]
    return Ensemble(choices, tuple(map(Weighting, record.weightings)))


def _usable_cases(library: Path, entries: list[Stored], method: Method | None, given: set[Weighting]) -> list[Stored]:
    cases = [entry for entry in entries if entry.kind == CASE]
    usable = [entry for entry in cases if given & set(entry.weightings)]
    if usable or (not (method and method.needs_library) and len(cases) < len(entries)):
        return usable
    if method and not cases:
        held = listed([entry.name for entry in entries])
        cause = f"{method.name} needs labelled scans, and it has only a population atlas ({held})"
        raise LibraryError(library, cause, "Add cases to it, or use the method levelset")
    held = listed([f"{entry.name} has {' and '.join(entry.weightings) or 'no scan'}" for entry in cases])
    cause = f"none of its atlases has a {' or '.join(sorted(given))} scan ({held})"
    raise LibraryError(library, cause, Remedy("weighting-not-in-library"))


def listed(items: list[str]) -> str:
    """Join the first items with commas for a message, and add an ellipsis if there are more."""
    return ", ".join(items[:12]) + ", ..." * (len(items) > 12)
