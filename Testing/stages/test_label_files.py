"""One file of each kind that people bring, through every command that reads labels."""

import json

import numpy as np
import pytest
import slicerio

import neoseg
from NeoSegLib.cli.main import main
from NeoSegLib.core.labels import GROUPS, STRUCTURES, tissue_of
from NeoSegLib.core.schemes import SCHEMES
from NeoSegLib.io.images import read_mask
from NeoSegLib.io.label_files import interpret_all, read_label_file
from NeoSegLib.io.nibabel_formats import write_nifti
from support import ROUGH, stroke_on, structures_of


@pytest.fixture(scope="module")
def own(case):
    return structures_of(case.folder)


@pytest.fixture
def save(own, tmp_path):
    def run(data, name="labels.nii"):
        write_nifti(tmp_path / name, own.with_data(data.astype(np.int16)))
        return tmp_path / name

    return run


@pytest.fixture
def save_segments(own, tmp_path):
    def run(segments, layered=False):
        """``segments`` maps names to masks, and they are numbered in that order, or each is 1 in its own layer."""
        masks = np.array(list(segments.values()), np.uint8)
        places = [{"layer": n, "labelValue": 1} if layered else {"labelValue": n + 1} for n in range(len(masks))]
        stored = {
            "voxels": masks if layered else (masks.argmax(axis=0) + 1).astype(np.uint8) * masks.any(axis=0),
            "ijkToLPS": np.diag([-1, -1, 1, 1]) @ own.voxel_to_ras,
            "segments": [{"id": f"Segment_{n}", "name": x} | places[n] for n, x in enumerate(segments)],
        }
        slicerio.write_segmentation(str(tmp_path / "drawn.seg.nrrd"), stored, compression_level=1)
        return tmp_path / "drawn.seg.nrrd"

    return run


def recoded(data, table):
    lookup = np.arange(256)
    lookup[list(table)] = list(table.values())
    return lookup[data]


def in_scheme(data, scheme):
    """Each structure as the most exact value that the scheme has for it."""
    values = sorted(SCHEMES[scheme].items(), key=lambda item: len(item[1].structures))
    return recoded(data, {code: next(x for x, own in values if code in own.structures) for code in STRUCTURES})


def dices(comparison):
    return {name: row.dice for name, row in comparison.items()}


def codes(result):
    return [warning.code for warning in result.warnings]


def by_name(own):
    return {structure.name: own.data == code for code, structure in reversed(STRUCTURES.items())}


INFANT_CODES = {3: 1024, 42: 2024, 2: 159, 41: 162, 10: 9, 4: 5, 43: 63, 8: 7, 47: 172, 16: 174}


@pytest.mark.parametrize("by", [None, "group"])
def test_freesurfers_further_codes_count_in_their_groups(case, own, save, by):
    found = neoseg.compare(case.folder, save(recoded(own.data, INFANT_CODES)), by=by)
    assert (dices(found), found.warnings) == (dict.fromkeys(GROUPS, 1), [])


@pytest.mark.parametrize(
    ("scheme", "regions"),
    [
        ("mcrib", {"cortex", "white matter", "ventricles", "deep grey matter", "cerebellum", "brainstem", "outer CSF"}),
        ("bids", {"cortex", "white matter", "ventricles + outer CSF", "deep grey matter", "cerebellum", "brainstem"}),
    ],
)
def test_every_scheme_is_scored_in_the_groups_that_it_tells_apart(case, own, save, scheme, regions):
    found = neoseg.compare(case.folder, save(in_scheme(own.data, scheme)), scheme=scheme)
    assert (dices(found), found.warnings) == (dict.fromkeys(regions, 1), [])


def test_drawems_tissues_and_two_files_of_different_schemes(case, own, save):
    values = {"outer CSF": 1, "cortex": 2, "white matter": 3, "ventricles": 5, "cerebellum": 6, "brainstem": 8}
    table = {code: values.get(name, 7) for name, group in GROUPS.items() for code in group} | {14: 1, 15: 1}
    drawem, bids = save(recoded(own.data, table)), save(np.array([0, 3, 1, 2])[tissue_of(own.data)], "bids.nii")
    for first in (case.folder, save(own.data, "aseg.nii")):
        assert dices(neoseg.compare(first, drawem, scheme="drawem")) == dict.fromkeys(GROUPS, 1)
    assert dices(neoseg.compare(drawem, bids, scheme=["drawem", "bids"])) == {"CSF": 1, "GM": 1, "WM": 1}
    assert dices(neoseg.compare(case.folder / "tissue.nii.gz", bids, scheme="bids")) == {"CSF": 1, "GM": 1, "WM": 1}
    assert codes(neoseg.compare(case.folder, bids)) == ["tissues-disagree"]
    with pytest.raises(neoseg.ImageError, match="--scheme"):
        neoseg.compare(case.folder, drawem, by="group")


