"""The pictures of the report. After a correction, only the slices that it touches are drawn again."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from ..algorithms.lesions.pieces import list_lesions
from ..algorithms.preprocess.intensities import clean
from ..algorithms.registered_scan import RegisteredScan
from ..core.labels import GROUPS, LABELS, TissueClass, is_lesion
from ..core.volume import Volume, bounding_box, transform_points
from .pictures import Colour, Cut, Outlines, as_url, draw

COLOURS: dict[str, Colour] = {
    "cortex": (255, 80, 80),
    "white matter": (255, 235, 90),
    "cerebellum": (255, 160, 30),
    "brainstem": (90, 210, 255),
    "deep grey matter": (60, 225, 110),
    "ventricles": (190, 110, 255),
}
_MASK_COLOUR, _ATLAS_COLOUR = (255, 140, 0), (80, 255, 120)
UNGUIDED_COLOUR = (70, 170, 255)
_OVERVIEW = [Cut("axial", -25), Cut("axial", 12), Cut("coronal", -15), Cut("sagittal", -6)]
_DETAIL = [
    *(Cut("axial", z) for z in (-28, -2, 16, 48)),
    *(Cut("coronal", y) for y in (35, 5, -22, -62)),
    *(Cut("sagittal", x) for x in (-42, -6, 24, 42)),
]
_GUIDANCE = _DETAIL[2::3]
_PICTURED_LESIONS = 4
_WHITE_PERCENTILE = 99.5
"""The percentile of the brain's intensities that is taken as its brightest."""
_WHITE_HEADROOM = 1.25
"""White is this much brighter than that percentile."""
_MOST_WHITE_OVER_MEDIAN = 2.8
"""White is at most this many times the brain's median, so that a few bright voxels do not darken the rest."""


def _outlines(structures: Volume) -> Outlines:
    structures = structures.trimmed(margin=2)
    # The cortex is drawn by its outer edge alone; its inner edge is the white matter's.
    codes = {**GROUPS, "cortex": (*GROUPS["cortex"], *GROUPS["white matter"])}
    drawn = [(codes[name], colour) for name, colour in COLOURS.items()] + _lesions_in(structures)
    return _as_outlines(structures, drawn)


def _lesions_in(structures: Volume) -> list[tuple[tuple[int, ...], Colour]]:
    return [((code,), LABELS[code].colour) for code in np.unique(structures.data[is_lesion(structures.data)]).tolist()]


def _as_outlines(structures: Volume, drawn: list[tuple[tuple[int, ...], Colour]]) -> Outlines:
    table = np.array([np.isin(np.arange(256), codes) for codes, _ in drawn], np.float32)
    return structures.with_data(table.take(structures.data, axis=1)), [colour for _, colour in drawn]


class Slices:
    """The pictures of one run, as data URLs."""

    def __init__(
        self, scan: Volume, structures: Volume, registered: RegisteredScan, unguided: Volume | None = None
    ) -> None:
        self._registered, self._structures = registered, structures
        self._unguided = unguided
        self._scan = _windowed(clean(scan), structures.data > 0)
        self._prepared = [
            _windowed(registered.images.with_data(data), registered.mask) for data in registered.images.data
        ]
        self._drawn: dict[tuple[str, Cut], str] = {}

    def of(self, structures: Volume) -> dict[str, list[str]]:
        """Return the pictures of these labels, by the name of their series. Unchanged slices are not drawn again."""
        old, new = self._structures.data, structures.data
        self._forget(("labels", "second", "guidance", "lesions"), old != new)
        self._forget(("mask",), (old > 0) != (new > 0))
        self._structures = structures
        first, *second = self._prepared

        def mask() -> Outlines:
            return structures.with_data((new > 0).astype(np.float32)), [_MASK_COLOUR]

        def atlas() -> Outlines:
            priors = self._registered.prior.priors[[TissueClass.WM, TissueClass.VENTRICLE, TissueClass.CEREBELLUM]]
            return first.with_data(priors), [_ATLAS_COLOUR] * len(priors)

        def guidance() -> Outlines:
            white = np.isin([(self._unguided or structures).data, new], GROUPS["white matter"])
            return structures.with_data(white.astype(np.float32)), [UNGUIDED_COLOUR, COLOURS["white matter"]]

        def lesions() -> Outlines:
            return _as_outlines(structures.cropped(bounding_box(is_lesion(new), 2)), _lesions_in(structures))

        return {
            "lesions": self._series("lesions", first, self._through_lesions(structures), lesions),
            "mask": self._series("mask", self._scan, _OVERVIEW, mask),
            "atlas": self._series("atlas", first, _OVERVIEW, atlas),
            "labels": self._series("labels", first, _DETAIL, lambda: _outlines(structures)),
            "plain": self._series("plain", first, _DETAIL),
            "guidance": self._series("guidance", first, _GUIDANCE, guidance) if self._unguided else [],
            "second": self._series("second", second[0], _OVERVIEW, lambda: _outlines(structures)) if second else [],
        }

    def plain(self, cut: Cut) -> Image.Image:
        """Draw one slice of the prepared scan without outlines."""
        return draw(self._prepared[0], None, cut, self._registered.pose)

    def _through_lesions(self, structures: Volume) -> list[Cut]:
        """Return an axial and a coronal plane through each of the largest lesions."""
        found = list_lesions(structures, np.zeros(structures.data.shape, bool), {})[:_PICTURED_LESIONS]
        points = (transform_points(np.linalg.inv(self._registered.pose.atlas_to_scan), np.array(x.ras)) for x in found)
        return [cut for _, y, z in points for cut in (Cut("axial", round(z, 1)), Cut("coronal", round(y, 1)))]

    def _forget(self, series: tuple[str, ...], changed: np.ndarray) -> None:
        grid = self._structures.grid
        voxels = np.transpose(np.unravel_index(np.flatnonzero(changed), changed.shape))
        points = transform_points(grid.voxel_to_ras, voxels)
        for name, cut in list(self._drawn):
            if (
                name in series
                and (cut.distance_mm(points, self._registered.pose) < np.linalg.norm(grid.spacing_mm)).any()
            ):
                del self._drawn[name, cut]

    def _series(
        self, name: str, image: Volume, cuts: list[Cut], outlines: Callable[[], Outlines] | None = None
    ) -> list[str]:
        missing = [cut for cut in cuts if (name, cut) not in self._drawn]
        made = outlines() if outlines and missing else None
        for cut in missing:
            self._drawn[name, cut] = as_url(draw(image, made, cut, self._registered.pose))
        return [self._drawn[name, cut] for cut in cuts]


def _windowed(image: Volume, brain: np.ndarray) -> Volume:
    """Scale the image for display, so that the intensity that should be drawn white becomes 1."""
    values = image.data[brain]
    white = max(
        min(
            float(np.percentile(values, _WHITE_PERCENTILE)) * _WHITE_HEADROOM,
            _MOST_WHITE_OVER_MEDIAN * float(np.median(values)),
        ),
        1e-12,
    )
    return image.with_data(image.data / np.float32(white))
