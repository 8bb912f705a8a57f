"""Signatures, the authors of edits, lengths that were set by hand, and what a case is told of its child."""

import csv
import json
import shutil

import numpy as np
import pytest
from pypdf import PdfReader

import neoseg
from NeoSegLib.case.store import open_manifest
from NeoSegLib.cli.main import main
from NeoSegLib.core.signing import content_sha256
from NeoSegLib.io.nibabel_formats import write_nifti
from NeoSegLib.stages.sign import sign_as_seen
from support import QUICK, change_json, contents, middle_of, structures_of

ENDS = [[-20.0, 0.0, 10.0], [10.0, 40.0, 10.0]]


def page_of(folder):
    return (folder / "report.html").read_text("utf-8")


def rows_of(file):
    with file.open(encoding="utf-8", newline="") as lines:
        return {row["name"]: row for row in csv.DictReader(lines)}


def click(folder, **more):
    labels = structures_of(folder)
    return neoseg.mark(folder, at=middle_of(labels.with_data(labels.data == 4)), label="cyst", **more)


def test_a_signature_is_recorded_and_shown_with_the_history(copy, monkeypatch):
    monkeypatch.setenv("NEOSEG_AUTHOR", "Иванова")
    click(copy)
    neoseg.set_length(copy, name="biparietal_width", ends_ras=ENDS, by="Żółć")
    assert not neoseg.Case(copy).signed
    assert main(["sign", str(copy), "--by", "<i>Ann</i>", "--comment", "=1+1 & more"]) == 0
    case, page = neoseg.Case(copy), page_of(copy)
    (signature,) = case.signatures
    assert (case.signed, signature.by, signature.sha256) == (True, "<i>Ann</i>", content_sha256(open_manifest(copy)))
    assert page.index(">Иванова<") < page.index(">Żółć<") < page.index("=1+1 &amp; more")
    assert "<i>Ann" not in page
    pages = [page.extract_text() for page in PdfReader(copy / "report.pdf").pages]
    assert all("not a medical device" in text for text in pages)
    for text in ("Signed by <i>Ann</i>", "=1+1 & more", "Иванова", "Żółć", "Can I trust this?", "Where should I look?"):
        assert text in "".join(pages[:2])
    assert json.loads((copy / "case.json").read_bytes())["format_version"] == 2


@pytest.mark.parametrize(
    "change",
    [
        click,
        lambda folder: neoseg.correct(folder, undo=click(folder).edit),
        lambda folder: neoseg.set_length(folder, name="left_atrial_width", ends_ras=ENDS),
        lambda folder: neoseg.write_report(folder, sex="m"),
    ],
    ids=["a click", "a click that is undone", "a length", "the sex"],
)
def test_any_later_change_shows_until_the_case_is_signed_again(copy, change):
    neoseg.sign(copy, by="Ann")
    change(copy)
    assert not neoseg.Case(copy).signed
    assert "Changed since signing by Ann" in page_of(copy)
    assert not (copy / "report.pdf").exists() or "Changed since" in PdfReader(copy / "report.pdf").metadata.subject
    assert neoseg.sign(copy, by="Bo").signed
    assert [each.by for each in neoseg.Case(copy).signatures] == ["Ann", "Bo"]


def test_a_signature_survives_moving_the_case_but_not_saving_over_its_labels(copy):
    neoseg.sign(copy, by="Ann")
    moved = shutil.move(copy, copy.with_name("moved"))
    assert neoseg.write_report(moved).signed
    labels = structures_of(moved)
    write_nifti(moved / "structures.nii.gz", labels.with_data(labels.data * (labels.data != 4)))
    assert not neoseg.Case(moved).signed
    before = contents(moved)
    with pytest.raises(neoseg.CaseError, match="changed by another program"):
        neoseg.sign(moved, by="Ann")
    assert contents(moved) == before


def test_what_was_not_seen_is_not_signed(copy):
    seen = content_sha256(open_manifest(copy))
    neoseg.set_length(copy, name="biparietal_width", ends_ras=ENDS)
    with pytest.raises(neoseg.ParameterError, match="changed since it was shown"):
        sign_as_seen(copy, "Ann", "", seen)


