"""Typed records to and from JSON. It serves the case, the worker's messages and the scene, and needs no package.

A record is a dataclass. Its fields may be numbers, text, paths, enums, other records, and lists, tuples and dicts of
these, or None. Reading checks every type, so that a damaged file fails at once, with the place of its fault.
"""

import dataclasses
import types
import typing
from collections import abc
from enum import Enum
from functools import cache
from pathlib import Path, PurePath
from typing import Any, TypeVar

Record = TypeVar("Record")

NOT_STORED = {"stored": False}
"""As a field's metadata: the field is never written, and has its default when it is read."""
OMIT_DEFAULT = {"omit_default": True}
"""As a field's metadata: the field is written only when it differs from its default."""
UNKNOWN_KEYS = {"unknown_keys": True}
"""As the metadata of a dict: it keeps the keys that the record has no field for, so that a later release's survive."""


def stored_as(key: str) -> dict[str, str]:
    """As a field's metadata: the field has this key in JSON."""
    return {"key": key}


class DecodeError(ValueError):
    """The JSON does not fit the record. ``place`` is the path of keys to the fault, such as ``stages.segment``."""

    def __init__(self, place: str, expected: str) -> None:
        super().__init__(f"{place or 'it'} is not {expected}")
        self.place = place


def encode(value: Any) -> Any:
    """Turn a record, or any value that a record may hold, into what ``json.dumps`` takes."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        content: dict[str, Any] = {}
        for field in dataclasses.fields(value):
            own = getattr(value, field.name)
            if field.metadata.get("unknown_keys"):
                content |= own
            elif field.metadata.get("stored", True) and not (
                field.metadata.get("omit_default") and own == _default(field)
            ):
                content[field.metadata.get("key", field.name)] = encode(own)
        return content
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, abc.Mapping):
        return {encode(key): encode(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [encode(own) for own in value]
    return str(value) if isinstance(value, PurePath) else value


def decode(kind: type[Record], content: Any) -> Record:
    """Make a record, or a list or dict of records, from what ``json.loads`` gave. Raises ``DecodeError``."""
    return typing.cast(Record, _decoded(kind, content, ""))


def _decoded(kind: Any, content: Any, place: str) -> Any:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if kind in (Any, object):
        return content
    if origin in (types.UnionType, typing.Union):
        return _one_of(members, content, place)
    if origin is typing.Literal:
        return _checked(content, content in members, place, " or ".join(map(repr, members)))
    if origin in (dict, abc.Mapping):
        items = _checked(content, isinstance(content, dict), place, "an object").items()
        return {_key(members[0], key, place): _decoded(members[1], own, _within(place, key)) for key, own in items}
    if origin in (list, tuple, abc.Sequence):
        return _sequence(origin, members, content, place)
    if dataclasses.is_dataclass(kind):
        return _record(kind, _checked(content, isinstance(content, dict), place, "an object"), place)
    if issubclass(kind, Enum):
        return kind(_checked(content, content in [x.value for x in kind], place, f"a known {kind.__name__}"))
    if issubclass(kind, PurePath):
        return Path(_checked(content, isinstance(content, str), place, "a path"))
    # A whole number stays one, so that what was read is written again unchanged.
    allowed = (int, float) if kind is float else (kind,)
    return _checked(content, type(content) in allowed, place, f"of the type {kind.__name__}")


def _record(kind: Any, content: dict[str, Any], place: str) -> Any:
    values, rest = {}, dict(content)
    for field, hint in _fields(kind):
        key = field.metadata.get("key", field.name)
        if field.metadata.get("unknown_keys"):
            values[field.name] = rest
        elif key in rest and field.metadata.get("stored", True):
            values[field.name] = _decoded(hint, rest.pop(key), _within(place, key))
        elif _default(field) is dataclasses.MISSING:
            raise DecodeError(_within(place, key), "there")
    return kind(**values)


def _sequence(origin: Any, members: tuple[Any, ...], content: Any, place: str) -> Any:
    _checked(content, isinstance(content, list | tuple), place, "a list")
    kinds = members if origin is tuple and Ellipsis not in members else members[:1] * len(content)
    _checked(content, len(kinds) == len(content), place, f"a list of {len(kinds)}")
    values = [_decoded(own, content[n], _within(place, n)) for n, own in enumerate(kinds)]
    return tuple(values) if origin is tuple else values


def _one_of(kinds: tuple[Any, ...], content: Any, place: str) -> Any:
    """The first kind that fits. If none does, the fault that lies deepest is the one to report."""
    faults = []
    for kind in kinds:
        try:
            return _decoded(kind, content, place)
        except DecodeError as fault:
            faults.append(fault)
    raise max(faults, key=lambda fault: len(fault.place))


def _key(kind: Any, key: Any, place: str) -> Any:
    """JSON has only text for keys."""
    return int(key) if kind is int and str(key).lstrip("-").isdecimal() else _decoded(kind, key, _within(place, key))


def _checked(content: Any, fits: bool, place: str, expected: str) -> Any:
    if not fits:
        raise DecodeError(place, expected)
    return content


def _within(place: str, key: object) -> str:
    return f"{place}.{key}" if place else str(key)


def _default(field: "dataclasses.Field[Any]") -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


@cache
def _fields(kind: Any) -> "list[tuple[dataclasses.Field[Any], Any]]":
    hints = typing.get_type_hints(kind)
    return [(field, hints[field.name]) for field in dataclasses.fields(kind) if field.init]
