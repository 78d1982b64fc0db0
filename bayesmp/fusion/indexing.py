"""Reading and writing parts of arrays, at positions that may depend on the data.

A fixed position costs nothing. Any other becomes a choice among all that it could be, so no
position, however far out of range, reaches memory.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
from jax.lax import GatherDimensionNumbers, GatherScatterMode, ScatterDimensionNumbers

from bayesmp.fusion.arithmetic import ELEMENTWISE, all_of, choose, within
from bayesmp.fusion.arrays import Axes, Nodes, each
from bayesmp.fusion.graph import CannotFuse, Graph, Node

_Starts: TypeAlias = Sequence[Node]  # where a window begins, on each axis
_MODES = ("CLIP", "FILL_OR_DROP", "PROMISE_IN_BOUNDS")


def _part(array: Nodes, firsts: Mapping[int, int], sizes: Axes) -> Nodes:
    """A view of `array`, cut on the axes that are in `firsts`."""
    cuts = (
        slice(firsts[axis], firsts[axis] + size) if axis in firsts else slice(None)
        for axis, size in enumerate(sizes)
    )
    return array[(*cuts, ...)]


def _moved_in(graph: Graph, shape: Axes, starts: _Starts, sizes: Axes) -> list[Node]:
    """As in JAX, a window that would stick out of the array is moved back in."""
    return [
        within(graph, start, length - size)
        for start, length, size in zip(starts, shape, sizes, strict=True)
    ]


def _read(graph: Graph, array: Nodes, starts: _Starts, sizes: Axes) -> Nodes:
    moved = enumerate(_moved_in(graph, array.shape, starts, sizes))
    fixed = {axis: start.detail for axis, start in moved if start.is_constant}
    array = _part(array, fixed, sizes)
    for axis, start in enumerate(starts):
        if axis not in fixed:
            options = np.lib.stride_tricks.sliding_window_view(array, sizes[axis], axis)
            options = np.moveaxis(options, (axis, -1), (-1, axis))
            array = np.empty(options.shape[:-1], object)
            for place in np.ndindex(array.shape):
                array[place] = choose(graph, start, *options[place])
    return array


def _write(graph: Graph, array: Nodes, starts: _Starts, update: Nodes, how: str | None) -> None:
    """Change a window of `array`, unless it sticks out. `how` combines the old and the new."""
    possible = (
        [first for first in [start.detail] if 0 <= first <= length - size]
        if start.is_constant
        else range(length - size + 1)
        for start, length, size in zip(starts, array.shape, update.shape, strict=True)
    )
    before = array.copy()
    for firsts in product(*possible):
        is_here = all_of(graph, map(partial(_compared, graph, "eq"), starts, firsts))
        old, now = (_part(of, dict(enumerate(firsts)), update.shape) for of in (before, array))
        new = each(partial(ELEMENTWISE[how], graph), old, update) if how else update
        now[...] = each(partial(graph.apply, "select", is_here), new, now)


def _compared(graph: Graph, comparison: str, start: Node, number: int) -> Node:
    return graph.apply(comparison, start, graph.constant(number, start.dtype))


def _dynamic_slice(graph: Graph, array: Nodes, *starts: Nodes, slice_sizes: Axes) -> Nodes:
    return _read(graph, array, [start.item() for start in starts], slice_sizes)


def _dynamic_update(graph: Graph, array: Nodes, update: Nodes, *starts: Nodes) -> Nodes:
    moved = _moved_in(graph, array.shape, [start.item() for start in starts], update.shape)
    _write(graph, result := array.copy(), moved, update, None)
    return result


def _starts(
    graph: Graph, rank: int, indexed: Mapping[int, Node], batched: Mapping[int, int]
) -> list[Node]:
    """Each axis of an operand is indexed, goes with an axis of the indices, or starts at 0."""
    return [
        indexed.get(axis) or graph.constant(batched.get(axis, 0), np.dtype(np.int32))
        for axis in range(rank)
    ]


def _known(mode: GatherScatterMode) -> str:
    if mode.name not in _MODES:
        raise CannotFuse(f"indexing with the mode '{mode.name.lower()}'")
    return mode.name


def _gather(
    graph: Graph,
    array: Nodes,
    indices: Nodes,
    *,
    dimension_numbers: GatherDimensionNumbers,
    slice_sizes: Axes,
    mode: GatherScatterMode,
    fill_value: float | None,
) -> Nodes:
    window_axes, collapsed, indexed, batched, batches = dimension_numbers
    kept = [size for axis, size in enumerate(slice_sizes) if axis not in (*collapsed, *batched)]
    fills, result = _known(mode) == "FILL_OR_DROP", np.empty((*indices.shape[:-1], *kept), object)
    for place in np.ndindex(indices.shape[:-1]):
        given = dict(zip(indexed, indices[place], strict=True))
        along = {axis: place[at] for axis, at in zip(batched, batches, strict=True)}
        starts = _starts(graph, array.ndim, given, along)
        window = _read(graph, array, starts, slice_sizes).reshape(kept)
        if fills and window.size:
            moved = _moved_in(graph, array.shape, starts, slice_sizes)
            is_in = all_of(graph, map(partial(graph.apply, "eq"), starts, moved))
            filling = graph.constant(np.asarray(fill_value), window.flat[0].dtype)
            window = each(partial(graph.apply, "select", is_in), window, np.array(filling))
        result[(*place, ...)] = window
    return np.moveaxis(result, range(-len(kept), 0), window_axes)


def _scatter(
    how: str | None,
    graph: Graph,
    array: Nodes,
    indices: Nodes,
    updates: Nodes,
    *,
    dimension_numbers: ScatterDimensionNumbers,
    mode: GatherScatterMode,
    update_jaxpr: object,
    update_consts: Sequence[object],
) -> Nodes:
    """Updates are made in order, as XLA makes them on a CPU: of two that set, the last stands."""
    if update_consts or (update_jaxpr is not None and how is None):
        raise CannotFuse("an update of an array by a function")
    window_axes, inserted, indexed, batched, batches = dimension_numbers
    updates = np.moveaxis(updates, window_axes, range(-len(window_axes), 0))
    clips, result = _known(mode) == "CLIP", array.copy()
    for place in np.ndindex(indices.shape[:-1]):
        given = dict(zip(indexed, indices[place], strict=True))
        along = {axis: place[at] for axis, at in zip(batched, batches, strict=True)}
        starts = _starts(graph, array.ndim, given, along)
        update = np.expand_dims(updates[(*place, ...)], (*inserted, *batched))
        if clips:
            starts = _moved_in(graph, array.shape, starts, update.shape)
        _write(graph, result, starts, update, how)
    return result


# By JAX's name, like `arrays.WHOLE`.
INDEXING: dict[str, Callable[..., Nodes]] = {
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update,
    "gather": _gather,
    "scatter": partial(_scatter, None),
    **{f"scatter-{how}": partial(_scatter, how) for how in ("add", "sub", "mul", "min", "max")},
}
