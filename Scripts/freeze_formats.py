"""Store a tiny simulated case, library, preset and scene in Testing/promises, for all later releases to open.

Run it once for each new format version. An archive that is there is never written again.
"""

import json
import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest import mock

import numpy as np

import neoseg
from NeoSegLib.algorithms.simulate.anatomy import simulate_anatomy
from NeoSegLib.algorithms.simulate.scan import simulate_scan
from NeoSegLib.atlas.builtin import builtin_atlas
from NeoSegLib.case.labels import digest_of
from NeoSegLib.case.manifest import FORMAT_VERSION
from NeoSegLib.core.contrast import Weighting
from NeoSegLib.core.parameters import Parameters
from NeoSegLib.io.meshes import read_surface
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegLib.io.parameter_files import as_json
from NeoSegLib.io.surface_labels import read_surface_labels, write_label_gifti

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "Testing"))
from stand_in.driver import Driver  # noqa: E402
from support import TERM, stroke_on, structures_of  # noqa: E402

ARCHIVE = ROOT / f"Testing/promises/format-{FORMAT_VERSION}.tar.xz"
SETTINGS = {"spacing_mm": 2.4, "atlas_iterations": 4, "iterations": 8, "smoothness": 0.75}
CASE, LEFT = Path("case"), "lh.parcels.label.gii"
NEVER_READ = ("history", "standard", "*.vtp", "*_pictures.json")


def make() -> dict[str, object]:
    """Returns what a later release must find."""
    scan = simulate_scan(simulate_anatomy(builtin_atlas(), TERM, seed=0), Weighting.T2, TERM, spacing_mm=2.4).image
    write_nifti(Path("scan.nii"), scan.with_data(scan.data.round()))
    Path("preset.json").write_text(as_json(Parameters().updated(SETTINGS)))
    neoseg.segment(CASE, t2="scan.nii", pma=40, subject="Simulated child", parameters=SETTINGS)
    first = structures_of(CASE)
    write_nifti(Path("edit.nii"), first.with_data(np.where(stroke_on(first.data, 2), 3, first.data)))
    neoseg.correct(CASE, edited="edit.nii")

    driver = Driver(Path.cwd())
    driver.do("open_case", CASE.resolve())
    driver.do("mark", driver.state.case.review[0].ras, "fixed")
    driver.scene.WriteToMRB("scene.mrb")
    driver.close()
    neoseg.Library("library").add(CASE)

    neoseg.parcellate([neoseg.surfaces(CASE).folder])
    given, height = read_surface_labels(CASE / LEFT), read_surface(CASE / "lh.white.surf.gii").vertices[:, 2]
    write_label_gifti(Path(LEFT), np.where(height > height.max() - 2, 1035, given.values), given.regions, "lh")
    case = neoseg.correct(CASE, edited=LEFT).case
    case.report.unlink()  # it follows from the rest, and its pictures of surfaces are large
    facts = {name: getattr(case, name) for name in ("subject", "held_voxels", "held_vertices", "volumes_ml")}
    return facts | {"automatic": digest_of(first), "labels": digest_of(structures_of(CASE)), "settings": SETTINGS}


def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    if any(Path(member.name).match(pattern) for pattern in (*NEVER_READ, ".lock")):
        return None
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    if ARCHIVE.exists():
        sys.exit(f"{ARCHIVE.name} is there already.")
    thumbnails = mock.patch("NeoSegLib.report.pictures._PIXELS", 32)
    with tempfile.TemporaryDirectory(prefix="neoseg-") as folder, chdir(folder), thumbnails:
        Path("facts.json").write_text(json.dumps(make(), indent=1))
        with tarfile.open(ARCHIVE.name, "x:xz") as archive:
            for name in ("facts.json", "preset.json", "case", "library", "scene.mrb"):
                archive.add(name, filter=anonymous)
        shutil.move(ARCHIVE.name, ARCHIVE)
