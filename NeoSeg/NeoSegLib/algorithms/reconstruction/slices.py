"""The model of a stack: each pixel is a weighted mean of the volume along the normal of its slice."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.volume import Grid, Volume
from ..imaging.jit import inlined, serial

TERMS = 9
"""A pixel's derivatives by three shifts, three rotations, a gain and an offset, and then its residual."""
_PROFILE_POWER = 4  # a Gaussian has 2 and a box has infinity; a spin echo's slice profile lies between the two
_PROFILE_REACH = 0.7  # in thicknesses from the middle of the slice, where the profile has fallen to 7%


@dataclass(frozen=True, eq=False)
class Slices:
    """The slices of one stack, each with a position of its own. The arrays of pixels have shape (slices, i, j)."""

    values: np.ndarray
    weights: np.ndarray
    """How far each pixel is trusted, from 0 to 1. A pixel whose weight is 0 is not computed."""
    to_ras: np.ndarray
    """For each slice, the 4 x 4 affine from (millimetres along its normal, i, j) to the volume's RAS space."""
    thickness_mm: float

    @classmethod
    def of(cls, stack: Volume, weights: np.ndarray, thickness_mm: float) -> "Slices":
        """Cut a stack along its first axis, and place the slices where its affine has them."""
        affine, count = stack.voxel_to_ras, len(stack.data)
        normal = np.cross(affine[:3, 1], affine[:3, 2])
        to_ras = np.tile(affine, (count, 1, 1))
        to_ras[:, :3, 0] = normal / np.linalg.norm(normal)
        to_ras[:, :3, 3] += np.outer(np.arange(count), affine[:3, 0])
        return cls(np.ascontiguousarray(stack.data, np.float32), weights.astype(np.float32), to_ras, thickness_mm)

    @property
    def pixel_mm(self) -> np.ndarray:
        """The two sides of a pixel."""
        return np.linalg.norm(self.to_ras[0, :3, 1:3], axis=0)

    def seen_in(self, volume: Volume) -> np.ndarray:
        """Return the pixels that these slices would have if they were acquired from ``volume``."""
        pixels = np.zeros(self.values.shape, np.float32)
        _acquire(volume.data, *self.sampling(volume.grid), self.weights, pixels)
        return pixels

    def spread(self, pixels: np.ndarray, grid: Grid) -> np.ndarray:
        """Apply the transpose of ``seen_in`` to the weighted ``pixels``, which spreads them over a grid."""
        volume = np.zeros(grid.shape, np.float32)
        _spread(volume, *self.sampling(grid), self.weights, pixels)
        return volume

    def normal_equations(self, volume: Volume, pixels: np.ndarray) -> np.ndarray:
        """Return for each slice the sums of the products of the ``TERMS``, for a fit of ``seen_in`` to ``pixels``.

        The shifts are in the volume's voxels, and the rotations are about its centre.
        """
        sums = np.zeros((len(pixels), TERMS, TERMS))
        _accumulate(volume.data, *self.sampling(volume.grid), self.weights, pixels, sums)
        return sums

    def sampling(self, grid: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each slice's affine to the grid's voxels, and the offsets and shares that sample its profile."""
        count = max(int(np.ceil(2 * _PROFILE_REACH * self.thickness_mm / grid.voxel_mm)), 1)
        offsets = _PROFILE_REACH * (2 * np.arange(count) + 1 - count) / count
        shares = 0.5 ** np.abs(2 * offsets) ** _PROFILE_POWER
        to_voxel = (np.linalg.inv(grid.voxel_to_ras) @ self.to_ras).astype(np.float32)
        return to_voxel, (offsets * self.thickness_mm).astype(np.float32), (shares / shares.sum()).astype(np.float32)


@inlined
def _cell_at(m: np.ndarray, offset: float, i: int, j: int, axis: int, length: int) -> tuple[int, Any]:
    """Return, along one axis of the volume, the voxel below a point of a slice and the share of the voxel above."""
    at = m[axis, 0] * offset + m[axis, 1] * np.float32(i) + m[axis, 2] * np.float32(j) + m[axis, 3]
    at = min(max(at, np.float32(0)), np.float32(length - 1.001))
    low = int(at)
    return low, at - np.float32(low)


@serial
def _acquire(
    volume: np.ndarray,
    to_voxel: np.ndarray,
    offsets: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    pixels: np.ndarray,
) -> None:
    (nx, ny, nz), flat, one = volume.shape, volume.reshape(-1), np.float32(1)
    dx, dy, dz = np.uint64(ny * nz), np.uint64(nz), np.uint64(1)
    for s in range(pixels.shape[0]):
        m = to_voxel[s]
        for i in range(pixels.shape[1]):
            for j in range(pixels.shape[2]):
                if weights[s, i, j] == 0:
                    continue
                total = np.float32(0)
                for n in range(len(offsets)):
                    x, a = _cell_at(m, offsets[n], i, j, 0, nx)
                    y, b = _cell_at(m, offsets[n], i, j, 1, ny)
                    z, c = _cell_at(m, offsets[n], i, j, 2, nz)
                    at = np.uint64((x * ny + y) * nz + z)
                    near = (one - b) * ((one - c) * flat[at] + c * flat[at + dz])
                    near += b * ((one - c) * flat[at + dy] + c * flat[at + dy + dz])
                    far = (one - b) * ((one - c) * flat[at + dx] + c * flat[at + dx + dz])
                    far += b * ((one - c) * flat[at + dx + dy] + c * flat[at + dx + dy + dz])
                    total += shares[n] * ((one - a) * near + a * far)
                pixels[s, i, j] = total


@serial
def _spread(
    volume: np.ndarray,
    to_voxel: np.ndarray,
    offsets: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    pixels: np.ndarray,
) -> None:
    (nx, ny, nz), flat, one = volume.shape, volume.reshape(-1), np.float32(1)
    dx, dy, dz = np.uint64(ny * nz), np.uint64(nz), np.uint64(1)
    for s in range(pixels.shape[0]):
        m = to_voxel[s]
        for i in range(pixels.shape[1]):
            for j in range(pixels.shape[2]):
                if weights[s, i, j] == 0:
                    continue
                for n in range(len(offsets)):
                    x, a = _cell_at(m, offsets[n], i, j, 0, nx)
                    y, b = _cell_at(m, offsets[n], i, j, 1, ny)
                    z, c = _cell_at(m, offsets[n], i, j, 2, nz)
                    at, value = np.uint64((x * ny + y) * nz + z), shares[n] * weights[s, i, j] * pixels[s, i, j]
                    near, far = (one - a) * value, a * value
                    flat[at] += near * (one - b) * (one - c)
                    flat[at + dz] += near * (one - b) * c
                    flat[at + dy] += near * b * (one - c)
                    flat[at + dy + dz] += near * b * c
                    flat[at + dx] += far * (one - b) * (one - c)
                    flat[at + dx + dz] += far * (one - b) * c
                    flat[at + dx + dy] += far * b * (one - c)
                    flat[at + dx + dy + dz] += far * b * c


@serial
def _accumulate(
    volume: np.ndarray,
    to_voxel: np.ndarray,
    offsets: np.ndarray,
    shares: np.ndarray,
    weights: np.ndarray,
    pixels: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum the products of the ``TERMS`` over every second pixel of every second row of each slice."""
    (nx, ny, nz), terms = volume.shape, np.ones(TERMS)
    for s in range(pixels.shape[0]):
        m = to_voxel[s]
        for i in range(0, pixels.shape[1], 2):
            for j in range(0, pixels.shape[2], 2):
                if weights[s, i, j] == 0:
                    continue
                value = gx = gy = gz = 0.0
                for n in range(len(offsets)):
                    x, a = _cell_at(m, offsets[n], i, j, 0, nx)
                    y, b = _cell_at(m, offsets[n], i, j, 1, ny)
                    z, c = _cell_at(m, offsets[n], i, j, 2, nz)
                    for p in range(2):
                        for q in range(2):
                            wx, wy = a if p else 1 - a, b if q else 1 - b
                            low, high = volume[x + p, y + q, z], volume[x + p, y + q, z + 1]
                            along = shares[n] * (low + c * (high - low))
                            value += wx * wy * along
                            gx += (2 * p - 1) * wy * along
                            gy += wx * (2 * q - 1) * along
                            gz += wx * wy * shares[n] * (high - low)
                rx = m[0, 1] * i + m[0, 2] * j + m[0, 3] - (nx - 1) / 2
                ry = m[1, 1] * i + m[1, 2] * j + m[1, 3] - (ny - 1) / 2
                rz = m[2, 1] * i + m[2, 2] * j + m[2, 3] - (nz - 1) / 2
                terms[0], terms[1], terms[2] = gx, gy, gz
                terms[3], terms[4], terms[5] = ry * gz - rz * gy, rz * gx - rx * gz, rx * gy - ry * gx
                terms[6], terms[8] = value, pixels[s, i, j] - value
                for p in range(TERMS):
                    for q in range(TERMS):
                        sums[s, p, q] += weights[s, i, j] * terms[p] * terms[q]
