"""JAX's elementwise operations on single numbers, with the same results for NaN and infinity."""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce

import numpy as np

from bayesmp.fusion.graph import BOOL, COMPARISONS, CannotFuse, Graph, Node
from bayesmp.rounding.lookup import Entries

# Taken from the C library, one lane at a time; by name, with the number of arguments.
_UNARY = (
    *("log", "log2", "log1p", "exp", "exp2", "expm1", "cbrt", "erf", "erfc", "floor", "ceil"),
    *(f"{a}{name}{h}" for a in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")),
)
LIBRARY = {"pow": 2, "atan2": 2, "fmod": 2} | dict.fromkeys((*_UNARY, "round", "rint"), 1)
_MOST_CHOICES = 8  # among constants: more are read from a table


def _direct(operation: str, kinds: str, graph: Graph, *operands: Node) -> Node:
    if any(each.dtype.kind not in kinds or each.dtype != operands[0].dtype for each in operands):
        types = " and ".join(str(each.dtype) for each in operands)
        raise CannotFuse(f"the operation '{operation}' on numbers of type {types}")
    return graph.apply(operation, *operands)


def _bits(graph: Graph, value: Node) -> Node:
    return graph.apply("bitcast", value, dtype=np.dtype(f"i{value.dtype.itemsize}"))


def _extreme(comparison: str, graph: Graph, first: Node, second: Node) -> Node:
    """The greater or lesser; NaN if either is, lest a rule's fault turn into a plausible TAC.

    As in XLA, -0 is less than 0.
    """
    is_float = first.dtype.kind == "f"
    if first.is_constant and not math.isnan(first.detail):
        is_positive = math.copysign(1, first.detail) > 0
        if is_float and first.detail == 0 and is_positive == (comparison == "gt"):
            comparison = "ge" if is_positive else "le"
        return graph.apply("select", graph.apply(comparison, first, second), first, second)
    if second.is_constant and not math.isnan(second.detail):
        return _extreme(comparison, graph, second, first)
    chosen = graph.apply("select", graph.apply(comparison, first, second), first, second)
    if not is_float:
        return chosen
    # Of two that are equal, only the signs of zeros can differ.
    signs, neutral = ("and", -1) if comparison == "gt" else ("or", 0)
    bits = _bits(graph, first)
    tie = graph.apply(
        "select", graph.apply("eq", first, second), bits, graph.constant(neutral, bits.dtype)
    )
    signed = graph.apply(signs, _bits(graph, chosen), tie)
    chosen = graph.apply("bitcast", signed, dtype=first.dtype)
    return graph.apply("select", graph.apply("ne", first, first), first, chosen)


def all_of(graph: Graph, flags: Iterable[Node]) -> Node:
    needed = [flag for flag in flags if not (flag.is_constant and flag.detail)]
    return reduce(partial(graph.apply, "and"), needed) if needed else graph.constant(True, BOOL)


def within(graph: Graph, place: Node, last: int) -> Node:
    """The whole number from 0 to `last` that is nearest to `place`."""
    lowest, highest = graph.constant(0, place.dtype), graph.constant(last, place.dtype)
    return _extreme("lt", graph, _extreme("gt", graph, place, lowest), highest) if last else lowest


def choose(graph: Graph, place: Node, *cases: Node) -> Node:
    """The case at `place`, counted from 0. A place beyond an end chooses that end."""
    if len(cases) > _MOST_CHOICES and cases[0].dtype.kind == "f" and not place.is_constant:
        numbers = np.array([each.detail for each in cases if each.is_constant])
        if len(numbers) == len(cases):
            return _look_up(graph, place, entries=Entries.of(numbers), dtype=cases[0].dtype)

    def among(first: int, end: int) -> Node:
        if end - first == 1:
            return cases[first]
        middle = (first + end) // 2
        is_before = graph.apply("lt", place, graph.constant(middle, place.dtype))
        return graph.apply("select", is_before, among(first, middle), among(middle, end))

    return among(0, len(cases))


def in_total_order(graph: Graph, value: Node) -> Node:
    """A whole number that rises with `value`, in the order -NaN, -inf, -0, 0, inf, NaN."""
    if value.dtype.kind != "f":
        return value
    bits = _bits(graph, value)
    zero, size = (graph.constant(each, bits.dtype) for each in (0, np.iinfo(bits.dtype).max))
    return graph.apply(
        "select", graph.apply("lt", bits, zero), graph.apply("xor", bits, size), bits
    )


def _compare_totally(comparison: str, graph: Graph, *operands: Node) -> Node:
    return _direct(comparison, "iub", graph, *(in_total_order(graph, each) for each in operands))


def _negative(graph: Graph, value: Node) -> Node:
    return _direct("sub", "fiu", graph, graph.constant(-0.0, value.dtype), value)


def _absolute(graph: Graph, value: Node) -> Node:
    if value.dtype.kind == "f":
        return graph.apply("fabs", value)
    return _extreme("gt", graph, value, _negative(graph, value))  # JAX has none for unsigned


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
    if value.dtype.kind == "f":
        return _direct("div" if operation == "div" else "fmod", "f", graph, value, divisor)
    # The processor would stop the program at a whole number over 0, or the lowest one over -1.
    zero, one, minus_one = (graph.constant(each, value.dtype) for each in (0, 1, -1))
    by_zero = graph.apply("eq", divisor, zero)
    by_minus_one = graph.apply("eq", divisor, minus_one if value.dtype.kind == "i" else zero)
    safe = graph.apply("select", graph.apply("or", by_zero, by_minus_one), one, divisor)
    result = _direct(operation, "iu", graph, value, safe)
    if operation == "rem":
        return graph.apply("select", by_zero, value, result)
    result = graph.apply("select", by_minus_one, _negative(graph, value), result)
    return graph.apply("select", by_zero, minus_one, result)


def _logistic(graph: Graph, value: Node) -> Node:
    odds_against = graph.apply("exp", _negative(graph, value))
    return _reciprocal(graph, graph.apply("add", odds_against, graph.constant(1, value.dtype)))


def _select(graph: Graph, which: Node, *cases: Node) -> Node:
    if which.dtype != BOOL:
        return choose(graph, which, *cases)
    return graph.apply("select", which, cases[-1], cases[0])


def _convert(graph: Graph, value: Node, *, new_dtype: np.dtype) -> Node:
    if value.dtype == BOOL and new_dtype != BOOL:  # one instruction, where converting takes three
        return graph.apply("select", value, *(graph.constant(each, new_dtype) for each in (1, 0)))
    return graph.apply("convert", value, dtype=new_dtype)


def _shift(operation: str, graph: Graph, value: Node, places: Node) -> Node:
    """One by too many places, or by a negative number of them, shifts every bit out."""
    last = 8 * value.dtype.itemsize - 1
    is_in = graph.apply("eq", within(graph, places, last), places)
    safe = graph.apply("select", is_in, places, graph.constant(last, places.dtype))
    shifted = _direct(operation, "iu", graph, value, safe)
    if operation == "ashr":
        return shifted
    return graph.apply("select", is_in, shifted, graph.constant(0, value.dtype))


def _not(graph: Graph, value: Node) -> Node:
    return graph.apply("xor", value, graph.constant(-1, value.dtype))


def _is_finite(graph: Graph, value: Node) -> Node:
    return graph.apply("lt", _absolute(graph, value), graph.constant(float("inf"), value.dtype))


def _look_up(graph: Graph, place: Node, *, entries: Entries, dtype: np.dtype) -> Node:
    if place.dtype.kind not in "iu" or not entries.count:
        raise CannotFuse("an empty table, or a place in one that is not a whole number")
    place = within(graph, place, entries.count - 1)  # compiled code checks no bounds
    return graph.apply("convert", graph.look_up(entries, place), dtype=dtype)


# By JAX's name. Each takes the graph, its operands, and by keyword the settings that JAX gives.
ELEMENTWISE: dict[str, Callable[..., Node]] = {
    **{name: partial(_direct, name, "fiu") for name in ("add", "sub", "mul")},
    **{name: partial(_direct, name, "biu") for name in ("and", "or", "xor")},
    **{name: partial(_direct, name, "fiub") for name in COMPARISONS},
    **{f"{name}_to": partial(_compare_totally, name) for name in ("eq", "lt", "le")},
    **{name: partial(_direct, name, "f") for name in ("sqrt", "atan2", *_UNARY)},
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
    "shift_right_logical": partial(_shift, "lshr"),
    "sign": _sign,
    "square": partial(_integer_power, y=2),
}
