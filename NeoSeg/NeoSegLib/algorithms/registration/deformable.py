"""Deformable registration, by greedy (Yushkevich et al. 2016)."""

import io
from collections.abc import Sequence

import numpy as np
import SimpleITK as sitk
from picsl_greedy import GreedyFloat3D

from ...core.volume import Volume
from ..imaging.resample import positions_ras
from ..imaging.sitk_bridge import from_sitk, to_sitk

# Without the noise, rounding errors in flat regions swamp the single-precision gradient, and nothing moves.
LOCAL_CORRELATION = "NCC 2x2x2 -noise 0.02"
SQUARED_DIFFERENCE = "SSD"


def deform(
    fixed: Volume,
    moving: Volume,
    iterations: Sequence[int],
    *,
    smoothing_voxels: tuple[float, float] = (1.7, 0.7),
    metric: str = LOCAL_CORRELATION,
    step_voxels: float = 1.0,
) -> Volume:
    """The warp that takes each voxel of ``fixed`` to its position in ``moving``.

    The two lie on one grid and may have several channels. ``iterations`` runs from coarse to fine, each level twice
    as fine as the last. ``smoothing_voxels`` is that of each update, and that of the whole field.
    """
    # A plain unit grid: greedy's field is then in voxels, whatever the obliquity of the scan.
    unit = np.diag([-1.0, -1.0, 1.0, 1.0])
    shape = fixed.grid.shape
    images, pairs = {}, []
    for n, pair in enumerate(zip(fixed.data.reshape(-1, *shape), moving.data.reshape(-1, *shape), strict=True)):
        images[f"fixed{n}"], images[f"moving{n}"] = (to_sitk(Volume(data, unit)) for data in pair)
        pairs.append(f"-i fixed{n} moving{n}")
    command = (
        f"{' '.join(pairs)} -m {metric} -n {'x'.join(map(str, iterations))} -e {step_voxels} "
        f"-s {smoothing_voxels[0]}vox {smoothing_voxels[1]}vox -wp 0 -seed 1 -V 0 "
        f"-threads {sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()} -o field"
    )
    greedy = GreedyFloat3D()
    greedy.execute(command, out=io.StringIO(), err=io.StringIO(), field=None, **images)
    shift_voxels = from_sitk(greedy["field"]).data
    if shift_voxels.shape != (3, *shape) or not np.isfinite(shift_voxels).all():
        raise RuntimeError("greedy returned no usable deformation field")
    shift_mm = np.einsum("ab,b...->a...", fixed.voxel_to_ras[:3, :3].astype(np.float32), shift_voxels)
    return fixed.with_data(positions_ras(fixed.grid).data + shift_mm)
