"""interface.txt lists all that programs may rely on. Add a line for what is new; never change or remove one."""

import argparse
import dataclasses
import inspect
from pathlib import Path

import neoseg
from NeoSegLib.cli.arguments import build_parser
from NeoSegLib.core.parameters import PRESETS, Parameters


def calls(name, function):
    yield f"{name}()"
    for place, each in enumerate(x for x in inspect.signature(function).parameters.values() if x.name != "self"):
        way = {each.KEYWORD_ONLY: "by name", each.VAR_POSITIONAL: "any number"}.get(each.kind, f"at {place}")
        yield f"{name}({each.name}) {way}, {'required' if each.default is each.empty else f'default {each.default!r}'}"


def python():
    for name, thing in ((f"neoseg.{name}", getattr(neoseg, name)) for name in neoseg.__all__):
        if not inspect.isclass(thing):
            yield from calls(name, thing)
            continue
        yield f"{name} is a {thing.__base__.__name__}"
        if dataclasses.is_dataclass(thing):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing))
            continue
        for member, value in vars(thing).items():
            if member == "__init__" or not member.startswith("_"):
                yield from calls(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def command_line(parser):
    for place, action in enumerate(x for x in parser._actions if not x.option_strings):
        if isinstance(action, argparse._SubParsersAction):
            yield from (line for own in action.choices.values() for line in command_line(own))
        else:
            yield from (f"{parser.prog} <{place}> {x}" for x in action.choices or [f"takes {action.nargs or 1}"])
    for action in parser._actions:
        for flag in sorted(set(action.option_strings) - {"-h", "--help"}):
            count = 1 if action.nargs is None else action.nargs
            yield f"{parser.prog} {flag} takes {count}{', required' * action.required}"
            yield from (f"{parser.prog} {flag} {choice}" for choice in action.choices or ())


def interface():
    settings = [f"--set {name}" for name in Parameters().values()] + [f"--params {name}" for name in PRESETS]
    return [*python(), *command_line(build_parser()), *settings]


def test_no_promise_is_broken_and_none_is_made_by_accident():
    promised, present = set(Path(__file__).with_name("interface.txt").read_text("utf-8").splitlines()), set(interface())
    assert {"broken": promised - present, "new": present - promised} == {"broken": set(), "new": set()}