def test_a_code_that_no_group_claims_is_named(case, own, save, capsys):
    assert main(["compare", str(case.folder), str(save(recoded(own.data, {17: 99, 18: 30}))), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["cortex"]["dice"] == 1
    assert "meaning is not known (99)" in printed.err
    assert "14 (Third ventricle), 15 (Fourth ventricle), 30 in labels.nii, 99 in labels.nii" in printed.err


@pytest.mark.parametrize("layered", [False, True])
def test_the_names_of_segments_decide_in_every_command(copy, own, save_segments, t2_file, tmp_path, layered):
    drawn = save_segments(by_name(own), layered)
    assert dices(neoseg.compare(copy, drawn)) == dict.fromkeys(GROUPS, 1)
    assert set(dices(neoseg.compare(copy, drawn, by="label")).values()) == {1}
    assert neoseg.correct(copy, edited=drawn).edit is None
    np.testing.assert_array_equal(read_mask(drawn).volume.data, own.data > 0)
    given = {"labels": drawn, "scheme": "" if layered else "freesurfer", "t2": t2_file, "pma": 40}
    imported = neoseg.import_labels(tmp_path / "imported", parameters=ROUGH, **given)
    np.testing.assert_array_equal(structures_of(imported.folder).data[own.data > 0], own.data[own.data > 0])


def test_a_segment_of_an_unknown_name_never_takes_the_meaning_of_its_value(case, own, save_segments):
    drawn = save_segments({"Right cortex": own.data == 42, "Shunt": own.data == 10, "Skull": own.data == 24})
    with pytest.raises(neoseg.ImageError, match="'Shunt' is not one of"):
        interpret_all(read_label_file(drawn), "freesurfer")
    assert "('Shunt')" in neoseg.compare(case.folder, drawn).warnings[0].message
    np.testing.assert_array_equal(read_mask(drawn).volume.data, np.isin(own.data, (42, 10)))


def test_segments_that_kept_a_schemes_values_are_read_by_them_with_a_warning(own, save_segments):
    drawn = save_segments({"Fluid": own.data == 24, "Gray matter": own.data == 3, "WM": own.data == 2})
    reading = interpret_all(read_label_file(drawn), "ibeat")
    assert (reading.meanings[1], [x.code for x in reading.findings]) == (SCHEMES["ibeat"][1], ["segments-by-value"])


def test_overlapping_segments_are_not_imported(own, save_segments, tmp_path):
    drawn = save_segments({"Cortex": np.isin(own.data, (3, 2)), "White matter": own.data == 2}, layered=True)
    with pytest.raises(neoseg.ImageError, match="two segments at once"):
        neoseg.import_labels(tmp_path / "case", labels=drawn, scheme="", pma=40)


def test_a_copy_in_other_codes_holds_only_the_edit(copy, own, save):
    for scheme in ("bids", "mcrib"):
        assert neoseg.correct(copy, edited=save(in_scheme(own.data, scheme)), scheme=scheme).edit is None
    stroke = stroke_on(own.data, 41)
    done = neoseg.correct(copy, edited=save(np.where(stroke, 2008, recoded(own.data, INFANT_CODES))))
    assert (done.edited_voxels, codes(done)) == (stroke.sum(), ["other-codes"])
    assert (structures_of(copy).data[stroke] == 42).all()


def test_a_painted_value_without_a_side_takes_that_of_its_place(copy, own, save):
    stroke = stroke_on(own.data, 41, place=0.8)
    neoseg.correct(copy, edited=save(np.where(stroke, 8, in_scheme(own.data, "bids"))), scheme="bids")
    assert (structures_of(copy).data[stroke] == 42).all()


def test_a_bids_table_is_inherited_from_the_top_of_its_dataset(case, own, save, tmp_path):
    (tmp_path / "sub-1/anat").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    rows = "".join(f'{code}\t"{x.name}"\t#000000\n' for code, x in STRUCTURES.items())
    (tmp_path / "desc-aseg_dseg.tsv").write_text(f"index\tname\tcolor\n1\tLeft-Cerebral-Exterior\t#4682b4\n{rows}")
    labels = save(own.data, "sub-1/anat/sub-1_desc-aseg_dseg.nii.gz")
    assert dices(neoseg.compare(case.folder, labels, scheme="bids")) == dict.fromkeys(GROUPS, 1)
