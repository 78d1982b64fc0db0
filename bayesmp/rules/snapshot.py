"""A user's Python function as it stands, with the values of the globals that it reads.

Compiled code is kept by function. Without this, a number that is changed in a notebook between two
runs would silently keep its first value.
"""

import hashlib
import uuid
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from bayesmp.errors import InputError
from bayesmp.precision import float64
from bayesmp.rounding import as_written, settled

# JAX keeps its trace of a jitted helper, a branch or a loop's body until this has a new value.
_occasion = jax.make_user_context()


class Snapshot:
    """It is equal to another only if the function is the same, and still computes the same."""

    source: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], *shapes: Any, **named_shapes: Any) -> None:
        """The shapes are those of the arguments with which it will be called."""
        source: Any = function.source if isinstance(function, Snapshot) else function
        self.source, self.__name__ = source, getattr(source, "__name__", "function")
        self._shapes, self._is_faithful = (shapes, named_shapes), True
        occasion = uuid.uuid4().hex

        def afresh(*given: Any, **named: Any) -> Any:
            with _occasion(occasion):
                return source(*given, **named)

        self._traced = settled(lambda *given, **named: as_written(lambda: afresh(*given, **named)))
        try:
            with float64():
                traced = self._traced.trace(*shapes, **named_shapes)
                self._numbers = digest_of_constants(traced.jaxpr)
                self._read = _inputs_read(traced.jaxpr)
                program = traced.lower().as_text() + self._numbers
        except Exception:  # it fails again when it is called, where the message can say more
            program, self._numbers, self._read = occasion, "", []
        self._text = f"{id(source)} {hashlib.sha256(program.encode()).hexdigest()}"

    def reads(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Its arguments by place and by name, with whether each leaf bears on its result."""
        structure: Any = jax.tree.structure(self._shapes)
        found: tuple[tuple[Any, ...], dict[str, Any]]
        found = structure.unflatten(self._read or [True] * structure.num_leaves)
        return found

    def __call__(self, *given: Any, **named: Any) -> Any:
        if not self._is_faithful:
            raise InputError(
                "On a worker it reads other numbers than it did when the job began. Put changed "
                "globals in its file, or make them parameters"
            )
        return self._traced(*given, **named)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.source, self._shapes, self._numbers

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A worker imports the function's module for itself, without any changes to its globals.
        source, (shapes, named_shapes), numbers = state
        Snapshot.__init__(self, source, *shapes, **named_shapes)
        if self._numbers != numbers:
            self._is_faithful, self._text = False, uuid.uuid4().hex

    def __repr__(self) -> str:
        return f"Snapshot({self.__name__} {self._text})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)


def digest_of_constants(jaxpr: Any) -> str:
    """Of every number that is fixed in a traced program. Its lowered text may omit large arrays."""
    digest = hashlib.sha256()
    for each in _constants(jaxpr):
        is_key = isinstance(each, jax.Array) and jax.dtypes.issubdtype(
            each.dtype, jax.dtypes.prng_key
        )
        array = np.asarray(jax.random.key_data(each) if is_key else each)
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _constants(jaxpr: Any) -> Iterator[Any]:
    yield from getattr(jaxpr, "consts", ())
    atoms = list(getattr(jaxpr, "jaxpr", jaxpr).outvars)
    for equation in jaxpr.eqns:
        atoms += equation.invars
        for setting in equation.params.values():
            for inner in setting if isinstance(setting, tuple) else [setting]:
                if hasattr(inner, "eqns"):
                    yield from _constants(inner)
    yield from (atom.val for atom in atoms if isinstance(atom, Literal))


def _inputs_read(closed: Any) -> list[bool]:
    jaxpr = getattr(closed, "jaxpr", closed)
    needed = set(map(id, jaxpr.outvars))
    for equation in reversed(jaxpr.eqns):
        if not needed.isdisjoint(map(id, equation.outvars)):
            needed.update(map(id, equation.invars))
    return [id(each) in needed for each in jaxpr.invars]
