"""Functions of one number as single operations, which each engine spells out in the same way."""

from collections.abc import Callable
from functools import cache, partial

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Function = Callable[[Array], Array]
Slope = Callable[[Array, Array], Array]  # of the argument and the result

_ROUTINE = Primitive("routine")


def routine(slope: Slope) -> Callable[[Function], Function]:
    """Decorate an elementwise function, whose derivative is `slope`."""
    return lambda function: partial(_ROUTINE.bind, function=function, slope=slope)


@cache
def _spelled_out(function: Function) -> Function:
    # What is rewritten calls routines in its turn.
    from bayesmp.rounding.rewriting import as_written

    return jax.jit(lambda x: as_written(lambda: function(x)))


def _run(x: Array, *, function: Function, slope: Slope) -> Array:
    return _spelled_out(function)(x)


def _with_tangent(
    values: list[Array], tangents: list[Array], *, function: Function, slope: Slope
) -> tuple[Array, Array]:
    result = _ROUTINE.bind(values[0], function=function, slope=slope)
    return result, tangents[0] * slope(values[0], result)


_ROUTINE.def_impl(_run)
_ROUTINE.def_abstract_eval(lambda x, **_: x)
ad.primitive_jvps[_ROUTINE] = _with_tangent
batching.defvectorized(_ROUTINE)
mlir.register_lowering(_ROUTINE, mlir.lower_fun(_run, multiple_results=False))
