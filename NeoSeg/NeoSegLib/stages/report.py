"""``neoseg report``: tell a case more about the child, and write its report and its PDF."""

from collections.abc import Sequence
from pathlib import Path

from ..case.case import Case
from ..case.change import changing
from ..case.stored_case import StoredCase
from ..case.volumes import volumes_of
from ..core.errors import CaseError
from ..core.norms import measures_of
from ..core.paths import PathArgument
from ..core.records import EarlierScan
from .common.child import describe_child
from .common.pairs import check_one_child
from .common.threads import using_threads


def write_report(
    case: PathArgument,
    *,
    sex: str | None = None,
    birth_weeks: float | str | None = None,
    norms: PathArgument | None = None,
    earlier: Sequence[PathArgument] | None = None,
    threads: int | None = None,
) -> Case:
    """Write the case's centiles, lengths, report and PDF again. No label changes.

    The case keeps what is given here: the ``sex``, the gestational age at birth, a site's ``norms`` (or
    ``"built-in"``), and the volumes of the same child's ``earlier`` cases, which are drawn on its growth charts.
    An earlier case replaces one of the same age, and an empty list removes them all.
    """
    with using_threads(threads), changing(Path(case)) as change:
        describe_child(change, sex, birth_weeks, norms)
        if earlier is not None:
            scans = [_earlier_scan(StoredCase.open(Path(each)), change.case) for each in earlier]
            by_age = {scan.pma_weeks: scan for scan in (*change.manifest.earlier_scans, *scans)} if scans else {}
            change.manifest.earlier_scans = [by_age[weeks] for weeks in sorted(by_age)]
        change.store_report()
    return Case(case)


def _earlier_scan(earlier: StoredCase, case: StoredCase) -> EarlierScan:
    check_one_child(earlier, case)
    if earlier.age.pma_weeks >= case.age.pma_weeks:
        raise CaseError(
            earlier.folder, f"at {earlier.age}, it is not earlier than {case.age}", "Exchange the two cases"
        )
    measures = measures_of(volumes_of(earlier.folder, earlier.manifest))
    ml = {name: round(value, 3) for name, value in measures.items() if value > 0}
    return EarlierScan(pma_weeks=earlier.age.pma_weeks, labels=earlier.manifest.labels.sha256, ml=ml)
