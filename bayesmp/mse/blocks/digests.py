"""Digests of inputs that are the same in every process, on any device."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from types import FunctionType
from weakref import WeakKeyDictionary

import jax
import numpy as np
from pydantic import BaseModel

from bayesmp.mse.simulation import Simulation
from bayesmp.rules import Rule
from bayesmp.rules.snapshot import Snapshot

_of_simulations: WeakKeyDictionary[Simulation, str] = WeakKeyDictionary()


def digest(*items: object) -> str:
    found = hashlib.sha256()
    for part in _parts(items):
        content = part.encode() if isinstance(part, str) else part
        found.update(len(content).to_bytes(8))
        found.update(content)
    return found.hexdigest()


def _parts(item: object) -> Iterator[str | bytes]:
    if isinstance(item, Simulation):
        if item not in _of_simulations:
            _of_simulations[item] = digest(_fields(item))
        yield _of_simulations[item]
    elif isinstance(item, Snapshot):
        yield item.digest
    elif isinstance(item, Rule):
        yield from _parts((item.parameters, item.definition))
    elif isinstance(item, np.ndarray | jax.Array):
        yield from (f"{item.dtype} {item.shape}", np.asarray(item).tobytes())
    elif isinstance(item, BaseModel) or is_dataclass(item):
        yield from _parts((type(item).__name__, _fields(item)))
    elif isinstance(item, Mapping):
        yield from _parts(list(item.items()))
    elif isinstance(item, set | frozenset):
        yield from _parts(sorted(map(digest, item)))
    elif isinstance(item, tuple | list):
        yield f"{len(item)} items"
        for each in item:
            yield from _parts(each)
    elif isinstance(item, FunctionType) and item.__module__.startswith("bayesmp."):
        yield f"{item.__module__}.{item.__qualname__}"
    else:
        yield repr(item)


def _fields(item: object) -> dict[str, object]:
    """Without any cached properties."""
    names: Iterable[str] = (
        [each.name for each in fields(item)]
        if is_dataclass(item)
        else getattr(type(item), "model_fields", ())
    )
    return {name: getattr(item, name) for name in names}
