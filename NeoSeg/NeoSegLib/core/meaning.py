"""What a value in a label map stands for, in terms of NeoSeg's structures."""

from dataclasses import dataclass, replace

from .labels import GROUPS, LABELS, RIGHT_OF, Tissue

NUCLEI = tuple(code for code in GROUPS["deep grey matter"] if code in RIGHT_OF)


@dataclass(frozen=True)
class Meaning:
    """The structures that a value may stand for. The atlas chooses among them, and the side if none is given."""

    codes: tuple[int, ...]
    """Left or midline codes, the likeliest first; none for background."""
    side: str | None = None
    region: str | None = None
    """The name of a cortical region, if the value is one."""
    is_stand_in: bool = False
    """Whether the value is something else, such as a vessel, that takes the label of the structure around it."""

    @property
    def tissue(self) -> Tissue:
        return LABELS[self.codes[0]].tissue if self.codes else Tissue.BACKGROUND

    @property
    def structures(self) -> tuple[int, ...]:
        """The structure codes on the meaning's side, or on both sides if it has none."""
        left = () if self.side == "right" else self.codes
        right = () if self.side == "left" else tuple(RIGHT_OF.get(code, code) for code in self.codes)
        return tuple(dict.fromkeys(left + right))

    def agrees_with(self, other: "Meaning") -> bool:
        """Return whether the two meanings share a structure, or are both background."""
        return bool({*self.structures} & {*other.structures}) or self.codes == other.codes == ()


Scheme = dict[int, Meaning]

CSF, GREY_MATTER = Meaning((24, 4, 14, 15)), Meaning((3, 8, *NUCLEI))
WHITE_MATTER, ALL_WHITE_MATTER = Meaning((2,)), Meaning((2, 8, 16))
_WHOLE_TISSUES = (CSF.codes, GREY_MATTER.codes, ALL_WHITE_MATTER.codes)


def is_of_tissues(scheme: Scheme) -> bool:
    """Return whether the scheme tells only CSF, grey matter and white matter apart."""
    meanings = {meaning for meaning in scheme.values() if meaning.codes}
    return meanings <= {CSF, GREY_MATTER, WHITE_MATTER, ALL_WHITE_MATTER} and meanings != {WHITE_MATTER}


def narrowed(scheme: Scheme) -> Scheme:
    """Remove from each whole tissue's meaning the structures that have values of their own in the scheme.

    For example, if the ventricles have their own value, "CSF" means only the CSF outside them.
    """
    own = {
        code
        for meaning in scheme.values()
        if meaning.codes not in _WHOLE_TISSUES and not meaning.is_stand_in
        for code in meaning.structures
        if LABELS[code].tissue is meaning.tissue
    }

    def rest(meaning: Meaning) -> Meaning:
        first, *others = meaning.codes
        return replace(meaning, codes=(first, *(x for x in others if not {x, RIGHT_OF.get(x, x)} <= own)))

    return {value: rest(meaning) if meaning.codes in _WHOLE_TISSUES else meaning for value, meaning in scheme.items()}
