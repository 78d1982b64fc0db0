"""An operation that changes no number, and that no compiler can see through."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.typing import ArrayLike

_ROUNDED = Primitive("rounded")


def rounded(value: ArrayLike) -> Array:
    """`value`, rounded here and not as part of whatever uses it."""
    result: Array = _ROUNDED.bind(value)
    return result


def hidden(value: ArrayLike, beside: ArrayLike) -> Array:
    """`value` for an operation with `beside`, such that XLA cannot tell that it is a constant or
    is repeated along an axis. It may be NaN where `beside` is."""
    result: Array = _ROUNDED.bind(*jnp.broadcast_arrays(value, beside))
    return result


def _for_xla(value: Array, beside: Array | None = None) -> Array:
    # An optimization barrier alone will not do: older releases drop it before they fuse loops.
    if beside is not None:
        is_number = lax.le(beside, lax.optimization_barrier(jnp.array(jnp.inf, beside.dtype)))
        return lax.select(is_number, value, lax.full_like(value, jnp.nan))
    # Only the bits of one NaN are changed, to those of another.
    whole = np.iinfo(f"i{value.dtype.itemsize}")
    bits = lax.min(lax.bitcast_convert_type(value, whole.dtype), whole.dtype.type(whole.max - 1))
    return lax.bitcast_convert_type(bits, value.dtype)


def _batched(operands: Sequence[Array], axes: Sequence[int | None]) -> tuple[Array, int | None]:
    if len(operands) == 1:
        return rounded(operands[0]), axes[0]
    value, beside = (
        jnp.expand_dims(each, -1) if axis is None else jnp.moveaxis(each, axis, -1)
        for each, axis in zip(operands, axes, strict=True)
    )
    return hidden(value, beside), value.ndim - 1


_ROUNDED.def_impl(lambda value, *_: jnp.asarray(value))
_ROUNDED.def_abstract_eval(lambda value, *_: value)
ad.primitive_jvps[_ROUNDED] = lambda values, tangents: (_ROUNDED.bind(*values), tangents[0])
batching.primitive_batchers[_ROUNDED] = _batched
mlir.register_lowering(_ROUNDED, mlir.lower_fun(_for_xla, multiple_results=False))
