"""Finding a background of bright noise.

An MP2RAGE's uniform image is a ratio of two images, so where there is no signal it takes any value in its range.
Brightness cannot tell such air from tissue. But it is much rougher than tissue, and it is the same everywhere.
"""

import numpy as np
from scipy import ndimage

from ...core.volume import Volume, bounding_box
from ..imaging.morphology import fill_holes, large_pieces

_BLOCK = 6
_LEAST_TISSUE_ML = 15
_MAD_TO_SD = 1.4826


def noisy_background(scan: Volume, seen: np.ndarray) -> np.ndarray:
    """The voxels of such noise among those ``seen``. An ordinary scan, whose air is dark and quiet, has none."""
    sample = _noise_sample(scan, seen)
    if sample is None:
        return np.zeros(seen.shape, bool)
    data = scan.data
    roughness, level = (ndimage.uniform_filter(x, 3) for x in (_roughness(data), data))
    like_noise = (_z_scores(roughness, sample) > -2.5) & (np.abs(_z_scores(level, sample)) < 3.5)
    head = ndimage.uniform_filter((seen & ~like_noise).astype(np.float32), 3) > 0.5
    head = fill_holes(large_pieces(ndimage.binary_opening(head), share=0.05))
    if not head.any():
        return head
    box = bounding_box(head, margin=4)
    head[box] = _to_its_edge(data[box], head[box], float(data[sample].std()))
    return seen & ~head


def _roughness(data: np.ndarray) -> np.ndarray:
    """The mean distance of a voxel's value from those of its six neighbours."""
    total = np.zeros_like(data)
    for axis in range(3):
        steps, view = np.moveaxis(np.abs(np.diff(data, axis=axis)), axis, 0), np.moveaxis(total, axis, 0)
        view[1:] += steps
        view[:-1] += steps
        view[[0, -1]] += steps[[0, -1]]
    return total / 6


def _noise_sample(scan: Volume, seen: np.ndarray) -> np.ndarray | None:
    """The outermost blocks of voxels, if they are alike, and far rougher than a brain's worth of the others."""
    counts = np.array(seen.shape) // _BLOCK
    part = tuple(slice(n * _BLOCK) for n in counts)

    def in_blocks(data: np.ndarray) -> np.ndarray:
        """Only the middle plane of each, which is enough and spares every ordinary scan most of the work."""
        planes = data[part][_BLOCK // 2 :: _BLOCK].reshape(counts[0], counts[1], _BLOCK, counts[2], _BLOCK)
        return planes.transpose(0, 1, 3, 2, 4)

    # Noise fills its range, so now and then a voxel of it has the value that marks what was blanked.
    whole = in_blocks(seen).mean(axis=(3, 4)) > 0.8
    outer = whole & ~ndimage.binary_erosion(whole)
    if outer.sum() < 50:
        return None
    blocks = in_blocks(scan.data)
    rough = np.mean([np.abs(np.diff(blocks, axis=axis)).mean(axis=(3, 4)) for axis in (3, 4)], axis=0)
    usual, means = float(np.median(rough[outer])), blocks.mean(axis=(3, 4))[outer]
    quiet_ml = np.count_nonzero(whole & (rough < 0.4 * usual)) * _BLOCK**3 * scan.grid.voxel_ml
    is_even = _MAD_TO_SD * np.median(np.abs(means - np.median(means))) < 0.45 * usual
    if quiet_ml < _LEAST_TISSUE_ML or not is_even:
        return None
    sample = np.zeros(seen.shape, bool)
    sample[part] = np.kron(outer & (rough > 0.6 * usual), np.ones((_BLOCK,) * 3, bool))
    return sample & seen


def _z_scores(feature: np.ndarray, sample: np.ndarray) -> np.ndarray:
    values = feature[sample]
    middle = np.median(values)
    return (feature - middle) / (_MAD_TO_SD * np.median(np.abs(values - middle)))


def _to_its_edge(data: np.ndarray, head: np.ndarray, noise_sd: float) -> np.ndarray:
    """A window that reaches into the noise is rough, so near the edge each voxel is judged by the tissue beside it."""
    sure, possible = ndimage.binary_erosion(head), ndimage.binary_dilation(head, iterations=2)
    for _ in range(3):
        share = ndimage.uniform_filter(head.astype(np.float32), 3)
        beside = ndimage.uniform_filter(data * head, 3) / np.maximum(share, 0.01)
        fits = np.abs(data - beside) < 0.75 * noise_sd
        head = sure | (possible & (share > np.where(fits, 0.4, 0.75)))
    return fill_holes(large_pieces(head, share=0.05))
