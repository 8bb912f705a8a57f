"""The result of the last run or refinement before any edit. Corrections, previews and the report start from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algorithms.anatomy.structures import Labelling
from ..algorithms.correction.edits import guide_image
from ..algorithms.registered_scan import RegisteredScan
from ..core.volume import Volume
from ..report.slices import Slices


@dataclass(frozen=True, eq=False)
class Automatic:
    scan: Volume
    """The leading scan, as it was given; or a picture of labels that came without one."""
    labelling: Labelling
    registered: RegisteredScan
    unguided: Volume | None = None
    """The structures from before a refinement."""

    @property
    def unrefined(self) -> Volume:
        """The structures of the run itself."""
        return self.unguided or self.labelling.structures

    @cached_property
    def guide(self) -> np.ndarray:
        """The image whose edges stop the pull of an edit."""
        return guide_image(self.scan, self.labelling.structures)

    @cached_property
    def slices(self) -> Slices:
        """The report's pictures, which are drawn again only where the labels change."""
        return Slices(self.scan, self.labelling.structures, self.registered, self.unguided)
