"""The norms with which a case is compared: the built-in ones, or its own copy of a site's."""

from pathlib import Path

from ..atlas.builtin import builtin_norms
from ..core.errors import CaseError, ParameterError
from ..core.manifest import Manifest
from ..core.norms import Norms
from ..io.norm_files import read_norms
from . import names


def norms_of(manifest: Manifest, *folders: Path) -> Norms:
    """Return the case's norms. A site's are read from the first of the ``folders`` that has them."""
    if manifest.norms_sha256 is None:
        return builtin_norms()
    file = next((x / names.NORMS for x in folders if (x / names.NORMS).exists()), folders[-1] / names.NORMS)
    try:
        return read_norms(file)
    except ParameterError as error:
        raise CaseError(file, error.cause, "Give the case its norms again, or the built-in ones") from None
