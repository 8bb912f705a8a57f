"""Finding a background of bright noise.

An MP2RAGE's uniform image is a ratio of two images, so where there is no signal it takes any value in its range.
Brightness cannot tell such air from tissue. But it is much rougher than tissue, and it is the same everywhere.
"""

import numpy as np
from scipy import ndimage

from ...core.volume import Volume, bounding_box
from ..imaging.morphology import fill_holes, large_pieces

_BLOCK = 6  # the side, in voxels, of the blocks in which roughness is first measured
_LEAST_TISSUE_ML = 15  # a scan with less smooth tissue than this holds no brain that stands out from noise
_MAD_TO_SD = 1.4826  # the ratio of standard deviation to median absolute deviation in a normal distribution
_LEAST_SEEN_SHARE = 0.8  # a block counts if this much of it was not blanked
_LEAST_OUTER_BLOCKS = 50  # fewer are too small a sample of the background
# Against the median roughness of the outer blocks: tissue is below the first share, and noise is above the second.
_TISSUE_ROUGHNESS, _NOISE_ROUGHNESS = 0.4, 0.6
_MOST_UNEVENNESS = 0.45  # in noise, the blocks' means spread by less than this share of that roughness
_LEAST_ROUGHNESS_Z, _MOST_LEVEL_Z = -2.5, 3.5  # a voxel within these z-scores of the sample looks like noise
_LEAST_PIECE_SHARE = 0.05  # of the largest piece; a smaller piece is not part of the head
_EDGE_ROUNDS = 3  # the edge moves by up to one voxel in each
_FITTING_SDS = 0.75  # a voxel fits the tissue beside it if it differs by less than this many deviations of the noise
_SUPPORT_IF_FITTING, _SUPPORT_OTHERWISE = 0.4, 0.75  # the share of its neighbours that must be head for it to be head


def noisy_background(scan: Volume, seen: np.ndarray) -> np.ndarray:
    """Return the mask of the bright background noise among the voxels that are ``seen``, on the scan's grid.

    ``seen`` marks the voxels that were not blanked. An ordinary scan, whose air is dark and smooth, gives an empty
    mask.
    """
    sample = _noise_sample(scan, seen)
    if sample is None:
        return np.zeros(seen.shape, bool)
    data = scan.data
    roughness, level = (ndimage.uniform_filter(x, 3) for x in (_roughness(data), data))
    like_noise = (_z_scores(roughness, sample) > _LEAST_ROUGHNESS_Z) & (
        np.abs(_z_scores(level, sample)) < _MOST_LEVEL_Z
    )
    head = ndimage.uniform_filter((seen & ~like_noise).astype(np.float32), 3) > 0.5
    head = fill_holes(large_pieces(ndimage.binary_opening(head), share=_LEAST_PIECE_SHARE))
    if not head.any():
        return head
    box = bounding_box(head, margin=4)
    head[box] = _to_its_edge(data[box], head[box], float(data[sample].std()))
    return seen & ~head


def _roughness(data: np.ndarray) -> np.ndarray:
    """Return the mean absolute difference between each voxel and its six neighbours."""
    total = np.zeros_like(data)
    for axis in range(3):
        steps, view = np.moveaxis(np.abs(np.diff(data, axis=axis)), axis, 0), np.moveaxis(total, axis, 0)
        view[1:] += steps
        view[:-1] += steps
        view[[0, -1]] += steps[[0, -1]]
    return total / 6


def _noise_sample(scan: Volume, seen: np.ndarray) -> np.ndarray | None:
    """Return a mask of the outermost blocks of voxels if they look like noise, and otherwise None.

    They look like noise if they are alike, and if a brain's volume of the other blocks is far smoother.
    """
    counts = np.array(seen.shape) // _BLOCK
    part = tuple(slice(n * _BLOCK) for n in counts)

    def in_blocks(data: np.ndarray) -> np.ndarray:
        """Take the middle plane of each block. That is enough, and spares every ordinary scan most of the work."""
        planes = data[part][_BLOCK // 2 :: _BLOCK].reshape(counts[0], counts[1], _BLOCK, counts[2], _BLOCK)
        return planes.transpose(0, 1, 3, 2, 4)

    # Noise fills its range, so now and then a voxel of it has the value that marks what was blanked.
    whole = in_blocks(seen).mean(axis=(3, 4)) > _LEAST_SEEN_SHARE
    outer = whole & ~ndimage.binary_erosion(whole)
    if outer.sum() < _LEAST_OUTER_BLOCKS:
        return None
    blocks = in_blocks(scan.data)
    rough = np.mean([np.abs(np.diff(blocks, axis=axis)).mean(axis=(3, 4)) for axis in (3, 4)], axis=0)
    usual, means = float(np.median(rough[outer])), blocks.mean(axis=(3, 4))[outer]
    quiet_ml = np.count_nonzero(whole & (rough < _TISSUE_ROUGHNESS * usual)) * _BLOCK**3 * scan.grid.voxel_ml
    is_even = _MAD_TO_SD * np.median(np.abs(means - np.median(means))) < _MOST_UNEVENNESS * usual
    if quiet_ml < _LEAST_TISSUE_ML or not is_even:
        return None
    sample = np.zeros(seen.shape, bool)
    sample[part] = np.kron(outer & (rough > _NOISE_ROUGHNESS * usual), np.ones((_BLOCK,) * 3, bool))
    return sample & seen


def _z_scores(feature: np.ndarray, sample: np.ndarray) -> np.ndarray:
    values = feature[sample]
    middle = np.median(values)
    return (feature - middle) / (_MAD_TO_SD * np.median(np.abs(values - middle)))


def _to_its_edge(data: np.ndarray, head: np.ndarray, noise_sd: float) -> np.ndarray:
    """Refine the edge of the head.

    A window that reaches into the noise is rough, so near the edge each voxel is compared with the tissue beside it.
    """
    sure, possible = ndimage.binary_erosion(head), ndimage.binary_dilation(head, iterations=2)
    for _ in range(_EDGE_ROUNDS):
        share = ndimage.uniform_filter(head.astype(np.float32), 3)
        beside = ndimage.uniform_filter(data * head, 3) / np.maximum(share, 0.01)
        fits = np.abs(data - beside) < _FITTING_SDS * noise_sd
        head = sure | (possible & (share > np.where(fits, _SUPPORT_IF_FITTING, _SUPPORT_OTHERWISE)))
    return fill_holes(large_pieces(head, share=_LEAST_PIECE_SHARE))
