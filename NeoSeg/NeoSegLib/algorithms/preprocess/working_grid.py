"""The isotropic grid on which a scan is segmented."""

import numpy as np

from ...core.volume import Grid, transform_points


def working_grid(scan: Grid, points_ras: np.ndarray, brain_ml: float, spacing_mm: float) -> Grid:
    """A grid along the scan's axes that holds ``points_ras`` with a margin.

    A ``spacing_mm`` of 0 asks for one that suits the brain's size. The scan's own voxels are then kept if they are
    near enough to it, since interpolation blurs a cortex that is two voxels thick.
    """
    if spacing_mm == 0:
        spacing_mm = float(np.clip(0.83 * np.cbrt(brain_ml / 430), 0.6, 1.05))
        if _is_cubic(scan) and 0.82 < scan.voxel_mm / spacing_mm < 1.25:
            return _around(scan, points_ras)
    left, _, right = np.linalg.svd(scan.voxel_to_ras[:3, :3] / scan.spacing_mm)
    voxel_to_ras = scan.voxel_to_ras.copy()
    voxel_to_ras[:3, :3] = spacing_mm * left @ right
    return _around(Grid(scan.shape, voxel_to_ras), points_ras)


def _is_cubic(grid: Grid) -> bool:
    stretch = np.linalg.svd(grid.voxel_to_ras[:3, :3], compute_uv=False)
    return bool(stretch.max() < 1.03 * stretch.min())


def _around(lattice: Grid, points_ras: np.ndarray, margin: int = 5) -> Grid:
    voxels = np.round(transform_points(np.linalg.inv(lattice.voxel_to_ras), points_ras), 3)
    return lattice.window(np.floor(voxels.min(axis=0)) - margin, np.ceil(voxels.max(axis=0)) + margin)
