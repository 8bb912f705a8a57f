"""The label tables: tissues, structures (FreeSurfer codes) and the groups in which they are scored."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

UNTOUCHED = 255
"""In an edit, a voxel that was left as it is."""

_UNKNOWN = 255
_SIDES = {"left": "SCT^7771000^Left", "right": "SCT^24028007^Right"}
_WITHOUT_SIDES = {"113305005", "87563008"}  # Slicer's list allows no modifier on cerebellum and diencephalon


class Tissue(IntEnum):
    """The values of a tissue map."""

    BACKGROUND = 0
    CSF = 1
    GM = 2
    WM = 3


class TissueClass(IntEnum):
    """The classes of the atlas and of the tissue model. The values number the channels of stored probability maps."""

    CSF = 0
    CORTEX = 1
    WM = 2
    VENTRICLE = 3
    DEEP_GM = 4
    CEREBELLUM = 5
    BRAINSTEM = 6


HINDBRAIN_CLASSES = [TissueClass.CEREBELLUM, TissueClass.BRAINSTEM]
DEEP_CLASSES = [TissueClass.VENTRICLE, TissueClass.DEEP_GM, *HINDBRAIN_CLASSES]
"""The classes that lie beneath or behind the cerebral mantle, where grey matter is not cortex."""
CEREBRAL_CLASSES = [TissueClass.CORTEX, TissueClass.WM, TissueClass.VENTRICLE, TissueClass.DEEP_GM]
BRAIN_CLASSES = [*CEREBRAL_CLASSES, *HINDBRAIN_CLASSES]
"""These classes make up the brain with its ventricles. The only other class is the outer CSF."""

_OF_CLASS = {
    TissueClass.CORTEX: (Tissue.GM, "cortex"),
    TissueClass.WM: (Tissue.WM, "white matter"),
    TissueClass.VENTRICLE: (Tissue.CSF, "ventricles"),
    TissueClass.DEEP_GM: (Tissue.GM, "deep grey matter"),
    TissueClass.CEREBELLUM: (Tissue.GM, "cerebellum"),
    TissueClass.BRAINSTEM: (Tissue.WM, "brainstem"),
    TissueClass.CSF: (Tissue.CSF, "outer CSF"),
}
"""The tissue of each class, and the group in which its structures are scored."""
GROUP_OF_CLASS = {tissue_class: group for tissue_class, (_, group) in _OF_CLASS.items()}


@dataclass(frozen=True)
class Structure:
    """One label. All that NeoSeg knows of it follows from its row in ``STRUCTURES``."""

    code: int
    name: str
    tissue_class: TissueClass
    colour: tuple[int, int, int]
    snomed: tuple[str, str]
    """Its SNOMED CT code and that code's meaning, as in Slicer's DICOM master list."""
    side: str | None = None
    is_scored: bool = True
    """Whether it counts in its class's group."""

    @property
    def tissue(self) -> Tissue:
        return _OF_CLASS[self.tissue_class][0]

    @property
    def group(self) -> str | None:
        return _OF_CLASS[self.tissue_class][1] if self.is_scored else None

    @property
    def segment_id(self) -> str:
        """Its identity in a Slicer segmentation, which survives renaming, reordering and renumbering."""
        return f"NeoSeg_{self.code}"

    @property
    def terminology(self) -> str:
        """Slicer's ``TerminologyEntry``: context, category, type, modifier, anatomic context, region, modifier."""
        sided = self.side is not None and self.snomed[0] not in _WITHOUT_SIDES
        return "~".join(
            [
                "Segmentation category and type - DICOM master list",
                "SCT^123037004^Anatomical Structure",
                "^".join(["SCT", *self.snomed]),
                _SIDES[str(self.side)] if sided else "^^",
                "Anatomic codes - DICOM master list",
                "^^",
                "^^",
            ]
        )


def _pair(
    left: int, right: int, name: str, kind: TissueClass, colour: tuple[int, int, int], snomed: tuple[str, str]
) -> tuple[Structure, Structure]:
    return (
        Structure(left, f"Left {name}", kind, colour, snomed, "left"),
        Structure(right, f"Right {name}", kind, colour, snomed, "right"),
    )


