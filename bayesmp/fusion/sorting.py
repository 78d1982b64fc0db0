"""Sorting, and finding extremes, by comparisons that are the same whatever the data."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from bayesmp.fusion.arithmetic import ELEMENTWISE, in_total_order
from bayesmp.fusion.arrays import Axes, Nodes
from bayesmp.fusion.graph import CannotFuse, Graph, Node

_MOST_SORTED = 128  # numbers: the code for more takes longer to compile than XLA does to run
_POSITION = np.dtype(np.int32)  # of what `top_k` finds

_Row: TypeAlias = tuple[Node, ...]  # the keys of one element, and then what goes with it


def _exchanges(count: int) -> Iterator[tuple[int, int]]:
    """Pairs of places which, each put in order in turn, sort any numbers: 97 pairs for 20.

    This is Batcher's merge exchange.
    """
    bits = [1 << power for power in reversed(range(max(count - 1, 0).bit_length()))]
    for bit in bits:
        passes = [(bit, 0), *((larger - bit, bit) for larger in bits if larger > bit)]
        for distance, wanted in passes:
            yield from ((at, at + distance) for at in range(count - distance) if at & bit == wanted)


def _sorted(graph: Graph, keys: Sequence[_Row], carried: Sequence[_Row]) -> list[_Row]:
    """The rows of `carried`, by rising `keys`. Ties stay in the order in which they came."""
    if len(keys) > _MOST_SORTED:
        raise CannotFuse(f"a sort of {len(keys)} numbers, where {_MOST_SORTED} is the most")
    rows = [
        (*key, graph.constant(at, _wide_as(key[0])), *rest)
        for at, (key, rest) in enumerate(zip(keys, carried, strict=True))
    ]
    width = len(keys[0]) + 1 if keys else 0
    for first, second in _exchanges(len(rows)):
        low, high = rows[first], rows[second]
        swaps = graph.apply("lt", high[width - 1], low[width - 1])
        for a, b in reversed(list(zip(high[: width - 1], low, strict=False))):
            tied = graph.apply("and", graph.apply("eq", a, b), swaps)
            swaps = graph.apply("or", graph.apply("lt", a, b), tied)
        pick = partial(graph.apply, "select", swaps)
        rows[first], rows[second] = tuple(map(pick, high, low)), tuple(map(pick, low, high))
    return [row[width:] for row in rows]


def _wide_as(key: Node) -> np.dtype:
    """A type for positions. Vectors of one width are chosen between without being repacked."""
    return np.dtype(f"i{max(key.dtype.itemsize, 4)}")


def _sort_key(graph: Graph, value: Node) -> Node:
    """A whole number in the order that JAX sorts in: -0 ties with 0, and any NaN comes last."""
    if value.dtype.kind != "f":
        return value
    key = in_total_order(graph, graph.apply("add", value, graph.constant(0, value.dtype)))
    last = graph.constant(np.iinfo(key.dtype).max, key.dtype)
    return graph.apply("select", graph.apply("ne", value, value), last, key)


def _along(
    axis: int, arrays: Sequence[Nodes], sizes: Axes, function: Callable[[list[_Row]], list[_Row]]
) -> list[Nodes]:
    """Arrays of `sizes` along `axis`, from `function` of each line of elements along it."""
    moved = [np.moveaxis(array, axis, -1) for array in arrays]
    results = [np.empty((*moved[0].shape[:-1], size), object) for size in sizes]
    for place in np.ndindex(moved[0].shape[:-1]):
        rows = function(list(zip(*(array[place] for array in moved), strict=True)))
        for column, result in enumerate(results):
            result[place] = [row[column] for row in rows]
    return [np.moveaxis(result, -1, axis) for result in results]


def _sort(graph: Graph, *arrays: Nodes, dimension: int, num_keys: int) -> list[Nodes]:
    def line(rows: list[_Row]) -> list[_Row]:
        keys = [tuple(_sort_key(graph, value) for value in row[:num_keys]) for row in rows]
        return _sorted(graph, keys, rows)

    return _along(dimension, arrays, [array.shape[dimension] for array in arrays], line)


def _top(graph: Graph, array: Nodes, *, k: int, axis: int) -> list[Nodes]:
    def line(rows: list[_Row]) -> list[_Row]:
        keys = [(ELEMENTWISE["not"](graph, in_total_order(graph, value)),) for (value,) in rows]
        placed = [(value, graph.constant(at, _POSITION)) for at, (value,) in enumerate(rows)]
        return _sorted(graph, keys, placed)[:k]

    return _along(axis, [array], [k, k], line)


def _place_of_extreme(
    beats: str, graph: Graph, array: Nodes, *, axes: Axes, index_dtype: np.dtype
) -> Nodes:
    """The first NaN's, or else the first of those that tie."""

    def line(rows: list[_Row]) -> list[_Row]:
        best, place = rows[0][0], graph.constant(0, index_dtype)
        for at, (value,) in enumerate(rows[1:], 1):
            wins = graph.apply(beats, value, best)
            if value.dtype.kind == "f":
                is_first_nan = graph.apply("ne", value, value), graph.apply("eq", best, best)
                wins = graph.apply("or", wins, graph.apply("and", *is_first_nan))
            best = graph.apply("select", wins, value, best)
            place = graph.apply("select", wins, graph.constant(at, index_dtype), place)
        return [(place,)]

    (axis,) = axes
    return _along(axis, [array], [1], line)[0].squeeze(axis)


# By JAX's name, like `arrays.WHOLE`.
SORTING: dict[str, Callable[..., Nodes | list[Nodes]]] = {
    "argmax": partial(_place_of_extreme, "gt"),
    "argmin": partial(_place_of_extreme, "lt"),
    "sort": _sort,
    "top_k": _top,
}
