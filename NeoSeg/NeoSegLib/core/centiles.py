"""Where a case's volumes lie among the norms, or why that is not shown."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist

from .manifest import Manifest
from .norms import Norms, measures_of
from .records import Centile, GrowthChart

_CURVES = {"5th centile": 5, "Median": 50, "95th centile": 95}
_DOUBTS = {
    "low-expected-dice": "the expected Dice is too low for the volumes to be compared",
    "poor-fit": "the atlas fits the scan too poorly for the volumes to be compared",
}


def centiles_of(manifest: Manifest, volumes_ml: Mapping[str, float], norms: Norms) -> list[Centile]:
    """Return one row for each measure of the norms."""
    weeks, (youngest, oldest), rows = manifest.age.pma_weeks, norms.pma_weeks, []
    reason = next((_DOUBTS[x.code] for x in manifest.warnings if x.code in _DOUBTS), "")
    if not youngest <= weeks <= oldest:
        reason = f"the norms cover only {math.floor(youngest)} to {math.floor(oldest)} postmenstrual weeks"
    for name, ml in measures_of(volumes_ml).items():
        if name not in norms.curves:
            continue
        if note := reason if ml > 0 else "it was not measured":
            rows.append(Centile(name, round(ml, 3) if ml > 0 else None, None, None, norms.name, note))
        else:
            z = norms.curves_for(name, manifest.sex).z(weeks, ml)
            rows.append(Centile(name, round(ml, 3), round(z, 2), round(100 * NormalDist().cdf(z), 1), norms.name, ""))
    return rows


def growth_charts(manifest: Manifest, norms: Norms) -> Iterator[GrowthChart]:
    """Yield a chart for each volume that has a centile."""
    for row in manifest.labels.centiles:
        if row.centile is None or row.volume_ml is None:
            continue
        own = norms.curves_for(row.name, manifest.sex)
        curves = {
            title: [(weeks, ml) for weeks in own.pma_weeks if math.isfinite(ml := own.ml_at(weeks, centile))]
            for title, centile in _CURVES.items()
        }
        earlier = [(scan.pma_weeks, scan.ml[row.name]) for scan in manifest.earlier_scans if row.name in scan.ml]
        yield GrowthChart(row.name, norms.name, curves, [*earlier, (manifest.age.pma_weeks, row.volume_ml)])


def centile_notes(rows: Sequence[Centile]) -> list[str]:
    """Say why the rows without a centile have none."""
    notes = []
    for note in dict.fromkeys(row.note for row in rows if row.note):
        names = [row.name.lower() for row in rows if row.note == note]
        which = "" if len(names) == len(rows) else f" for {', '.join(names)}"
        notes.append(f"No centile is shown{which}, because {note}.")
    return notes


def shown_centile(centile: float) -> str:
    """Write a centile as a whole number. A few hundred children say nothing of the furthest tails."""
    return "below 1" if centile < 1 else "above 99" if centile > 99 else f"{centile:.0f}"
