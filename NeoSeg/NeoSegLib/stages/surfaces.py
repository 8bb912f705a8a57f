"""``neoseg surfaces``."""

import json
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..algorithms.correction.edits import corrected_probabilities
from ..algorithms.imaging.threads import side_by_side
from ..algorithms.surface import standard
from ..algorithms.surface.alignment import align
from ..algorithms.surface.checks import check_surfaces
from ..algorithms.surface.cortex import Built, build
from ..algorithms.surface.solids import Solids, solids_of
from ..algorithms.surface.sphere import flipped_faces
from ..algorithms.surface.summary import Summary, summarise
from ..atlas.builtin import builtin_parcels
from ..case import names
from ..case import surfaces as stored
from ..case.automatic import read_automatic
from ..case.case import Case
from ..case.labels import unapplied
from ..case.manifest import age_of
from ..case.review import is_repair, read_review, with_repairs, write_review
from ..case.store import retire, updating
from ..core.age import Age
from ..core.errors import CaseError, ImageError
from ..core.findings import Finding
from ..core.mesh import HEMISPHERES
from ..core.parameters import GROUPS, Parameters, SurfaceParameters
from ..core.progress import Progress, ProgressCallback
from ..io.tables import write_folding
from ..library.templates import Template, read_templates
from ..report.surfaces import surface_pictures
from .results import DERIVED, check_unused, present_labels, stage_record, write_summary
from .runs import PathArgument
from .threads import using_threads


def surfaces(
    case: PathArgument,
    *,
    template: PathArgument | None = None,
    parameters: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Case:
    """Build the cortical surfaces of ``case`` from its present labels, and measure them.

    With the folder of a ``template``, they are registered to that of the case's age, and through it to the oldest.
    Bad input raises an ``InputError`` and changes nothing. Look at the returned case's ``warnings``.
    """
    started, report_progress, folder = time.perf_counter(), Progress(progress), Path(case)
    chosen, templates = Parameters().updated(parameters or {}), read_templates(Path(template)) if template else []
    with using_threads(threads), updating(folder, (*DERIVED, names.SURFACE_PICTURES)) as (new, manifest):
        report_progress(0.0, "Reading")
        automatic, items = read_automatic(folder, manifest), read_review(folder)
        labels, registered = present_labels(folder, manifest, automatic), automatic.registered
        probabilities = corrected_probabilities(
            automatic.labelling.probabilities, automatic.labelling.structures, labels
        )
        chain, findings = _chain(templates, age_of(manifest))
        job = _Job(new, chosen.surface, registered.pose.size, registered.pose.atlas_to_scan, chain)

        solids, faults = {}, list[str]()
        for number, (hemisphere, side) in enumerate(HEMISPHERES.items()):
            report_progress(0.05 + 0.1 * number, f"Repairing the {side} white matter")
            try:
                solids[hemisphere] = solids_of(
                    labels.structures, probabilities, hemisphere, registered.images.grid, job.size
                )
            except ImageError as error:
                faults.append(f"the {side} hemisphere can have no surfaces, because {error.cause}")
        if not solids:
            raise CaseError(folder, "; ".join(faults), "Check its labels in the report")
        findings += [Finding("no-hemisphere", f"{fault.capitalize()}.") for fault in faults]

        report_progress(0.25, "Building the surfaces")
        done = dict(zip(solids, side_by_side(lambda side: job.run(side, solids[side]), solids), strict=True))

        report_progress(0.9, "Drawing them")
        built = {hemisphere: each for hemisphere, (each, _) in done.items()}
        items = with_repairs(items, {hemisphere: each.repairs for hemisphere, each in built.items()})
        findings += [
            found for hemisphere, each in built.items() for found in check_surfaces(each, HEMISPHERES[hemisphere])
        ]
        findings += unapplied(folder, manifest) + check_unused(
            "Building surfaces", chosen, Parameters(), {*GROUPS} - {"surface"}
        )
        manifest["stages"]["surfaces"] = {
            "seconds": round(time.perf_counter() - started, 1),
            "parameters": asdict(chosen.surface),
            "templates": [each.name for each in chain],
            "atlas_to_scan": registered.pose.atlas_to_scan.tolist(),
            "hemispheres": {hemisphere: _record(*each) for hemisphere, each in done.items()},
            **stage_record(findings),
        }
        write_review(new, items)
        write_folding(new / names.FOLDING, {hemisphere: rows for hemisphere, (_, rows) in done.items()})
        stored.retire_others(new)
        if "parcellate" in manifest["stages"]:  # they do not fit the new mesh
            manifest["stages"]["parcellate"]["out_of_date"] = True
            retire(new, *names.PARCEL_FILES)
        places = np.reshape([item["ras"] for item in items if is_repair(item)], (-1, 3))
        pictures = surface_pictures(
            {name: each.cortex for name, each in built.items()}, places, automatic.slices, registered.pose
        )
        (new / names.AUTOMATIC).mkdir()
        (new / names.SURFACE_PICTURES).write_text(json.dumps(pictures), encoding="ascii")
        write_summary(new, manifest, labels.structures)
        report_progress(1.0, "Done")
    return Case(folder)


@dataclass(frozen=True, eq=False)
class _Job:
    new: Path
    parameters: SurfaceParameters
    size: float
    atlas_to_scan: np.ndarray
    chain: list[Template]

    def run(self, hemisphere: str, solids: Solids) -> tuple[Built, list[Summary]]:
        built = build(solids, self.parameters, self.size)
        cortex = built.cortex
        sphere = standard.posed_sphere(cortex, hemisphere, self.atlas_to_scan)
        on_standard = standard.resampled(cortex, sphere, hemisphere)
        summary = summarise(cortex, on_standard, built.hull_area_mm2)
        own = standard.as_member(cortex, hemisphere, self.atlas_to_scan)
        if not self.chain:
            to_adult = align(own, builtin_parcels()[0].member, self.parameters.sphere_stiffness)
            on_standard = standard.resampled(cortex, sphere, hemisphere, to_adult)
        else:
            first = align(own.folding, self.chain[0].average.folding, self.parameters.sphere_stiffness)
            for warp in (first, *(each.to_older for each in self.chain if each.to_older)):
                sphere = warp.registered(sphere)
            if flipped_faces(sphere).any():
                built = replace(built, is_folded=True)
            stored.write_registered(self.new, hemisphere, sphere)
            on_standard = standard.resampled(cortex, sphere, hemisphere)
        stored.write_cortex(self.new, hemisphere, cortex)
        stored.write_cortex(self.new / names.STANDARD, hemisphere, on_standard)
        stored.write_models(self.new, hemisphere, cortex)
        return built, summary


def _chain(templates: list[Template], age: Age) -> tuple[list[Template], list[Finding]]:
    """That of the age, and all older ones."""
    if not templates:
        return [], []
    own = min(templates, key=lambda template: age.gap(template.nearest(age)))
    message = f"The nearest template, {own.name}, is far from {age}, so the registration to it is doubtful."
    return templates[templates.index(own) :], [Finding("template-age", message)] * age.is_far_from(own.nearest(age))


def _record(built: Built, summary: list[Summary]) -> dict[str, Any]:
    return {
        "vertices": len(built.cortex.wall),
        "handles": built.handles,
        "repairs": dict(Counter(repair.kind for repair in built.repairs)),
        "near_share": round(built.near_share, 4),
        "crossing_share": built.crossing_share,
        "measures": [asdict(row) for row in summary],
    }
