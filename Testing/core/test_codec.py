import gc
import json
import weakref
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import pytest

from NeoSegLib.core.codec import NOT_STORED, OMIT_DEFAULT, UNKNOWN_KEYS, DecodeError, decode, encode, stored_as


class Side(StrEnum):
    LEFT = "left"


@dataclass(kw_only=True)
class Base:
    rest: dict[str, Any] = field(default_factory=dict, metadata=UNKNOWN_KEYS)


@dataclass(kw_only=True)
class Point(Base):
    ras: tuple[float, float, float]
    side: Side | None = field(metadata=stored_as("hemisphere"))
    mark: Literal["open", "fine"] = field(default="open", metadata=OMIT_DEFAULT)
    scratch: int = field(default=0, metadata=NOT_STORED)


@dataclass
class Record:
    file: Path
    points: dict[int, list[Point]]


CONTENT = {"file": "a", "points": {"7": [{"ras": [1, 2.5, 3], "hemisphere": "left", "newer": {"x": 1}}]}}


def test_what_was_read_is_written_again_unchanged_with_keys_that_are_not_known():
    record = decode(Record, CONTENT)
    assert record == Record(Path("a"), {7: [Point(ras=(1, 2.5, 3), side=Side.LEFT, rest={"newer": {"x": 1}})]})
    record.points[7][0].scratch = 5
    assert json.dumps(encode(record)) == json.dumps(CONTENT)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"ras": [1, 2]}, "ras"),
        ({"ras": [1, True, 3]}, "ras.1"),
        ({"ras": "123"}, "ras"),
        ({"hemisphere": "up"}, "hemisphere"),
        ({"mark": "gone"}, "mark"),
    ],
)
def test_a_value_of_the_wrong_type_is_refused_with_its_place(change, place):
    with pytest.raises(DecodeError) as refusal:
        decode(Record, CONTENT | {"points": {"7": [CONTENT["points"]["7"][0] | change]}})
    assert refusal.value.place == f"points.7.0.{place}"


def test_a_missing_key_is_refused_unless_its_field_has_a_default():
    with pytest.raises(DecodeError, match="hemisphere is not there"):
        decode(Point, {"ras": [0, 0, 0]})


@pytest.mark.parametrize("side", ["left", None])
def test_reading_one_of_several_kinds_keeps_nothing_of_its_caller_alive(side):
    """A caller holds whole volumes, and the collector of cycles does not know their size."""

    def caller():
        held = Base()
        decode(Point, {"ras": [0, 0, 0], "hemisphere": side})
        return weakref.ref(held)

    gc.disable()
    try:
        assert caller()() is None
    finally:
        gc.enable()
