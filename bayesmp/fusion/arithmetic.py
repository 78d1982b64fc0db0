"""JAX's elementwise operations on single numbers, with the same results for NaN and infinity."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bayesmp.fusion.graph import BOOL, COMPARISONS, CannotFuse, Graph, Node
from bayesmp.rounding.lookup import Entries

# Taken from the C library, one lane at a time; by name, with the number of arguments.
_UNARY = ("log", "exp", "exp2", "expm1", "log1p", "tanh", "sin", "cos", "floor", "ceil")
LIBRARY = {"pow": 2} | dict.fromkeys((*_UNARY, "round", "rint"), 1)


def _direct(operation: str, kinds: str, graph: Graph, *operands: Node) -> Node:
    if any(each.dtype.kind not in kinds or each.dtype != operands[0].dtype for each in operands):
        raise CannotFuse(f"{operation} of {', '.join(str(each.dtype) for each in operands)}")
    return graph.apply(operation, *operands)


def _extreme(comparison: str, graph: Graph, first: Node, second: Node) -> Node:
    """The greater or lesser; NaN if either is, lest a rule's fault turn into a plausible TAC."""
    if first.is_constant and not math.isnan(first.detail):
        return graph.apply("select", graph.apply(comparison, first, second), first, second)
    if second.is_constant and not math.isnan(second.detail):
        return _extreme(comparison, graph, second, first)
    chosen = graph.apply("select", graph.apply(comparison, first, second), first, second)
    return graph.apply("select", graph.apply("ne", first, first), first, chosen)


def _negative(graph: Graph, value: Node) -> Node:
    return _direct("sub", "fi", graph, graph.constant(-0.0, value.dtype), value)


def _absolute(graph: Graph, value: Node) -> Node:
    if value.dtype.kind == "f":
        return graph.apply("fabs", value)
    return _extreme("gt", graph, value, _negative(graph, value))


def _sign(graph: Graph, value: Node) -> Node:
    zero, one, minus_one = (graph.constant(each, value.dtype) for each in (0, 1, -1))
    otherwise = graph.apply("select", graph.apply("lt", value, zero), minus_one, value)
    return graph.apply("select", graph.apply("gt", value, zero), one, otherwise)


def _reciprocal(graph: Graph, value: Node) -> Node:
    return _direct("div", "f", graph, graph.constant(1, value.dtype), value)


def _integer_power(graph: Graph, value: Node, *, y: int) -> Node:
    if y < 0:
        return _reciprocal(graph, _integer_power(graph, value, y=-y))
    if y < 2:
        return value if y else graph.constant(1, value.dtype)
    half = _integer_power(graph, value, y=y // 2)
    square = graph.apply("mul", half, half)
    return graph.apply("mul", square, value) if y % 2 else square


def _power(graph: Graph, value: Node, exponent: Node) -> Node:
    return _direct("pow", "f", graph, value, graph.apply("convert", exponent, dtype=value.dtype))


def _divide(operation: str, graph: Graph, value: Node, divisor: Node) -> Node:
    if value.dtype.kind == "f" and operation == "div":
        return _direct("div", "f", graph, value, divisor)
    # The processor would stop the program at a whole number divided by 0.
    if not (divisor.is_constant and divisor.detail > 0):
        raise CannotFuse(f"{operation} by anything but a fixed positive number")
    return _direct(operation, "i", graph, value, divisor)


def _logistic(graph: Graph, value: Node) -> Node:
    odds_against = graph.apply("exp", _negative(graph, value))
    return _reciprocal(graph, graph.apply("add", odds_against, graph.constant(1, value.dtype)))


def _select(graph: Graph, which: Node, *cases: Node) -> Node:
    if which.dtype != BOOL or len(cases) != 2:
        raise CannotFuse("a choice among cases by number")
    return graph.apply("select", which, cases[1], cases[0])


def _convert(graph: Graph, value: Node, *, new_dtype: np.dtype) -> Node:
    if value.dtype == BOOL and new_dtype != BOOL:  # one instruction, where converting takes three
        return graph.apply("select", value, *(graph.constant(each, new_dtype) for each in (1, 0)))
    return graph.apply("convert", value, dtype=new_dtype)


def _shift(operation: str, graph: Graph, value: Node, places: Node) -> Node:
    if not (places.is_constant and 0 <= places.detail < 8 * value.dtype.itemsize):
        raise CannotFuse("a shift by anything but a fixed number of bits")
    return _direct(operation, "i", graph, value, places)


def _not(graph: Graph, value: Node) -> Node:
    return graph.apply("xor", value, graph.constant(-1, value.dtype))


def _is_finite(graph: Graph, value: Node) -> Node:
    return graph.apply("lt", _absolute(graph, value), graph.constant(float("inf"), value.dtype))


def _look_up(graph: Graph, place: Node, *, entries: Entries, dtype: np.dtype) -> Node:
    if place.dtype.kind != "i" or not entries.count:
        raise CannotFuse("an empty table, or a place in one that is not a whole number")
    first, last = (graph.constant(each, place.dtype) for each in (0, entries.count - 1))
    within = _extreme("lt", graph, _extreme("gt", graph, place, first), last)  # no bound is checked
    return graph.apply("convert", graph.look_up(entries, within), dtype=dtype)


# By JAX's name. Each takes the graph, its operands, and by keyword the settings that JAX gives.
ELEMENTWISE: dict[str, Callable[..., Node]] = {
    **{name: partial(_direct, name, "fi") for name in ("add", "sub", "mul")},
    **{name: partial(_direct, name, "bi") for name in ("and", "or", "xor")},
    **{name: partial(_direct, name, "fib") for name in COMPARISONS},
    **{name: partial(_direct, name, "f") for name in ("sqrt", *_UNARY)},
    **{name: partial(_divide, name) for name in ("div", "rem")},
    "abs": _absolute,
    "add_any": partial(_direct, "add", "f"),  # the sum of two derivatives
    "bitcast_convert_type": lambda graph, value, *, new_dtype: graph.apply(
        "bitcast", value, dtype=new_dtype
    ),
    "clamp": lambda graph, low, value, high: _extreme(
        "lt", graph, _extreme("gt", graph, value, low), high
    ),
    "convert_element_type": _convert,
    "integer_pow": _integer_power,
    "is_finite": _is_finite,
    "logistic": _logistic,
    "look_up": _look_up,
    "max": partial(_extreme, "gt"),
    "min": partial(_extreme, "lt"),
    "neg": _negative,
    "not": _not,
    "pow": _power,
    "round": lambda graph, value, *, rounding_method: graph.apply(
        "rint" if rounding_method.name == "TO_NEAREST_EVEN" else "round", value
    ),
    "rsqrt": lambda graph, value: _reciprocal(graph, graph.apply("sqrt", value)),
    "select_n": _select,
    "shift_left": partial(_shift, "shl"),
    "shift_right_arithmetic": partial(_shift, "ashr"),
    "sign": _sign,
    "square": partial(_integer_power, y=2),
}
