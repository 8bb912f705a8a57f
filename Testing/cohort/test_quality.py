"""The expected Dice in a cohort's table, page and worklist."""

import json

from NeoSegLib.cohort.measures import read_measures
from NeoSegLib.io.sheets import read_sheet
from support import EXPECTED_DICE


def test_the_lowest_expected_dice_is_reviewed_first(estimated_cohort):
    cases = json.loads((estimated_cohort / "group/worklist.json").read_bytes())["cases"]
    assert [(x["name"], x["expected_dice"]) for x in cases] == [("sub-3", 0.7), ("sub-1", 0.871), ("sub-2", None)]
    page = (estimated_cohort / "group/group.html").read_text("utf-8")
    assert all(words in page for words in (">0.70<", ">n/a<", "learned from simulated scans"))


def test_the_page_warns_of_cases_with_different_priors(estimated_cohort):
    assert "(network: 2, built-in: 1)" in (estimated_cohort / "group/group.html").read_text("utf-8")


def test_the_table_has_the_expected_dice_and_the_statistics_leave_it_out(estimated_cohort):
    file = estimated_cohort / "group/measures.tsv"
    rows = [x for x in read_sheet(file, ["participant_id"]) if x["measure"] == "expected_dice"]
    assert {x["region"]: float(x["value"]) for x in rows if x["participant_id"] == "sub-1"} == EXPECTED_DICE
    assert {(x["participant_id"], x["kind"]) for x in rows} == {(f"sub-{n}", "initial_labels") for n in (1, 3)}
    assert {name[3] for name in read_measures(file).names} == {"volume_ml", "length_mm", "area_mm2", "ratio"}
