"""A case's surfaces."""

from pathlib import Path

import numpy as np

from ..algorithms.surface.cortex import SHAPES, SURFACES, Cortex
from ..algorithms.surface.rings import Rings
from ..core.errors import CaseError, ImageError, Remedy
from ..core.mesh import HEMISPHERES, Mesh
from ..io.meshes import read_shape, read_surface, write_shape, write_surface, write_vtp
from . import names
from .manifest import Manifest
from .store import retire

MODELS, _VALUES = ("white", "pial"), (*SHAPES, "cortex", "stray", "area")


def write_cortex(folder: Path, hemisphere: str, cortex: Cortex) -> None:
    folder.mkdir(exist_ok=True)
    for name, mesh in cortex.surfaces.items():
        write_surface(folder / f"{hemisphere}.{name}.surf.gii", mesh, hemisphere, name)
    values = cortex.shapes | {
        "cortex": ~cortex.wall,
        "stray": cortex.stray,
        "area": cortex.surfaces["mid"].vertex_areas(),
    }
    for name, each in values.items():
        write_shape(folder / f"{hemisphere}.{name}.shape.gii", each, hemisphere, name)


def write_models(new: Path, hemisphere: str, cortex: Cortex, **more: np.ndarray) -> None:
    rings = Rings.of(cortex.surfaces["white"])
    for name in MODELS:
        mesh = cortex.surfaces[name]
        scalars = cortex.shapes | more | {"cortex": ~cortex.wall, "Normals": rings.normals(mesh.vertices)}
        write_vtp(new / f"{hemisphere}.{name}.vtp", mesh, scalars)


def write_registered(new: Path, hemisphere: str, sphere: Mesh) -> None:
    """``sphere`` is posed. A right one is mirrored back, so that its faces are those of the other surfaces."""
    write_surface(
        new / f"{hemisphere}.registered.surf.gii",
        sphere if hemisphere == "lh" else sphere.mirrored(),
        hemisphere,
        "sphere",
    )


def retire_others(new: Path) -> None:
    """The files of earlier surfaces that these do not replace."""
    ends = [f"{name}.surf.gii" for name in (*SURFACES, "registered")]
    ends += [f"{name}.shape.gii" for name in _VALUES] + [f"{name}.vtp" for name in MODELS]
    files = (
        f"{part}{hemisphere}.{end}" for part in ("", f"{names.STANDARD}/") for hemisphere in HEMISPHERES for end in ends
    )
    retire(new, *(name for name in files if not (new / name).exists()))


def read_cortices(folder: Path, manifest: Manifest) -> dict[str, Cortex]:
    """By hemisphere. Refuses a case whose surfaces are not those of its present labels."""
    record, remedy = manifest["stages"].get("surfaces"), Remedy("no-surfaces")
    if record is None or record["out_of_date"]:
        raise CaseError(
            folder, "its labels have changed since its surfaces were made" if record else "it has no surfaces", remedy
        )
    try:
        return {
            hemisphere: _read_cortex(folder, hemisphere)
            for hemisphere in HEMISPHERES
            if hemisphere in record["hemispheres"]
        }
    except ImageError as error:
        raise CaseError(error.source, error.cause, remedy) from None


def _read_cortex(folder: Path, hemisphere: str) -> Cortex:
    white = read_surface(folder / f"{hemisphere}.white.surf.gii")
    surfaces = {"white": white} | {x: read_surface(folder / f"{hemisphere}.{x}.surf.gii", white) for x in SURFACES[1:]}
    values, count = (*SHAPES, "cortex", "stray"), len(white.vertices)
    shapes = {name: read_shape(folder / f"{hemisphere}.{name}.shape.gii", count) for name in values}
    return Cortex(surfaces, shapes, wall=shapes.pop("cortex") == 0, stray=shapes.pop("stray") > 0)
