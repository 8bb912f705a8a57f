"""What every stage that changes labels ends with."""

import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..algorithms.correction.edits import Corrected, corrected_probabilities, replay
from ..case import names
from ..case.automatic import Automatic, read_automatic
from ..case.bundle import run_stamp
from ..case.edits import read_edits
from ..case.labels import digest_of, read_codes, read_if_intact, write_labels
from ..case.manifest import LABEL_STAGES, Manifest, now, run_of, warnings_of, write_manifest
from ..case.volumes import measured
from ..core.codec import encode
from ..core.errors import ImageError
from ..core.findings import Finding
from ..core.parameters import Parameters
from ..core.version import VERSION
from ..core.volume import Volume
from ..report.page import Drawn, Volumes, kept_slices, write_report

DERIVED = (names.PROBABILITIES, names.REPORT)
"""Large files that follow from the others, so that a correction keeps no old copy of them."""


def stage_record(findings: list[Finding]) -> dict[str, Any]:
    return {
        "neoseg_version": VERSION,
        "finished": now(),
        "warnings": [encode(finding) for finding in findings],
        "out_of_date": False,
    }


def check_unused(
    who: str, chosen: Parameters, before: Parameters, groups: Collection[str], advice: str = ""
) -> list[Finding]:
    """Warn of changed parameters in ``groups`` that have no effect."""
    unused = chosen.differences(before, groups)
    return [Finding("unused-parameter", f"{who} does not use {', '.join(unused)}. {advice}".strip())] if unused else []


def present_labels(folder: Path, manifest: Manifest, automatic: Automatic) -> Corrected:
    """From the structure map; but if someone has saved their edits over that, from the edits that the case knows."""
    edits, first = read_edits(folder, manifest), automatic.labelling.structures
    if stored := read_if_intact(folder / names.STRUCTURES, manifest["labels"]["sha256"]):
        return Corrected.of(first.with_data(stored.data), edits)
    return replay(first, edits, automatic.guide)


def write_results(new: Path, manifest: Manifest, automatic: Automatic, corrected: Corrected) -> None:
    """Write the labels, the report and the manifest. If the labels have changed, all that rests on them is outdated."""
    structures = corrected.structures
    if digest_of(structures) != manifest["labels"].get("sha256"):
        manifest["reviewed"] = None
        for name, stage in manifest["stages"].items():
            stage["out_of_date"] |= name not in LABEL_STAGES
    probabilities = corrected_probabilities(
        automatic.labelling.probabilities, automatic.labelling.structures, corrected
    )
    checksums = write_labels(
        new, structures, probabilities, measured(structures, manifest), manifest["reviewed"] is not None
    )
    manifest["labels"] = {**checksums, "held_voxels": int(corrected.held.sum())}
    _write_summary(new, manifest, structures, automatic.unguided, automatic.slices.of(structures))


def write_summary(new: Path, manifest: Manifest, structures: Volume) -> None:
    """The report and the manifest, for a stage that leaves the labels as they are."""
    folder = new.parent
    if slices := kept_slices(folder / names.REPORT, _stamp(manifest)):
        with suppress(ImageError):
            unguided = read_codes(folder / names.UNGUIDED) if "guidance" in slices else None
            return _write_summary(new, manifest, structures, unguided, slices)
    automatic = read_automatic(folder, manifest)
    return _write_summary(new, manifest, structures, automatic.unguided, automatic.slices.of(structures))


def _write_summary(
    new: Path, manifest: Manifest, structures: Volume, unguided: Volume | None, slices: dict[str, list[str]]
) -> None:
    drawn = Drawn(_stamp(manifest), slices, _drawn(new, names.SURFACE_PICTURES), _drawn(new, names.PARCEL_PICTURES))
    volumes = Volumes(measured(structures, manifest), measured(unguided, manifest) if unguided else None)
    write_report(new / names.REPORT, manifest, run_of(manifest), warnings_of(manifest), structures.grid, volumes, drawn)
    write_manifest(new / names.MANIFEST, manifest)


def _stamp(manifest: Manifest) -> str:
    return f"{VERSION} {run_stamp(manifest)} {manifest['labels']['sha256']}"


def _drawn(new: Path, name: str) -> dict[str, Any]:
    """The pictures that were just drawn, or else the case's."""
    for folder in (new, new.parent):
        with suppress(OSError, ValueError):
            return dict(json.loads((folder / name).read_bytes()))
    return {}
