"""This module finds the regions in which label maps of different schemes can be scored against each other."""

from collections.abc import Sequence

from ...core.labels import GROUPS, LABELS, LESIONS, Tissue
from ...core.meaning import Meaning, Scheme

Regions = dict[str, list[list[int]]]
"""Under each region's name, this lists the label values that make it up in each map."""

_SCORED = GROUPS | {lesion.name.lower(): (code,) for code, lesion in LESIONS.items()}
_GROUP_OF = {code: name for name, codes in _SCORED.items() for code in codes}


def by_tissue(schemes: Sequence[Scheme]) -> Regions:
    """Return CSF, grey matter and white matter as regions, with each scheme's values for them."""
    return {
        tissue.name: [[x for x, each in own.items() if each.tissue is tissue and _groups_of(each)] for own in schemes]
        for tissue in Tissue
        if tissue
    }


def by_group(schemes: Sequence[Scheme]) -> Regions:
    """Return the groups of structures and the lesions as regions, with each scheme's values for them.

    Groups that either scheme does not tell apart are scored as one, with a name like ``ventricles + outer CSF``.
    """
    joined: list[set[str]] = [{name} for name in _SCORED]
    for groups in (_groups_of(meaning) for scheme in schemes for meaning in scheme.values()):
        touched = [own for own in joined if own & groups]
        joined = [own for own in joined if not own & groups] + [groups.union(*touched)]
    rows = [([name for name in _SCORED if name in groups], groups) for groups in joined if groups & _SCORED.keys()]
    return {
        " + ".join(names): [[x for x, meaning in own.items() if _groups_of(meaning) & groups] for own in schemes]
        for names, groups in sorted(rows, key=lambda row: list(_SCORED).index(row[0][0]))
    }


def _groups_of(meaning: Meaning) -> set[str]:
    """Return the groups, and the structures in no group, that a label value covers within its own tissue."""
    if meaning.is_stand_in:
        return set()
    codes = {code for code in meaning.codes if LABELS[code].tissue is meaning.tissue}
    return {_GROUP_OF.get(code, LABELS[code].name) for code in codes}
