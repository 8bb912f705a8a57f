"""The names of the standard lengths, and how each is shown."""

import math
from collections.abc import Iterable

from .records import Length

LINES = {
    "biparietal_width": ("Biparietal width", "coronal"),
    "interhemispheric_distance": ("Interhemispheric distance", "coronal"),
    "transcerebellar_diameter": ("Transcerebellar diameter", "coronal"),
    "left_atrial_width": ("Left atrial width", "coronal"),
    "right_atrial_width": ("Right atrial width", "coronal"),
    "callosal_genu_thickness": ("Callosal thickness at the genu", "sagittal"),
    "callosal_body_thickness": ("Callosal thickness at the body", "sagittal"),
    "callosal_splenium_thickness": ("Callosal thickness at the splenium", "sagittal"),
    "frontal_horn_width": ("Width of the frontal horns", "axial"),
    "occipital_horn_width": ("Width of the occipital horns", "axial"),
    "cerebral_width": ("Greatest cerebral width", "axial"),
}
"""Each length between two points, by its name in ``lengths.csv``: its title, and the plane that shows it."""
AREA, RATIO = "deep_grey_area", "fronto_occipital_horn_ratio"
TITLES = {name: title for name, (title, _) in LINES.items()} | {
    AREA: "Deep grey matter area",
    RATIO: "Fronto-occipital horn ratio",
}
ROUGH = tuple(name for name in LINES if name.startswith("callosal"))
"""These rest on a few voxels whose labels are unsure, and should be checked by eye."""


def horn_ratio(lengths: Iterable[Length]) -> float:
    """Return the mean width of the frontal and the occipital horns over the cerebrum's, or NaN if one is missing."""
    mm = {length.name: length.value for length in lengths}
    front, back, whole = (mm.get(f"{name}_width", math.nan) for name in ("frontal_horn", "occipital_horn", "cerebral"))
    return (front + back) / (2 * whole) if whole else math.nan


def as_row(length: Length) -> list[str]:
    """Return a length's title, its value with its unit, and a remark."""
    value = {"mm": f"{length.value:.1f} mm", "mm2": f"{length.value / 100:.1f} cm²"}.get(length.unit)
    remark = "set by hand" if length.edited else "rough: check it" * (length.name in ROUGH)
    return [TITLES[length.name], value or f"{length.value:.2f}", remark]
