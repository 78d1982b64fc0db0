"""JAX's operations on whole arrays, done on NumPy arrays of nodes.

Slicing, joining and reshaping only rearrange the nodes, so they cost nothing when the code runs.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.fusion.arithmetic import ELEMENTWISE
from bayesmp.fusion.graph import CannotFuse, Graph, require_known

Nodes: TypeAlias = NDArray[Any]  # of `Node`
Axes: TypeAlias = Sequence[int]


def each(function: Callable[..., object], *arrays: ArrayLike) -> Nodes:
    """`function` of every element, with broadcasting."""
    with np.errstate(all="ignore"):  # NumPy would warn of every constant that is NaN
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def constants(graph: Graph, values: ArrayLike, dtype: np.dtype) -> Nodes:
    require_known(dtype)
    return each(lambda value: graph.constant(value, dtype), np.asarray(values))


def _broadcast(graph: Graph, array: Nodes, *, shape: Axes, broadcast_dimensions: Axes) -> Nodes:
    if list(broadcast_dimensions) != sorted(broadcast_dimensions):
        raise CannotFuse("a broadcast that also transposes")
    added = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(array, added), shape)


def _slice(
    graph: Graph, array: Nodes, *, start_indices: Axes, limit_indices: Axes, strides: Axes | None
) -> Nodes:
    slices: Any = map(slice, start_indices, limit_indices, strides or [1] * array.ndim)
    return array[(*slices, ...)]


def _pad(graph: Graph, array: Nodes, filling: Nodes, *, padding_config: Sequence[Axes]) -> Nodes:
    """On each axis, so many are put before, after and between. A negative number trims."""
    for axis, (before, after, between) in enumerate(padding_config):
        rows = np.moveaxis(array, axis, 0)
        places = before + np.arange(len(rows)) * (between + 1)
        length = before + len(rows) + max(len(rows) - 1, 0) * between + after
        padded, kept = (
            np.full((length, *rows.shape[1:]), filling),
            (places >= 0) & (places < length),
        )
        padded[places[kept]] = rows[kept]
        array = np.moveaxis(padded, 0, axis)
    return array


def _iota(graph: Graph, *, dtype: np.dtype, shape: Axes, dimension: int) -> Nodes:
    return constants(graph, np.indices(shape)[dimension], dtype)


def _reduce(operation: str, graph: Graph, array: Nodes, *, axes: Axes) -> Nodes:
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    result = np.empty(moved.shape[: array.ndim - len(axes)], object)
    for place in np.ndindex(result.shape):
        result[place] = reduce(partial(ELEMENTWISE[operation], graph), moved[(*place, ...)].flat)
    return result


def _running(operation: str, graph: Graph, array: Nodes, *, axis: int, reverse: bool) -> Nodes:
    rows = list(np.moveaxis(array, axis, 0))[:: -1 if reverse else 1]
    totals = list(accumulate(rows, partial(each, partial(ELEMENTWISE[operation], graph))))
    return np.stack(totals[:: -1 if reverse else 1], axis, dtype=object)


def _dot(
    graph: Graph,
    left: Nodes,
    right: Nodes,
    *,
    dimension_numbers: Sequence[Sequence[Axes]],
    preferred_element_type: object,
) -> Nodes:
    """`lax.dot_general`. The result has the common axes, then the left's, then the right's."""
    arranged, own_shapes = [], []
    for array, summed, common in zip((left, right), *dimension_numbers, strict=True):
        own = [axis for axis in range(array.ndim) if axis not in (*summed, *common)]
        shapes = [[array.shape[axis] for axis in axes] for axes in (common, own, summed)]
        arranged.append(
            array.transpose([*common, *own, *summed]).reshape([*map(math.prod, shapes)])
        )
        own_shapes += shapes[1]
    products = each(
        partial(ELEMENTWISE["mul"], graph), arranged[0][:, :, None], arranged[1][:, None]
    )
    return _reduce("add", graph, products, axes=[3]).reshape([*shapes[0], *own_shapes])


# By JAX's name. Each takes the graph, its operands, and by keyword the settings that JAX gives.
WHOLE: dict[str, Callable[..., Nodes | list[Nodes]]] = {
    **{f"reduce_{name}": partial(_reduce, name) for name in ("max", "min", "and", "or")},
    "reduce_sum": partial(_reduce, "add"),
    "reduce_prod": partial(_reduce, "mul"),
    "cumsum": partial(_running, "add"),
    "cumprod": partial(_running, "mul"),
    "cummax": partial(_running, "max"),
    "cummin": partial(_running, "min"),
    "dot_general": _dot,
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda _, *arrays, dimension: np.concatenate(arrays, dimension),
    "copy": lambda _, array: array,
    "iota": _iota,
    "pad": _pad,
    "reshape": lambda _, array, *, new_sizes, dimensions: (
        array if dimensions is None else array.transpose(dimensions)
    ).reshape(new_sizes),
    "rev": lambda _, array, *, dimensions: np.flip(array, dimensions),
    "rounded": lambda _, array, *beside: array,  # as every result here is
    "slice": _slice,
    "split": lambda _, array, *, sizes, axis: np.split(array, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda _, array, *, dimensions: array.squeeze(dimensions),
    "stack": lambda _, *arrays, axis: np.stack(arrays, axis),
    "stop_gradient": lambda _, array: array,
    "tile": lambda _, array, *, reps: np.tile(array, reps),
    "transpose": lambda _, array, *, permutation: array.transpose(permutation),
    "unstack": lambda _, array, *, axis: list(np.moveaxis(array, axis, 0)),
}
