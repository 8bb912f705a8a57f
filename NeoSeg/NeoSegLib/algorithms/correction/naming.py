"""Naming the voxels of an edited copy whose values are not NeoSeg's own codes."""

from collections.abc import Mapping

import numpy as np

from ...core.volume import Volume, bounding_box
from ..imaging.morphology import nearest_label
from ..imaging.resample import resample

_NEAR_MM = 20.0


def as_codes(layers: Volume, choices: Mapping[int, tuple[int, ...]], present: Volume | None) -> Volume:
    """``choices`` has the codes that each value may stand for; none for background.

    Where there are several, a voxel keeps its ``present`` code if that is among them, and else takes the nearest that
    is. So a coarser scheme is no edit by itself.
    """
    values = np.array([0, *sorted(choices)])
    first = np.array([0, *((*choices[value], 0)[0] for value in values[1:])], np.uint8)
    codes = first[np.searchsorted(values, layers.data)]
    open_values = [value for value, own in choices.items() if len(own) > 1]
    if present is None or not open_values:
        return layers.with_data(codes)
    seen, spacing_mm = resample(present, layers.grid, nearest=True).data, layers.grid.spacing_mm
    for layer, named in zip(layers.data, codes, strict=True):
        for value in open_values:
            where, allowed = layer == value, np.isin(seen, choices[value])
            named[where & allowed] = seen[where & allowed]
            if (where := where & ~allowed).any():
                box = bounding_box(where, int(_NEAR_MM / spacing_mm.min()))
                if allowed[box].any():
                    named[box][where[box]] = nearest_label(seen[box] * allowed[box], spacing_mm)[where[box]]
    return layers.with_data(codes)
