"""A user's Python function as it stands, with the values of the globals that it reads.

Compiled code is kept by function. Without this, a number that is changed in a notebook between two
runs would silently keep its first value.
"""

import hashlib
import uuid
from collections.abc import Callable
from typing import Any

import jax

from bayesmp.precision import float64


class Snapshot:
    """It is equal to another only if the function is the same, and still computes the same."""

    source: Callable[..., Any]

    def __init__(self, function: Callable[..., Any], *shapes: Any, **named_shapes: Any) -> None:
        """The shapes are those of the arguments with which it will be called."""
        source: Any = function.source if isinstance(function, Snapshot) else function
        self.source, self.__name__ = source, getattr(source, "__name__", "function")
        # A new function, for which JAX has no earlier trace.
        self._traced = jax.jit(lambda *given, **named: source(*given, **named))
        try:
            with float64():
                program = self._traced.lower(*shapes, **named_shapes).as_text()
        except Exception:  # it fails again when it is called, where the message can say more
            program = uuid.uuid4().hex
        self._text = f"{id(source)} {hashlib.sha256(program.encode()).hexdigest()}"

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self._traced(*given, **named)

    def __repr__(self) -> str:
        return f"Snapshot({self.__name__} {self._text})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)
