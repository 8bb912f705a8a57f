"""A cohort's worklist and maps."""

from pathlib import Path

import slicer

import neoseg
from slicer_support import click, column
from support import PATCH


def test_the_worklist_steps_through_the_cases_and_records_each_review(desktop, cohort):
    ui = desktop.ui
    ui.worklistSection.collapsed = False
    click(desktop, ui.worklistButton, cohort.parent)
    assert "has no worklist" in ui.messagesLabel.text
    click(desktop, ui.worklistButton, cohort)
    first, second = column(ui.worklistTable, 1)[:2]
    click(desktop, ui.nextCaseButton)
    click(desktop, ui.reviewedNextButton)
    assert (first[:5], Path(desktop.state.case.folder).name) == ("sub-7", second)
    assert [neoseg.Case(cohort / "cases" / name).reviewed for name in (first, second)] == [True, False]
    click(desktop, ui.worklistButton, cohort / "group")
    assert (column(ui.worklistTable, 3)[:2], ui.worklistLabel.text) == (["yes", ""], "1 of 24 reviewed")


def test_the_worklist_shows_the_expected_dice(desktop, estimated_cohort):
    desktop.ui.worklistSection.collapsed = False
    click(desktop, desktop.ui.worklistButton, estimated_cohort)
    assert column(desktop.ui.worklistTable, 4) == ["0.70", "0.87", "n/a"]
    assert desktop.ui.worklistDiceLabel.visible


def test_the_maps_are_shown_with_their_values_under_the_pointer(desktop, cohort, tmp_path):
    neoseg.stats(cohort, tmp_path / "stats", group="group", vertices=["thickness"], permutations=100)
    desktop.select("NeoSurfaceParcel")
    ui = desktop.widget.ui
    ui.mapsSection.collapsed = False
    click(desktop, ui.mapsButton, tmp_path / "stats")
    ui.mapBox.currentText = "thickness group==B() effect"
    model = desktop.widget.logic.state.node("surfaces")
    assert 0.4 < slicer.util.arrayFromModelPointData(model, "Values")[PATCH].mean() < 0.55
    desktop.world.crosshair.SetCursorPositionRAS(slicer.util.arrayFromModelPoints(model)[PATCH][0].tolist())
    assert ui.pointerLabel.text.startswith("effect 0.")
    click(desktop, ui.closeMapsButton)
    assert desktop.widget.logic.state.node("surfaces") is None
