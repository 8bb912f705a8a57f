"""What the values in other tools' label maps mean."""

from dataclasses import replace

from .label_names import MEANINGS, named
from .labels import LABELS, LEFT_OF
from .meaning import Meaning, Scheme

__all__ = ["SCHEMES", "Meaning", "named", "scheme_for"]


_DESIKAN_KILLIANY = (
    "unknown bankssts caudalanteriorcingulate caudalmiddlefrontal corpuscallosum cuneus entorhinal fusiform "
    "inferiorparietal inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual "
    "medialorbitofrontal middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis "
    "pericalcarine postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate rostralmiddlefrontal "
    "superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole transversetemporal insula"
)


def _kind(name: str, side: str | None = None) -> Meaning:
    return replace(MEANINGS[name], side=side)


def _sided(name: str, left: int, right: int) -> Scheme:
    return {left: _kind(name, "left"), right: _kind(name, "right")}


def _all(name: str, *values: int) -> Scheme:
    return dict.fromkeys(values, _kind(name))


def _runs(name: str, left: int, right: int, count: int) -> Scheme:
    return {value: meaning for n in range(count) for value, meaning in _sided(name, left + n, right + n).items()}


def _parcels() -> Scheme:
    return {
        base + number: Meaning((3,), side, f"ctx-{side[0]}h-{name}")
        for base, side in ((1000, "left"), (2000, "right"))
        for number, name in enumerate(_DESIKAN_KILLIANY.split())
    }


_OWN = {code: Meaning((LEFT_OF.get(code, code),), structure.side) for code, structure in LABELS.items()}

_FREESURFER = (
    _OWN
    | _parcels()
    | _sided("temporal horn", 5, 44)
    | _sided("choroid plexus", 31, 63)
    | _sided("cerebellum", 6, 45)
    | _sided("cerebellum", 7, 46)
    | _sided("thalamus", 9, 48)
    | _sided("substantia nigra", 27, 59)
    | _sided("vessel", 30, 62)
    | _sided("white matter", 78, 79)  # hypointensities
    | _sided("non white matter hypointensities", 81, 82)
    | _sided("caudate putamen", 136, 137)
    | _sided("internal capsule", 155, 156)
    | _sided("internal capsule", 157, 158)
    | _sided("white matter", 159, 160)  # unmyelinated
    | _sided("white matter", 161, 162)  # myelinated
    | _sided("deep grey matter", 163, 164)
    | _sided("basal ganglia", 169, 176)
    | _sided("white matter", 5001, 5002)  # what wmparc leaves undivided
    | _all("white matter", 77, 86, 192, *range(250, 256))  # hypointensities, fornix, callosum
    | _all("non white matter hypointensities", 80)
    | _all("other lesion", 25, 57)
    | _all("vermis", 172, 177)
    | _all("brainstem", 170, 173, 174, 175, 178)
    | _all("outer csf", 72, 122, 257)  # cavum, subarachnoid and extracerebral CSF
    | _all("optic chiasm", 85)
    | _all("background", 130, 165, 167, 258, 259)  # air, skull, scalp and the rest of the head
    | _runs("hippocampus", 550, 500, 8)  # subfields
    | _sided("fornix", 558, 508)
    | _runs("white matter", 3000, 4000, 36)  # wmparc
    | _runs("cortex", 11100, 12100, 76)  # Destrieux
    | _runs("white matter", 13100, 14100, 76)
)

_MCRIB = (
    {code: _OWN[code] for code in (2, 4, 11, 12, 13, 14, 15, 17, 18, 24, 26, 28, 41, 43, 50, 51, 52, 53, 54, 58, 60)}
    | _parcels()
    | _sided("thalamus", 9, 48)
    | _sided("cerebellum", 91, 93)
    | _all("cerebellum", 75, 76, 90)  # vermis
    | _all("brainstem", 170)
    | _all("white matter", 192)
    | _sided("subcortical matter", 92, 89)
    | _all("background", 4000)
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
    7: Meaning((10, 11, 12, 13, 26, 28, 2)),  # it takes in the internal capsule
    8: _kind("brainstem"),
    9: _kind("hippocampi and amygdala"),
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
    scheme[85] = _kind("intra cranial background")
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
    """Return the built-in scheme ``name`` for a label map that holds these ``values``.

    Draw-EM writes one map of 9 tissues and one of 87 structures, and only their values tell them apart.
    """
    return _DRAWEM_TISSUES if name == "drawem" and values <= set(_DRAWEM_TISSUES) else SCHEMES[name]
