import pytest

from NeoSegLib.core.errors import ParameterError
from NeoSegLib.io.bids import find_sessions
from support import bids_dataset

CLEAN = "participant_id\tage_weeks\tsex\nsub-01\t2.5\tF\n"
MONTH = 365.25 / 12 / 7


def only(tmp_path, tables):
    ((session,),) = find_sessions(bids_dataset(tmp_path, {"sub-01_T2w": None}, tables))
    return session


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\t", ";").replace(".", ","),
        CLEAN.replace("\t", ",").replace("2.5", '"2,5"'),
        "Our cohort; 2026\n\n" + CLEAN.replace("\n", "\t\n\n"),
        "Participant ID\tAge (Weeks)\tSEX\n1\t 2.5 \tF",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, table):
    session = only(tmp_path, {"participants.tsv": table})
    assert (session.age.pma_weeks, session.covariates, session.fault) == (42.5, {"sex": "F"}, "")


@pytest.mark.parametrize(
    ("columns", "cells", "sidecar", "pma_weeks"),
    [
        ("age", "1.5", '{"age": {"Units": "month"}}', 40 + 1.5 * MONTH),
        ("age", "0.5", '{"Age": {"units": "Years"}}', 40 + 6 * MONTH),
        ("age", "38", '{"age": {"Units": "weeks", "Description": "Post-menstrual age"}}', 38),
        ("age_months\tage", "3\t0.25", "{}", 40 + 3 * MONTH),
        ("age_weeks", "-3", "{}", 37),
        ("age_days\tgestational_age_weeks", "14\t30", "{}", 32),
        ("pma_weeks\tage_weeks", "41.5\t9", "{}", 41.5),
        ("ga_days\tga_weeks\tage_weeks", "3\t30\t26", "{}", 56 + 3 / 7),
        ("pma_weeks\tpma_days", "38\t5", "{}", 38 + 5 / 7),
        ("age_years\tage_months", "1\t18", "{}", 40 + 18 * MONTH),
        ("age_months\tage_days", "2\t49", "{}", 47),
        ("age_months\tcorrected_age_months\tga_weeks", "9\t6\t28", "{}", 40 + 6 * MONTH),
        ("age_weeks\tga_weeks", "26\t28", '{"age_weeks": {"Description": "Corrected for prematurity"}}', 66),
        ("age_weeks\tga_weeks", "26\t28", '{"age_weeks": {"Description": "Not corrected for prematurity"}}', 54),
        ("scan_age", "41", '{"scan_age": {"Units": "weeks"}}', 41),
        ("scan_age_weeks", "26", '{"scan_age_weeks": {"Description": "Weeks since birth"}}', 66),
    ],
)
def test_each_way_to_give_an_age(tmp_path, columns, cells, sidecar, pma_weeks):
    tables = {"participants.tsv": f"participant_id\t{columns}\nsub-01\t{cells}\n", "participants.json": sidecar}
    assert only(tmp_path, tables).age.pma_weeks == pytest.approx(pma_weeks)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("participant_id\tage\nsub-01\t6\n", "participants.tsv: its column 'age' has no unit"),
        ("participant_id\tage_years\nsub-01\t6\n", "sub-01: its age of 353.1 postmenstrual weeks is outside"),
        ("participant_id\tage_weeks\nsub-01\tn/a\n", "no table gives this session's own age"),
        ("participant_id\tage_weeks\nsub-01\ttwo\n", "'two' is not a number"),
        ("participant_id\tscan_age_months\nsub-01\t6\n", "could be postmenstrual or since birth"),
        ("participant_id\tage_years\tage_months\nsub-01\t1\t6\n", "two different ages"),
        ("participant_id\tage_months\tga_weeks\nsub-01\t9\t-9\n", "a birth at -9 weeks"),
        (CLEAN + "sub-01\t4\tF\n", "two different rows for sub-01"),
    ],
)
def test_an_age_that_is_not_sure_is_refused_by_name(tmp_path, table, cause):
    assert cause in only(tmp_path, {"participants.tsv": table}).fault


def test_a_description_that_names_two_kinds_of_age_is_refused(tmp_path):
    sidecar = '{"age_weeks": {"Description": "Chronological age; add the gestation for the postmenstrual age"}}'
    fault = only(tmp_path, {"participants.tsv": CLEAN, "participants.json": sidecar}).fault
    assert "both postmenstrual and postnatal" in fault


def test_each_session_has_its_own_age_and_the_last_run(tmp_path):
    names = [
        "ses-b_run-2_T2w",
        "ses-b_run-10_T2w",
        "ses-b_run-11_part-phase_T2w",
        "ses-a_T1w",
        "ses-a_T2w",
        "ses-c_T1w",
    ]
    tables = {
        "participants.tsv": CLEAN,
        "sub-01/sub-01_sessions.tsv": "session_id\tage_months\nses-a\t12\nses-b\t6\n",
        "sub-01/ses-b/sub-01_ses-b_scans.tsv": "filename\tage\nanat/sub-01_ses-b_run-10_T2w.nii.gz\t3.5\n",
        "scans.json": '{"age": {"Units": "days"}}',
    }
    root = bids_dataset(tmp_path, dict.fromkeys([*(f"sub-01_{name}" for name in names), "sub-02_T1w"]), tables)
    ((ageless, first, second),) = find_sessions(root, ["01"])
    assert (first.age.pma_weeks, first.scans["T2"].name) == (40.5, "sub-01_ses-b_run-10_T2w.nii.gz")
    assert (second.age.months, sorted(second.scans)) == (pytest.approx(12), ["T1", "T2"])
    assert "own age" in ageless.fault  # the child's one age cannot be that of three sessions
    with pytest.raises(ParameterError, match="no participant sub-03"):
        find_sessions(root, ["03"])
