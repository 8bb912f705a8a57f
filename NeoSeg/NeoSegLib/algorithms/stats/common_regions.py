"""The regions in which two label maps of different schemes can be scored against each other."""

from collections.abc import Sequence

from ...core.labels import GROUPS, STRUCTURES, Tissue
from ...core.meaning import Meaning, Scheme

Regions = dict[str, list[list[int]]]
"""By a region's name, the values that make it up in each map."""

_GROUP_OF = {code: name for name, codes in GROUPS.items() for code in codes}


def by_tissue(schemes: Sequence[Scheme]) -> Regions:
    return {
        tissue.name: [[x for x, each in own.items() if each.tissue is tissue and _parts(each)] for own in schemes]
        for tissue in Tissue
        if tissue
    }


def by_group(schemes: Sequence[Scheme]) -> Regions:
    """Groups that either map does not tell apart are scored as one, named like ``ventricles + outer CSF``."""
    joined: list[set[str]] = [{name} for name in GROUPS]
    for parts in (_parts(meaning) for scheme in schemes for meaning in scheme.values()):
        touched = [own for own in joined if own & parts]
        joined = [own for own in joined if not own & parts] + [parts.union(*touched)]
    rows = [([name for name in GROUPS if name in parts], parts) for parts in joined if parts & GROUPS.keys()]
    return {
        " + ".join(names): [[x for x, meaning in own.items() if _parts(meaning) & parts] for own in schemes]
        for names, parts in sorted(rows, key=lambda row: list(GROUPS).index(row[0][0]))
    }


def _parts(meaning: Meaning) -> set[str]:
    """The groups, or structures in no group, that a value covers within its own tissue."""
    if meaning.is_stand_in:
        return set()
    codes = {code for code in meaning.codes if STRUCTURES[code].tissue is meaning.tissue}
    return {_GROUP_OF.get(code, STRUCTURES[code].name) for code in codes}
