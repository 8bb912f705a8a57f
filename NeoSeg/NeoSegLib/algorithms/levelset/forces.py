"""The forces of Eqs. 9 to 12. A positive force moves a surface outwards.

phi1 encloses the white matter, phi2 the white and grey matter, and phi3 all that is not background. ``cost`` holds
Eq. 13 for white matter, grey matter, CSF and background, in that order.
"""

import numpy as np

from ..imaging.jit import kernel, prange, serial

_LARGEST_FORCE = 4.0  # log odds; a stronger one moves no faster, so that a surface never jumps a voxel
_ARCTAN_SERIES = (
    0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400, 0.1065626393,
    -0.1420889944, 0.1999355085, -0.3333314528, 1.0,
)  # fmt: skip


@kernel
def step(
    phi: np.ndarray,
    cost: np.ndarray,
    cortical: np.ndarray,
    spacing_mm: float,
    nu: float,
    alpha: float,
    thinnest_mm: float,
    thickest_mm: float,
    deepest_white_mm: float,
    epsilon: float,
    later: np.ndarray,
    beta: float,
    tolerance_mm: float,
    moved: np.ndarray,
) -> None:
    """One step of all three functions, in the narrow band round each surface, written to ``moved``.

    ``later`` holds the later scan's phi1 and phi2, or is empty.
    """
    band_mm = 1.2 * spacing_mm
    time_step = 0.6 * spacing_mm / _LARGEST_FORCE
    for i in prange(1, phi.shape[1] - 1):
        for j in range(1, phi.shape[2] - 1):
            for k in range(1, phi.shape[3] - 1):
                phi1, phi2, phi3 = phi[0, i, j, k], phi[1, i, j, k], phi[2, i, j, k]
                if min(abs(phi1), abs(phi2), abs(phi3)) >= band_mm:
                    continue
                e1, e2, e3, e4 = cost[0, i, j, k], cost[1, i, j, k], cost[2, i, j, k], cost[3, i, j, k]
                h1, h2, h3 = heaviside(phi1, epsilon), heaviside(phi2, epsilon), heaviside(phi3, epsilon)
                coupling = alpha * cortical[i, j, k]

                if abs(phi1) < band_mm:  # Eq. 9
                    fitting = -h2 * (e1 - e2) * h3
                    smoothing = nu * curvature(phi[0], i, j, k, spacing_mm)
                    thickness = coupling * distance_force(h1, phi2, thinnest_mm, deepest_white_mm, epsilon)
                    force = fitting + smoothing + thickness
                    if later.size:
                        force += beta * distance_force(h1, later[0, i, j, k], -tolerance_mm, tolerance_mm, epsilon)
                    moved[0, i, j, k] = phi1 + time_step * _limited(force)

                if abs(phi2) < band_mm:  # Eq. 10
                    fitting = -(h1 * (e1 - e2) + (e2 - e3)) * h3
                    smoothing = nu * curvature(phi[1], i, j, k, spacing_mm)
                    thickness = coupling * distance_force(h2, phi1, -thickest_mm, -thinnest_mm, epsilon)
                    force = fitting + smoothing + thickness
                    if later.size:
                        force += beta * distance_force(h2, later[1, i, j, k], -tolerance_mm, tolerance_mm, epsilon)
                    moved[1, i, j, k] = phi2 + time_step * _limited(force)

                if abs(phi3) < band_mm:  # Eq. 11
                    fitting = -(h1 * h2 * e1 + (1 - h1) * h2 * e2 + (1 - h2) * e3 - e4)
                    smoothing = nu * curvature(phi[2], i, j, k, spacing_mm)
                    moved[2, i, j, k] = phi3 + time_step * _limited(fitting + smoothing)


@serial
def heaviside(value: float, epsilon: float) -> float:
    return 0.5 + _arctan(value / epsilon) / np.pi


@serial
def _arctan(x: float) -> float:
    """Abramowitz and Stegun's 4.4.49, true to 2e-8. The library's own would take most of a step's time."""
    t = x if abs(x) <= 1 else -1 / x
    series = 0.0
    for coefficient in _ARCTAN_SERIES:
        series = series * t * t + coefficient
    return t * series + (0.0 if abs(x) <= 1 else np.copysign(np.pi / 2, x))


@serial
def distance_force(inside: float, other: float, low: float, high: float, epsilon: float) -> float:
    """Eqs. 3 to 6: drives a surface to lie between the levels ``low`` and ``high`` of the function ``other``.

    ``inside`` is the Heaviside of the surface's own function.
    """
    above_low, above_high = heaviside(other - low, epsilon), heaviside(other - high, epsilon)
    return -(1 - (above_low - above_high)) * (2 * inside - above_low - above_high)


@serial
def curvature(phi: np.ndarray, i: int, j: int, k: int, spacing_mm: float) -> float:
    """Eq. 12, by central differences: -2 / radius on a ball."""
    centre = phi[i, j, k]
    x = (phi[i + 1, j, k] - phi[i - 1, j, k]) / 2
    y = (phi[i, j + 1, k] - phi[i, j - 1, k]) / 2
    z = (phi[i, j, k + 1] - phi[i, j, k - 1]) / 2
    xx = phi[i + 1, j, k] - 2 * centre + phi[i - 1, j, k]
    yy = phi[i, j + 1, k] - 2 * centre + phi[i, j - 1, k]
    zz = phi[i, j, k + 1] - 2 * centre + phi[i, j, k - 1]
    xy = (phi[i + 1, j + 1, k] - phi[i + 1, j - 1, k] - phi[i - 1, j + 1, k] + phi[i - 1, j - 1, k]) / 4
    xz = (phi[i + 1, j, k + 1] - phi[i + 1, j, k - 1] - phi[i - 1, j, k + 1] + phi[i - 1, j, k - 1]) / 4
    yz = (phi[i, j + 1, k + 1] - phi[i, j + 1, k - 1] - phi[i, j - 1, k + 1] + phi[i, j - 1, k - 1]) / 4
    bending = xx * (y * y + z * z) + yy * (x * x + z * z) + zz * (x * x + y * y)
    bending -= 2 * (x * y * xy + x * z * xz + y * z * yz)
    squared = x * x + y * y + z * z + 1e-3 * spacing_mm**2
    # On the ridge of a thin blade the gradient vanishes; the grid holds nothing more curved than one voxel.
    return min(max(bending / (squared * np.sqrt(squared)), -2.0), 2.0) / spacing_mm


@serial
def _limited(force: float) -> float:
    return min(max(force, -_LARGEST_FORCE), _LARGEST_FORCE)
