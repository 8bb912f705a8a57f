"""What the values in other tools' label maps mean."""

import re
from dataclasses import dataclass, replace

from .labels import GROUPS, LEFT_OF, RIGHT_OF, STRUCTURES


@dataclass(frozen=True)
class Meaning:
    """The structures that a value may stand for. The atlas chooses among them, and the side if none is given."""

    codes: tuple[int, ...]
    """Left or midline codes; none for background."""
    side: str | None = None
    region: str | None = None
    """The name of a cortical region, if the value is one."""


Scheme = dict[int, Meaning]

_NUCLEI = tuple(code for code in GROUPS["deep grey matter"] if code in RIGHT_OF)
_KINDS = {
    "background": (),
    "csf": (24, 4, 14, 15),
    "grey matter": (3, 8, *_NUCLEI),
    "white matter": (2,),
    "all white matter": (2, 8, 16),
    "ventricles": (4, 14, 15),
    "deep grey matter": _NUCLEI,
    "lentiform nucleus": (12, 13),
}
_SYNONYMS = {
    "gray": "grey",
    "gm": "grey matter",
    "wm": "white matter",
    "cerebrospinal fluid": "csf",
    "brain stem": "brainstem",
    "cortical grey matter": "cortex",
    "subcortical grey matter": "deep grey matter",
    "cerebral": "",
    "3rd": "third",
    "4th": "fourth",
}
_NAMED = {
    structure.name.lower().removeprefix("left "): (code,)
    for code, structure in STRUCTURES.items()
    if structure.side != "right"
} | _KINDS
NAMES = tuple(_NAMED)
"""What a user's table may call a value, with or without a side."""

_DESIKAN_KILLIANY = (
    "unknown bankssts caudalanteriorcingulate caudalmiddlefrontal corpuscallosum cuneus entorhinal fusiform "
    "inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual "
    "medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis "
    "pericalcarine postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate rostralmiddlefrontal "
    "superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole transversetemporal insula"
)


def named(name: str) -> Meaning | None:
    """Whatever the letter case, the separators and the place of the side."""
    text = re.sub(r"[\W_]+", " ", name.lower())
    for word, usual in _SYNONYMS.items():
        text = re.sub(rf"\b{word}\b", usual, text)
    sides = [word for word in text.split() if word in ("left", "right")]
    codes = _NAMED.get(" ".join(word for word in text.split() if word not in sides))
    return None if codes is None or len(sides) > 1 else Meaning(codes, *sides)


def _kind(name: str, side: str | None = None) -> Meaning:
    return Meaning(_NAMED[name], side)


def _sided(name: str, left: int, right: int) -> Scheme:
    return {left: _kind(name, "left"), right: _kind(name, "right")}


def _all(name: str, *values: int) -> Scheme:
    return dict.fromkeys(values, _kind(name))


def _parcels() -> Scheme:
    return {
        base + number: Meaning((3,), side, f"ctx-{side[0]}h-{name}")
        for base, side in ((1000, "left"), (2000, "right"))
        for number, name in enumerate(_DESIKAN_KILLIANY.split())
    }


_OWN = {code: Meaning((LEFT_OF.get(code, code),), structure.side) for code, structure in STRUCTURES.items()}

_FREESURFER = (
    _OWN
    | _parcels()
    | _sided("lateral ventricle", 5, 44)  # temporal horn
    | _sided("lateral ventricle", 31, 63)  # choroid plexus
    | _sided("cerebellum", 6, 45)
    | _sided("cerebellum", 7, 46)
    | _sided("thalamus", 9, 48)
    | _sided("white matter", 78, 79)  # hypointensities
    | _all("white matter", 77, 86, 192, *range(250, 256))  # hypointensities, fornix, callosum
    | _all("cerebellum", 172)  # vermis
    | _all("brainstem", 170, 173, 174, 175)
    | _all("outer csf", 72, 85, 257)  # cavum, optic chiasm, extracerebral CSF
    | {value: Meaning((2, *_NUCLEI)) for value in (30, 62, 80, 81, 82)}  # vessels and spots among the nuclei
    | {base + n: _kind("cortex", side) for base, side in ((11100, "left"), (12100, "right")) for n in range(76)}
)

