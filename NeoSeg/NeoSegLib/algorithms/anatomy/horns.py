"""The occipital horns. An adult's atlas has short ones, and lays the calcarine sulcus over a newborn's tips."""

import numpy as np
from scipy import ndimage

from ...core.labels import CORTEX, LATERAL_VENTRICLE, OUTER_CSF, WHITE_MATTER

_GAP_MM, _LEAST_CORE_MM3, _MIDLINE_MM = 2.0, 7.0, 5.0


def name_horns(
    grey_names: np.ndarray,
    csf_names: np.ndarray,
    fluid: np.ndarray,
    mask: np.ndarray,
    right_mm: np.ndarray,
    spacing_mm: float,
) -> None:
    """A pool that the brain encloses beside a lateral ventricle becomes a part of it, with a wall of white matter.

    A sulcus is a sheet without a core, a cistern is open to the outside, and a cavum lies on the midline.
    """
    pieces, _ = ndimage.label(fluid & (csf_names == OUTER_CSF))
    ventricle, gap = fluid & (csf_names == LATERAL_VENTRICLE), max(round(_GAP_MM / spacing_mm), 1)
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
