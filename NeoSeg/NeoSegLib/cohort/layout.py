"""Where things lie in a cohort's output folder, and the files at its top."""

import json
from pathlib import Path
from typing import Any

from ..core.errors import CaseError
from ..core.paths import replacing
from ..core.version import VERSION, version_fault

CASES, REPLACED, GROUP, SUMMARY = "cases", "replaced", "group", "summary.tsv"
LOGS = "logs"
MEASURES, WORKLIST, PAGE = "measures.tsv", "worklist.json", "group.html"
FORMAT_VERSION = 1
TISSUE_TABLE = "dseg.tsv"
"""The table of the tissue map's values, which lies at the top of the output folder.

Beside the label maps it would apply to all of them, and BIDS allows only one table in a folder.
"""
_TISSUES = (
    "index\tname\tabbreviation\tmapping\n"
    "1\tCerebrospinal fluid\tCSF\t3\n"
    "2\tGray matter\tGM\t1\n"
    "3\tWhite matter\tWM\t2\n"
)
_DESCRIPTION = "dataset_description.json"
# BIDS has no rule yet for surfaces and their measures, so they are named as fMRIPrep names them.
_IGNORED = (f"/{CASES}", f"/{REPLACED}", f"/{GROUP}", f"/{SUMMARY}", f"/{LOGS}", "*.surf.gii", "*.shape.gii")


def check_output(output: Path, dataset: Path) -> None:
    """Raise ``CaseError`` unless ``output`` is new, empty, or an earlier output of NeoSeg in the present format."""
    remedy = "Give a new or empty folder, such as derivatives/neoseg"
    if output.resolve() == dataset.resolve():
        raise CaseError(output, "it is the dataset itself", remedy)
    if (file := output / _DESCRIPTION).is_file():
        description = read_json(file)
        if description.get("Name") != "NeoSeg":
            raise CaseError(output, "it holds another dataset", remedy)
        if description.get("NeoSegFormatVersion") != FORMAT_VERSION:
            raise CaseError(file, *version_fault(description.get("NeoSegFormatVersion"), FORMAT_VERSION))
    elif output.exists() and (not output.is_dir() or any(output.glob("[!.]*"))):
        raise CaseError(output, "it holds something else", remedy)


def prepare_output(output: Path, dataset: Path) -> None:
    """Create the output folder, and write the files that BIDS expects at its top."""
    description = {
        "Name": "NeoSeg",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "NeoSeg", "Version": VERSION, "Description": "Model-labelled, but for held edits."}],
        "DatasetLinks": {"raw": dataset.resolve().as_uri()},
        "SourceDatasets": [{"URL": dataset.resolve().as_uri()}],
        "NeoSegFormatVersion": FORMAT_VERSION,
    }
    try:
        output.mkdir(parents=True, exist_ok=True)
        write_json(output / _DESCRIPTION, description)
        with replacing(output / TISSUE_TABLE) as part:
            part.write_text(_TISSUES, encoding="utf-8", newline="")
        with replacing(output / ".bidsignore") as part:
            part.write_text("\n".join(_IGNORED) + "\n", encoding="utf-8")
    except OSError as error:
        raise CaseError(output, f"it cannot be written to ({error.strerror})", "Give a folder that can") from None


def measures_in(path: Path) -> Path:
    """Return the table of measures in the output of ``neoseg table`` or of the group level. A file is its own table."""
    if not path.is_dir():
        return path
    return path / MEASURES if (path / MEASURES).is_file() else path / GROUP / MEASURES


def read_json(file: Path) -> dict[str, Any]:
    """Read a JSON object, or return an empty one if the file is missing or damaged."""
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_json(file: Path, content: object) -> None:
    """Write a JSON file, so that it is replaced whole or not at all."""
    with replacing(file) as part:
        part.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
