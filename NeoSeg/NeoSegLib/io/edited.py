"""Reading an edited copy of a case's labels."""

from pathlib import Path

import numpy as np

from ..algorithms.correction.difference import Copy
from ..core.errors import ImageError
from ..core.findings import Finding
from ..core.labels import STRUCTURES, Tissue
from .images import read_labels, refusing_damage
from .segmentation import is_segmentation, read_segmentation


def read_edited(path: Path) -> tuple[Copy, list[Finding]]:
    """A tissue map, a structure map or a Slicer segmentation."""
    if is_segmentation(path):
        with refusing_damage(path):
            copy, findings = read_segmentation(path)
        if copy.segments is not None:
            return copy, findings
        labels = copy.layers
    elif path.is_dir():
        raise ImageError(path, "it is a folder", "Give the edited tissue map, structure map or .seg.nrrd")
    else:
        image = read_labels(path)
        labels, findings = image.volume.with_data(image.volume.data[None]), image.findings

    values = set(np.unique(labels.data).tolist()) - {0}
    if not values:
        raise ImageError(path, "it holds no labels", "Give the edited copy of the case's labels")
    # A structure map holds codes far above the tissues', so a few stray values do not make a tissue map into one.
    of_tissue = (labels.data > max(Tissue)).sum() < 0.05 * (labels.data > 0).sum()
    if unknown := sorted(values - set(Tissue if of_tissue else STRUCTURES)):
        listed = ", ".join(map(str, unknown[:12])) + ", ..." * (len(unknown) > 12)
        known = "1 CSF, 2 GM and 3 WM" if of_tissue else "the codes in the case's volumes.csv"
        raise ImageError(path, f"it holds values that NeoSeg does not know ({listed})", f"Paint only with {known}")
    return Copy(labels.with_data(labels.data.astype(np.uint8)), bool(of_tissue)), findings
