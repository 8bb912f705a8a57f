"""Reading and writing a case's cortical parcels, and the energy terms from which a graph cut can find them again."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

from ..algorithms.parcellation.measures import Parcels, RegionRow
from ..algorithms.parcellation.terms import Terms
from ..algorithms.surface.cortex import Cortex
from ..algorithms.surface.icosphere import STANDARD_LEVEL, icosphere
from ..algorithms.surface.locate import BarycentricPoints
from ..core.errors import CaseError, Remedy
from ..core.manifest import Manifest
from ..core.records import ParcellateRecord
from ..core.regions import Region
from ..core.volume import Volume
from ..io.arrays import DAMAGE, read_arrays, write_arrays
from ..io.nibabel_formats import write_nifti
from ..io.surface_labels import write_annot, write_label_gifti
from ..io.tables import write_table
from . import names
from .surfaces import write_models

_AGAIN = Remedy("no-parcels")
_ARRAYS = ("costs", "borders", "curvature", "corners", "weights", "nearest_own")


def parcel_record(folder: Path, manifest: Manifest) -> ParcellateRecord:
    """Return the record of the case's parcellation. Raises ``CaseError`` if it has none, or that is out of date."""
    if (record := manifest.stages.current(ParcellateRecord)) is None:
        cause = "its parcels are out of date" if manifest.stages.get(ParcellateRecord) else "it has no parcels"
        raise CaseError(folder, cause, _AGAIN)
    return record


def write_parcels(new: Path, parcels: Mapping[str, Parcels], volume: Volume, rows: Sequence[RegionRow]) -> None:
    """Write the parcels into ``new``: on each hemisphere's surfaces, as a label ``volume``, and as two tables."""
    for hemisphere, own in parcels.items():
        gifti, annot = names.SURFACE_LABELS[hemisphere]
        write_label_gifti(new / gifti, own.values, own.regions, hemisphere)
        write_annot(new / annot, own.labels, own.regions)
        write_models(new, hemisphere, own.cortex, parcels=own.values)
    write_nifti(new / names.PARCELS, volume)
    named = {x.value: (x, hemisphere) for hemisphere, own in parcels.items() for x in own.regions[1:]}
    lines = ([x.value, x.name, side, f"#{bytes(x.colour).hex()}"] for x, side in named.values())
    write_table(new / names.PARCEL_NAMES, ["index", "name", "hemisphere", "color"], lines)
    write_table(new / names.REGIONS, [field.name for field in fields(RegionRow)], map(astuple, rows))


def write_terms(new: Path, terms: Mapping[str, Terms], regions: Mapping[str, Sequence[Region]]) -> None:
    """Write the energy terms and the regions of each hemisphere into ``new``."""
    arrays: dict[str, np.ndarray] = {}
    for side, x in terms.items():
        own = (x.costs, x.borders, x.curvature, x.own_vertices.corners, x.own_vertices.weights, x.nearest_own)
        arrays |= {f"{side}_{name}": array for name, array in zip(_ARRAYS, own, strict=True)}
        arrays[f"{side}_regions"] = np.array(json.dumps([astuple(region) for region in regions[side]]))
    write_arrays(new / names.PARCEL_TERMS, arrays)


def read_terms(folder: Path, cortices: Mapping[str, Cortex]) -> tuple[dict[str, Terms], dict[str, list[Region]]]:
    """Read the energy terms and the regions, each by hemisphere.

    Raises ``CaseError`` if they do not fit ``cortices``.
    """
    terms, regions, count = {}, {}, len(icosphere(STANDARD_LEVEL).vertices)
    try:
        arrays = read_arrays(folder / names.PARCEL_TERMS)
        for side, cortex in cortices.items():
            listed = json.loads(str(arrays[f"{side}_regions"]))
            regions[side] = [Region(value, name, tuple(colour)) for value, name, colour in listed]
            costs, borders, curvature, corners, weights, nearest = (arrays[f"{side}_{name}"] for name in _ARRAYS)
            if costs.shape != (len(listed), count) or len(corners) != len(cortex.wall):
                raise ValueError("it does not fit the surfaces")
            terms[side] = Terms(costs, borders, curvature, BarycentricPoints(corners, weights), nearest)
    except DAMAGE as error:
        raise CaseError(folder, f"its {names.PARCEL_TERMS} is missing or damaged ({error})", _AGAIN) from None
    return terms, regions
