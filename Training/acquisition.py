"""Does to a painted box what a scanner does, and then what NeoSeg does to bring the scan onto its working grid."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from .sampling import along, interpolation, log_uniform, noise

_PROTOCOLS = {"thin": 0.6, "thick slices": 0.28, "large voxels": 0.12}
_GHOST_CHANCE, _UNEVEN_CHANCE = 0.17, 0.15


@dataclass(frozen=True)
class Protocol:
    """The lengths are in voxels of the working grid, along each of its axes."""

    steps: tuple[float, ...]
    widths: tuple[float, ...]
    """A slice is narrower than the step to the next if there is a gap, and wider if the scan is blurred."""
    slice_axis: int
    noise: float
    motion: float
    """How far the head moves while it is scanned, as a standard deviation along each axis."""


def draw_protocol(rng: np.random.Generator, failing: bool = False) -> Protocol:
    """Draw thin slices, thick ones with or without gaps, or the large noisy voxels of a weak magnet.

    A ``failing`` scan has so much noise or motion besides that it can hardly be read.
    """
    kind, axis = rng.choice(list(_PROTOCOLS), p=list(_PROTOCOLS.values())), int(rng.integers(3))
    steps = np.full(3, 1.0 if rng.random() < 0.6 else rng.uniform(0.9, 1.35))
    widths = steps * (1 + rng.uniform(0, 0.9) * rng.uniform(0.5, 1, 3))
    deviation = log_uniform(rng, 0.01, 0.07) if rng.random() < 0.93 else rng.uniform(0.07, 0.22)
    if kind == "thin":
        widths[axis] *= rng.choice([1, rng.uniform(1, 1.6)])
    if kind == "large voxels":
        steps[:] = rng.uniform(1.4, 2.4)
        widths, deviation = steps * rng.uniform(1, 1.4), rng.uniform(0.03, 0.17)
    if kind == "thick slices" or (kind == "large voxels" and rng.random() < 0.7):
        steps[axis] = rng.uniform(2, 7.5) if rng.random() < 0.6 else rng.uniform(2.5, 4.5)
        widths[axis] = steps[axis] * rng.uniform(0.75, 1.2)
    motion = rng.uniform(0.6, 2.2) * (rng.random() < _GHOST_CHANCE)
    if failing:
        deviation, motion = (rng.uniform(0.2, 0.8), motion) if rng.random() < 0.5 else (deviation, rng.uniform(2, 8))
    return Protocol(tuple(steps), tuple(widths), axis, deviation, motion)


def acquire(signal: np.ndarray, kept: np.ndarray, protocol: Protocol, rng: np.random.Generator) -> np.ndarray:
    """Scan a signal whose brain has a median of 1, blank what a strip has not ``kept``, and return to the same grid."""
    shape = signal.shape
    signal = signal * np.exp(rng.uniform(0, 0.16) * noise(rng, shape, 24) + rng.uniform(0, 0.03) * noise(rng, shape, 8))
    if protocol.motion:
        signal = _with_ghosts(signal, protocol.motion, rng)
    centres = [
        np.arange(-rng.uniform(0, step) * (step != 1), n - 1 + step, step)
        for n, step in zip(shape, protocol.steps, strict=True)
    ]
    rings = rng.random() < 0.3
    for axis, (at, width) in enumerate(zip(centres, protocol.widths, strict=True)):
        signal = along(_profiles(at, shape[axis], width, rings and axis != protocol.slice_axis, rng), signal, axis)
        kept = along(interpolation(at, shape[axis]), kept, axis)
    if rng.random() < _UNEVEN_CHANCE:
        signal = _with_uneven_slices(signal, protocol.slice_axis, rng)
    grain = [noise(rng, signal.shape, rng.choice([0.1, 0.1, 0.55, 0.8])) for _ in range(2)]
    scan = np.hypot(signal + protocol.noise * grain[0], protocol.noise * grain[1]) * (kept > 0.5)
    scan **= np.float32(np.exp(rng.normal(0, 0.12)))
    for axis, (at, step) in enumerate(zip(centres, protocol.steps, strict=True)):
        scan = along(interpolation((np.arange(shape[axis]) - at[0]) / step, len(at)), scan, axis)
    return scan


def _profiles(centres: np.ndarray, length: int, width: float, rings: bool, rng: np.random.Generator) -> np.ndarray:
    """Return the weight of each fine voxel in each acquired one. A truncated k-space ``rings`` beside sharp edges."""
    offsets = np.arange(length) - centres.clip(0, length - 1)[:, None]
    if rings:
        weights = np.sinc(offsets / width) * np.exp(-0.5 * (offsets / (3 * width)) ** 2)
    else:
        power = rng.uniform(2, 6) if width > 2.2 else 2  # from a Gaussian to nearly a box
        weights = 0.5 ** (np.abs(2 * offsets / width) ** power) + 1e-12
    return weights / weights.sum(axis=1, keepdims=True)


def _with_ghosts(signal: np.ndarray, motion_voxels: float, rng: np.random.Generator) -> np.ndarray:
    """Shift the head while some lines of k-space are read: scattered ones, or every few, but never the central ones."""
    axis, spectrum = int(rng.integers(3)), fft.fftn(signal)
    frequencies = np.meshgrid(*(fft.fftfreq(n).astype(np.float32) for n in signal.shape), indexing="ij", sparse=True)
    line = np.round(frequencies[axis] * signal.shape[axis]).astype(int)
    period = int(rng.integers(2, 7))
    moments = line % period if rng.random() < 0.6 else rng.integers(period, size=line.shape) * (np.abs(line) > 1)
    shifts = rng.normal(0, motion_voxels, (3, period)) * (rng.random(period) < 0.8)
    shifts[:, 1:] -= shifts[:, 1:].mean(axis=1, keepdims=True) if period > 2 else 0.5 * shifts[:, 1:]
    shifts[:, 0] = 0
    for shift, frequency in zip(shifts, frequencies, strict=True):
        spectrum *= np.exp(2j * np.pi * shift[moments] * frequency).astype(np.complex64)
    return np.abs(fft.ifftn(spectrum))


def _with_uneven_slices(signal: np.ndarray, axis: int, rng: np.random.Generator) -> np.ndarray:
    count, packages = signal.shape[axis], int(rng.integers(2, 5))
    gains = rng.normal(0, rng.uniform(0, 0.15), packages)[np.arange(count) % packages]
    gains += rng.normal(0, rng.uniform(0.02, 0.22), count)
    return along(np.diag(np.exp(gains - gains.mean())), signal, axis)
