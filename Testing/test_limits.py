"""Past a limit, NeoSeg refuses before it takes the memory."""

import io
import tracemalloc
import zipfile

import nibabel
import pytest
from numpy.lib import format as npy

import neoseg
from NeoSegLib.core import limits
from NeoSegLib.io.label_tables import read_names
from support import bids_dataset


def sparse(file, size):
    with file.open("wb") as opened:
        opened.truncate(size)
    return file


def image(top):
    header = nibabel.Nifti1Header()
    header.set_data_shape((513, 512, 512))
    header["vox_offset"] = 352
    with sparse(top / "a.nii", 352 + 4 * 513 * 512**2).open("rb+") as file:
        file.write(header.binaryblock)
    neoseg.segment(top / "new", t2=top / "a.nii", pma=40)


def participants(top):
    sparse(bids_dataset(top / "in", {"sub-1_T2w": None}, {}) / "participants.tsv", limits.MOST_TABLE_BYTES + 1)
    neoseg.run_cohort(top / "in", top / "out")


def region_names(top):
    read_names(sparse(top / "names.tsv", limits.MOST_TABLE_BYTES + 1))


def preset(top):
    neoseg.read_parameters(sparse(top / "preset.json", limits.MOST_TABLE_BYTES + 1))


def measures(top):
    neoseg.stats(sparse(top / "measures.tsv", limits.MOST_MEASURES_BYTES + 1), top / "out")


def additions(top):
    neoseg.Library(top / "library").add(*[top / "case"] * limits.MOST_ENTRIES)


def library(top):
    for number in range(limits.MOST_ENTRIES):
        (top / f"library/{number}").mkdir()
        (top / f"library/{number}/entry.json").touch()
    neoseg.segment(top / "new", t2=top / "case/T2w.nii.gz", pma=40, library=top / "library")


def archive(top, claimed_bytes=limits.MOST_ARRAY_BYTES + 1):
    npy.write_array_header_1_0(header := io.BytesIO(), {"descr": "|u1", "fortran_order": False, "shape": (10**9,)})
    with zipfile.ZipFile(top / "case/automatic/working.npz", "w") as file:
        file.writestr("structures.npy", header.getvalue())
        file.infolist()[0].file_size = claimed_bytes or len(header.getvalue())
    neoseg.correct(top / "case", undo=1)


def array(top):
    archive(top, claimed_bytes=None)


@pytest.mark.parametrize(
    "excess", [image, participants, region_names, preset, measures, additions, library, archive, array]
)
def test_an_excess_is_refused_in_little_memory(frozen, excess):
    tracemalloc.start()
    try:
        with pytest.raises(neoseg.InputError, match="cut short" if excess is array else "more than the limit"):
            excess(frozen)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
