import pytest

from NeoSegLib.core.errors import ParameterError
from NeoSegLib.core.labels import STRUCTURES
from NeoSegLib.core.schemes import SCHEMES, Meaning, named, scheme_for
from NeoSegLib.io.label_tables import read_meanings, read_names, read_scheme

EXPECTED = {10: Meaning((3,), "left"), 150: named("GM"), 250: Meaning((2,))}


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table").write_bytes(text.encode(encoding))
    return tmp_path / "table"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "10,Left cortex\n150,GM\n250,WM\n",
        "Étiquettes 2024\r\n\r\nVALUE;Name\r\n0;Background\r\n10,0;cortex (LEFT)\r\n150,0;Gray matter\r\n;\r\n250,0;wm",
        'name\tindex\tcolor\n"left_cortex"\t10\t#fff\ngm\t150\t#000\nwhite matter\t250\t#111\n',
        "#No. Name R G B A\n10  Left-Cerebral-Cortex 205 62 78 0\n150 GM 1 2 3 0\n250 White-Matter 0 0 0 0\n",
        '# ITK-SnAP\n 10 255 0 0 1 1 1 "left cortex"\n 150 0 9 0 0.5 1 1 "GM"\n 250 0 0 9 1 1 1 "WM"\n',
        "label,tissue\n10, 3\n150, grey matter\n250, white matter\n",
    ],
)
def test_a_table_means_the_same_however_it_is_written(tmp_path, text, encoding):
    assert read_scheme(written(tmp_path, text, encoding)) == EXPECTED


def test_a_bids_table_is_read_by_its_mapping(tmp_path):
    scheme = read_scheme(written(tmp_path, "index\tname\tmapping\n1\tFluid\t3\n2\tRind\t8\n3\tthalamus\tn/a\n"))
    assert scheme == {1: SCHEMES["bids"][3], 2: Meaning((3,)), 3: Meaning((10,))}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,CSF\n2,GM\n2,WM\n", "line 3 gives the value 2 a second name"),
        ("1,CSF\n2,tumour\n", "2 'tumour'"),
        ("10,1\n150,2\n250,3\n", "every tool uses in its own way"),
        ("0,CSF\n1,GM\n", "0 is always background"),
        ("1,CSF\n2.5,GM\n", "line 2"),
        ("1,CSF\n2,\n", "line 2"),
        ("value,name\nn/a,GM\n3,WM\n", "line 2"),
        ("value,name\n", "no label values"),
        ("PK\3\4\0\0\0", "not a text table"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    with pytest.raises(ParameterError, match=cause):
        read_scheme(written(tmp_path, text))


def test_region_names_stay_as_they_are(tmp_path):
    names = read_names(written(tmp_path, "0\tnone\n5\tTemporal lobe, medial part \n9\t=cmd()\n"))
    assert names == {5: "Temporal lobe, medial part", 9: "=cmd()"}


def test_neosegs_own_names_and_codes_mean_themselves():
    for code, structure in STRUCTURES.items():
        assert named(structure.name) == SCHEMES["freesurfer"][code]
    assert named("right hippocampus") == Meaning((17,), "right")


def test_drawems_two_maps_are_told_apart_and_its_sides_are_right():
    assert scheme_for("drawem", {1, 2, 3})[2].codes == (3,)
    whole = scheme_for("drawem", {2, 83})
    assert set(whole) == set(range(1, 88))
    left = [*range(1, 18, 2), *range(21, 62, 2), *range(64, 83, 2), 87]  # as Draw-EM's own configuration lists them
    assert [value for value in sorted(whole) if whole[value].side == "left"] == left
    assert [value for value in sorted(whole) if whole[value].codes == (2,)] == [48, *range(51, 83)]


@pytest.mark.parametrize(
    "text",
    [
        "7,Insula, left\n9,Insula, right\n",
        "7,Insula, left,255,0,0\n9,Insula, right,0,0,255\n",
        "value,name,colour\n7,Insula, left,#ff0000\n9,Insula, right,#0000ff\n",
        "7\tInsula\tleft\n9\tInsula\tright\n",
        "7 Insula, left\n9 Insula, right\n",
        '7 255 0 0 1 1 1 "Insula, left"\n9 0 0 255 1 1 1 "Insula, right"\n',
        'No,Label value,Name\n1,7,"Insula, left"\n2,9,"Insula, right"\n',
        "#;ID;Region\n1;7;Insula, left\n2;9;Insula, right\n",
        "Index;Code;Name\n0;7;Insula, left\n1;9;Insula, right\n",
        "name;value\nInsula,\xa0left;7\nInsula, right;9\n",
    ],
)
def test_no_part_of_a_name_is_lost_and_no_row_number_is_a_value(tmp_path, text):
    assert read_names(written(tmp_path, text)) == {7: "Insula, left", 9: "Insula, right"}


def test_a_column_of_hemispheres_gives_a_structure_its_side_and_leaves_a_regions_name_alone(tmp_path):
    table = written(tmp_path, "index\tname\themisphere\n7\tthalamus\tlh\n9\tthalamus\tright\n")
    assert read_scheme(table) == {7: Meaning((10,), "left"), 9: Meaning((10,), "right")}
    assert read_names(table) == {7: "thalamus", 9: "thalamus"}


def test_a_name_may_begin_like_a_comment(tmp_path):
    assert read_names(written(tmp_path, "name,value\n# made in 2024\n#1,7\n#2,9\n")) == {7: "#1", 9: "#2"}


def test_two_columns_that_could_hold_the_values_are_not_guessed_between(tmp_path):
    with pytest.raises(ParameterError, match="'No' or 'Wert' could hold"):
        read_names(written(tmp_path, "No,Wert,Name\n1,7,Insula\n2,9,Cuneus\n"))


def test_rows_that_the_image_does_not_use_stop_nothing(tmp_path):
    table = written(
        tmp_path, "0 Unknown 0 0 0 0\n1 Aorta 1 2 3 0\n1 Vein 1 2 3 0\n3 Left-Cerebral-Cortex 1 2 3 0 (old)\n"
    )
    assert read_meanings(table, {3}) == {1: None, 3: Meaning((3,), "left")}
    with pytest.raises(ParameterError, match="second name"):
        read_meanings(table, {1, 3})


@pytest.mark.parametrize(
    ("name", "code"),
    [("Left-Cerebellum-Cortex", 8), ("Right-Cerebellum-White-Matter", 46), ("Left-Thalamus-Proper*", 10),
     ("Right-Inf-Lat-Vent", 44), ("Left-Accumbens-area", 26), ("Right-VentralDC", 60), ("Left-vessel", 30),
     ("Right-choroid-plexus", 63), ("5th-Ventricle", 72), ("WM-hypointensities", 77), ("Optic-Chiasm", 85),
     ("Left-Cerebral-WM-unmyelinated", 159), ("Right-Cerebral-WM-unmyelinated", 160), ("Vermis", 172), ("Pons", 174),
     ("Left-Cerebral-WM-myelinated", 161), ("Right-Cerebral-WM-myelinated", 162), ("CC_Mid_Anterior", 254),
     ("ctx-rh-insula", 2035), ("wm-lh-bankssts", 3001), ("Brain-Stem", 16), ("3rd-Ventricle", 14)],
)  # fmt: skip
def test_freesurfers_names_mean_what_their_codes_do(name, code):
    assert named(name) == SCHEMES["freesurfer"][code]
