"""``neoseg compare``."""

import math
from os import PathLike
from pathlib import Path

import numpy as np

from ..algorithms.imaging.resample import resample
from ..algorithms.stats.agreement import Agreement, agreement
from ..case.case import Case
from ..case.names import STRUCTURES
from ..core.errors import ImageError, ParameterError
from ..core.labels import COMPARE_BY, GROUPS, Tissue, tissue_of
from ..core.volume import Grid, Volume, transform_points
from ..io.header import MOST_VOXELS
from ..io.images import read_labels
from .threads import using_threads

_MOST_LABELS = 500


def compare(
    a: str | PathLike[str], b: str | PathLike[str], *, by: str | None = None, threads: int | None = None
) -> dict[str, Agreement]:
    """Dice and surface distances between two cases or label files, on the grid of ``a``.

    ``by`` is ``"group"`` (FreeSurfer codes, sides together), ``"tissue"`` (1 CSF, 2 GM, 3 WM) or ``"label"`` (each
    value). Left out, it is ``"group"`` if both hold FreeSurfer codes, ``"tissue"`` if one is a case and the other has
    no value above 3, and else ``"label"``.
    """
    if by not in (None, *COMPARE_BY):
        raise ParameterError("by", f"'{by}' is not known", f"Use {', '.join(COMPARE_BY)}")
    paths = Path(a), Path(b)
    first, second = (read_labels(Case(path).folder / STRUCTURES if path.is_dir() else path).volume for path in paths)
    grid = _common_grid(paths, first, second)
    with using_threads(threads):
        maps = [resample(labels, grid, nearest=True).data for labels in (first, second)]
    by = by or _natural_kind(paths, [first, second])

    if by == "tissue":
        maps = [_as_tissue(path, data) for path, data in zip(paths, maps, strict=True)]
        regions: dict[str, tuple[int, ...]] = {tissue.name: (tissue,) for tissue in Tissue if tissue}
    elif by == "group":
        regions = GROUPS
    else:
        regions = {str(value): (value,) for value in np.union1d(*map(np.unique, maps)).tolist() if value}
        if len(regions) > _MOST_LABELS:
            raise ImageError(f"{a} and {b}", f"they hold {len(regions)} values, too many for labels", "Give label maps")
    pairs = ((name, [np.isin(data, codes) for data in maps]) for name, codes in regions.items())
    return {name: agreement(x, y, grid.voxel_to_ras) for name, (x, y) in pairs if x.any() or y.any()}


def _common_grid(paths: tuple[Path, Path], first: Volume, second: Volume) -> Grid:
    """The first's lattice, as far as the labels of either reach."""
    corners = []
    for path, labels in zip(paths, (first, second), strict=True):
        if not labels.data.any():
            raise ImageError(path, "it holds no labels", "Give a label map that is not empty")
        reach = labels.trimmed().grid.corners_ras()
        corners.append(transform_points(np.linalg.inv(first.voxel_to_ras), reach))
    lows, highs = np.min(corners, axis=1), np.max(corners, axis=1)
    grid = first.grid.window(np.floor(lows.min(axis=0)) - 1, np.ceil(highs.max(axis=0)) + 1)
    if (lows.max(axis=0) > highs.min(axis=0) + 1).any() or math.prod(grid.shape) > MOST_VOXELS:
        raise ImageError(paths[1], f"its labels lie outside those of {paths[0]}", "Compare label maps of the same scan")
    return grid


def _natural_kind(paths: tuple[Path, Path], maps: list[Volume]) -> str:
    coded = [path.is_dir() or _has_freesurfer_codes(labels.data) for path, labels in zip(paths, maps, strict=True)]
    if all(coded):
        return "group"
    if not any(coded):
        return "label"
    plain = coded.index(False)
    if paths[1 - plain].is_dir() and maps[plain].data.max() == max(Tissue):
        return "tissue"
    cause = f"it does not have the FreeSurfer codes that {paths[1 - plain]} has"
    raise ImageError(paths[plain], cause, "Say how to compare them with --by, or compare like with like")


def _has_freesurfer_codes(data: np.ndarray) -> bool:
    """White matter and cortex of both sides, which then make up most of the brain."""
    counts = [np.count_nonzero(data == code) for code in (*GROUPS["cortex"], *GROUPS["white matter"])]
    return bool(min(counts) > 0 and sum(counts) > 0.4 * np.count_nonzero(data))


def _as_tissue(path: Path, data: np.ndarray) -> np.ndarray:
    if path.is_dir():
        return tissue_of(data)
    if data.max() > max(Tissue):
        raise ImageError(
            path, f"it is not a tissue map: it has values up to {data.max()}", "Use --by group or --by label"
        )
    return data
