"""A loop over years that is quick to differentiate on every JAX.

XLA in JAX 0.10 runs all but the smallest loops an operation at a time, several times slower than
as one piece of machine code. Its flag for that holds for the whole process, and only if it is set
before JAX starts. So the loop is marked instead, as XLA marks those that it compiles whole.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

State = TypeVar("State")
Pytree: TypeAlias = Any  # arrays, nested in any way

NEEDS_MARKS = jax.__version_info__[:2] == (0, 10)
_MARKING = ContextVar("marking", default=False)


@contextmanager
def marking(is_on: bool) -> Iterator[None]:
    """While it is on, `scan` marks the loops of its gradient. XLA may then refuse to compile."""
    token = _MARKING.set(is_on)
    try:
        yield
    finally:
        _MARKING.reset(token)


def scan(
    step: Callable[[State, Pytree], tuple[State, Pytree]], start: State, inputs: Pytree
) -> tuple[State, Pytree]:
    """`jax.lax.scan`, for a model that is fitted."""
    if not _MARKING.get():
        return jax.lax.scan(step, start, inputs)
    # All that the loop reads becomes an argument, as a custom gradient requires.
    traced, shapes = jax.make_jaxpr(lambda: jax.lax.scan(step, start, inputs), return_shape=True)()

    def loop(*values: jax.Array) -> list[jax.Array]:
        return jaxpr_as_fun(ClosedJaxpr(traced.jaxpr, values))()

    marked = jax.custom_vjp(loop)
    marked.defvjp(
        _whole(lambda *values: jax.vjp(loop, *values)),
        _whole(lambda pull_back, slopes: pull_back(slopes)),
    )
    end, outputs = jax.tree.unflatten(jax.tree.structure(shapes), marked(*traced.consts))
    return end, outputs


def _whole(function: Callable[..., Pytree]) -> Callable[..., Pytree]:
    """`function` as one call that carries the mark."""

    def mark(value: jax.Array) -> jax.Array:
        if not jnp.issubdtype(value.dtype, jnp.floating):
            return value
        return set_xla_metadata(value, xla_cpu_small_call="true", inlineable="false")

    return lambda *arguments: jax.tree.map(mark, jax.jit(function)(*arguments))