def test_a_length_that_was_set_is_held_through_a_new_run_and_can_be_undone(copy, t2_file):
    measured = neoseg.Case(copy).lengths
    assert main(["correct", str(copy), "--length", "frontal_horn_width", "--ends", *map(str, np.ravel(ENDS))]) == 0
    case = neoseg.segment(copy, t2=t2_file, pma=40, parameters=QUICK)
    rows = rows_of(copy / "lengths.csv")
    assert [float(rows["frontal_horn_width"][x]) for x in ("mm", "r1", "a2")] == [50, -20, 40]
    ratio = (50 + measured["occipital_horn_width"].value) / (2 * measured["cerebral_width"].value)
    assert case.lengths["fronto_occipital_horn_ratio"].value == pytest.approx(ratio, abs=0.001)
    assert neoseg.correct(copy, undo=1).case.lengths == measured


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sign", "--by", " "], "empty"),
        (["sign", "--by", "A", "--comment", "x" * 5000], "5000 characters"),
        (["report", "--sex", "x"], "not known"),
        (["report", "--birth-weeks", "43"], "before this scan"),
        (["report", "--norms", __file__], "holds no norms"),
        (["correct", "--length", "height", "--ends", *"000111"], "height"),
        (["correct", "--length", "cerebral_width", "--ends", *"00011", "900"], "far outside"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(copy, arguments, cause, capsys):
    before = contents(copy)
    assert main([arguments[0], str(copy), *arguments[1:]]) == 2
    assert cause in capsys.readouterr().err
    assert contents(copy) == before


def change_run(folder, pma_weeks=40, warnings=()):
    def change(manifest):
        manifest["age"]["pma_weeks"] = pma_weeks
        manifest["stages"]["segment"]["warnings"] = [{"code": code, "message": "."} for code in warnings]

    change_json(folder / "case.json", change)
    return folder


def test_the_centiles_follow_the_sex_and_the_charts_show_an_earlier_scan(copy, guided):
    change_run(copy)
    girl, boy = (neoseg.write_report(copy, sex=sex).centiles["Total tissue"] for sex in ("F", "male"))
    assert girl.z > boy.z + 0.3
    assert float(rows_of(copy / "centiles.csv")["Total tissue"]["z"]) == boy.z
    assert boy.volume_ml == pytest.approx(neoseg.Case(copy).volumes_ml["Brain tissue"], abs=0.01)
    assert page_of(copy).count("Dimitrova et al. 2021") > 4
    earlier = change_run(guided[0], 30)
    with pytest.raises(neoseg.CaseError):
        neoseg.write_report(copy, earlier=[earlier])  # it is another child's
    change_json(earlier / "case.json", lambda manifest: manifest.update(subject=neoseg.Case(copy).subject))
    assert '"middle">30<' not in page_of(copy)
    neoseg.write_report(copy, earlier=[earlier], birth_weeks="28+3")
    assert '"middle">30<' in page_of(copy)
    assert "born at 28.4 weeks" in page_of(copy)


@pytest.mark.parametrize(
    ("run", "reason"),
    [({"pma_weeks": 33}, "cover only 37 to 44"), ({"warnings": ["low-expected-dice"]}, "expected Dice is too low")],
)
def test_no_centile_is_shown_where_it_would_be_unsound(copy, run, reason):
    neoseg.write_report(change_run(copy, **run))
    for row in rows_of(copy / "centiles.csv").values():
        assert row["z"] == row["centile"] in ("", "n/a")
        assert reason in row["note"]
    assert reason in page_of(copy)
    assert "Growth charts" not in page_of(copy)
    assert ("has not been measured on real scans at this age" in page_of(copy)) == ("pma_weeks" in run)


def test_a_released_case_gains_its_measures_with_the_same_labels(frozen):
    before = structures_of(frozen / "case").data
    assert "biparietal_width" in neoseg.sign(frozen / "case", by="Ann").lengths
    assert np.array_equal(structures_of(frozen / "case").data, before)
