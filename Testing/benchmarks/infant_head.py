"""Puts back round a real neonate's stripped T2 what was stripped: CSF, a thin skull, scalp, a face and a neck.

The head is drawn from distances and ellipsoids, not from any scan or atlas of a head. The brain's voxels are kept.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from degradations import noisy, smooth_field
from scipy import ndimage

from NeoSegLib.algorithms.imaging.filters import smooth
from NeoSegLib.algorithms.imaging.morphology import close, connected_to, dilate, distance_to, fill_holes
from NeoSegLib.algorithms.imaging.resample import canonical, positions_ras, resample
from NeoSegLib.core.labels import GROUPS
from NeoSegLib.core.volume import Volume
from NeoSegLib.io.images import read_labels, read_scan

_ROOM_BEFORE_MM, _ROOM_AFTER_MM = np.array([10, 10, 30]), np.array([10, 12, 10])
_SKULL_MM, _SCALP_MM, _NECK_FAT_MM = 1.6, 3.0, 4.0
_BONE, _MEMBRANE, _MUSCLE, _FAT, _CORD = 0.15, 0.7, 0.5, 1.25, 0.8
"""Brightness in a fast spin echo T2, relative to the brain's median."""
_NOISE = 0.03


@dataclass(frozen=True, eq=False)
class Neonate:
    """A T2 in units of its brain's median, on a grid in R, A, S order that has room for a head."""

    scan: Volume
    """The real voxels. Where there are none it has bone if the stripping was loose, and otherwise CSF."""
    kept: np.ndarray
    """The voxels that the tight stripping kept."""
    cranium: np.ndarray
    brainstem: np.ndarray
    csf: float
    """The brightness of pure CSF."""


def read_neonate(folder: Path) -> Neonate:
    """The cranium follows the real outer CSF if there is a ``T2w_loose``, and otherwise lies close round the brain."""
    tight = canonical(read_scan(folder / "T2w.nii.gz").volume)
    spacing_mm, trimmed = tight.grid.spacing_mm, tight.trimmed().grid
    before, after = (np.ceil(room / spacing_mm).astype(int) for room in (_ROOM_BEFORE_MM, _ROOM_AFTER_MM))
    grid = trimmed.window(-before, trimmed.shape + after - 1)
    codes = resample(read_labels(folder / "labels.nii.gz").volume, grid, nearest=True).data
    unit = np.median(tight.data[tight.data > 0])
    data = resample(tight, grid, nearest=True).data / unit
    kept, brainstem = data > 0, np.isin(codes, GROUPS["brainstem"])
    csf = float(np.percentile(data[np.isin(codes, GROUPS["ventricles"])], 90))
    inside, elsewhere = kept | (codes > 0), csf
    if (folder / "T2w_loose.nii.gz").exists():
        loose = resample(read_scan(folder / "T2w_loose.nii.gz").volume, grid, nearest=True).data
        data = np.where(kept, data, loose / np.median(loose[kept]))
        inside = connected_to(inside | ndimage.binary_opening(data > (1 + csf) / 2), inside)
        elsewhere = _BONE
    outline = smooth(fill_holes(close(inside, 12.0, spacing_mm)), 2.0 / spacing_mm) > 0.5
    cranium = dilate(outline | inside, 1.0, spacing_mm)
    data = np.select([data > 0, codes > 0], [data, _CORD], elsewhere).astype(np.float32)
    return Neonate(Volume(data, grid.voxel_to_ras), kept, cranium, brainstem, csf)


def whole_head(neonate: Neonate, rng: np.random.Generator) -> Volume:
    """Draw a skull with an open fontanelle, scalp, a face with eyes, and a neck with its cord."""
    scan, cranium = neonate.scan, neonate.cranium
    spacing_mm, at = scan.grid.spacing_mm, positions_ras(scan.grid).data
    low, high = at[:, cranium].min(axis=1), at[:, cranium].max(axis=1)
    stem = at[:, neonate.brainstem]
    foramen = stem[:, stem[2] < stem[2].min() + 3].mean(axis=1)

    def ellipsoid(centre: tuple[float, float, float], radii: tuple[float, float, float]) -> np.ndarray:
        """The centre and the radii are in shares of the box round the cranium."""
        shares = ((at[axis] - low[axis]) / (high[axis] - low[axis]) for axis in range(3))
        return np.asarray(sum(((x - c) / r) ** 2 for x, c, r in zip(shares, centre, radii, strict=True)) < 1)

    outside_mm = distance_to(cranium, spacing_mm)
    skull_mm = _SKULL_MM * np.exp(0.25 * smooth_field(scan.grid, 12.0, rng))
    from_cord_mm = np.hypot(at[0] - foramen[0], at[1] - foramen[1])
    neck = (from_cord_mm < 0.3 * (high[0] - low[0])) & (at[2] < foramen[2] + 20)
    soft = close(cranium | neck | ellipsoid((0.5, 0.72, 0.12), (0.33, 0.27, 0.36)), 8.0, spacing_mm)
    eyes = ellipsoid((0.31, 0.9, 0.25), (0.085, 0.07, 0.08)) | ellipsoid((0.69, 0.9, 0.25), (0.085, 0.07, 0.08))
    canal = at[2] < foramen[2] + 2
    texture = smooth_field(scan.grid, 2.0, rng)
    layers = [
        (canal & (from_cord_mm < 3.5), _CORD),
        (canal & (from_cord_mm < 6.5), neonate.csf),
        ((outside_mm <= skull_mm) & ellipsoid((0.5, 0.65, 0.95), (0.12, 0.12, 0.2)), _MEMBRANE),
        (outside_mm <= skull_mm, _BONE),
        (eyes, neonate.csf),
        (dilate(eyes, 1.0, spacing_mm), _BONE),
        (soft, np.where(texture > 1, _FAT, _MUSCLE) * (1 + 0.1 * texture)),
        (
            (outside_mm <= skull_mm + _SCALP_MM) | dilate(soft & (outside_mm > 5) | eyes, _NECK_FAT_MM, spacing_mm),
            _FAT * (1 + 0.1 * texture),
        ),
    ]
    drawn = np.select([where for where, _ in layers], [value for _, value in layers])
    head = _imaged(scan.with_data(np.where(cranium, scan.data, drawn)), rng)
    return scan.with_data(np.where(cranium, scan.data, head))


def wide_outer_csf(neonate: Neonate, width_mm: float, rng: np.random.Generator) -> Volume:
    """Strip the scan at a skull that stands ``width_mm`` off the vault, and half as far off the brain's base."""
    scan, kept, spacing_mm = neonate.scan, neonate.kept, neonate.scan.grid.spacing_mm
    heights = positions_ras(scan.grid).data[2]
    widths_mm = width_mm * np.interp(heights, np.percentile(heights[kept], [0, 50]), [0.5, 1])
    inside = distance_to(fill_holes(close(kept, 12.0, spacing_mm)), spacing_mm) <= widths_mm
    ideal = neonate.csf * (1 + 0.04 * smooth_field(scan.grid, 4.0, rng))
    fluid = _imaged(scan.with_data(np.where(kept, scan.data, ideal)), rng)
    return scan.with_data(np.where(kept, scan.data, fluid) * inside)


def _imaged(ideal: Volume, rng: np.random.Generator) -> np.ndarray:
    """Give what was drawn the partial volume and the noise of a scan."""
    return noisy(ideal.with_data(smooth(ideal.data, 0.6)), _NOISE, rng).data
