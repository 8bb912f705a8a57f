import pytest

from NeoSegLib.cohort.model import model_of
from NeoSegLib.core.errors import ParameterError
from NeoSegLib.io.sheets import number_in, read_sheet


@pytest.mark.parametrize(
    ("cell", "value"),
    [("3,25", 3.25), ("3.250", 3.25), ("0,250", 0.25), ("3\xa0250", 3250), ("3'250.5", 3250.5), ("-1,234.5", -1234.5),
     ("1.234,5", 1234.5), ("1,234,567", 1234567), ("1,234,5", None), ("3 25", None), ("inf", None)],
)  # fmt: skip
def test_a_number_is_read_as_it_was_meant(cell, value):
    assert number_in(cell) == value


def weights(*cells):
    rows = [{"participant_id": str(n), "pma_weeks": str(40 + n * n), "weight": x} for n, x in enumerate(cells * 2)]
    return model_of(rows, None, ["weight"], "linear", False).design.matrix[: len(cells), -1].tolist()


@pytest.mark.parametrize("mark", ",.")
def test_a_mark_that_could_be_one_of_thousands_is_not_guessed(mark):
    with pytest.raises(ParameterError, match=f"weight: in '3{mark}250', the mark could be"):
        weights(f"3{mark}250", "980", f"2{mark}100")
    assert weights(f"3{mark}250", f"0{mark}980", "2") == [3.25, 0.98, 2]


def test_weeks_and_days_are_numbers_not_groups():
    assert weights("28+3", "30w0d", "41") == [28 + 3 / 7, 30, 41]


@pytest.mark.parametrize(
    ("text", "sites"),
    [
        ("site,id\n#2,a\n# 3,b\n# a comment\n# another, with, commas\nx,c\n", ["#2", "# 3", "x"]),
        ('id\tsite\na\t"big\nb\tx\nc\t"small\n', ['"big', "x", '"small']),
        ('id\tsite\na\t"\nb\t"\nc\tx\n', ['"', '"', "x"]),
        ('id,site\na,"two\nlines"\nb,"x, y"\nc,z\u200b\n', ["two\nlines", "x, y", "z"]),
    ],
)
def test_no_row_is_taken_for_a_comment_or_swallowed_by_a_quote(tmp_path, text, sites):
    (tmp_path / "table").write_text(text, "utf-8")
    assert [(row["id"], row["site"]) for row in read_sheet(tmp_path / "table", ["id"])] == [
        *zip("abc", sites, strict=True)
    ]