_MCRIB = (
    {code: _OWN[code] for code in (2, 4, 11, 12, 13, 14, 15, 17, 18, 24, 26, 28, 41, 43, 50, 51, 52, 53, 54, 58, 60)}
    | _parcels()
    | _sided("thalamus", 9, 48)
    | _sided("cerebellum", 91, 93)
    | _all("cerebellum", 75, 76, 90)  # vermis
    | _all("brainstem", 170)
    | _all("white matter", 192)
    | {92: Meaning((2, 28), "left"), 89: Meaning((2, 28), "right")}  # what lies between the nuclei
)

_BIDS = (
    _all("background", 4, 5, 6)
    | {1: _kind("grey matter"), 2: _kind("all white matter"), 3: _kind("csf"), 8: _kind("cortex")}
    | {9: _kind("deep grey matter"), 10: _kind("brainstem"), 11: _kind("cerebellum")}
)

_IBEAT = {1: _kind("csf"), 2: _kind("grey matter"), 3: _kind("all white matter")}

_DRAWEM_TISSUES = {
    1: Meaning((24, 14, 15)),
    2: _kind("cortex"),
    3: _kind("white matter"),
    4: _kind("background"),
    5: _kind("lateral ventricle"),
    6: _kind("cerebellum"),
    7: Meaning((2, 10, 11, 12, 13, 26, 28)),  # it takes in the internal capsule
    8: _kind("brainstem"),
    9: Meaning((17, 18)),
}
# The value of each region's left cortex. Its right lies one above in the first six, and one below in the rest.
_DRAWEM_REGIONS = {
    5: "anterior temporal lobe, medial part",
    7: "anterior temporal lobe, lateral part",
    9: "parahippocampal gyrus, anterior part",
    11: "superior temporal gyrus, middle part",
    13: "medial and inferior temporal gyri, anterior part",
    15: "fusiform gyrus, anterior part",
    21: "insula",
    23: "occipital lobe",
    25: "parahippocampal gyrus, posterior part",
    27: "fusiform gyrus, posterior part",
    29: "medial and inferior temporal gyri, posterior part",
    31: "superior temporal gyrus, posterior part",
    33: "cingulate gyrus, anterior part",
    35: "cingulate gyrus, posterior part",
    37: "frontal lobe",
    39: "parietal lobe",
}


def _drawem_all() -> Scheme:
    scheme = {19: _kind("brainstem"), 48: _kind("white matter"), 83: _DRAWEM_TISSUES[1], 84: _kind("background")}
    scheme[85] = Meaning((2, 26, 28))  # what lies between the nuclei
    for left, name in _DRAWEM_REGIONS.items():
        right, to_white = (left + 1, 46) if left < 20 else (left - 1, 43)
        scheme |= _sided("white matter", left + to_white, right + to_white)
        for value, meaning in _sided("cortex", left, right).items():
            scheme[value] = replace(meaning, region=f"{meaning.side} {name}")
    for pair in (
        ("hippocampus", 1, 2),
        ("amygdala", 3, 4),
        ("cerebellum", 17, 18),
        ("caudate", 41, 40),
        ("thalamus", 43, 42),
        ("thalamus", 87, 86),
        ("ventral diencephalon", 45, 44),
        ("lentiform nucleus", 47, 46),
        ("lateral ventricle", 49, 50),
    ):
        scheme |= _sided(*pair)
    return scheme


SCHEMES = {"freesurfer": _FREESURFER, "drawem": _drawem_all(), "ibeat": _IBEAT, "bids": _BIDS, "mcrib": _MCRIB}


def scheme_for(name: str, values: set[int]) -> Scheme:
    """Draw-EM writes a map of 9 tissues and one of 87 structures, which only their values tell apart."""
    return _DRAWEM_TISSUES if name == "drawem" and values <= set(_DRAWEM_TISSUES) else SCHEMES[name]
