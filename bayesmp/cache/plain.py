"""A value written out in full, as JSON and raw bytes: to name an entry by, or to store in one.

A `repr` may shorten an array, hide a field or hold an address, and a pickle can run code. This
leaves nothing out, and refuses whatever it does not know.
"""

import dataclasses
import json
import sys
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import jax
import numpy as np
from pydantic import BaseModel

_SEQUENCES = {"tuple": tuple, "list": list}


class Uncertain(Exception):
    """A value that cannot be written out in full, such as a user's function."""


def to_parts(value: object) -> list[bytes]:
    """A line of JSON, and then the bytes of each array.

    An object of ours may have a method `identity`, whose result then stands for it.
    """
    raw: list[bytes] = []
    return [json.dumps(_plain(value, raw)).encode() + b"\n", *raw]


def from_bytes(content: bytes) -> Any:
    """The value whose parts these are, if it is of numbers, arrays, collections and our records."""
    line, _, raw = content.partition(b"\n")
    return _rebuilt(json.loads(line), _Reader(raw))


def _plain(value: Any, raw: list[bytes]) -> object:
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind in (tuple, list):
        return [kind.__name__, *(_plain(each, raw) for each in value)]
    if kind is dict:
        return ["dict", *([_plain(key, raw), _plain(each, raw)] for key, each in value.items())]
    if kind is bytes:
        raw.append(value)
        return ["bytes", len(value)]
    if kind is np.ndarray or isinstance(value, np.generic):
        raw.append(value.tobytes())
        return ["array" if kind is np.ndarray else "number", _dtype(value.dtype), value.shape]
    if isinstance(value, jax.Array) and not isinstance(value, jax.core.Tracer):
        return ["on a device", _dtype(value.dtype), value.weak_type, _plain(np.asarray(value), raw)]
    if kind is jax.ShapeDtypeStruct:
        return ["shape", _dtype(value.dtype), value.shape, value.weak_type]
    if kind is FunctionType:
        return ["function", *_name_in_bayesmp(value)]
    name = _name_in_bayesmp(kind)
    if hasattr(kind, "identity"):
        return ["identity", *name, _plain(value.identity(), raw)]
    if isinstance(value, str):
        return ["text", *name, str(value)]
    if isinstance(value, BaseModel):
        fields = {key: getattr(value, key) for key in type(value).model_fields}
        rest = sorted(value.model_fields_set), value.__pydantic_private__, value.model_extra
        return ["settings", *name, _plain((fields, *rest), raw)]
    return ["record", *name, _plain({key: getattr(value, key) for key in _fields(kind)}, raw)]


def _fields(kind: Any) -> Iterator[str]:
    if dataclasses.is_dataclass(kind):
        return (each.name for each in dataclasses.fields(kind))
    if isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return iter(kind._fields)
    raise Uncertain(kind)


def _dtype(dtype: object) -> str:
    if not (isinstance(dtype, np.dtype) and dtype.kind in "biuf"):
        raise Uncertain(dtype)
    return dtype.str


def _name_in_bayesmp(named: type | FunctionType) -> tuple[str, str]:
    """Only then does the digest of our source tell what a class or function does."""
    module, name = named.__module__, named.__qualname__
    if _find(module, name) is not named:
        raise Uncertain(named)
    return module, name


def _find(module: str, name: str) -> Any:
    is_ours = str(module).startswith("bayesmp.")
    return getattr(sys.modules.get(module), name, None) if is_ours else None


class _Reader:
    def __init__(self, raw: bytes) -> None:
        self._rest = memoryview(raw)

    def take(self, size: int) -> memoryview:
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken


def _rebuilt(plain: Any, raw: _Reader) -> Any:
    match plain:
        case None | bool() | int() | float() | str():
            return plain
        case ["tuple" | "list" as kind, *items]:
            return _SEQUENCES[kind](_rebuilt(each, raw) for each in items)
        case ["dict", *items]:
            return {_rebuilt(key, raw): _rebuilt(each, raw) for key, each in items}
        case ["bytes", size]:
            return bytes(raw.take(size))
        case ["array" | "number" as kind, dtype, shape]:
            content = raw.take(int(np.prod(shape)) * np.dtype(dtype).itemsize)
            array = np.frombuffer(content, dtype).reshape(shape).copy()
            return array if kind == "array" else array[()]
        case ["shape", dtype, shape, is_weak]:
            return jax.ShapeDtypeStruct(tuple(shape), np.dtype(dtype), weak_type=is_weak)
        case ["text", module, name, text] if issubclass(kind := _find(module, name), str):
            return kind(text)
        case ["record", module, name, fields]:
            record, values = _find(module, name), _rebuilt(fields, raw)
            if list(_fields(record)) == list(values):
                return record(**values)
    raise Uncertain(plain)
