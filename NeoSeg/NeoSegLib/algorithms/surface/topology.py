"""Gives a solid the topology of a ball, by cutting or filling each handle.

A region that grows only by simple points (Bertrand 1994) keeps its topology. When it grows from the inside, with the
surest voxels first, it stops at the weakest place of each handle. Those places are the possible cuts. When it grows
from the outside, it leaves the possible fills. The cheapest changes are made first, each only if it still removes a
handle. The inside is 18-connected, and the outside is 6-connected.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..imaging.jit import serial

_JOINED = ndimage.generate_binary_structure(3, 2)
_LEVELS = 256  # the evidence is sorted into this many priorities, which fit in a byte
_ROUNDS = 3  # of cutting and filling; the handles that remain after them are all cut
_REPAIRED_LEVEL = _LEVELS // 4  # the priority of a voxel that an earlier round has changed

# A neighbourhood is 27 bits, 9 i + 3 j + k.
_I, _J, _K = np.indices((3, 3, 3)).reshape(3, 27)
_STEPS = abs(_I - 1) + abs(_J - 1) + abs(_K - 1)
_ALL, _SIX, _EIGHTEEN, _J_FIRST, _J_LAST, _K_FIRST, _K_LAST = (
    int((1 << np.flatnonzero(chosen)).sum())
    for chosen in (_STEPS > 0, _STEPS == 1, (_STEPS > 0) & (_STEPS < 3), _J == 0, _J == 2, _K == 0, _K == 2)
)


@dataclass(frozen=True, eq=False)
class Change:
    """One connected piece that the repair changed. ``voxels`` holds its indices, of shape (n, 3)."""

    kind: str
    """A handle gets a ``cut`` or a ``fill``. An ``island`` is removed, and a ``cavity`` is filled."""
    voxels: np.ndarray


def repair(evidence: np.ndarray) -> tuple[np.ndarray, list[Change]]:
    """Return a mask with the topology of a ball that is close to ``evidence > 0``, and the changes that made it.

    ``evidence`` has shape (i, j, k). The further a value is from 0, the surer the voxel is of its side.
    """
    evidence = np.pad(evidence, 2, constant_values=-np.abs(evidence).max())
    given, sureness = evidence > 0, np.abs(evidence)
    levels = np.minimum(_LEVELS * np.sqrt(sureness / sureness.max()), _LEVELS - 1).astype(np.uint8)
    main = _largest(given)
    solid = whole = _without_cavities(main)
    levels[whole != given] = 0
    for _ in range(_ROUNDS):
        if _euler_number(solid) == 1:
            break
        solid = _without_cavities(_largest(_mended(solid, levels, sureness)))
        levels[solid != whole] = _REPAIRED_LEVEL
    if _euler_number(solid) != 1:
        solid = _grown_inside(solid, levels)
    kinds = {
        "cut": main & ~solid,
        "fill": solid & ~whole & ~given,
        "island": given & ~main & ~solid,
        "cavity": whole & ~given & solid,
    }
    changes = [Change(kind, voxels - 2) for kind, where in kinds.items() for voxels in _pieces(where)]
    return solid[2:-2, 2:-2, 2:-2], changes


def count_handles(solid: np.ndarray) -> int:
    """Count the handles of the largest connected piece of the mask ``solid``."""
    return 1 - _euler_number(_without_cavities(_largest(np.pad(solid, 1))))


def _mended(solid: np.ndarray, levels: np.ndarray, sureness: np.ndarray) -> np.ndarray:
    rim = np.pad(np.zeros([n - 2 for n in solid.shape], bool), 1, constant_values=True)
    outside = _grown(rim, ~solid, levels, is_inside=False)
    choices = _pieces(solid & ~_grown_inside(solid, levels)) + _pieces(~solid & ~outside)
    solid = solid.copy()
    for voxels in sorted(choices, key=lambda voxels: float(sureness[tuple(voxels.T)].sum())):
        first = voxels.min(axis=0) - 1
        near = solid[tuple(map(slice, first, voxels.max(axis=0) + 2))]
        trial = near.copy()
        trial[tuple((voxels - first).T)] ^= True
        if _euler_number(trial) > _euler_number(near):
            near[...] = trial
    return solid


def _grown_inside(solid: np.ndarray, levels: np.ndarray) -> np.ndarray:
    seed = np.zeros(solid.shape, bool)
    seed.flat[np.where(solid, levels.astype(np.int16), -1).argmax()] = True
    return _grown(seed, solid, levels, is_inside=True)


def _grown(start: np.ndarray, allowed: np.ndarray, levels: np.ndarray, is_inside: bool) -> np.ndarray:
    region, offsets = start.copy(), np.stack([_I - 1, _J - 1, _K - 1], axis=1) @ start.copy().strides
    front = np.flatnonzero(ndimage.maximum_filter(start, 3) & allowed & ~start)
    _grow(region.ravel(), np.ascontiguousarray(allowed).ravel(), levels.ravel(), front, offsets, is_inside)
    return region


def _largest(mask: np.ndarray) -> np.ndarray:
    pieces, _ = ndimage.label(mask, _JOINED)
    return pieces == 1 + np.bincount(pieces.ravel())[1:].argmax()


def _without_cavities(mask: np.ndarray) -> np.ndarray:
    pieces, _ = ndimage.label(~mask)
    return pieces != pieces[0, 0, 0]


def _pieces(mask: np.ndarray) -> list[np.ndarray]:
    pieces, _ = ndimage.label(mask, np.ones((3, 3, 3)))
    return [np.transpose(voxels) for voxels in ndimage.value_indices(pieces, ignore_value=0).values()]


@serial
def _euler_number(solid: np.ndarray) -> int:
    """Return the number of pieces, minus handles, plus cavities, counted from the cells of the outside.

    On a box that is cut out of a solid, only the changes of this number have a meaning.
    """
    total, (nx, ny, nz) = 0, solid.shape
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                if solid[i, j, k]:
                    continue
                x = i + 1 < nx and not solid[i + 1, j, k]
                y = j + 1 < ny and not solid[i, j + 1, k]
                z = k + 1 < nz and not solid[i, j, k + 1]
                xy, xz = x and y and not solid[i + 1, j + 1, k], x and z and not solid[i + 1, j, k + 1]
                yz = y and z and not solid[i, j + 1, k + 1]
                total += 1 - int(x) - int(y) - int(z) + int(xy) + int(xz) + int(yz)
                if x and y and z and xy and xz and yz and not solid[i + 1, j + 1, k + 1]:
                    total -= 1
    return total + _rings(solid) - 1


@serial
def _rings(solid: np.ndarray) -> int:
    """Count the cubes in which only two opposite corners are inside.

    Such corners are not connected, so the ring of outside voxels round them is not a handle.
    """
    count = 0
    for i in range(solid.shape[0] - 1):
        for j in range(solid.shape[1] - 1):
            for k in range(solid.shape[2] - 1):
                case = 0
                for bit in range(8):
                    case |= int(solid[i + (bit >> 2), j + (bit >> 1 & 1), k + (bit & 1)]) << bit
                count += case in (129, 66, 36, 24)
    return count


@serial
def _grow(
    region: np.ndarray, allowed: np.ndarray, levels: np.ndarray, front: np.ndarray, offsets: np.ndarray, is_inside: bool
) -> None:
    """Grow ``region`` by simple points, in place, with the highest level first.

    Each level has one queue, which is a linked list. A voxel that is not simple waits until a neighbour joins the
    region.
    """
    heads, tails = np.full(_LEVELS, -1, np.int32), np.full(_LEVELS, -1, np.int32)
    links, queued = np.empty(len(region), np.int32), np.zeros(len(region), np.bool_)
    for voxel in front:
        _push(voxel, levels[voxel], heads, tails, links, queued)
    level = _LEVELS - 1
    while level >= 0:
        voxel = heads[level]
        if voxel < 0:
            level -= 1
            continue
        heads[level], queued[voxel], bits = links[voxel], False, 0
        for n in range(27):
            bits |= int(region[voxel + offsets[n]]) << n
        if _is_simple(bits if is_inside else ~bits):
            region[voxel] = True
            for other in voxel + offsets:
                if allowed[other] and not region[other] and not queued[other]:
                    _push(other, levels[other], heads, tails, links, queued)
                    level = max(level, int(levels[other]))


@serial
def _push(voxel: int, level: int, heads: np.ndarray, tails: np.ndarray, links: np.ndarray, queued: np.ndarray) -> None:
    if heads[level] < 0:
        heads[level] = voxel
    else:
        links[tails[level]] = voxel
    tails[level], links[voxel], queued[voxel] = voxel, -1, True


@serial
def _is_simple(bits: int) -> bool:
    """Test whether the geodesic neighbourhoods of the inside and of the outside are one piece each."""
    inside, outside = bits & _ALL, ~bits & _ALL
    near_inside = _spread(inside & _EIGHTEEN, True) & inside
    near_outside = _spread(_spread(outside & _SIX, False) & outside, False) & outside
    return _is_one_piece(near_inside, True) and _is_one_piece(near_outside, False)


@serial
def _is_one_piece(bits: int, across_edges: bool) -> bool:
    piece, before = bits & -bits, 0
    while piece != before:
        piece, before = _spread(piece, across_edges) & bits, piece
    return bits != 0 and piece == bits


@serial
def _spread(bits: int, across_edges: bool) -> int:
    k = bits | (bits & ~_K_LAST) << 1 | (bits & ~_K_FIRST) >> 1
    j = bits | (bits & ~_J_LAST) << 3 | (bits & ~_J_FIRST) >> 3
    if across_edges:
        return (k & ~_J_LAST) << 3 | (k & ~_J_FIRST) >> 3 | (j | k) << 9 | (j | k) >> 9 | j | k
    return bits << 9 | bits >> 9 | j | k
