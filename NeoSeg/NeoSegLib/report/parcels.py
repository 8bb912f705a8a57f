"""The report's pictures of parcels, and of each region over age."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..algorithms.parcellation.measures import Parcels, RegionRow
from ..algorithms.registration.affine import rotation_of
from ..core.age import Age
from .charts import sparkline
from .pictures import Colour, as_url
from .surfaces import two_views

_MEASURES = ("area_mm2", "thickness_mm")


def parcel_pictures(parcels: Mapping[str, Parcels], pose: Any, rows: Sequence[RegionRow]) -> dict[str, Any]:
    """Draw the parcels on the pial and inflated surfaces. Returns the pictures and the table's rows, ready for JSON.

    ``pose`` is the 4 x 4 affine from the atlas to the scan, by which the surfaces are rotated upright.
    """
    pictures, colours = list[str](), dict[tuple[str, int], Colour]()
    for surface in ("pial", "inflated"):
        for hemisphere, own in parcels.items():
            mesh, palette = own.cortex.surfaces[surface], np.array([region.colour for region in own.regions], float)
            shade = np.where(own.cortex.shapes["curvature"] < 0, 0.82, 1.0) if surface == "inflated" else np.ones(1)
            views = two_views(
                mesh.at(mesh.vertices @ rotation_of(np.array(pose))), palette[own.labels] * shade[:, None]
            )
            pictures += map(as_url, views[:: 1 if hemisphere == "lh" else -1])
            colours |= {(hemisphere, region.value): region.colour for region in own.regions}
    return {"pictures": pictures, "rows": [_as_json(x) | {"colour": colours[x.hemisphere, x.label]} for x in rows]}


def _as_json(row: RegionRow) -> dict[str, Any]:
    return {name: None if isinstance(x, float) and math.isnan(x) else x for name, x in asdict(row).items()}


def over_age(ages: Sequence[Age], rows: Sequence[Sequence[RegionRow]]) -> dict[str, Any]:
    """Chart each region's area and thickness over age. ``rows`` has the regions of each time point.

    The key of each line is its hemisphere, label and measure, separated by spaces.
    """
    by_region = [{(row.hemisphere, row.label): row for row in own} for own in rows]
    lines = {}
    for region in {region for own in by_region for region in own}:
        for measure in _MEASURES:
            values = [getattr(own.get(region), measure, math.nan) for own in by_region]
            points = sparkline([age.pma_weeks for age in ages], values)
            lines[f"{region[0]} {region[1]} {measure}"] = {"points": points, "values": values}
    return {"ages": [str(age) for age in ages], "lines": dict(sorted(lines.items()))}
