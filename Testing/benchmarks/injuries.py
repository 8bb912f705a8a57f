"""Paints clots and cysts into a real T2 scan. This shares no code with the simulations from which NeoSeg learns."""

import numpy as np
from degradations import smooth_field
from scipy import ndimage

from NeoSegLib.core.labels import CYST, GROUPS, HAEMORRHAGE
from NeoSegLib.core.volume import Volume

KINDS = {"ventricular clot": HAEMORRHAGE, "parenchymal clot": HAEMORRHAGE, "cyst": CYST}
_CLOT_BRIGHTNESS = (0.45, 0.75)  # relative to the cortex
_TEXTURE, _RAGGED = 0.04, 0.08


def injured(
    scan: Volume, anatomy: np.ndarray, kind: str, ml: float, right: bool, rng: np.random.Generator
) -> tuple[Volume, np.ndarray]:
    """Return the scan with one lesion of this volume on this side, and the lesion's mask.

    A ventricular clot is centred in a lateral ventricle and spreads mostly along it. The others are centred deep in the
    white matter. A lesion replaces whatever tissue it reaches, except that a cyst spares the ventricles.
    """
    spacing_mm = scan.grid.spacing_mm
    ventricles, brain = np.isin(anatomy, GROUPS["ventricles"]), ndimage.binary_fill_holes(~np.isin(anatomy, (0, 24)))
    home = anatomy == ((43 if right else 4) if kind == "ventricular clot" else (41 if right else 2))
    depth_mm = ndimage.distance_transform_edt(home, spacing_mm)
    centre = rng.choice(np.argwhere(depth_mm >= 0.75 * depth_mm.max()))
    stretch = np.exp(0.2 * rng.standard_normal(3)) * spacing_mm
    offsets = np.ogrid[tuple(slice(-c, n - c) for c, n in zip(centre, home.shape, strict=True))]
    reach_mm = np.sqrt(sum((offset * factor) ** 2 for offset, factor in zip(offsets, stretch, strict=True)))
    reach_mm *= 1 + _RAGGED * smooth_field(scan.grid, 4, rng)
    if kind == "ventricular clot":
        reach_mm = 0.5 * reach_mm + ndimage.distance_transform_edt(~home, spacing_mm)
    reach_mm[~ndimage.binary_closing(brain, iterations=2) | (ventricles & (kind == "cyst"))] = np.inf
    lesion = reach_mm <= np.partition(reach_mm.ravel(), count := round(ml / scan.grid.voxel_ml))[count]
    if kind == "cyst":
        brightness = np.percentile(scan.data[ventricles], 75) * rng.uniform(0.92, 1.05)
    else:
        brightness = np.median(scan.data[np.isin(anatomy, GROUPS["cortex"])]) * rng.uniform(*_CLOT_BRIGHTNESS)
    texture = brightness * (1 + _TEXTURE * smooth_field(scan.grid, 0.7, rng))
    share = ndimage.gaussian_filter(lesion.astype(np.float32), 0.5) * (scan.data > 0)
    return scan.with_data((scan.data + share * (texture - scan.data)).astype(np.float32)), lesion
