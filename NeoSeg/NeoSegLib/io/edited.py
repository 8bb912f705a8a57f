"""Reading an edited copy of a case's labels."""

from pathlib import Path

from ..algorithms.correction.difference import Copy
from ..algorithms.correction.naming import as_codes
from ..core.errors import ImageError, Remedy
from ..core.findings import Finding
from ..core.labels import STRUCTURES, Tissue
from ..core.meaning import Scheme, is_of_tissues
from ..core.volume import Volume
from .label_files import LabelFile, interpret, interpret_all, read_label_file

_MOST_STRAY_SHARE = 0.05
"""A label map is a tissue map if less than this share of its labelled voxels has a value above the tissues'."""


def read_edited(path: Path, scheme: str | None = None, present: Volume | None = None) -> tuple[Copy, list[Finding]]:
    """Read a tissue map, a structure map or a Slicer segmentation; or, with its ``scheme``, any label map.

    The case's ``present`` structures decide where a value may stand for several, as one without a side does.
    """
    if path.is_dir():
        raise ImageError(path, "it is a folder", "Give the edited tissue map, structure map or .seg.nrrd")
    file = read_label_file(path)
    if scheme is None and not file.by_name:
        meanings, findings = _as_own_codes(file)
    else:
        reading = interpret_all(file, scheme)
        meanings, findings = reading.meanings, reading.findings
    if is_of_tissues(meanings):
        tissues = {value: (int(meaning.tissue),) for value, meaning in meanings.items()}
        return Copy(as_codes(file.layers, tissues, None), of_tissue=True), file.findings + findings
    layers = as_codes(file.layers, {value: meaning.structures for value, meaning in meanings.items()}, present)
    segments = frozenset(code for meaning in (file.by_name | meanings).values() for code in meaning.structures)
    return Copy(layers, segments=segments if file.by_name else None), file.findings + findings


def _as_own_codes(file: LabelFile) -> tuple[Scheme, list[Finding]]:
    # A structure map holds codes far above the tissues', so a few stray values do not make a tissue map into one.
    above = sum(count for value, count in file.counts.items() if value > max(Tissue))
    of_tissue = above < _MOST_STRAY_SHARE * sum(file.counts.values())
    reading = interpret(file, "ibeat" if of_tissue else "freesurfer")
    if reading.unknown:
        known = "1 CSF, 2 GM and 3 WM" if of_tissue else "the codes in the case's volumes.csv"
        cause = f"it holds values that NeoSeg does not know ({file.describe(reading.unknown)})"
        raise ImageError(file.path, cause, Remedy("unknown-codes", known=known))
    foreign = [x for x, meaning in reading.meanings.items() if x not in STRUCTURES and meaning.region is None]
    if of_tissue or not foreign:
        return reading.meanings, []
    names = {x: " or ".join(STRUCTURES[code].name for code in reading.meanings[x].structures[:2]) for x in foreign}
    listed = "; ".join(f"{value} as {name or 'background'}" for value, name in [*names.items()][:12])
    message = f"{file.path.name} holds codes that the case has not. They were read as FreeSurfer's: {listed}."
    return reading.meanings, [Finding("other-codes", message)]
