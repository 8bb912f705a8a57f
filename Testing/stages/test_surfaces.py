import csv
import json
import shutil

import nibabel
import numpy as np
import pytest
import slicer
from scipy import ndimage
from vtk.util.numpy_support import vtk_to_numpy

import neoseg
from NeoSegLib.algorithms.surface.placing import sampled
from NeoSegLib.algorithms.surface.sphere import flipped_faces
from NeoSegLib.case.review import read_review
from NeoSegLib.cli.main import main
from NeoSegLib.core.labels import LEFT_OF
from NeoSegLib.core.volume import transform_points
from NeoSegLib.io.meshes import read_shape, read_surface
from NeoSegLib.io.nibabel_formats import write_nifti
from support import contents, relabel, stroke_on, structures_of


@pytest.fixture(scope="module")
def built(case, tmp_path_factory):
    folder = shutil.copytree(case.folder, tmp_path_factory.mktemp("surfaces") / "bébé")
    assert main(["surfaces", str(folder)]) == 0
    return folder


@pytest.fixture
def mine(built, tmp_path):
    return shutil.copytree(built, tmp_path / "mine")


def codes(folder):
    return [warning.code for warning in neoseg.Case(folder).warnings]


@pytest.mark.parametrize(("hemisphere", "white_code", "cortex_code"), [("lh", 2, 3), ("rh", 41, 42)])
def test_each_hemisphere_has_one_sound_mesh_that_lies_on_its_labels(built, hemisphere, white_code, cortex_code):
    surfaces = {
        name: read_surface(built / f"{hemisphere}.{name}.surf.gii")
        for name in ("white", "mid", "pial", "inflated", "sphere")
    }
    white, labels = surfaces["white"], structures_of(built)
    assert all(np.array_equal(mesh.faces, white.faces) and mesh.volume_mm3() > 0 for mesh in surfaces.values())
    assert (white.euler_number, flipped_faces(surfaces["sphere"]).sum(), codes(built)) == (2, 0, [])
    is_cortex, thickness = (
        read_shape(built / f"{hemisphere}.{name}.shape.gii", len(white.vertices)) for name in ("cortex", "thickness")
    )
    assert 0.8 < is_cortex.mean() < 0.97
    assert thickness[is_cortex > 0].mean() == pytest.approx(1.8, abs=0.4)
    for name, code, share in (("white", white_code, 0.5), ("mid", cortex_code, 0.85)):
        seen = sampled(labels.with_data(1.0 * (labels.data == code)), surfaces[name].vertices[is_cortex > 0])
        assert seen.mean() == pytest.approx(share, abs=0.12)
    standard = read_surface(built / "standard" / f"{hemisphere}.white.surf.gii")
    assert len(standard.faces) == 81_920
    assert standard.volume_mm3() == pytest.approx(white.volume_mm3(), rel=0.01)
    meta = nibabel.load(built / f"{hemisphere}.pial.surf.gii").darrays[0].meta
    assert meta["AnatomicalStructurePrimary"] == {"lh": "CortexLeft", "rh": "CortexRight"}[hemisphere]


def test_the_two_sides_correspond_on_the_standard_mesh(built):
    left, right = (read_surface(built / "standard" / f"{side}.white.surf.gii").vertices for side in ("lh", "rh"))
    assert np.linalg.norm(left * [-1, 1, 1] - right, axis=1).mean() < 7


def test_slicer_reads_the_model_where_the_gifti_lies_and_with_its_values(built):
    scene, storage = slicer.vtkMRMLScene(), slicer.vtkMRMLModelStorageNode()
    node = scene.AddNewNodeByClass("vtkMRMLModelNode")
    storage.SetFileName(str(built / "rh.pial.vtp"))
    assert storage.ReadData(node)
    mesh, model = read_surface(built / "rh.pial.surf.gii"), node.GetPolyData()
    np.testing.assert_array_equal(vtk_to_numpy(model.GetPoints().GetData()), mesh.vertices)
    np.testing.assert_array_equal(vtk_to_numpy(model.GetPolys().GetConnectivityArray()), mesh.faces.ravel())
    for name in ("thickness", "curvature", "depth"):
        expected = read_shape(built / f"rh.{name}.shape.gii", len(mesh.vertices))
        np.testing.assert_array_equal(vtk_to_numpy(model.GetPointData().GetArray(name)), expected)


def test_the_table_and_the_report_give_the_measures(built):
    with (built / "folding.csv").open(encoding="utf-8") as file:
        rows = {(row["hemisphere"], row["measure"]): row for row in csv.DictReader(file)}
    area, scale = rows["lh", "white area"], float(rows["lh", "scale"]["normalised"])
    assert float(area["native"]) == pytest.approx(
        0.9 * read_surface(built / "lh.white.surf.gii").face_areas().sum(), rel=0.08
    )
    assert float(area["normalised"]) == pytest.approx(float(area["native"]) * scale**2, rel=1e-4)
    report = (built / "report.html").read_text("utf-8")
    assert report.count('alt="The pial surface by thickness') == 4
    assert f"{float(rows['rh', 'gyrification']['native']):.2f}" in report


