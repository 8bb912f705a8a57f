"""Typed records to and from JSON. It serves the case, the worker's messages and the scene, and needs no package.

A record is a dataclass. Its fields may be numbers, text, paths, enums, other records, and lists, tuples and dicts of
these, or None. Reading checks every type, so that a damaged file fails at once, with the place of its fault.
"""

import dataclasses
import inspect
import types
import typing
from collections import abc
from enum import Enum
from functools import cache, partial
from pathlib import Path, PurePath
from typing import Any, TypeVar

Record = TypeVar("Record")
Decoder = abc.Callable[[Any], Any]

NOT_STORED = {"stored": False}
"""As a field's metadata: the field is never written, and has its default when it is read."""
OMIT_DEFAULT = {"omit_default": True}
"""As a field's metadata: the field is written only when it differs from its default."""
UNKNOWN_KEYS = {"unknown_keys": True}
"""As the metadata of a dict: it keeps the keys that the record has no field for, so that a later release's survive."""


def stored_as(key: str) -> dict[str, str]:
    """Return the metadata for a field that is stored in JSON under another ``key`` than its name."""
    return {"key": key}


class DecodeError(ValueError):
    """The JSON does not fit the record."""

    def __init__(self, expected: str) -> None:
        super().__init__(expected)
        self.expected = expected
        self.keys: list[object] = []

    @property
    def place(self) -> str:
        """The path of keys to the fault, such as ``stages.segment``."""
        return ".".join(map(str, self.keys))

    def __str__(self) -> str:
        return f"{self.place or 'it'} is not {self.expected}"


def encode(value: Any) -> Any:
    """Turn a record, or any value that a record may hold, into what ``json.dumps`` takes.

    A record's own fields are written before those that it inherits. A class may bring its own ``to_json``.
    """
    if hasattr(value, "to_json"):
        return value.to_json()
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        content: dict[str, Any] = {}
        for field in _in_written_order(type(value)):
            own = getattr(value, field.name)
            if field.metadata.get("unknown_keys"):
                content |= own
            elif not (field.metadata.get("omit_default") and own == _default(field)):
                content[field.metadata.get("key", field.name)] = encode(own)
        return content
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, abc.Mapping):
        return {encode(key): encode(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [encode(own) for own in value]
    return str(value) if isinstance(value, PurePath) else value


def decode(kind: type[Record], content: Any, key: object = None) -> Record:
    """Make a record, or a list or dict of records, from what ``json.loads`` gave. Raises ``DecodeError``.

    A class may bring its own ``from_json``. That passes the ``key`` under which it found the content, for the error.
    """
    decoder = _decoder(kind)  # type: ignore[arg-type]
    return typing.cast(Record, decoder(content) if key is None else _under(key, decoder, content))


@cache
def _decoder(kind: Any) -> Decoder:
    """Build the decoder for a type. It is cached, because planning a cohort reads thousands of cases."""
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if kind in (Any, object):
        return lambda content: content
    if origin in (types.UnionType, typing.Union):
        return partial(_one_of, members)
    if origin is typing.Literal:
        return lambda content: _checked(content, content in members, " or ".join(map(repr, members)))
    if origin in (dict, abc.Mapping):
        return partial(_mapping, _whole_key if members[0] is int else _decoder(members[0]), _decoder(members[1]))
    if origin in (list, tuple, abc.Sequence):
        return partial(_sequence, origin, members)
    if hasattr(kind, "from_json"):
        return typing.cast(Decoder, kind.from_json)
    if dataclasses.is_dataclass(kind):
        return partial(_record, kind)
    if issubclass(kind, Enum):
        values = [member.value for member in kind]
        return lambda content: kind(_checked(content, content in values, f"a known {kind.__name__}"))
    if issubclass(kind, PurePath):
        return lambda content: Path(_checked(content, isinstance(content, str), "a path"))
    # A whole number stays one, so that what was read is written again unchanged.
    allowed, expected = (int, float) if kind is float else (kind,), f"of the type {kind.__name__}"
    return lambda content: content if type(content) in allowed else _checked(content, False, expected)


def _record(kind: Any, content: Any) -> Any:
    values, rest = {}, dict(_checked(content, isinstance(content, dict), "an object"))
    for field, key, decoder in _fields(kind):
        if field.metadata.get("unknown_keys"):
            values[field.name] = rest
        elif key in rest:
            values[field.name] = _under(key, decoder, rest.pop(key))
        elif field.default is field.default_factory:  # both are MISSING
            _under(key, lambda _: _checked(None, False, "there"), None)
    return kind(**values)


def _mapping(of_key: Decoder, of_value: Decoder, content: Any) -> Any:
    items = _checked(content, isinstance(content, dict), "an object").items()
    return {_under(key, of_key, key): _under(key, of_value, value) for key, value in items}


def _sequence(origin: Any, members: tuple[Any, ...], content: Any) -> Any:
    _checked(content, isinstance(content, list | tuple), "a list")
    kinds = members if origin is tuple and Ellipsis not in members else members[:1] * len(content)
    _checked(content, len(kinds) == len(content), "a list of the right length")
    values = [_under(n, _decoder(kind), content[n]) for n, kind in enumerate(kinds)]
    return tuple(values) if origin is tuple else values


def _one_of(kinds: tuple[Any, ...], content: Any) -> Any:
    """Take the first kind that fits. If none does, the fault that lies deepest is the one to report."""
    faults = []
    try:
        for kind in kinds:
            try:
                return _decoder(kind)(content)
            except DecodeError as fault:
                faults.append(fault)
        raise max(faults, key=lambda fault: len(fault.keys))
    finally:
        faults.clear()  # they refer to this frame, and that cycle would keep the variables of every caller


def _whole_key(key: Any) -> int:
    """Read a dict's key as an integer. In JSON, every key is text."""
    return int(_checked(key, str(key).removeprefix("-").isdecimal(), "a whole number"))


def _under(key: object, decoder: Decoder, content: Any) -> Any:
    try:
        return decoder(content)
    except DecodeError as fault:
        fault.keys.insert(0, key)
        raise


def _checked(content: Any, fits: bool, expected: str) -> Any:
    if not fits:
        raise DecodeError(expected)
    return content


def _default(field: "dataclasses.Field[Any]") -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


@cache
def _in_written_order(kind: Any) -> "list[dataclasses.Field[Any]]":
    names = dict.fromkeys(name for each in kind.__mro__ for name in inspect.get_annotations(each))
    fields = {field.name: field for field in dataclasses.fields(kind) if field.metadata.get("stored", True)}
    return [fields[name] for name in names if name in fields]


@cache
def _fields(kind: Any) -> "list[tuple[dataclasses.Field[Any], str, Decoder]]":
    hints, fields = typing.get_type_hints(kind), (field for field in _in_written_order(kind) if field.init)
    return [(field, field.metadata.get("key", field.name), _decoder(hints[field.name])) for field in fields]
