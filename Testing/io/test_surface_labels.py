import struct

import pytest

from NeoSegLib.io.surface_labels import read_surface_labels


def annot(colours, table):
    """In FreeSurfer's second format. ``table`` maps numbers to a name and a red value."""

    def text(name):
        return struct.pack(">i", len(name) + 1) + name.encode() + b"\0"

    vertices = b"".join(struct.pack(">2i", *pair) for pair in enumerate(colours))
    rows = b"".join(
        struct.pack(">i", n) + text(name) + struct.pack(">4i", red, 0, 0, 0) for n, (name, red) in table.items()
    )
    header = struct.pack(">3i", 1, -2, max(table) + 1) + text("table") + struct.pack(">i", len(table))
    return struct.pack(">i", len(colours)) + vertices + header + rows


@pytest.mark.parametrize("unknown", [0, 25])
@pytest.mark.parametrize("numbers", [(0, 1, 2), (0, 1022, 1024)])
def test_an_annotation_may_skip_numbers_and_have_a_black_unknown(tmp_path, numbers, unknown):
    table = dict(zip(numbers, [("Unknown", unknown), ("postcentral", 220), ("precentral", 60)], strict=True))
    (file := tmp_path / "lh.aparc.annot").write_bytes(annot([60, unknown, 220, 61], table))
    labels = read_surface_labels(file)
    names = {region.value: region.name for region in labels.regions}
    assert [names.get(value) for value in labels.values] == ["precentral", "Unknown", "postcentral", None]
