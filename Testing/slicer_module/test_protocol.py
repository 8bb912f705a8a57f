"""The records on the pipe between Slicer and the worker."""

import subprocess
import sys
import typing
from pathlib import Path

import NeoSegLib
from NeoSegLib.worker.handlers.table import HANDLERS
from NeoSegLib.worker.protocol.messages import (
    Install,
    Progressed,
    Request,
    event_line,
    read_event,
    read_request,
    request_line,
)
from NeoSegLib.worker.protocol.segmentation import CaseToShow, MarkPlace


def test_every_request_has_a_handler_that_takes_it_and_returns_its_reply():
    assert set(HANDLERS) == set(Request.__subclasses__()) - {Install}
    for kind, handler in HANDLERS.items():
        hints = typing.get_type_hints(handler)
        assert (hints["request"], hints["return"]) == (kind, kind.reply_type())


def test_no_two_requests_share_a_name():
    assert len({kind.__name__ for kind in Request.__subclasses__()}) == len(Request.__subclasses__())


def test_a_request_arrives_as_it_was_sent():
    request = MarkPlace(CaseToShow("bébé\n1", Path("scratch"), known_run=None), [1.5, -2, 0.1], "fine")
    assert "\n" not in request_line(request)
    assert read_request(request_line(request), HANDLERS) == request
    assert read_request(request_line(request), [Install]) is None


def test_other_text_and_a_line_that_is_cut_short_are_no_events():
    line = event_line(Progressed(0.5, "Working")) + "\n"
    assert [read_event(each) for each in (line, line[:-5], "Greetings\n")] == [Progressed(0.5, "Working"), None, None]


def test_the_protocol_needs_only_the_standard_library():
    modules = ", ".join(f"NeoSegLib.worker.protocol.{name}" for name in ("segmentation", "longitudinal", "parcels"))
    command = [sys.executable, "-S", "-c", f"import {modules}"]
    subprocess.run(command, cwd=Path(NeoSegLib.__file__).parents[1], check=True)
