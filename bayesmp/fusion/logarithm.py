"""The natural logarithm in vector arithmetic, to two units in the last place.

A rule that fits slopes takes one for every index in every year. From the C library, a lane at a
time, they would cost twice as much as all the rest.
"""

import math
from functools import partial

import numpy as np

from bayesmp.fusion.graph import DOUBLE, Graph, Node

_WHOLE = np.dtype(np.int64)
_FRACTION_BITS = 52
_TERMS = 10  # the next is below 1e-18 of the sum


def logarithm(graph: Graph, value: Node) -> Node:
    """With x = 2^k m and m within a factor of root 2 of 1, ln x = k ln 2 + 2 artanh(s), where
    s = (m - 1) / (m + 1) is small enough for the series s + s^3 / 3 + s^5 / 5 + ..."""

    def apply(operation: str, *operands: Node | float) -> Node:
        dtype = [each.dtype for each in operands if isinstance(each, Node)][-1]
        nodes = (
            each if isinstance(each, Node) else graph.constant(each, dtype) for each in operands
        )
        return graph.apply(operation, *nodes)

    add, multiply, select = (partial(apply, name) for name in ("add", "mul", "select"))
    x = graph.apply("convert", value, dtype=DOUBLE)
    is_subnormal = apply("lt", x, np.finfo(float).tiny)
    normal = select(is_subnormal, multiply(x, 2.0**_FRACTION_BITS), x)
    bits = graph.apply("bitcast", normal, dtype=_WHOLE)
    root_half = int(np.sqrt(0.5).view(_WHOLE))
    exponent = apply("ashr", apply("sub", bits, root_half), _FRACTION_BITS)
    m = graph.apply(
        "bitcast", apply("sub", bits, apply("shl", exponent, _FRACTION_BITS)), dtype=DOUBLE
    )
    # Only the widest vectors can convert 64-bit integers.
    k = graph.apply("convert", exponent, dtype=np.dtype(np.int32))
    k = graph.apply("convert", k, dtype=DOUBLE)
    k = select(is_subnormal, add(k, -_FRACTION_BITS), k)

    s = apply("div", add(m, -1), add(m, 1))
    square, series = multiply(s, s), graph.constant(2 / (2 * _TERMS + 1), DOUBLE)
    for term in range(_TERMS - 1, -1, -1):
        series = add(multiply(series, square), 2 / (2 * term + 1))
    result = select(apply("lt", x, math.inf), add(multiply(k, math.log(2)), multiply(s, series)), x)
    otherwise = select(apply("eq", x, 0), graph.constant(-math.inf, DOUBLE), math.nan)
    return graph.apply("convert", select(apply("gt", x, 0), result, otherwise), dtype=value.dtype)
