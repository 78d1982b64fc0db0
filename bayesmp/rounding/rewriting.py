"""A JAX function traced, and then run again with each operation rounded by itself."""

import inspect
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Literal
from jax.extend.source_info_util import user_context
from jax.interpreters import mlir

from bayesmp.rounding import elementary, sums
from bayesmp.rounding.barrier import hidden, rounded
from bayesmp.rounding.definitions import DEFINITIONS
from bayesmp.rounding.jaxprs import Atom, Equation, Jaxpr, Value, body_of, expansion_of
from bayesmp.rounding.origins import is_users
from bayesmp.rounding.routines import ROUTINE, Function, Slope

_Result = TypeVar("_Result")
_Settings = Mapping[str, Any]  # of an operation, such as the axes of a sum

_MOST_TERMS = 512  # a longer sum would take too long to compile if it were written out
_SETTLED = "bayesmp_settled"
_ROUNDING = {
    *("add", "add_any", "sub", "mul", "square", "sqrt", "log", "exp", "routine"),
    *("scatter-add", "scatter-sub", "scatter-mul"),
}
_WITH_BODIES = ("cond", "scan", "while", "custom_jvp_call", "custom_vjp_call")


def as_written(function: Callable[[], _Result]) -> _Result:
    """Call `function`, with each operation rounded as NumPy would round it.

    NumPy arrays that it reads are copied, so a later change to one does not reach compiled code.
    """
    return _replayed(function, in_library=False)


def _replayed(function: Callable[[], _Result], *, in_library: bool) -> _Result:
    jaxpr, shapes = jax.make_jaxpr(function, return_shape=True)()
    leaves = _follow(jaxpr, in_library=in_library)
    result: _Result = jax.tree.unflatten(jax.tree.structure(shapes), leaves)
    return result


def settled(function: Callable[..., object]) -> jax.stages.Wrapped:
    """`function`, jitted, such that `as_written` leaves it as it is."""

    def named(*given: object, **keywords: object) -> object:
        return function(*given, **keywords)

    named.__name__ = _SETTLED
    return jax.jit(named)


def _follow(closed: Jaxpr, *arguments: Value, in_library: bool = False) -> list[Value]:
    """Run a program, one rewritten operation at a time.

    Each keeps the line of code that it came from, so that a message can name it. One that is
    `in_library` takes the line that called the library.
    """
    jaxpr = body_of(closed)
    values = dict(zip(jaxpr.invars, arguments, strict=True))
    values |= zip(jaxpr.constvars, map(_copied, getattr(closed, "consts", ())), strict=True)

    def read(atom: Atom) -> Value:
        return _copied(atom.val) if isinstance(atom, Literal) else values[atom]

    for equation in jaxpr.eqns:
        with user_context(None if in_library else equation.source_info.traceback):
            results = _results(equation, [read(atom) for atom in equation.invars])
        values |= zip(equation.outvars, results, strict=True)
    return [read(atom) for atom in jaxpr.outvars]


def _copied(value: Value) -> Value:
    return value if isinstance(value, Array) or not np.ndim(value) else np.array(value)


def _results(equation: Equation, operands: list[Value]) -> Sequence[Value]:
    primitive, settings = equation.primitive, equation.params
    if primitive.name == "jit":
        if unit := _rounding_unit(settings):
            return [rounded(jnp.rint(_divide(operands[0], unit)) * unit)]
        if settings["name"] != _SETTLED:
            file = body_of(settings["jaxpr"]).debug_info.func_filename
            return _follow(settings["jaxpr"], *operands, in_library=not is_users(file))
    elif primitive.name == "remat2":  # a checkpoint changes only what a gradient stores
        return _follow(settings["jaxpr"], *operands)
    elif primitive.name == "call_hi_primitive" and type(settings["_prim"]).__name__ == "Einsum":
        return _follow(expansion_of(equation), *operands, in_library=True)
    elif primitive.name in _WITH_BODIES:
        settings = {key: _rewritten(value) for key, value in settings.items()}
    elif primitive.name == "custom_linear_solve":
        bodies = settings["jaxprs"]
        settings = settings | {"jaxprs": bodies._replace(solve=_rewritten(bodies.solve))}
    elif primitive.name in DEFINITIONS:
        if (results := _by_definition(equation, operands)) is not None:
            return results
    elif len(equation.outvars) == 1 and _is_float(aval := equation.outvars[0].aval):
        result = _spelled_out(primitive.name, operands, settings, aval.dtype)
        if result is not None:
            return [result]
    result = primitive.bind(*operands, **primitive.get_bind_params(settings))
    if primitive.multiple_results:
        return list(result)
    return [rounded(result) if primitive.name in _ROUNDING and _is_float(result) else result]


