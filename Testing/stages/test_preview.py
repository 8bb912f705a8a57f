import numpy as np
import pytest

import neoseg
from NeoSegLib.core.volume import transform_points
from NeoSegLib.io.nibabel_formats import write_nifti
from support import QUICK, contents, preview, stroke_on, structures_of

TUNED = QUICK | {"cortex_bias": 1.75, "smoothness": 1.2}


def box_round(labels, where):
    centre = transform_points(labels.voxel_to_ras, np.argwhere(where).mean(axis=0))
    return np.array([centre - 20, centre + 20])


def test_a_preview_foretells_the_whole_run_with_its_edits_and_stores_nothing(copy, tmp_path):
    first = structures_of(copy)
    stroke = stroke_on(first.data, 2)
    write_nifti(tmp_path / "edited.nii", first.with_data(np.where(stroke, np.uint8(4), first.data)))
    neoseg.correct(copy, edited=tmp_path / "edited.nii")
    stored, before = contents(copy), structures_of(copy).data
    previews = [preview(copy, TUNED, box_round(first, where)) for where in (stroke, stroke_on(first.data, 42, 0.9))]
    assert contents(copy) == stored
    assert (previews[0][1].data[stroke[previews[0][0]]] == 4).all()

    neoseg.segment(copy, t2=copy / "T2w.nii.gz", pma=40, parameters=TUNED)
    for box, labels in previews:
        whole = structures_of(copy).data[box]
        brain = whole > 0
        assert (labels.data == whole)[brain].mean() > 0.98 > (before[box] == whole)[brain].mean()


@pytest.mark.parametrize("corner", [(900, 0, 0), None])
def test_a_box_outside_the_brain_is_refused(case, corner):
    corner = structures_of(case.folder).grid.corners_ras()[0] if corner is None else np.array(corner)
    with pytest.raises(neoseg.ParameterError, match="outside the brain"):
        preview(case.folder, QUICK, np.array([corner - 3, corner + 3]))


@pytest.mark.parametrize("side_mm", [0, 500])
def test_a_box_of_any_size_gives_the_runs_own_labels(case, side_mm):
    labels = structures_of(case.folder)
    centre = box_round(labels, labels.data == 10).mean(axis=0)
    box, found = preview(case.folder, QUICK, np.array([centre - side_mm / 2, centre + side_mm / 2]))
    assert (found.data == labels.data[box])[labels.data[box] > 0].mean() > 0.99
