import ast
import pickle
from pathlib import Path
from string import Formatter

import neoseg
from NeoSegLib.core import wording
from NeoSegLib.core.errors import Remedy, with_source


def test_each_coded_advice_has_a_wording_and_is_given_the_facts_that_it_names():
    tables, used = {"Remedy": wording.REMEDIES, "worded_finding": wording.WARNINGS}, set()
    trees = (ast.parse(file.read_bytes()) for file in Path(wording.__file__).parents[1].rglob("*.py"))
    for call in (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)):
        if getattr(call.func, "id", "") in tables and isinstance(call.args[0], ast.Constant):
            named = {name for _, name, _, _ in Formatter().parse(tables[call.func.id][call.args[0].value]) if name}
            assert named <= {keyword.arg for keyword in call.keywords}, call.args[0].value
            used.add(call.args[0].value)
    assert wording.REMEDIES.keys() <= used


def test_an_error_keeps_its_code_and_facts_with_another_source_and_in_another_process():
    error = with_source(neoseg.CaseError("edit", "it is damaged", Remedy("damaged-edit", number=3)), "edits/3.nii.gz")
    for each in (error, pickle.loads(pickle.dumps(error))):
        assert (type(each), each.code, each.facts) == (neoseg.CaseError, "damaged-edit", {"number": "3"})
        assert str(each).startswith("edits/3.nii.gz: it is damaged. Restore")
        assert each.remedy.endswith("--undo 3'")
    assert neoseg.ImageError("a", "b", "Do this").code == "image"
