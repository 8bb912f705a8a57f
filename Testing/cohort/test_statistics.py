import csv
import json

import nibabel
import numpy as np
import pytest

import neoseg
from NeoSegLib.cli.main import main
from support import PATCH


def rows_of(file):
    with file.open(encoding="utf-8") as opened:
        return list(csv.DictReader(opened, delimiter="\t"))


def test_the_outlier_leads_the_worklist_and_names_stay_text(cohort):
    cases = json.loads((cohort / "group/worklist.json").read_bytes())["cases"]
    assert {case["name"] for case in cases[:2]} == {"sub-7_ses-1", "sub-7_ses-2"}
    assert "outlier in brain tissue (-" in cases[0]["reasons"][-1]
    assert {row["group"] for row in rows_of(cohort / "group/measures.tsv")} == {"<i>A", "'=B()"}


def test_the_planted_effects_are_found_in_regions_and_vertices(cohort, tmp_path):
    assert (
        main(["stats", str(cohort), "-o", str(tmp_path / "stats"), "--group", "Group", "--vertices", "thickness"]) == 0
    )
    rows = [x for x in rows_of(tmp_path / "stats/regions.tsv") if (x["kind"], x["term"]) == ("structure", "group==B()")]
    assert [x["region"] for x in rows if x["p_max"] != "n/a" and float(x["p_max"]) < 0.05] == ["Left thalamus"]
    left, right = (
        nibabel.load(tmp_path / f"stats/{x}.thickness_group_B_q_fdr.shape.gii").agg_data() < 0.05 for x in ("lh", "rh")
    )
    assert (left[PATCH].mean() > 0.95, left[~PATCH].mean() < 0.03, right.mean() < 0.01) == (True, True, True)
    assert "<i>A" not in (tmp_path / "stats/stats.html").read_text("utf-8")


@pytest.fixture
def table(tmp_path):
    rng, lines = np.random.default_rng(0), ["participant_id;session_id;pma_weeks;region;measure;value;site;weight"]
    for child, level in enumerate(rng.normal(100, 5, 20)):
        for weeks in (40, 66, 92):
            value = level + (2 + child % 2) * (weeks - 40) / 4.348 + rng.normal()
            lines.append(
                f"sub-{child};ses-{weeks};{weeks};=x;volume_ml;{value:.3f};{'ab'[child % 2]};{child}".replace(".", ",")
            )
    (tmp_path / "table.csv").write_text("\n".join(lines), "utf-16")
    return tmp_path / "table.csv"


def test_a_spreadsheets_table_gives_each_groups_rate_of_growth(table, tmp_path):
    (tmp_path / "more.csv").write_text("participant_id,Birth weight\n" + "".join(f"{n},{n % 7}\n" for n in range(19)))
    given = {"group": "site", "interaction": True, "covariates": ["birth weight"], "table": tmp_path / "more.csv"}
    done = neoseg.stats(table, tmp_path / "stats", **given)
    rows = {row["term"]: row for row in rows_of(done.table)}
    assert [float(rows[term]["effect"]) for term in ("age", "age x site=b")] == pytest.approx([2, 1], abs=0.15)
    assert (rows["age"]["region"], rows["age"]["scans"], [x.code for x in done.warnings]) == (
        "'=x",
        "57",
        ["sessions-left-out"],
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--group", "sight"], "there is no such column. Use one of"),
        (["--group", "site", "--covariates", "participant_id"], "cannot tell these terms apart"),
        (["--interaction"], "Give --group"),
        (["--vertices", "thickness"], "a table has none"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(table, tmp_path, flags, cause, capsys):
    assert main(["stats", str(table), "-o", str(tmp_path / "stats"), *flags]) == 2
    assert (cause in capsys.readouterr().err, (tmp_path / "stats").exists()) == (True, False)


def rewritten(table, change):
    header, *lines = table.read_text("utf-16").splitlines()
    table.with_name("changed.csv").write_text("\n".join([header, *map(change, range(len(lines)), lines)]), "utf-8")
    return table.with_name("changed.csv")


@pytest.mark.parametrize(
    ("change", "warnings"),
    [
        (lambda n, line: line.replace("sub-", ("Sub-0", "sub_", "")[n % 3]), ["spellings-joined"]),
        (lambda n, line: line.replace("volume_ml", ("volume_ml", "Volume\xa0ml")[n % 2]), ["spellings-joined"]),
        (lambda n, line: line.replace(";=x;", (";=x;", ";=x\xa0;", ";\u200b=x;")[n % 3]), []),
        (lambda n, line: line.replace(";b;", (";b;", ";b\xa0;")[n % 2]), []),
        (lambda n, line: line.replace(";40;", ";40+0;"), []),
        (lambda n, line: f"#{line[4:]}", []),
    ],
)
def test_names_that_a_person_reads_as_one_give_the_same_statistics(table, tmp_path, change, warnings):
    clean = neoseg.stats(table, tmp_path / "clean", group="site", permutations=0)
    done = neoseg.stats(rewritten(table, change), tmp_path / "changed", group="site", permutations=0)
    assert (rows_of(done.table), [x.code for x in done.warnings]) == (rows_of(clean.table), warnings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda n, line: f"{line}\nS{line[1:]}", "stands twice .*'sub-0' and 'Sub-0'"),
        (lambda n, line: f"{line}\n{line.replace('=x', 'y').replace(';a;', ';b;')}", "sub-18 ses-92 differ in site"),
        (lambda n, line: "#" * (n == 4) + line, "#sub-1 may or may not be meant to count"),
    ],
)
def test_rows_that_contradict_each_other_are_refused(table, tmp_path, change, cause):
    with pytest.raises(neoseg.ParameterError, match=cause):
        neoseg.stats(rewritten(table, change), tmp_path / "stats", group="site")


def test_a_table_that_matches_no_child_is_refused_and_its_stray_rows_are_named(table, tmp_path):
    more, given = tmp_path / "more.csv", {"group": "site", "permutations": 0}
    more.write_text("participant_id,site\nP1,a\nP2,b\n")
    with pytest.raises(neoseg.ParameterError, match="matches no ID of the cohort: it has P1, P2"):
        neoseg.stats(table, tmp_path / "stats", table=more, **given)
    more.write_text("site,participant_id\n#2,SUB-01\nb,P2\n")
    done = neoseg.stats(table, tmp_path / "stats", table=more, **given)
    assert "were not used: P2." in done.warnings[0].message
    assert {row["term"] for row in rows_of(done.table)} == {"intercept", "age", "site=a", "site=b"}
