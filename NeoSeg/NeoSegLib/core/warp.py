"""A warp maps each voxel of a grid in one space to a position in another space, and it knows both spaces."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from .volume import Volume


class Space(StrEnum):
    """A kind of coordinate system. All of them are in RAS millimetres."""

    SCAN = "scan"
    """This is the space of a scan's own header. Two scans have the same kind of space, and are not told apart."""
    COMMON = "common"
    """This is the space of the built-in atlas. It has an adult's size and is symmetric about the plane x = 0."""
    POPULATION = "population"
    """This is the space of a library's population atlas, which an affine alone has aligned with the common space."""


class SpaceMismatchError(TypeError):
    """A warp was used between other spaces than its own. This is a fault of the program, not of its input."""


@dataclass(frozen=True, eq=False)
class Warp(Volume):
    """A dense map from a grid in the space ``domain`` to positions in the space ``codomain``.

    ``data`` has shape (3, x, y, z) and holds positions in RAS millimetres, not displacements. As in ITK, resampling
    through a warp brings an image of the codomain onto the grid in the domain.

    The methods that come from ``Volume`` return plain volumes, because other data on this grid need not be positions.
    The functions that compose and invert warps are in ``algorithms.registration.warps``.
    """

    domain: Space
    codomain: Space

    def __post_init__(self) -> None:
        if self.data.ndim != 4 or len(self.data) != 3:
            raise ValueError(f"a warp's positions must have shape (3, x, y, z), not {self.data.shape}")

    @classmethod
    def of(cls, positions: Volume, domain: Space, codomain: Space) -> "Warp":
        """Declare that a volume on a grid in ``domain`` holds positions in ``codomain``. The array is not copied."""
        return cls(positions.data, positions.voxel_to_ras, domain, codomain)

    def with_positions(self, positions_ras: np.ndarray) -> "Warp":
        """Return a warp on the same grid and between the same spaces that holds other positions."""
        return Warp(positions_ras, self.voxel_to_ras, self.domain, self.codomain)

    def require(self, *, domain: Space | None = None, codomain: Space | None = None) -> None:
        """Raise ``SpaceMismatchError`` unless the warp has the given spaces. A space that is left out may be any."""
        needed = domain or self.domain, codomain or self.codomain
        if needed != (self.domain, self.codomain):
            raise SpaceMismatchError(
                f"this warp leads from {self.domain} space to {self.codomain} space, "
                f"but one from {needed[0]} space to {needed[1]} space is needed"
            )
