"""Finds the occipital horns of the lateral ventricles.

The horns of an adult atlas are short, so it lays the calcarine sulcus over the tips of a newborn's horns.
"""

import numpy as np
from scipy import ndimage

from ...core.labels import CORTEX, LATERAL_VENTRICLE, OUTER_CSF, WHITE_MATTER

_GAP_MM = 2.0  # a horn lies this near to its ventricle
_LEAST_CORE_MM3 = 7.0  # this much of a horn survives an erosion, which removes a sulcus
_MIDLINE_MM = 5.0  # a horn lies further than this from the midline, and a cavum does not


def name_horns(
    grey_names: np.ndarray,
    csf_names: np.ndarray,
    csf: np.ndarray,
    mask: np.ndarray,
    right_mm: np.ndarray,
    spacing_mm: float,
) -> None:
    """Rename each enclosed pool of CSF beside a lateral ventricle as part of that ventricle, in place.

    The cortex in the pool's wall is renamed as white matter. All arrays have shape (i, j, k) on the working grid.
    ``grey_names`` and ``csf_names`` hold the left-side code that a voxel has if it is grey matter or CSF, and
    ``right_mm`` is the signed distance from the midline.

    Three tests exclude other CSF: a sulcus is a sheet without a core, a cistern is open to the outside, and a cavum
    lies on the midline.
    """
    pieces, _ = ndimage.label(csf & (csf_names == OUTER_CSF))
    ventricle, gap = csf & (csf_names == LATERAL_VENTRICLE), max(round(_GAP_MM / spacing_mm), 1)
    large = np.bincount(pieces.ravel()) * spacing_mm**3 >= _LEAST_CORE_MM3
    for number, tight in enumerate(ndimage.find_objects(pieces), 1):
        if not large[number] or any(x.start == 0 or x.stop == size for x, size in zip(tight, mask.shape, strict=True)):
            continue
        box = tuple(slice(max(side.start - gap, 0), side.stop + gap) for side in tight)
        piece = pieces[box] == number
        if (
            np.abs(right_mm[box][piece]).min() > _MIDLINE_MM
            and ndimage.binary_erosion(piece).sum() * spacing_mm**3 >= _LEAST_CORE_MM3
            and mask[box][ndimage.binary_dilation(piece)].all()
            and ventricle[box][ndimage.binary_dilation(piece, iterations=gap)].any()
        ):
            walled = ndimage.binary_dilation(piece, ndimage.generate_binary_structure(3, 2))
            csf_names[box][walled] = LATERAL_VENTRICLE
            grey_names[box][walled & (grey_names[box] == CORTEX)] = WHITE_MATTER
