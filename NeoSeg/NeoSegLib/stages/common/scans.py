"""Reading the scans that a run is given."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ...case.inputs import Inputs
from ...core.contrast import Weighting
from ...core.errors import ImageError, with_source
from ...core.paths import PathArgument
from ...core.volume import Volume
from ...io.images import read_scan


def read_scans(
    t2: PathArgument | None, t1: PathArgument | None, t2_series: str | None, t1_series: str | None
) -> Inputs:
    """Read the scans that were given, the T2 first. ``t2_series`` and ``t1_series`` each choose a DICOM series."""
    given = {Weighting.T2: (t2, t2_series), Weighting.T1: (t1, t1_series)}
    return {
        weighting: read_scan(Path(path), series, f"--{weighting.lower()}-series", weighting)
        for weighting, (path, series) in given.items()
        if path is not None
    }


def scans_of(inputs: Inputs) -> dict[Weighting, Volume]:
    """Return the scans among the inputs, without the mask."""
    return {role: image.volume for role, image in inputs.items() if isinstance(role, Weighting)}


@contextmanager
def naming_files(paths: Mapping[str, Path]) -> Iterator[None]:
    """Put the input file's name into any ``ImageError`` of the block. The algorithms know an input only by its role."""
    try:
        yield
    except ImageError as error:
        raise with_source(error, paths.get(error.source, error.source)) from None
