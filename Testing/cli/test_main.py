import json
import subprocess
import sys

import pytest

from neoseg import Agreement, Evaluation
from NeoSegLib.cli.library import summary
from NeoSegLib.cli.main import main
from NeoSegLib.io.nibabel_formats import write_nifti
from support import QUICK, moved, rigid

# For each of the GROUPS, about 0.01 under what the demo reaches. The newborn's cortex is hardly a voxel thick.
LEAST_DICE = {
    "case": (0.74, 0.85, 0.875, 0.9, 0.92, 0.89, 0.865),
    "later": (0.845, 0.93, 0.9, 0.89, 0.955, 0.93, 0.835),
}
LEAST_DICE_WITH_THE_NETWORK = {
    "case": (0.77, 0.87, 0.87, 0.885, 0.92, 0.855, 0.87),
    "later": (0.845, 0.915, 0.9, 0.875, 0.965, 0.915, 0.865),
}


@pytest.mark.parametrize(
    ("name", "floors", "allowed"),
    [
        ("atlas_demo", LEAST_DICE, set()),
        ("demo", LEAST_DICE_WITH_THE_NETWORK, {"low-expected-dice", "doubtful-later"}),  # its voxels are coarse
    ],
    ids=["atlas", "network"],
)
def test_the_demo_runs_from_end_to_end_and_scores_well(name, floors, allowed, request, capsys):
    demo = request.getfixturevalue(name)
    stdout, stderr = ((demo / name).read_text("utf-8") for name in ("stdout", "stderr"))
    assert stdout.startswith(f"Open the report: {demo / 'case' / 'report.html'}")
    assert "100% Done" in stderr
    assert {line.split()[-1].strip("[]") for line in stderr.splitlines() if "warning" in line.lower()} <= allowed
    for case, truth in (("case", "simulated_truth"), ("later", "simulated_later_truth")):
        assert main(["compare", str(demo / case), str(demo / f"{truth}.nii.gz"), "--json"]) == 0
        found = [row["dice"] for row in json.loads(capsys.readouterr().out).values()]
        assert [dice > least for dice, least in zip(found, floors[case], strict=True)] == [True] * 7, found


def test_a_warning_reaches_the_terminal_the_report_and_the_manifest(t2, tmp_path, capsys):
    write_nifti(tmp_path / "a.nii", moved(t2.image, rigid((0, 0, 180))))
    settings = [f"--set={name}={value}" for name, value in QUICK.items()]
    assert main(["segment", "--t2", str(tmp_path / "a.nii"), "--age", "1d", "-o", str(tmp_path / "c"), *settings]) == 0
    for text in (
        capsys.readouterr().err,
        *((tmp_path / "c" / name).read_text("utf-8") for name in ("report.html", "case.json")),
    ):
        assert "left and right are swapped" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--t2 a.nii", "age: none was given"),
        ("--t2 a.nii --age 6", "not a number with a unit"),
        ("--t2 a.nii --pma 4", "outside the supported range"),
        ("--pma 40", "Give --t2, --t1 or both"),
        ("--t2 b.nii --pma 40", "b.nii: there is no such file"),
        ("--t2 a.nii --pma 40", "a.nii: it is damaged"),
        ("--t2 a.nii --pma 40 --set smoothness", "name=value"),
        ("--t2 a.nii --pma 40 --params p.json", "p.json: it cannot be read"),
        ("--t2 a.nii --pma 40 --threads 0", "threads"),
        ("--t2 a.nii --pma 40 -o .", "holds other files"),
        ("--t2 a.nii --pma 40 -o a.nii", "not a folder"),
        ("--t2 a.nii --pma 40 -o a.nii/case", "cannot be written"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.nii").write_text("not an image")
    assert main(["segment", "-o", "case", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.nii"]


def test_the_demo_refuses_a_folder_that_holds_something_else(tmp_path):
    (tmp_path / "thesis.doc").touch()
    assert main(["demo", str(tmp_path)]) == 2


def test_set_overrides_params(capsys):
    assert main(["parameters", "--json", "--params", "paper", "--set", "smoothness=2"]) == 0
    values = json.loads(capsys.readouterr().out)["values"]
    assert (values["smoothness"], values["thickness_weight"]) == (2, 0.25)


def test_help_loads_no_heavy_package():
    program = "import sys, NeoSegLib.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "scipy", "SimpleITK", "nibabel"} & set(loaded)


def test_an_evaluation_is_summed_up_by_method():
    results = [
        Evaluation(entry, "joint", (), {"cortex": Agreement(dice, 1, 2, 2), "white matter": Agreement(0.9, mm, 2, 2)})
        for entry, dice, mm in (("a", 0.8, 0.25), ("b", 0.9, float("nan")))
    ]
    cells = [cell.strip() for cell in summary(results).splitlines()[-1].strip("|").split("|")]
    assert cells == ["joint", "0.850 (0.071)", "0.900 (0.000)", "-", "-", "-", "0.250"]
