"""What the name of a label or segment means, as NeoSeg, FreeSurfer, BIDS, Draw-EM and M-CRIB write it."""

import re
from dataclasses import replace

from .labels import LABELS, OWN_SEGMENTS
from .meaning import ALL_WHITE_MATTER, CSF, GREY_MATTER, NUCLEI, WHITE_MATTER, Meaning

_OWN = {
    structure.name.lower().removeprefix("left "): Meaning((code,))
    for code, structure in LABELS.items()
    if structure.side != "right"
} | {
    "background": Meaning(()),
    "csf": CSF,
    "grey matter": GREY_MATTER,
    "all white matter": ALL_WHITE_MATTER,
    "ventricles": Meaning((4, 14, 15)),
    "deep grey matter": Meaning(NUCLEI),
    "lentiform nucleus": Meaning((12, 13)),
}
NAMES = tuple(name for name, meaning in _OWN.items() if not {*meaning.codes} & OWN_SEGMENTS.keys())
"""The names that an error suggests. Each may have a side."""

_PARTS_AND_OTHER_NAMES = {
    "background": "clear label|bone|skull|scalp|soft tissue|non brain|extra cranial background|head extracerebral",
    "white matter": "corpus callosum|fornix|internal capsule|intcapsule ant|intcapsule pos|unsegmentedwhitematter|"
    "cc posterior|cc mid posterior|cc central|cc mid anterior|cc anterior|white matter hypointensities|"
    "white matter myelinated|white matter unmyelinated|myelinated white matter|unmyelinated white matter",
    "cortex": "cortical grey matter|cortical plate|cgm",
    "lateral ventricle": "lateral ventricles|temporal horn|inf lat vent|inferior lateral ventricle|choroid plexus",
    "cerebellum": "cerebellum cortex|cerebellum white matter|cerebellum exterior|cerebellar cortex|cbm|"
    "cerebellar white matter|cerebellar hemisphere|vermis|vermis white matter|cerebellar vermis|"
    "cerebellar vermis anterior|cerebellar vermis superior posterior|cerebellar vermis inferior posterior",
    "thalamus": "thalamus proper|thalamus high intensity part in t2|thalamus low intensity part in t2",
    "caudate": "caudate nucleus",
    "pallidum": "globus pallidus",
    "accumbens": "accumbens area|nucleus accumbens",
    "ventral diencephalon": "ventraldc|ventral dc|substantia nigra|substancia nigra|subthalamic nucleus",
    "brainstem": "brain stem|brainstem spans the midline|midbrain|pons|medulla|scp|bs",
    "outer csf": "5th ventricle|csf sa|csf extracerebral|extracerebral csf|external csf|extra axial csf",
    "deep grey matter": "subcortical grey matter|sgm",
    "haemorrhage": "hemorrhage|haematoma|hematoma|clot|blood clot",
    "other lesion": "lesion",
}
MEANINGS = (
    _OWN
    | {other: _OWN[name] for name, others in _PARTS_AND_OTHER_NAMES.items() for other in others.split("|")}
    | {
        "hippocampi and amygdala": Meaning((17, 18)),
        "caudate putamen": Meaning((11, 12)),
        "basal ganglia": Meaning((11, 12, 13, 26)),
        # These two lie between the nuclei.
        "subcortical matter": Meaning((2, 28)),
        "intra cranial background": Meaning((2, 26, 28)),
        "vessel": Meaning((2, *NUCLEI), is_stand_in=True),
        "non white matter hypointensities": Meaning((2, *NUCLEI), is_stand_in=True),
        "optic chiasm": Meaning((24,), is_stand_in=True),
    }
)

_SPELLINGS = {
    "gray": "grey",
    "gm": "grey matter",
    "wm": "white matter",
    "cerebrospinal fluid": "csf",
    "cerebral": "",
    "3rd": "third",
    "4th": "fourth",
    "lh?": "left",
    "rh?": "right",
}
_FREESURFER_PARCEL = re.compile(r"(ctx|wm)[-_]([lr])h[-_].+", re.IGNORECASE)
_OF_A_LOBE = re.compile(r".*\b(lobe|gyrus|gyri|insula)\b.* (grey|white) matter")


def named(name: str) -> Meaning | None:
    """Return what a label's name means, or None if it is not known.

    Upper and lower case, separators, and the position of "left" or "right" make no difference.
    """
    if parcel := _FREESURFER_PARCEL.fullmatch(name.strip()):
        side = "left" if parcel[2] in "lL" else "right"
        return Meaning((3,), side, parcel[0]) if parcel[1].lower() == "ctx" else Meaning((2,), side)
    text = re.sub(r"[\W_]+", " ", name.lower())
    for word, usual in _SPELLINGS.items():
        text = re.sub(rf"\b{word}\b", usual, text)
    sides = [word for word in text.split() if word in ("left", "right")]
    rest = " ".join(word for word in text.split() if word not in sides)
    meaning = MEANINGS.get(rest)
    if lobe := _OF_A_LOBE.fullmatch(rest):
        meaning = Meaning((3,), region=name) if lobe[2] == "grey" else WHITE_MATTER
    if meaning is None or len(sides) > 1:
        return None
    return replace(meaning, side=sides[0]) if sides and meaning.codes else meaning
