"""Slices with outlines. They are cut along the brain's own axes, so every report shows the same places."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..algorithms.imaging.resample import resample
from ..algorithms.registration.affine import rotation_of
from ..algorithms.registration.pose import Pose
from ..core.volume import Grid, Volume, transform_points

Colour = tuple[int, int, int]
Outlines = tuple[Volume, Sequence[Colour]]
"""A volume with one channel for each outline, and their colours. Each channel is outlined where it crosses 0.5."""

JPEG = "data:image/jpeg;base64,"

_PIXELS = 440
_FIELD_MM = 205.0  # the width of a picture, in the atlas's millimetres
_CENTRE_RAS = np.array([0.0, -18.0, 10.0])
# The axis that is cut, then the directions that point right and up in the picture, then its two marks.
_VIEWS = {
    "axial": (2, (-1, 0, 0), (0, 1, 0), "RL"),
    "coronal": (1, (-1, 0, 0), (0, 0, 1), "RL"),
    "sagittal": (0, (0, -1, 0), (0, 0, 1), "AP"),
}


@dataclass(frozen=True)
class Cut:
    """A plane through the brain: an axial, coronal or sagittal view at one RAS coordinate of the atlas."""

    view: str
    atlas_mm: float

    def grid(self, pose: Pose) -> Grid:
        """Return the picture's pixels as a grid of one slice in the scan's space."""
        axis, right, up, _ = _VIEWS[self.view]
        centre = _CENTRE_RAS.copy()
        centre[axis] = self.atlas_mm
        rows_columns = np.column_stack([np.negative(up), right, np.eye(3)[axis]])
        voxel_to_ras = np.eye(4)
        voxel_to_ras[:3, :3] = rotation_of(pose.atlas_to_scan) @ rows_columns * (_FIELD_MM * pose.scale / _PIXELS)
        voxel_to_ras[:3, 3] = (
            transform_points(pose.atlas_to_scan, centre) - voxel_to_ras[:3, :2].sum(axis=1) * _PIXELS / 2
        )
        return Grid((_PIXELS, _PIXELS, 1), voxel_to_ras)

    def distance_mm(self, points_ras: np.ndarray, pose: Pose) -> np.ndarray:
        """Return the distance from the plane of each point, given as (n, 3) in the scan's RAS millimetres."""
        grid = self.grid(pose)
        return np.abs(transform_points(np.linalg.inv(grid.voxel_to_ras), points_ras)[:, 2]) * grid.spacing_mm[2]


def as_url(picture: Image.Image) -> str:
    """Encode a picture as a JPEG data URL, which a page can hold without any other file."""
    buffer = io.BytesIO()
    picture.save(buffer, "JPEG", quality=90, subsampling=0)
    return JPEG + base64.b64encode(buffer.getvalue()).decode()


def draw(image: Volume, outlines: Outlines | None, cut: Cut, pose: Pose) -> Image.Image:
    """Draw one slice of ``image``, in which 0 is black and 1 is white, with its outlines and orientation letters."""
    grid = cut.grid(pose)
    grey = np.clip(resample(image, grid).data, 0, 1) * 255
    pixels = np.repeat(grey.astype(np.uint8), 3, axis=2)
    if outlines is not None:
        insides = resample(outlines[0], grid).data.reshape(-1, _PIXELS, _PIXELS) > 0.5
        for inside, colour in zip(insides, outlines[1], strict=True):
            pixels[_rim(inside)] = colour
    picture = Image.fromarray(pixels)
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(16)
    for mark, x in zip(_VIEWS[cut.view][3], (6, _PIXELS - 16), strict=True):
        pen.text((x, 4), mark, fill=(200, 200, 200), font=font)
    return picture


def _rim(inside: np.ndarray) -> np.ndarray:
    padded = np.pad(inside, 1)
    across = padded[:-2] & padded[1:-1] & padded[2:]
    return inside & ~(across[:, :-2] & across[:, 1:-1] & across[:, 2:])