STRUCTURES: dict[int, Structure] = {
    structure.code: structure
    for structure in (
        *_pair(2, 41, "white matter", TissueClass.WM, (245, 235, 200), ("68523003", "Cerebral White Matter")),
        *_pair(3, 42, "cortex", TissueClass.CORTEX, (205, 62, 78), ("40146001", "Cerebral cortex")),
        *_pair(4, 43, "lateral ventricle", TissueClass.VENTRICLE, (150, 70, 200), ("66720007", "Lateral ventricle")),
        *_pair(8, 47, "cerebellum", TissueClass.CEREBELLUM, (230, 148, 34), ("113305005", "Cerebellum")),
        *_pair(10, 49, "thalamus", TissueClass.DEEP_GM, (0, 140, 40), ("42695009", "Thalamus")),
        *_pair(11, 50, "caudate", TissueClass.DEEP_GM, (122, 186, 220), ("11000004", "Caudate nucleus")),
        *_pair(12, 51, "putamen", TissueClass.DEEP_GM, (236, 13, 176), ("89278009", "Putamen")),
        *_pair(13, 52, "pallidum", TissueClass.DEEP_GM, (40, 70, 255), ("14738005", "Globus pallidus")),
        *_pair(17, 53, "hippocampus", TissueClass.DEEP_GM, (220, 216, 20), ("5366008", "Hippocampus")),
        *_pair(18, 54, "amygdala", TissueClass.DEEP_GM, (103, 255, 255), ("4958002", "Amygdala")),
        *_pair(26, 58, "accumbens", TissueClass.DEEP_GM, (255, 165, 0), ("427667007", "Nucleus accumbens")),
        *_pair(28, 60, "ventral diencephalon", TissueClass.DEEP_GM, (150, 90, 42), ("87563008", "Diencephalon")),
        Structure(
            14, "Third ventricle", TissueClass.CSF, (204, 182, 142), ("49841001", "Third ventricle"), is_scored=False
        ),
        Structure(
            15, "Fourth ventricle", TissueClass.CSF, (42, 204, 164), ("35918002", "Fourth ventricle"), is_scored=False
        ),
        Structure(16, "Brainstem", TissueClass.BRAINSTEM, (119, 159, 176), ("119238007", "Brain stem")),
        Structure(24, "Outer CSF", TissueClass.CSF, (70, 140, 235), ("65216001", "Cerebrospinal Fluid")),
    )
}

CLASS_OF = {code: structure.tissue_class for code, structure in STRUCTURES.items()}
RIGHT_OF: dict[int, int] = {
    left.code: right.code
    for left in STRUCTURES.values()
    for right in STRUCTURES.values()
    if (left.side, right.side) == ("left", "right") and left.snomed == right.snomed
}
LEFT_OF = {right: left for left, right in RIGHT_OF.items()}

WHITE_MATTER, CORTEX, LATERAL_VENTRICLE, CEREBELLUM = 2, 3, 4, 8
THIRD_VENTRICLE, FOURTH_VENTRICLE, BRAINSTEM, OUTER_CSF = 14, 15, 16, 24

_ALSO_SCORED = {"ventricles": (5, 44), "cerebellum": (6, 7, 46, 172)}
"""FreeSurfer's codes that NeoSeg does not write, but that reference labels have."""
GROUPS: dict[str, tuple[int, ...]] = {
    group: tuple(sorted([*(x.code for x in STRUCTURES.values() if x.group == group), *_ALSO_SCORED.get(group, ())]))
    for _, group in _OF_CLASS.values()
}
CEREBRUM = ("cortex", "white matter", "deep grey matter")
COMPARE_BY = ("group", "tissue", "label")


def name_of(code: int) -> str:
    """Return the name of a structure code. The code 0 is "Background"."""
    return STRUCTURES[code].name if code else "Background"


def group_ml(volumes_ml: Mapping[str, float], *groups: str) -> float:
    """Return the total volume of some ``GROUPS`` in millilitres, from the volumes of the structures by name."""
    return sum(volumes_ml[STRUCTURES[code].name] for group in groups for code in GROUPS[group] if code in STRUCTURES)


def relabel(labels: np.ndarray, table: dict[int, int]) -> np.ndarray:
    """Map uint8 labels through ``table``; values that it lacks stay as they are."""
    lookup = np.arange(256, dtype=np.uint8)
    lookup[list(table)] = list(table.values())
    return lookup[labels]


def tissue_of(structures: np.ndarray) -> np.ndarray:
    """Give the ``Tissue`` of each structure code. A code that is not in the table raises ``ValueError``."""
    return _looked_up(structures, {0: Tissue.BACKGROUND} | {code: x.tissue for code, x in STRUCTURES.items()})


def tissue_classes_of(structures: np.ndarray) -> np.ndarray:
    """Give the ``TissueClass`` of each structure code, as ``tissue_of`` does. The background counts as CSF."""
    return _looked_up(structures, {0: TissueClass.CSF} | CLASS_OF)


def _looked_up(structures: np.ndarray, table: Mapping[int, int]) -> np.ndarray:
    lookup = np.full(256, _UNKNOWN, np.uint8)
    lookup[list(table)] = list(table.values())
    found = lookup[structures]
    if found.max(initial=0) == _UNKNOWN:
        raise ValueError(
            f"these codes are not NeoSeg's structures: {np.unique(structures[found == _UNKNOWN]).tolist()}"
        )
    return found


def with_sides(left_codes: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Turn left codes into right ones where ``right`` is true."""
    return np.where(right, relabel(left_codes, RIGHT_OF), left_codes)