def _by_definition(equation: Equation, operands: list[Value]) -> list[Array] | None:
    definition = DEFINITIONS[equation.primitive.name]
    try:
        inspect.signature(definition).bind(*operands, **equation.params)
    except TypeError:  # a later JAX has other settings
        return None
    if not _is_float(equation.outvars[0].aval):
        return None
    return _replayed(
        lambda: definition(*map(jnp.asarray, operands), **equation.params), in_library=True
    )


def _is_float(array: object) -> bool:
    return hasattr(array, "dtype") and jnp.issubdtype(array.dtype, jnp.floating)


def _rewritten(setting: Any) -> Any:
    """A setting, rewritten if it is the body of a branch or a loop, and otherwise as it is."""
    if type(setting) is tuple:
        return tuple(map(_rewritten, setting))
    if not hasattr(setting, "in_avals"):
        return setting
    return jax.make_jaxpr(partial(_follow, setting))(*setting.in_avals)


def _rounding_unit(settings: _Settings) -> np.floating | None:
    """10, 100 and so on if this is a call of `jnp.round` to such a unit, and otherwise None.

    JAX divides by 0.1 where NumPy multiplies by 10, which may differ in the last digit.
    """
    equations = settings["jaxpr"].eqns if settings["name"] == "round" else []
    if [each.primitive.name for each in equations] != ["mul", "round", "div"]:
        return None
    factor: Atom = equations[0].invars[1]
    if not (isinstance(factor, Literal) and 0 < float(factor.val) < 1):
        return None
    unit: np.floating = (
        equations[0].outvars[0].aval.dtype.type(10.0 ** round(-math.log10(factor.val)))
    )
    return unit


def _spelled_out(
    name: str, operands: list[Value], settings: _Settings, dtype: np.dtype
) -> Array | None:
    """The result of an operation that a compiler has more than one way to do."""
    if name in ("reduce_sum", "reduce_prod", "cumsum", "cumprod", "dot_general"):
        return _summary(name, [jnp.asarray(each, dtype) for each in operands], settings)
    match name:
        case "div":
            return _divide(*operands)
        case "rsqrt":
            return _divide(dtype.type(1), rounded(lax.sqrt(operands[0])))
        case "pow":
            return _power(operands[0], operands[1], dtype)
        case "integer_pow":
            return _power(operands[0], settings["y"], dtype)
        case "exp2":
            return _power(hidden(dtype.type(2), beside=operands[0]), operands[0], dtype)
        case "log" | "exp" | "log1p" | "expm1" | "logistic" | "tanh" if dtype == np.float64:
            result: Array = getattr(elementary, name)(operands[0])
            return rounded(result)
    return None


def _summary(name: str, operands: list[Array], settings: _Settings) -> Array | None:
    array, operation = operands[0], operator.mul if name.endswith("prod") else operator.add
    if name == "dot_general":
        axes = settings["dimension_numbers"][0][0]
    else:
        axes = settings["axes"] if "axes" in settings else [settings["axis"]]
    if not array.size or math.prod(array.shape[axis] for axis in axes) > _MOST_TERMS:
        return None
    if name == "dot_general":
        return sums.dot(array, operands[1], *settings["dimension_numbers"])
    if name.startswith("cum"):
        return sums.running(operation, array, settings["axis"], settings["reverse"])
    return (
        sums.sum_over(array, axes) if name == "reduce_sum" else sums.in_turn(operation, array, axes)
    )


def _divide(value: Value, divisor: Value) -> Array:
    return rounded(lax.div(value, hidden(divisor, beside=value)))


def _power(base: Value, exponent: Value, dtype: np.dtype) -> Array:
    if not isinstance(exponent, jax.core.Tracer) and not np.ndim(exponent):
        match float(exponent):  # NumPy's own short cuts
            case 2:
                return rounded(lax.square(base))
            case 0.5:
                return rounded(lax.sqrt(base))
            case -1:
                return _divide(dtype.type(1), base)
    # XLA would multiply out a cube. NaN is kept from `beside`, since its 0th power is 1.
    exponent = hidden(jnp.asarray(exponent, dtype), beside=jnp.where(jnp.isnan(base), 0, base))
    return rounded(lax.pow(base, exponent))


@cache
def _compiled_routine(function: Function) -> Function:
    return jax.jit(lambda x: as_written(lambda: function(x)))


def _run_routine(x: Array, *, function: Function, slope: Slope) -> Array:
    return _compiled_routine(function)(x)


# XLA runs a routine by rewriting its definition, like any other function.
ROUTINE.def_impl(_run_routine)
mlir.register_lowering(ROUTINE, mlir.lower_fun(_run_routine, multiple_results=False))
