"""The isotropic grid on which a scan is segmented."""

import numpy as np

from ...core.volume import Grid, transform_points

_TERM_SPACING_MM, _TERM_BRAIN_ML = (
    0.83,
    430,
)  # the spacing for a brain of this volume; it scales with the brain's length
_SPACING_LIMITS_MM = (0.6, 1.05)  # the finest and the coarsest spacing that is chosen automatically
_KEPT_RATIOS = (0.82, 1.25)  # the scan's own voxels are kept if their ratio to that spacing is in this range
_MOST_ANISOTROPY = 1.03  # a voxel counts as a cube if its edges differ by less than this factor


def working_grid(scan: Grid, points_ras: np.ndarray, brain_ml: float, spacing_mm: float) -> Grid:
    """Return an isotropic grid along the scan's axes that holds ``points_ras``, of shape (n, 3), with a margin.

    A ``spacing_mm`` of 0 asks for one that suits the brain's size. The scan's own voxels are then kept if they are
    near enough to it, since interpolation blurs a cortex that is two voxels thick.
    """
    if spacing_mm == 0:
        spacing_mm = float(np.clip(_TERM_SPACING_MM * np.cbrt(brain_ml / _TERM_BRAIN_ML), *_SPACING_LIMITS_MM))
        if _is_cubic(scan) and _KEPT_RATIOS[0] < scan.voxel_mm / spacing_mm < _KEPT_RATIOS[1]:
            return _around(scan, points_ras)
    left, _, right = np.linalg.svd(scan.voxel_to_ras[:3, :3] / scan.spacing_mm)
    voxel_to_ras = scan.voxel_to_ras.copy()
    voxel_to_ras[:3, :3] = spacing_mm * left @ right
    return _around(Grid(scan.shape, voxel_to_ras), points_ras)


def _is_cubic(grid: Grid) -> bool:
    stretch = np.linalg.svd(grid.voxel_to_ras[:3, :3], compute_uv=False)
    return bool(stretch.max() < _MOST_ANISOTROPY * stretch.min())


def _around(lattice: Grid, points_ras: np.ndarray, margin: int = 5) -> Grid:
    voxels = np.round(transform_points(np.linalg.inv(lattice.voxel_to_ras), points_ras), 3)
    return lattice.window(np.floor(voxels.min(axis=0)) - margin, np.ceil(voxels.max(axis=0)) + margin)
