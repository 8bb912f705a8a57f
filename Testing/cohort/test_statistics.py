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
