"""A user's Python function as it stands, with the values of the globals that it reads.

Compiled code is kept by function. Without this, a number that is changed in a notebook between two
runs would silently keep its first value.
"""

import hashlib
import uuid
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax

from bayesmp.cache.plain import Uncertain
from bayesmp.errors import InputError
from bayesmp.precision import float64
from bayesmp.rounding import as_written, settled
from bayesmp.rules.traced import calls_back, digest_of_constants, digest_of_program, inputs_read

# JAX keeps its trace of a jitted helper, a branch or a loop's body until this has a new value.
_occasion = jax.make_user_context()


class Snapshot:
    """A function, traced with the values that its globals have now.

    Two are equal only if they are of the same function, and it still computes the same.
    """

    source: Callable[..., Any]

    def __init__(
        self, function: Callable[..., Any], *shapes: object, **named_shapes: object
    ) -> None:
        """The shapes are those of the arguments with which it will be called."""
        source = function.source if isinstance(function, Snapshot) else function
        self.source, self.__name__ = source, getattr(source, "__name__", "function")
        self._shapes, self._is_faithful = (shapes, named_shapes), True
        self._traces, occasion = 0, uuid.uuid4().hex
        self._origin = occasion  # which a copy keeps

        def afresh(*given: object, **named: object) -> object:
            self._traces += 1
            with _occasion(occasion):
                return source(*given, **named)

        self._traced = settled(lambda *given, **named: as_written(lambda: afresh(*given, **named)))
        try:
            with float64():
                traced = self._traced.trace(*shapes, **named_shapes)
                self._jaxpr = traced.jaxpr
                self._numbers = digest_of_constants(traced.jaxpr)
                self._read = inputs_read(traced.jaxpr)
                # The text numbers its arguments, so unused ones must be kept to tell them apart.
                whole = jax.jit(self._traced, keep_unused=True).lower(*shapes, **named_shapes)
                form = whole.in_tree, traced.out_tree, traced.jaxpr.out_avals
                program = f"{whole.as_text()} {self._numbers} {form}"
        except Exception:  # it fails again when it is called, where the message can say more
            program, self._numbers, self._read, self._jaxpr = occasion, "", [], None
        self._program = hashlib.sha256(program.encode()).hexdigest()
        self._text = f"{id(source)} {self._program}"

    def identity(self) -> str:
        """What it computes, for the cache on disk.

        If it has been traced again, as for another precision, it may have read other values.
        """
        if self._traces != 1 or not (self._numbers and self._is_faithful):
            raise Uncertain(self)
        return self._program

    @cached_property
    def digest(self) -> str:
        """Of what it computes: the same in every process and on every device.

        If that cannot be seen, as behind a callback, only its own copies share it.
        """
        is_known = self._jaxpr is not None and not calls_back(self._jaxpr)
        program = digest_of_program(self._jaxpr) if is_known else self._origin
        return f"{jax.tree.structure(self._shapes)} {program} {self._numbers}"

    def reads(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """Its positional and named arguments, with a flag for each array: whether it is used."""
        structure: Any = jax.tree.structure(self._shapes)
        found: tuple[tuple[Any, ...], dict[str, Any]]
        found = structure.unflatten(self._read or [True] * structure.num_leaves)
        return found

    def __call__(self, *given: object, **named: object) -> Any:
        if not self._is_faithful:
            raise InputError(
                "On a worker it reads other numbers than it did when the job began. Put changed "
                "globals in its file, or make them parameters"
            )
        return self._traced(*given, **named)

    def __getstate__(self) -> tuple[Any, ...]:
        return self.source, self._shapes, self._numbers, self._origin

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A worker imports the function's module for itself, without any changes to its globals.
        source, (shapes, named_shapes), numbers, origin = state
        Snapshot.__init__(self, source, *shapes, **named_shapes)
        self._origin = origin
        if self._numbers != numbers:
            self._is_faithful, self._text = False, uuid.uuid4().hex

    def __repr__(self) -> str:
        return f"Snapshot({self.__name__} {self._text})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)
