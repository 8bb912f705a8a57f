"""``case.json``: what a case is, and how each of its results was made."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..core.age import Age
from ..core.errors import CaseError
from ..core.findings import Finding
from ..core.version import version_fault
from .names import MANIFEST

FORMAT, FORMAT_VERSION = "neoseg-case", 1
RUNS = ("segment", "import")
"""A case has one of these stages."""
REFINEMENTS = ("guide", "joint")
"""And at most one of these."""
LABEL_STAGES = (*RUNS, *REFINEMENTS, "correct")
"""Those that make the labels, in their order. All others rest on the labels."""

Manifest = dict[str, Any]
_MENDED_BY_GUIDANCE = ("isointense-age", "guidance-dropped")
_ENTRIES = {"subject": str, "age": dict, "inputs": dict, "stages": dict, "labels": dict, "edits": list}


def read_manifest(file: Path) -> Manifest:
    restore = "Restore it from a backup, or segment into a new folder"
    try:
        manifest = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        if not file.parent.exists():
            raise CaseError(file.parent, "there is no such case", "If it was moved, give its new place") from None
        raise CaseError(
            file.parent, f"it is not a case: it has no {MANIFEST}", "Give a folder made by NeoSeg"
        ) from None
    except (OSError, ValueError) as error:
        raise CaseError(file, f"it cannot be read ({error})", restore) from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise CaseError(file, "it is not a NeoSeg case file", "Give a folder made by NeoSeg, or a new one")
    if manifest.get("format_version") != FORMAT_VERSION:
        raise CaseError(file, *version_fault(manifest.get("format_version"), FORMAT_VERSION))
    for key, kind in _ENTRIES.items():
        if not isinstance(manifest.get(key), kind):
            raise CaseError(file, f"its entry '{key}' is missing or damaged", restore)
    if not any(isinstance(manifest["stages"].get(name), dict) for name in RUNS):
        raise CaseError(file, "its entry 'stages' is damaged", restore)
    return manifest


def run_of(manifest: Manifest) -> dict[str, Any]:
    """How the labels were made, before any edit: the record of the run, and over it that of any second."""
    stages = manifest["stages"]
    return next(stages[name] for name in RUNS if name in stages) | stages.get("guide", {}) | stages.get("joint", {})


def age_of(manifest: Manifest) -> Age:
    return Age(manifest["age"]["pma_weeks"])


def has_scan(manifest: Manifest) -> bool:
    """Labels may be imported without one."""
    return bool(run_of(manifest)["inputs"])


def leading_scan(manifest: Manifest) -> str:
    """The scan on whose grid the labels lie."""
    return "T2" if "T2" in run_of(manifest)["inputs"] else "T1"


def warnings_of(manifest: Manifest) -> list[Finding]:
    """Those of the stages that are up to date, and of the edits that are held."""
    stages = (stage for stage in manifest["stages"].values() if not stage["out_of_date"])
    records = [*stages, *(edit for edit in manifest["edits"] if not edit["undone"])]
    findings = [Finding(found["code"], found["message"]) for record in records for found in record["warnings"]]
    return [
        each for each in findings if not (manifest["stages"].keys() & REFINEMENTS and each.code in _MENDED_BY_GUIDANCE)
    ]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def write_manifest(file: Path, content: Manifest) -> None:
    manifest = {"format": FORMAT, "format_version": FORMAT_VERSION, **content}
    file.write_text(json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")
