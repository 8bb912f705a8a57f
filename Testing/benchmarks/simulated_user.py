"""A user who knows the reference, and clicks in the middle of the largest error that is left."""

import numpy as np
from scipy import ndimage

from NeoSegLib.core.labels import GROUPS, LEFT_OF, name_of
from NeoSegLib.core.volume import bounding_box


def next_click(
    found: np.ndarray, reference: np.ndarray, codes: tuple[int, ...], spacing_mm: np.ndarray
) -> tuple[tuple[int, ...], str] | None:
    """Return the deepest voxel of the largest piece that ``codes`` wrongly hold or lack, and its true name."""
    labelled, true = np.isin(found, codes), np.isin(reference, codes)
    if not (wrong := (labelled != true) & (found > 0)).any():
        return None
    box = bounding_box(wrong, margin=1)
    lacking, count = ndimage.label((wrong & true)[box])
    extra = ndimage.label((wrong & labelled)[box])[0]
    pieces = lacking + (extra + count) * (extra > 0)
    largest = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    own = bounding_box(largest, margin=2)
    # Many voxels of a thin error are equally deep, and the one with most of the error round it is its middle.
    depth = ndimage.distance_transform_edt(largest[own], spacing_mm)
    depth += 0.3 * largest[own] * ndimage.gaussian_filter(largest[own].astype(np.float32), 2)
    within = np.unravel_index(depth.argmax(), depth.shape)
    voxel = tuple(int(n + a.start + b.start) for n, a, b in zip(within, box, own, strict=True))
    code = int(reference[voxel])
    return voxel, name_of(LEFT_OF.get(code, code)).removeprefix("Left ") if code else "outer CSF"


def dice_by_group(found: np.ndarray, reference: np.ndarray) -> dict[str, float]:
    """Return the Dice of each group that the reference labels."""
    counts = np.bincount((found * np.intp(256) + reference)[(found | reference) > 0], minlength=256**2).reshape(
        256, 256
    )
    rows = {name: list(codes) for name, codes in GROUPS.items() if name != "outer CSF"}
    return {name: 2 * counts[x][:, x].sum() / (counts[x].sum() + counts[:, x].sum()) for name, x in rows.items()}