def test_a_painted_hole_outdates_the_surfaces_and_is_then_repaired_and_listed(mine, tmp_path):
    labels = structures_of(mine)
    voxel = np.argwhere(stroke_on(labels.data, 2, radius=0))[0]
    edited = labels.data.copy()
    row = edited[:, voxel[1], voxel[2]]
    row[np.isin(row, list(LEFT_OF.values()))] = 3
    write_nifti(tmp_path / "edited.nii", labels.with_data(edited))
    neoseg.correct(mine, edited=tmp_path / "edited.nii", parameters={"pull_mm": 0})
    assert "The labels have changed since the surfaces" in (mine / "report.html").read_text("utf-8")
    with pytest.raises(neoseg.CaseError, match="its labels have changed since"):
        neoseg.template([mine], tmp_path / "templates")

    kept = read_review(mine)[0].ras
    neoseg.mark_review_item(mine, kept, "fine")
    neoseg.surfaces(mine)
    items, (_, y, z) = read_review(mine), transform_points(labels.voxel_to_ras, voxel)
    assert (items[0].ras, items[0].mark) == (kept, "fine")
    assert any(item.sign == "surface-fill" and np.allclose(item.ras[1:], [y, z], atol=0.7) for item in items)
    assert read_surface(mine / "lh.white.surf.gii").euler_number == 2
    assert (mine / "history" / "3" / "lh.white.surf.gii").exists()


def test_one_hemisphere_of_noise_gets_a_surface_and_warnings(mine):
    rng = np.random.default_rng(0)
    relabel(
        mine,
        lambda data: np.where(
            np.isin(data, (2, 3)) & (np.arange(data.shape[2]) > 0.75 * data.shape[2]),
            rng.choice([2, 3], data.shape),
            24,
        ),
    )
    neoseg.surfaces(mine)
    assert {"no-hemisphere", "many-repairs"} <= set(codes(mine))
    assert read_surface(mine / "lh.white.surf.gii").euler_number == 2
    assert not [*mine.glob("rh.*"), *mine.glob("standard/rh.*")]


@pytest.mark.parametrize("fault", ["next to no white matter", "scattered like noise"])
def test_hopeless_labels_are_refused_and_earlier_surfaces_stay(mine, fault):
    def change(data):
        cortex = 1 if "no white" in fault else np.random.default_rng(0).integers(0, 2, data.shape)
        return np.select([np.isin(data, (2, 3)), np.isin(data, (41, 42))], [2 + cortex, 41 + cortex], data.astype(int))

    relabel(mine, change)
    before = contents(mine)
    with pytest.raises(neoseg.CaseError, match=f"the left hemisphere .*{fault}.*; the right"):
        neoseg.surfaces(mine)
    assert contents(mine) == before


def test_a_case_is_registered_to_its_ages_template_and_on_to_the_oldest(built, mine, demo, tmp_path, capsys):
    older = shutil.copytree(demo / "later", tmp_path / "older")
    relabel(older, lambda data: np.where(np.isin(data, list(LEFT_OF)), 24, data))
    neoseg.surfaces(older)
    assert main(["template", str(older), str(built), "-o", str(tmp_path / "templates")]) == 0
    assert "40-40w" in capsys.readouterr().out
    neoseg.surfaces(mine, template=tmp_path / "templates")
    assert json.loads((mine / "case.json").read_text("utf-8"))["stages"]["surfaces"]["templates"] == [
        "40-40w",
        "92.18-92.18w",
    ]
    oldest = read_shape(tmp_path / "templates" / "92.18-92.18w.depth.shape.gii", 40_962)
    for side in ("lh", "rh"):
        before, after = (
            np.corrcoef(read_shape(each / "standard" / f"{side}.depth.shape.gii", 40_962), oldest)[0, 1]
            for each in (built, mine)
        )
        assert after > max(before + 0.05, 0.8)
        registered = read_surface(mine / f"{side}.registered.surf.gii")
        assert not flipped_faces(registered).any()
        np.testing.assert_array_equal(registered.faces, read_surface(mine / f"{side}.white.surf.gii").faces)

    (tmp_path / "templates" / "40-40w.warp.surf.gii").write_text("<GIFTI")
    with pytest.raises(neoseg.LibraryError, match=r"40-40w\.warp\.surf\.gii: it is missing or damaged"):
        neoseg.surfaces(mine, template=tmp_path / "templates")


def test_bad_input_for_templates_is_named(built, mine, case, tmp_path):
    for cases, message in (([built, mine], "it has the same labels as"), ([case.folder], "it has no surfaces")):
        with pytest.raises(neoseg.CaseError, match=message):
            neoseg.template(cases, tmp_path / "out")
    (mine / "lh.depth.shape.gii").unlink()
    with pytest.raises(neoseg.CaseError, match=r"lh\.depth\.shape\.gii: it is missing"):
        neoseg.template([mine], tmp_path / "out")
    with pytest.raises(neoseg.LibraryError, match=r"templates\.json is missing"):
        neoseg.surfaces(mine, template=tmp_path)
    assert not (tmp_path / "out").exists()


def test_islands_and_voxels_of_the_wrong_side_are_repaired_and_reported(frozen):
    def change(data):
        data, middle = data.copy(), np.argwhere((data == 2) & (np.roll(data, -1, axis=0) == 41))
        data[tuple(middle[::2].T)] = 41
        island = np.argwhere(ndimage.binary_erosion(data == 41, iterations=2))[0]
        data[tuple(slice(at - 1, at + 1) for at in island)] = 2
        places.append(transform_points(structures_of(frozen / "case").voxel_to_ras, island))
        return data

    places = []
    relabel(frozen / "case", change)
    neoseg.surfaces(frozen / "case")
    assert [read_surface(frozen / f"case/{side}.white.surf.gii").euler_number for side in ("lh", "rh")] == [2, 2]
    repairs = [item.ras for item in read_review(frozen / "case") if item.sign.startswith("surface-")]
    assert np.linalg.norm(np.array(repairs) - places[0], axis=1).min() < 5
