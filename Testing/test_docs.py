import re
from pathlib import Path

import pytest

import neoseg
from NeoSegLib.algorithms.review import SIGNS
from NeoSegLib.cli.main import main

ROOT = Path(__file__).parent.parent


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def test_the_parameter_reference_is_the_commands_output(capsys):
    main(["parameters"])
    assert capsys.readouterr().out in page("parameters.md")


@pytest.mark.parametrize(
    "command",
    ["segment", "import", "correct", "guide", "joint", "register", "surfaces", "template", "parcellate"]
    + ["bids", "stats", "compare", "demo", "parameters"]
    + [f"library {action}" for action in ("add", "add-population", "list", "remove", "evaluate")],
)
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    flags = set(re.findall(r"--[a-z][\w-]*", capsys.readouterr().out)) - {"--help"}
    assert flags
    pages = "".join(
        page(f"{name}.md") for name in ("commands", "libraries", "longitudinal", "surfaces", "parcels", "cohorts")
    )
    assert flags <= set(re.findall(r"--[a-z][\w-]*", pages))


def test_every_public_name_is_documented():
    assert [name for name in neoseg.__all__ if f"`{name}`" not in page("commands.md")] == []


def test_the_documented_warnings_are_those_that_the_code_raises():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "NeoSeg").rglob("*.py"))
    raised = set(re.findall(r'(?:Finding\(|yield \(?)\s*"([a-z-]+)",', source))
    assert raised == set(re.findall(r"^\| `([a-z-]+)`", page("warnings.md"), re.MULTILINE))


def test_the_documented_review_signs_are_those_of_the_code():
    assert re.findall(r"^\| `([a-z-]+)` \|", page("method.md"), re.MULTILINE) == list(SIGNS)
