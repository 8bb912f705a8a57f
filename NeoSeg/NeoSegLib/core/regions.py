"""Cortical regions: their values, names and colours."""

import colorsys
import re
from dataclasses import dataclass

Colour = tuple[int, int, int]

_FREESURFER_SIDE = re.compile(r"^ctx[-_][lr]h[-_]")
_SIDES = {"left", "right", "lh", "rh", "l", "r", "ctx"}
_NO_REGION = {"", "unknown", "corpuscallosum", "corpus callosum", "medial wall", "medialwall", "background", "none"}


@dataclass(frozen=True)
class Region:
    """One cortical region of a parcellation."""

    value: int
    """The region's value in the label files and in the volume of parcels."""
    name: str
    colour: Colour

    @classmethod
    def named(cls, value: int, name: str) -> "Region":
        """Make a region with a colour of its own. A prefix like ``ctx-lh-`` is dropped, as on FreeSurfer's surfaces."""
        return cls(value, _FREESURFER_SIDE.sub("", name), _colour(value % 1000))

    @property
    def key(self) -> str:
        """The name without side, case or punctuation, which matches the region across hemispheres and tables."""
        return " ".join(word for word in re.split(r"[\W_]+", self.name.casefold()) if word and word not in _SIDES)

    @property
    def is_cortex(self) -> bool:
        return self.key not in _NO_REGION


UNKNOWN = Region(0, "unknown", (130, 130, 130))
"""The medial wall, and any cortex that the atlases leave without a name."""


def _colour(number: int) -> Colour:
    """Return a colour for each number. The hue advances by the golden angle, so that the colours differ clearly."""
    red, green, blue = colorsys.hsv_to_rgb(
        number * 0.381966 % 1, (0.45, 0.85, 0.65)[number % 3], (0.97, 0.75)[number % 2]
    )
    return round(255 * red), round(255 * green), round(255 * blue)
