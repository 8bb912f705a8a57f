"""The label tables: tissues, structures (FreeSurfer codes) and the groups in which they are scored."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

UNTOUCHED = 255
"""In an edit, a voxel that was left as it is."""

_SIDES = {"left": "SCT^7771000^Left", "right": "SCT^24028007^Right"}
_WITHOUT_SIDES = {"113305005", "87563008"}  # Slicer's list allows no modifier on cerebellum and diencephalon


class Tissue(IntEnum):
    BACKGROUND = 0
    CSF = 1
    GM = 2
    WM = 3


@dataclass(frozen=True)
class Structure:
    code: int
    name: str
    tissue: Tissue
    colour: tuple[int, int, int]
    snomed: tuple[str, str]
    """Code and meaning, as in Slicer's DICOM master list."""
    side: str | None = None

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
    left: int, right: int, name: str, tissue: Tissue, colour: tuple[int, int, int], snomed: tuple[str, str]
) -> tuple[Structure, Structure]:
    return (
        Structure(left, f"Left {name}", tissue, colour, snomed, "left"),
        Structure(right, f"Right {name}", tissue, colour, snomed, "right"),
    )


STRUCTURES: dict[int, Structure] = {
    structure.code: structure
    for structure in (
        *_pair(2, 41, "white matter", Tissue.WM, (245, 235, 200), ("68523003", "Cerebral White Matter")),
        *_pair(3, 42, "cortex", Tissue.GM, (205, 62, 78), ("40146001", "Cerebral cortex")),
        *_pair(4, 43, "lateral ventricle", Tissue.CSF, (150, 70, 200), ("66720007", "Lateral ventricle")),
        *_pair(8, 47, "cerebellum", Tissue.GM, (230, 148, 34), ("113305005", "Cerebellum")),
        *_pair(10, 49, "thalamus", Tissue.GM, (0, 140, 40), ("42695009", "Thalamus")),
        *_pair(11, 50, "caudate", Tissue.GM, (122, 186, 220), ("11000004", "Caudate nucleus")),
        *_pair(12, 51, "putamen", Tissue.GM, (236, 13, 176), ("89278009", "Putamen")),
        *_pair(13, 52, "pallidum", Tissue.GM, (40, 70, 255), ("14738005", "Globus pallidus")),
        *_pair(17, 53, "hippocampus", Tissue.GM, (220, 216, 20), ("5366008", "Hippocampus")),
        *_pair(18, 54, "amygdala", Tissue.GM, (103, 255, 255), ("4958002", "Amygdala")),
        *_pair(26, 58, "accumbens", Tissue.GM, (255, 165, 0), ("427667007", "Nucleus accumbens")),
        *_pair(28, 60, "ventral diencephalon", Tissue.GM, (150, 90, 42), ("87563008", "Diencephalon")),
        Structure(14, "Third ventricle", Tissue.CSF, (204, 182, 142), ("49841001", "Third ventricle")),
        Structure(15, "Fourth ventricle", Tissue.CSF, (42, 204, 164), ("35918002", "Fourth ventricle")),
        Structure(16, "Brainstem", Tissue.WM, (119, 159, 176), ("119238007", "Brain stem")),
        Structure(24, "Outer CSF", Tissue.CSF, (70, 140, 235), ("65216001", "Cerebrospinal Fluid")),
    )
}

RIGHT_OF: dict[int, int] = {
    left.code: right.code
    for left in STRUCTURES.values()
    for right in STRUCTURES.values()
    if (left.side, right.side) == ("left", "right") and left.snomed == right.snomed
}
LEFT_OF = {right: left for left, right in RIGHT_OF.items()}

WHITE_MATTER, CORTEX, LATERAL_VENTRICLE, CEREBELLUM = 2, 3, 4, 8
THIRD_VENTRICLE, FOURTH_VENTRICLE, BRAINSTEM, OUTER_CSF = 14, 15, 16, 24

# Includes codes that other tools write and NeoSeg does not, so that their label maps can be scored.
GROUPS: dict[str, tuple[int, ...]] = {
    "cortex": (3, 42),
    "white matter": (2, 41),
    "ventricles": (4, 5, 43, 44),
    "deep grey matter": (10, 11, 12, 13, 17, 18, 26, 28, 49, 50, 51, 52, 53, 54, 58, 60),
    "cerebellum": (6, 7, 8, 46, 47, 172),
    "brainstem": (16,),
    "outer CSF": (24,),
}
CEREBRUM = ("cortex", "white matter", "deep grey matter")
COMPARE_BY = ("group", "tissue", "label")


def name_of(code: int) -> str:
    return STRUCTURES[code].name if code else "Background"


def group_ml(volumes_ml: Mapping[str, float], *groups: str) -> float:
    """The sum over some ``GROUPS``, from the volumes of the structures by name."""
    return sum(volumes_ml[STRUCTURES[code].name] for group in groups for code in GROUPS[group] if code in STRUCTURES)


def relabel(labels: np.ndarray, table: dict[int, int]) -> np.ndarray:
    """Map uint8 labels through ``table``; values that it lacks stay as they are."""
    lookup = np.arange(256, dtype=np.uint8)
    lookup[list(table)] = list(table.values())
    return lookup[labels]


def tissue_of(structures: np.ndarray) -> np.ndarray:
    """The tissue map that a structure map implies."""
    return relabel(structures, {code: structure.tissue for code, structure in STRUCTURES.items()})


def with_sides(left_codes: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Turn left codes into right ones where ``right`` is true."""
    return np.where(right, relabel(left_codes, RIGHT_OF), left_codes)
