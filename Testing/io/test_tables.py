import csv

from NeoSegLib.io.tables import write_table


def test_a_name_never_becomes_a_formula_and_a_number_stays_one(tmp_path):
    write_table(tmp_path / "a.csv", ["name"], [[x] for x in ("=cmd()", " @SUM(1)", "-2+3", "<script>", "-2.5", -2.5)])
    with (tmp_path / "a.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == [
            "'=cmd()",
            "' @SUM(1)",
            "'-2+3",
            "<script>",
            "-2.5",
            "-2.5",
        ]
