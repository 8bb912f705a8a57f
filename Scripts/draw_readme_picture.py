"""Draw docs/simulated.jpg from the folder that ``neoseg demo`` made. Real scans may not be shown."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

from NeoSegLib.algorithms.registration.pose import Pose
from NeoSegLib.io.images import read_labels, read_scan
from NeoSegLib.report.pictures import Cut, draw
from NeoSegLib.report.slices import outlines

SIMULATED_POSE = Pose(np.diag([0.62, 0.62, 0.62, 1.0]), match=1.0)  # a newborn is simulated in the atlas's own axes


def main(case: Path) -> None:
    scan, layers = read_scan(case / "T2w.nii.gz").volume, outlines(read_labels(case / "structures.nii.gz").volume)
    cuts = Cut("axial", 12), Cut("coronal", -22), Cut("sagittal", -12)
    slices = [np.asarray(draw(scan, 1.15 * float(scan.data.max()), layers, cut, SIMULATED_POSE)) for cut in cuts]
    Image.fromarray(np.hstack(slices)).save(
        Path(__file__).parent.parent / "docs/simulated.jpg", quality=90, subsampling=0
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "case")
