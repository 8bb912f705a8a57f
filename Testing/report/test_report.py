import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from NeoSegLib.algorithms.registration.pose import Pose
from NeoSegLib.case.stored_case import StoredCase
from NeoSegLib.case.summary import content_of, present_slices, write_summary
from NeoSegLib.case.volumes import measured
from NeoSegLib.core.volume import Volume
from NeoSegLib.report.pictures import Cut, draw
from NeoSegLib.report.slices import Slices
from support import radius_mm, structures_of


def test_the_page_stands_alone_and_every_picture_shows_something(case):
    sources = re.findall(r'(?:src|href)="([^"]*)"', case.report.read_text("utf-8"))
    assert len(sources) >= 20
    for source in sources:
        assert np.std(Image.open(io.BytesIO(base64.b64decode(source.removeprefix("data:image/jpeg;base64,"))))) > 20


def test_a_subjects_name_stays_text(case):
    page = case.report.read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page


def test_the_page_gives_the_volumes_and_marks_changed_parameters(case):
    page = case.report.read_text("utf-8")
    assert f">{case.volumes_ml['Brain tissue']:.1f}<" in page
    assert set(re.findall(r'class="changed"><td><code>(\w+)', page)) == {"spacing_mm", "atlas_iterations", "iterations"}


def written_again(folder):
    (new := folder / "new").mkdir()
    case, structures = StoredCase.open(folder), structures_of(folder)
    unguided, slices = present_slices(case, structures)
    content = content_of(case.manifest, measured(structures, case.manifest), unguided, folder)
    write_summary(new, content, structures, slices)
    return (new / "report.html").read_text("utf-8")


def test_a_page_of_the_same_labels_is_written_again_without_drawing(guided, monkeypatch):
    monkeypatch.delattr(Slices, "of")
    for folder in guided:
        assert written_again(folder) == (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda page: page[: len(page) // 2],
        lambda page: page.replace('data-slices="', 'data-slices="other').replace("/9j/", "AAAA"),
        lambda page: page.replace('src="data:', 'src="elsewhere:', 1),
    ],
    ids=["cut short", "of other labels", "with an address"],
)
def test_the_slices_of_a_doubtful_page_are_not_kept(copy, spoil):
    page = (copy / "report.html").read_text("utf-8")
    (copy / "report.html").write_text(spoil(page), "utf-8")
    pages = (page, written_again(copy))
    before, after = (re.findall(r'data-series="(\w+)" src="(data:image/jpeg;base64,/9j/)', each) for each in pages)
    assert after == before
    assert len(after) > 60


def test_the_childs_right_front_is_at_the_pictures_upper_left():
    voxel_to_ras = np.eye(4)
    voxel_to_ras[:3, 3] = (40, 30, -10)
    ball = Volume((radius_mm(21) < 8).astype(np.float32), voxel_to_ras)
    pixels = np.asarray(draw(ball, (ball, [(255, 0, 0)]), Cut("axial", 0), Pose(np.eye(4), 1.0)))
    outline = np.argwhere((pixels == (255, 0, 0)).all(axis=-1))
    assert len(outline) > 50
    assert outline.max() < len(pixels) / 2
