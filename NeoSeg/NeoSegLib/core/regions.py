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
    value: int
    """In the label files and the volume of parcels."""
    name: str
    colour: Colour

    @classmethod
    def named(cls, value: int, name: str) -> "Region":
        """As FreeSurfer does on a surface, it leaves out the ``ctx-lh-`` of a volume's names."""
        return cls(value, _FREESURFER_SIDE.sub("", name), _colour(value % 1000))

    @property
    def key(self) -> str:
        """What a region has in common with its twin on the other side, and with itself in another table."""
        return " ".join(word for word in re.split(r"[\W_]+", self.name.casefold()) if word and word not in _SIDES)

    @property
    def is_cortex(self) -> bool:
        return self.key not in _NO_REGION


UNKNOWN = Region(0, "unknown", (130, 130, 130))
"""The medial wall, and any cortex that the atlases leave without a name."""


def _colour(number: int) -> Colour:
    """Steps of the golden angle, so that no two are alike."""
    red, green, blue = colorsys.hsv_to_rgb(
        number * 0.381966 % 1, (0.45, 0.85, 0.65)[number % 3], (0.97, 0.75)[number % 2]
    )
    return round(255 * red), round(255 * green), round(255 * blue)
