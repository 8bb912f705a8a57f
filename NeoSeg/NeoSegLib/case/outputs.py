"""The files of a case, in one table. Scenes, exports, the history and BIDS derivatives all take their lists from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from ..core.mesh import HEMISPHERES
from . import names


class Result(StrEnum):
    """The result that a file belongs to, which decides when the file changes."""

    RUN = "run"
    """The inputs and the labels before any edit. They change only with a run or a refinement."""
    LABELS = "state"
    """The labels as they are now, with the edits and the review."""
    SURFACES = "surfaces"
    PARCELS = "parcels"


@dataclass(frozen=True)
class Output:
    """One file of a case, or one pattern of files, and how it is treated."""

    name: str
    """The path relative to the case's folder. A star stands for any file name."""
    result: Result
    export: str | None = None
    """The kind of export that copies the file, if any does."""
    bids: str | None = None
    """The end of the file's name among a cohort's BIDS derivatives, if it is one of them."""
    is_editable: bool = False
    """Whether a person might save over the file. If so, the case records its checksum to notice that."""
    is_derived: bool = False
    """Whether the file follows from the others.

    If so, the history keeps it only when a run or refinement replaces it.
    """
    hemisphere: str | None = None
    is_optional: bool = False
    """Whether an export goes ahead without the file."""


_SURFACES = {"white": "white", "pial": "pial", "inflated": "inflated", "sphere": "sphere", "mid": "midthickness"}
_SHAPES = ("thickness", "curvature", "depth")


def _of_hemisphere(side: str) -> Iterator[Output]:
    ends: dict[str, str | None] = {f"{own}.surf.gii": f"{theirs}.surf.gii" for own, theirs in _SURFACES.items()}
    ends |= {f"{name}.shape.gii": f"{name}.shape.gii" for name in _SHAPES}
    ends |= dict.fromkeys(["registered.surf.gii", *(f"{name}.shape.gii" for name in ("cortex", "stray", "area"))])
    entity, (gifti, annot) = f"hemi-{side[0].upper()}", names.SURFACE_LABELS[side]
    for end, bids in ends.items():
        yield Output(f"{side}.{end}", Result.SURFACES, "surfaces", bids and f"{entity}_{bids}", hemisphere=side)
        yield Output(f"{names.STANDARD}/{side}.{end}", Result.SURFACES, hemisphere=side)
    yield from (Output(name, Result.SURFACES, "surfaces", hemisphere=side) for name in names.MODELS[side].values())
    yield Output(gifti, Result.PARCELS, "surfaces", f"{entity}_desc-parcels_dseg.label.gii", True, hemisphere=side)
    yield Output(annot, Result.PARCELS, "surfaces", is_editable=True, hemisphere=side)


OUTPUTS = (
    *(Output(name, Result.RUN) for name in names.COPIES.values()),
    Output(names.GIVEN_LABELS, Result.RUN),
    Output(names.GIVEN_REGIONS, Result.RUN),
    Output(names.REGION_NAMES, Result.RUN),
    Output(names.UNGUIDED, Result.RUN),
    Output(names.GUIDANCE, Result.RUN),
    Output(names.TO_TEMPLATE, Result.RUN),
    Output(f"{names.AUTOMATIC}/*", Result.RUN),
    Output(f"{names.STACKS}/*", Result.RUN),
    Output(names.MANIFEST, Result.LABELS),
    Output(names.REVIEW, Result.LABELS),
    Output(names.REPORT, Result.LABELS, "report", is_derived=True),
    Output(names.STRUCTURES, Result.LABELS, "labelmaps", "desc-aseg_dseg.nii.gz", is_editable=True),
    Output(names.TISSUE, Result.LABELS, "labelmaps", "dseg.nii.gz", is_editable=True),
    Output(names.SEGMENTATION, Result.LABELS, "labelmaps", is_editable=True),
    Output(names.MASK, Result.LABELS, bids="desc-brain_mask.nii.gz"),
    Output(names.PROBABILITIES, Result.LABELS, is_derived=True),
    Output(names.VOLUMES, Result.LABELS, "labelmaps"),
    Output(names.QUALITY, Result.LABELS, "labelmaps", is_optional=True),
    Output(names.LESIONS, Result.LABELS, "labelmaps", "desc-lesions_dseg.nii.gz", is_optional=True),
    Output(names.LENGTHS, Result.LABELS, "labelmaps", is_optional=True, is_derived=True),
    Output(names.CENTILES, Result.LABELS, "labelmaps", is_optional=True, is_derived=True),
    Output(names.NORMS, Result.LABELS),
    Output(names.PDF, Result.LABELS, "report", is_optional=True),
    Output(f"{names.EDITS}/*", Result.LABELS),
    *(output for side in HEMISPHERES for output in _of_hemisphere(side)),
    Output(names.FOLDING, Result.SURFACES, "surfaces"),
    Output(names.SURFACE_PICTURES, Result.SURFACES, is_derived=True),
    Output(names.PARCELS, Result.PARCELS, "surfaces", "desc-parcels_dseg.nii.gz"),
    Output(names.PARCEL_NAMES, Result.PARCELS, "surfaces", "desc-parcels_dseg.tsv"),
    Output(names.REGIONS, Result.PARCELS, "surfaces"),
    Output(names.PARCEL_TERMS, Result.PARCELS, is_derived=True),
    Output(names.PARCEL_PICTURES, Result.PARCELS, is_derived=True),
)
DERIVED = tuple(output.name for output in OUTPUTS if output.is_derived)


def outputs_of(result: Result) -> list[Output]:
    return [output for output in OUTPUTS if output.result is result]


def editable(result: Result) -> list[str]:
    """Return the names of the files of ``result`` that a person might save over."""
    return [output.name for output in outputs_of(result) if output.is_editable]
