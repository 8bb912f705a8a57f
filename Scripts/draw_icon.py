"""Draw the icons of the extension and of its modules: a small brain's CSF, cortex, white matter and ventricles."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from NeoSegLib.core.labels import CORTEX, LATERAL_VENTRICLE, OUTER_CSF, STRUCTURES, WHITE_MATTER
from NeoSegLib.core.regions import Region

ROOT = Path(__file__).parent.parent
SIZE = 1024


def main() -> None:
    picture = Image.new("RGBA", (SIZE, SIZE))
    pen = ImageDraw.Draw(picture)

    def fill(code: int, x: np.ndarray, y: np.ndarray) -> None:
        pen.polygon(list(zip(SIZE / 2 * (1 + x), SIZE / 2 * (1 + y), strict=True)), fill=STRUCTURES[code].colour)

    angle = np.linspace(0, 2 * np.pi, 2000)
    folds = np.abs(np.sin(5 * angle))
    for code, radius in (
        (OUTER_CSF, np.full(len(angle), 0.99)),
        (CORTEX, 0.72 + 0.19 * folds**0.45),
        (WHITE_MATTER, 0.48 + 0.28 * folds**2.5),
    ):
        fill(code, 0.9 * radius * np.sin(angle), radius * np.cos(angle))
    for side in (-1, 1):
        fill(LATERAL_VENTRICLE, side * (0.11 + 0.06 * np.sin(angle) + 0.1 * np.cos(angle) ** 2), 0.29 * np.cos(angle))
    for file in (ROOT / "NeoSeg.png", ROOT / "NeoSeg/Resources/Icons/NeoSeg.png"):
        picture.resize((128, 128), Image.Resampling.LANCZOS).save(file, optimize=True)
    growing = Image.new("RGBA", (128, 128))
    for size, corner in ((96, (32, 0)), (62, (0, 66))):
        growing.alpha_composite(picture.resize((size, size), Image.Resampling.LANCZOS), corner)
    growing.save(ROOT / "NeoSegLongitudinal/Resources/Icons/NeoSegLongitudinal.png", optimize=True)
    for lobe, arc in enumerate(np.split(np.arange(len(angle)), 10)):
        x, y = (np.append((0.72 + 0.19 * folds[arc] ** 0.45) * axis(angle[arc]), 0) for axis in (np.sin, np.cos))
        corners = list(zip(SIZE / 2 * (1 + 0.9 * x), SIZE / 2 * (1 + y), strict=True))
        pen.polygon(corners, fill=Region.named(lobe, "").colour)
    file = ROOT / "NeoSurfaceParcel/Resources/Icons/NeoSurfaceParcel.png"
    picture.resize((128, 128), Image.Resampling.LANCZOS).save(file, optimize=True)


if __name__ == "__main__":
    main()
