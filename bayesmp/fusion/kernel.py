"""Compiling a function for this processor, and running it on NumPy arrays."""

import ctypes
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.cache.entries import find_or_build, name_of
from bayesmp.fusion.arrays import Nodes, each
from bayesmp.fusion.assembly import assemble
from bayesmp.fusion.graph import BOOL, Graph
from bayesmp.fusion.machine_code import aligned, compiled, found_or_compiled, load, vector_bytes
from bayesmp.fusion.tracing import follow

PyTree: TypeAlias = Any  # arrays, or their shapes, in any nest of tuples, dicts and dataclasses

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_int64
_ARGUMENTS = (*(_POINTER, _COUNT) * 2, *[_POINTER] * 3, _COUNT, _COUNT, *[_POINTER] * 2)


class Results(NamedTuple):
    """Where a kernel writes: (row, candidate, replicate), with room for a partly used vector."""

    numbers: NDArray[np.float64]
    flags: NDArray[np.bool_]
    replicates: int


class _Compiled(NamedTuple):
    """All of a kernel that is kept between runs."""

    code: bytes  # an object file for this processor
    calls: list[str]  # the functions that it needs of the C library
    scratch: int  # bytes
    lanes: int
    numbers: int  # rows of results
    flags: int
    returned: PyTree  # the shapes of the function's result


