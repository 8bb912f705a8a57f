import pytest

from NeoSegLib.core.errors import ParameterError
from NeoSegLib.core.parameters import Parameters
from NeoSegLib.io.parameter_files import as_json, read_parameters

VERSION_1 = '{"format": "neoseg-parameters", "format_version": 1, "values": {"smoothness": 0.9}}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_format_1_is_read_however_windows_saved_it(tmp_path, encoding):
    (tmp_path / "p.json").write_text(VERSION_1, encoding)
    assert read_parameters(tmp_path / "p.json") == {"smoothness": 0.9}


def test_what_is_written_is_read_back(tmp_path):
    chosen = Parameters().updated({"iterations": 5, "csf_bias": -1})
    (tmp_path / "p.json").write_text(as_json(chosen))
    assert Parameters().updated(read_parameters(tmp_path / "p.json")) == chosen


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "not JSON"), ("[1]", "not a NeoSeg"), (VERSION_1.replace(": 1,", ": 2,"), "Upgrade"),
     (VERSION_1.replace(": 1,", ': "1",'), "should be the number 1"),
     (VERSION_1.replace("0.9", "90"), "smoothness: 90"),
     (VERSION_1.replace("0.9", '0.9, "smoothness": 2'), "smoothness.* twice")],
)  # fmt: skip
def test_a_bad_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(ParameterError, match=f"p.json.*{cause}"):
        read_parameters(tmp_path / "p.json")


@pytest.mark.parametrize("prior", ["network", "atlas"])
def test_a_written_file_names_its_prior_so_that_no_release_assumes_its_own(tmp_path, prior):
    (tmp_path / "p.json").write_text(as_json(Parameters().updated({"prior": prior})))
    assert read_parameters(tmp_path / "p.json")["prior"] == prior
