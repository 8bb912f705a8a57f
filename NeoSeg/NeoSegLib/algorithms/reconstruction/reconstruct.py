"""The reconstruction of one volume from several stacks. Start reading here.

In each round, each stack in turn is compared with a volume that is made of the others alone. A slice that helped to
make a volume would match it wherever it lay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import ImageError, ParameterError
from ...core.findings import Finding
from ...core.limits import FEWEST_STACKS, MOST_STACKS
from ...core.progress import SILENT, Progress
from ...core.records import StackRecord
from ...core.volume import Grid, Volume
from ..imaging.morphology import fill_holes
from ..imaging.resample import resample
from .agreement import detail_correlation, judged, matched
from .motion import affines_of, moves_of, register_slices
from .slices import Slices
from .stacks import Placed, Stack, grid_for, place
from .superresolution import mean_of, solve

_SPACINGS_MM = (0.8, 1.2)  # the voxels are as large as the finest stack's pixels, within these limits
_BLURS_MM = (1.5, 0.0, 0.0)  # one for each round
_ROUND_ITERATIONS, _LAST_ITERATIONS = 2, 10
_MOST_OTHERS = 3  # a stack is compared with this many others at most, which bounds the time
_COVERED = 0.02  # a voxel with less weight than this lies beyond the stacks
# The folds of one child's stacks correlate at 0.75 to 0.99, and those of two children at about 0.35.
_LEAST_MATCH, _GOOD_MATCH = 0.5, 0.65
_PARALLEL_DEGREES = 30
_MOST_DROPPED_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Reconstructed:
    """The isotropic volume, in the space and the units of the first stack, and what became of each stack."""

    volume: Volume
    stacks: list[StackRecord]
    findings: list[Finding]


@dataclass(frozen=True, eq=False)
class _Fit:
    """One stack as the last round left it."""

    slices: Slices
    ruined: np.ndarray
    expected: np.ndarray
    """What the other stacks show at each of its pixels, or 0 beyond them."""


def reconstruct(stacks: Sequence[Stack], spacing_mm: float | None = None, progress: Progress = SILENT) -> Reconstructed:
    """Reconstruct a volume with this spacing. An ``ImageError`` names a stack that does not belong to the others."""
    check_count(len(stacks))
    if spacing_mm is None:
        spacing_mm = float(np.clip(min(np.median(stack.scan.grid.spacing_mm) for stack in stacks), *_SPACINGS_MM))
    progress(0.0, "Aligning the stacks")
    placed = place(stacks, spacing_mm)
    grid = grid_for(stacks[0], placed, spacing_mm)
    given = [
        Slices.of(own.image, own.region, stack.thickness_mm or float(own.image.grid.spacing_mm[0]))
        for stack, own in zip(stacks, placed, strict=True)
    ]
    fits = [_Fit(own, np.zeros(len(own.values), bool), np.zeros_like(own.values)) for own in given]
    for number, blur_mm in enumerate(_BLURS_MM):
        for n in reversed(range(len(given))):
            progress(0.2 + 0.6 * (number + 1 - (n + 1) / len(given)) / len(_BLURS_MM), "Registering the slices")
            fits[n] = _fitted(given[n], fits[n], [fits[m].slices for m in _others(n, given)], grid, blur_mm)
    matches = [_match(fit, own) for fit, own in zip(fits, placed, strict=True)]
    if min(matches) < _LEAST_MATCH:
        cause = f"its folds do not match the other stacks' (correlation {min(matches):.2f})"
        remedy = "Give stacks of one child, one session and one weighting, and leave out any that motion has ruined"
        raise ImageError(stacks[int(np.argmin(matches))].name, cause, remedy)
    slices, ruined = [fit.slices for fit in fits], [fit.ruined for fit in fits]
    progress(0.8, "Reconstructing the volume")
    centre = grid.corners_ras().mean(axis=0)
    back = np.linalg.inv(_mean_move(slices[0], given[0], centre))  # the first stack defines the space
    slices = [replace(own, to_ras=back @ own.to_ras) for own in slices]
    volume, weight = solve(slices, grid, _LAST_ITERATIONS)
    # What the stacks have blank stays blank, by which a stripped scan is known.
    shown, _ = mean_of(slices, [(own.values > 0).astype(np.float32) for own in slices], grid)
    data = volume.data * np.float32(placed[0].level) * fill_holes((shown > 0.5) & (weight > _COVERED))
    volume = Volume(data, grid.voxel_to_ras.astype(np.float32).astype(float))  # exactly as a NIfTI file holds it
    records = [_record(*each, centre) for each in zip(stacks, placed, given, slices, ruined, strict=True)]
    return Reconstructed(volume, records, _doubts(given, records, matches))


def check_count(count: int) -> None:
    """Raise ``ParameterError`` unless so many stacks can be reconstructed."""
    if not FEWEST_STACKS <= count <= MOST_STACKS:
        cause = f"{count} {'was' if count == 1 else 'were'} given"
        raise ParameterError("stacks", cause, f"Give {FEWEST_STACKS} to {MOST_STACKS} stacks of one weighting")


def _alignments(stacks: Sequence[Slices]) -> np.ndarray:
    """Return the cosine of the angle between the slices of each two stacks."""
    normals = np.array([own.to_ras[0, :3, 0] for own in stacks])
    return np.abs(normals @ normals.T)


def _others(number: int, stacks: Sequence[Slices]) -> list[int]:
    """Choose the stacks with which this one is compared. Each lies across it and across those before, if it can."""
    chosen, alignments = [number], _alignments(stacks)
    while len(chosen) < min(len(stacks), _MOST_OTHERS + 1):
        chosen.append(
            min((m for m in range(len(stacks)) if m not in chosen), key=lambda m: alignments[m, chosen].sum())
        )
    return chosen[1:]


def _fitted(given: Slices, present: _Fit, others: list[Slices], grid: Grid, blur_mm: float) -> _Fit:
    """Move, brighten and weigh the slices of one stack against the ``others``."""
    volume, weight = solve(others, grid, _ROUND_ITERATIONS)
    moved, pixel_mm = replace(given, to_ras=present.slices.to_ras), given.pixel_mm
    known = moved.seen_in(volume.with_data((weight > _COVERED).astype(np.float32))) > 0.95
    if not known.any():
        return present
    values, _ = matched(given.values, moved.seen_in(volume), known, pixel_mm)
    trusted = replace(moved, values=values, weights=known.astype(np.float32))
    moved = replace(moved, to_ras=register_slices(trusted, given.to_ras, volume, blur_mm).to_ras)
    expected = moved.seen_in(volume)
    values, gains = matched(given.values, expected, known, pixel_mm)
    weights, ruined = judged(values, expected, known, gains)
    weights *= given.weights * ~ruined[:, None, None]
    return _Fit(replace(moved, values=values, weights=weights), ruined, expected * known)


def _match(fit: _Fit, placed: Placed) -> float:
    inside = resample(placed.inside, placed.image.grid, nearest=True).data & (fit.expected > 0)
    return detail_correlation(fit.slices.values, fit.expected, inside, fit.slices.pixel_mm)


def _mean_move(slices: Slices, given: Slices, centre: np.ndarray) -> np.ndarray:
    moves, sizes = moves_of(slices.to_ras @ np.linalg.inv(given.to_ras), centre), slices.weights.sum(axis=(1, 2))
    return affines_of(np.average(moves, axis=0, weights=sizes + 1e-9)[None], centre)[0]


def _record(
    stack: Stack, placed: Placed, given: Slices, slices: Slices, ruined: np.ndarray, centre: np.ndarray
) -> StackRecord:
    (move,) = moves_of((_mean_move(slices, given, centre) @ placed.to_first)[None], centre)
    direction = np.abs(given.to_ras[0, :3, 0]).argmax()
    return StackRecord(
        plane=("sagittal", "coronal", "axial")[direction],
        slices=len(ruined),
        thickness_mm=round(given.thickness_mm, 2),
        moved_mm=round(float(np.linalg.norm(move[:3])), 1),
        moved_degrees=round(float(np.degrees(np.linalg.norm(move[3:]))), 1),
        dropped=np.flatnonzero(ruined).tolist(),
    )


def _doubts(given: Sequence[Slices], records: Sequence[StackRecord], matches: Sequence[float]) -> list[Finding]:
    findings = []
    if _alignments(given).min() > np.cos(np.radians(_PARALLEL_DEGREES)):
        message = (
            "All stacks lie in nearly the same plane, so the volume is hardly sharper across their slices than one of "
            "them. Cortex and white matter will be rough. Add a stack in another plane if there is one."
        )
        findings.append(Finding("parallel-stacks", message))
    if min(matches) < _GOOD_MATCH:
        message = (
            f"Stack {np.argmin(matches) + 1} matches the others poorly (correlation {min(matches):.2f}). Check that "
            "all are of this child, and look at the volume for blur."
        )
        findings.append(Finding("stack-mismatch", message))
    for number, (own, record) in enumerate(zip(given, records, strict=True), 1):
        if len(record.dropped) > _MOST_DROPPED_SHARE * own.weights.any(axis=(1, 2)).sum():
            message = (
                f"Of the {record.slices} slices of stack {number}, {len(record.dropped)} disagree with the other "
                "stacks and were dropped. Look at the volume before you trust it."
            )
            findings.append(Finding("slices-dropped", message))
    return findings
