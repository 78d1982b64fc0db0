"""Reading a fixed table at places that depend on the data, as one operation for either engine."""

import hashlib
from dataclasses import dataclass, field
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike, DTypeLike

_LOOK_UP = Primitive("look_up")


@dataclass(frozen=True)
class Entries:
    """A table's numbers, in order. It is known by their digest, as compiled code is."""

    digest: str
    doubles: bytes = field(compare=False, repr=False)

    @classmethod
    def of(cls, numbers: ArrayLike) -> Self:
        doubles = np.asarray(numbers, np.float64).tobytes()
        return cls(hashlib.sha256(doubles).hexdigest(), doubles)

    @property
    def count(self) -> int:
        return len(self.doubles) // 8


def look_up(entries: Entries, place: Array, dtype: DTypeLike) -> Array:
    """The entry at each whole number, counted from 0. A place beyond an end reads that end."""
    found: Array = _LOOK_UP.bind(place, entries=entries, dtype=np.dtype(dtype))
    return found


def _for_xla(place: Array, *, entries: Entries, dtype: np.dtype) -> Array:
    return jnp.take(np.frombuffer(entries.doubles).astype(dtype), place, mode="clip")


_LOOK_UP.def_impl(_for_xla)
_LOOK_UP.def_abstract_eval(
    lambda place, *, entries, dtype: place.update(dtype=dtype, weak_type=False)
)
ad.defjvp(_LOOK_UP, None)
batching.defvectorized(_LOOK_UP)
mlir.register_lowering(_LOOK_UP, mlir.lower_fun(_for_xla, multiple_results=False))
