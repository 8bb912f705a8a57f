"""Runs the network on a scan, with onnxruntime on the CPU."""

import numba
import numpy as np
from nibabel import orientations

from ...core.age import Age
from ...core.atlas import Atlas
from ...core.contrast import Weighting
from ...core.volume import Grid, Volume
from ..imaging.resample import resample, shrink
from ..registration.pose import Pose
from .inputs import BRAIN_CHANNEL, CODES, STRIDE, VOXEL_ATLAS_MM, context, encoded

_USUAL_VOXEL_ATLAS_MM, _ROUGH_VOXEL_ATLAS_MM = 1.25, 1.5
_SLAB_VOXELS = 2_200_000  # a larger box is computed in overlapping slabs, which bounds the memory
_LEAST_LOGIT = -50  # smaller probabilities would be subnormal numbers, which are slow
_OVERLAP = 24  # voxels at the cut side of a slab that are computed and not used


def predict(
    atlas: Atlas, images: Volume, weightings: tuple[Weighting, ...], age: Age, pose: Pose, *, rough: bool = False
) -> np.ndarray:
    """Return the probability of each of ``CODES``, of shape (codes, i, j, k), on the grid of the ``images``.

    That grid is isotropic, and the images have one channel for each of the ``weightings``, in any unit. ``atlas`` is
    the built-in one as it was loaded, which holds the network, and ``pose`` places it in the images. A
    ``rough`` result takes half the time, because it is computed with the largest voxels that the network knows.
    """
    assert atlas.network is not None
    to_atlas = np.linalg.inv(pose.atlas_to_scan)
    grid = _network_grid(images.grid.with_spacing(_ROUGH_VOXEL_ATLAS_MM * pose.scale) if rough else images.grid, pose)
    seen, told = (
        shrink(images, grid).data,
        context(atlas, Grid(grid.shape, to_atlas @ grid.voxel_to_ras), age, weightings),
    )
    brain = told[BRAIN_CHANNEL] > 0.5
    scaled = {
        weighting: image / _level(image[::2, ::2, ::2], brain)
        for weighting, image in zip(weightings, seen, strict=True)
    }
    probabilities = run(atlas.network.model, encoded(scaled, age), told)
    return resample(Volume(probabilities, grid.voxel_to_ras), images.grid, outside=None).data


def _network_grid(grid: Grid, pose: Pose) -> Grid:
    """Return a grid that covers this one, with its axes in the order and the directions nearest to the atlas's.

    It has the same voxels if the network has seen voxels of their size, since interpolation blurs the cortex.
    """
    if not VOXEL_ATLAS_MM[0] <= grid.voxel_mm / pose.scale <= VOXEL_ATLAS_MM[1]:
        grid = grid.with_spacing(_USUAL_VOXEL_ATLAS_MM * pose.scale)
    order = orientations.io_orientation(np.linalg.inv(pose.atlas_to_scan) @ grid.voxel_to_ras)
    shape = np.array(grid.shape)[np.argsort(order[:, 0])]
    turned = Grid(tuple(shape.tolist()), grid.voxel_to_ras @ orientations.inv_ornt_aff(order, grid.shape))
    spare = -shape % STRIDE
    return turned.window(-(spare // 2), shape - 1 + spare - spare // 2)


def _level(image: np.ndarray, brain: np.ndarray) -> np.float32:
    """Return the median of the brain, as far as the scan shows it."""
    values = image[brain & (image > 0)]
    return np.median(values) if len(values) else np.float32(1)


def run(model: bytes, images: np.ndarray, told: np.ndarray) -> np.ndarray:
    """Return the probabilities that an ONNX model gives for the results of ``encoded`` and of ``context``."""
    import onnxruntime  # it takes a moment to load, which the commands that segment nothing need not spend

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = numba.get_num_threads()
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    probabilities = np.empty((len(CODES), *images.shape[1:]), np.float32)
    length = images.shape[2]
    step = STRIDE * int(np.ceil(length / STRIDE / np.ceil(images[0].size / _SLAB_VOXELS)))
    for start in range(0, length, step):
        low, high = max(start - _OVERLAP, 0), start + step + _OVERLAP
        slab = {"images": images[None, :, :, low:high], "context": told[None, :, :, low // 2 : high // 2]}
        fine, coarse = session.run(None, {name: np.ascontiguousarray(each) for name, each in slab.items()})
        _softmax(fine[0], coarse[0])
        probabilities[:, :, start : start + step] = fine[0, :, :, start - low : start - low + step]
    return probabilities


def _softmax(fine: np.ndarray, coarse: np.ndarray) -> None:
    """Add to the ``fine`` logits those at half their resolution, and turn the sums into probabilities, in place."""
    for i in range(fine.shape[1]):  # a plane stays in the cache
        plane = fine[:, i] + coarse[:, i // 2].repeat(2, axis=1).repeat(2, axis=2)
        plane -= plane.max(axis=0)
        np.exp(np.maximum(plane, _LEAST_LOGIT, out=plane), out=plane)
        np.divide(plane, plane.sum(axis=0), out=fine[:, i])