class Kernel:
    """`function(replicate, candidate, shared)` for every candidate and replicate.

    Its arguments and its result are pytrees of small arrays, and `shapes` are the three arguments'.
    Compiling raises `CannotFuse` if the function is beyond it.

    `identity` must hold everything that the function closes over. A later run that has the same
    one then neither traces nor compiles. Without it the function is traced every time, and only
    the machine code for what it traces to is kept.
    """

    def __init__(
        self, function: Callable[..., PyTree], *shapes: PyTree, identity: object = None
    ) -> None:
        shapes = jax.tree.map(_in_current_precision, shapes)
        self._shapes = [[leaf.shape for leaf in jax.tree.leaves(tree)] for tree in shapes]
        # A bare object has no certain name, so it never finds an entry.
        whole = "kernel", object() if identity is None else identity, shapes
        built = find_or_build(whole, partial(_build, function, shapes, whole))
        self.lanes, self._scratch = built.lanes, built.scratch
        self._numbers, self._flags = built.numbers, built.flags
        self._returned = built.returned
        self._run = load(built.code, _ARGUMENTS, built.calls)

    def empty(self, candidates: int, replicates: int) -> Results:
        # An odd number of vectors, or every row would compete for the same part of the cache.
        width = (-(-replicates // self.lanes) | 1) * self.lanes
        numbers = aligned((self._numbers, candidates, width), np.float64)
        return Results(numbers, aligned((self._flags, candidates, width), bool), replicates)

    def job(
        self,
        results: Results,
        corner: tuple[int, int],
        count: int,
        replicates: PyTree,
        candidates: PyTree,
        shared: PyTree,
    ) -> Callable[[], None]:
        """A function that fills the results of `count` candidates and some replicates.

        Their leaves have them on an added last axis, and `corner` is the place of the first of
        each in `results`. Jobs may run at once, if all but the last hold whole vectors of
        replicates. Threads that call one job share it, and it is done when they have all returned.
        """
        return self.jobs(results, corner, count, replicates, candidates)(shared)

    def jobs(
        self,
        results: Results,
        corner: tuple[int, int],
        count: int,
        replicates: PyTree,
        candidates: PyTree,
    ) -> Callable[[PyTree], Callable[[], None]]:
        """From `shared` to its `job`, for many that are to take turns with the same `results`."""
        length = jax.tree.leaves(replicates)[0].shape[-1]
        by_replicate = _packed(replicates, self._shapes[0], length, self.lanes)
        by_candidate = _packed(candidates, self._shapes[1], count)
        (first, start), (_, height, width) = corner, results.numbers.shape
        length = by_replicate.shape[1]
        # Compiled code checks no bounds.
        if not (0 <= first < first + count <= height and 0 <= start < start + length <= width):
            raise ValueError(f"{count} x {length} at {corner} is not within {height} x {width}.")
        offset = first * width + start

        def work(for_all: Floats, taken: NDArray[np.int64]) -> None:
            scratch = aligned((self._scratch,), np.uint8)
            self._run(
                *(by_replicate.ctypes.data, length, by_candidate.ctypes.data, count),
                for_all.ctypes.data,
                results.numbers.ctypes.data + offset * results.numbers.itemsize,
                results.flags.ctypes.data + offset * results.flags.itemsize,
                *(height * width, width, scratch.ctypes.data, taken.ctypes.data),
            )

        def job(shared: PyTree) -> Callable[[], None]:
            columns = jax.tree.map(lambda leaf: leaf[..., None], shared)
            return partial(work, _packed(columns, self._shapes[2], 1), np.zeros(1, np.int64))

        return job

    def read(self, results: Results) -> PyTree:
        """The function's result, with (candidate, replicate) added to each leaf's axes.

        All but flags are float64.
        """
        rows = {True: 0, False: 0}

        def take(leaf: jax.ShapeDtypeStruct) -> np.ndarray:
            is_flag = leaf.dtype == BOOL
            array, first = results.flags if is_flag else results.numbers, rows[is_flag]
            rows[is_flag] += leaf.size
            taken = array[first : first + leaf.size].reshape(*leaf.shape, *array.shape[1:])
            return taken[..., : results.replicates]

        return jax.tree.map(take, self._returned)


def _build(
    function: Callable[..., PyTree], shapes: tuple[PyTree, ...], identity: object
) -> _Compiled:
    jaxpr, returned = jax.make_jaxpr(function, return_shape=True)(*shapes)
    graph = Graph()
    inputs = [
        array
        for role, tree in zip(("replicate", "candidate", "shared"), shapes, strict=True)
        for array in _inputs(graph, role, jax.tree.leaves(tree))
    ]
    results = [node for array in follow(graph, jaxpr, inputs) for node in array.flat]
    flags = sum(node.dtype == BOOL for node in results)
    is_double = any(node.dtype == np.float64 for node in results)
    lanes = vector_bytes() // (8 if is_double else 4)
    program = assemble(results, lanes)
    # With no name the kernel is not kept, but its text holds every constant, however it was found.
    code = found_or_compiled(program.text) if name_of(identity) is None else compiled(program.text)
    numbers = len(results) - flags
    return _Compiled(code, program.calls, program.scratch, lanes, numbers, flags, returned)


def _in_current_precision(leaf: np.ndarray | jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype))


def _inputs(graph: Graph, role: str, leaves: list[jax.ShapeDtypeStruct]) -> list[Nodes]:
    arrays, first = [], 0
    for leaf in leaves:
        source = partial(graph.source, role, leaf.dtype, by_candidate=role == "candidate")
        arrays.append(each(source, first + np.arange(leaf.size).reshape(leaf.shape)))
        first += leaf.size
    return arrays


def _packed(tree: PyTree, shapes: list[tuple[int, ...]], count: int, lanes: int = 1) -> Floats:
    """A row for each element of each leaf. The last of `count` columns fills any spare lanes."""
    leaves = jax.tree.leaves(tree)
    if [leaf.shape for leaf in leaves] != [(*shape, count) for shape in shapes]:
        raise ValueError("The arrays do not have the shapes for which the kernel was compiled.")
    rows = [np.empty((0, count)), *(leaf.reshape(-1, count) for leaf in leaves)]
    packed = aligned((sum(map(len, rows)), count + -count % lanes), np.float64)
    np.concatenate(rows, out=packed[:, :count])
    packed[:, count:] = packed[:, count - 1, None]
    return packed
