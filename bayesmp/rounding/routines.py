"""Functions of one number, such as the logarithm, that JAX records as a single operation.

Each engine writes a routine out from the same definition: `rewriting` does so for XLA, and
`fusion.tracing` for the fused loop.
"""

from collections.abc import Callable
from functools import partial

from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching

Function = Callable[[Array], Array]
Slope = Callable[[Array, Array], Array]  # of the argument and the result

ROUTINE = Primitive("routine")


def routine(slope: Slope) -> Callable[[Function], Function]:
    """Decorate an elementwise function, whose derivative is `slope`."""
    return lambda function: partial(ROUTINE.bind, function=function, slope=slope)


def _with_tangent(
    values: list[Array], tangents: list[Array], *, function: Function, slope: Slope
) -> tuple[Array, Array]:
    result = ROUTINE.bind(values[0], function=function, slope=slope)
    return result, tangents[0] * slope(values[0], result)


ROUTINE.def_abstract_eval(lambda x, **_: x)
ad.primitive_jvps[ROUTINE] = _with_tangent
batching.defvectorized(ROUTINE)
