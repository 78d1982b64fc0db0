"""Compiling a function for this processor, and running it on NumPy arrays."""

import ctypes
import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import llvmlite.binding as llvm
import numpy as np
from numpy.typing import DTypeLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.cache.entries import find_or_build, name_of
from bayesmp.cache.surroundings import processor
from bayesmp.fusion.arrays import Nodes, each
from bayesmp.fusion.assembly import Program, assemble
from bayesmp.fusion.graph import BOOL, CannotFuse, Graph
from bayesmp.fusion.tracing import follow

PyTree: TypeAlias = Any  # arrays, or their shapes, in any nest of tuples, dicts and dataclasses

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_int64
_RUN = ctypes.CFUNCTYPE(
    None, *(_POINTER, _COUNT) * 2, _POINTER, _POINTER, _POINTER, _COUNT, _COUNT, *[_POINTER] * 2
)
_WIDEST = 128  # bytes: 16 lanes of doubles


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
        compiled = find_or_build(whole, partial(_build, function, shapes, whole))
        self.lanes, self._scratch = compiled.lanes, compiled.scratch
        self._numbers, self._flags = compiled.numbers, compiled.flags
        self._returned = compiled.returned
        self._engine = _load(compiled.code, compiled.calls)  # it owns the code
        self._run = _RUN(self._engine.get_function_address("run"))

    def empty(self, candidates: int, replicates: int) -> Results:
        # An odd number of vectors, or every row would compete for the same part of the cache.
        width = (-(-replicates // self.lanes) | 1) * self.lanes
        numbers = _aligned((self._numbers, candidates, width), np.float64)
        return Results(numbers, _aligned((self._flags, candidates, width), bool), replicates)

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
        length = jax.tree.leaves(replicates)[0].shape[-1]
        by_replicate = _packed(replicates, self._shapes[0], length, self.lanes)
        by_candidate = _packed(candidates, self._shapes[1], count)
        for_all = _packed(jax.tree.map(lambda leaf: leaf[..., None], shared), self._shapes[2], 1)
        (first, start), (_, height, width) = corner, results.numbers.shape
        length = by_replicate.shape[1]
        # Compiled code checks no bounds.
        if not (0 <= first < first + count <= height and 0 <= start < start + length <= width):
            raise ValueError(f"{count} x {length} at {corner} is not within {height} x {width}.")
        offset, taken = first * width + start, np.zeros(1, np.int64)

        def work() -> None:
            scratch = _aligned((self._scratch,), np.uint8)
            self._run(
                *(by_replicate.ctypes.data, length, by_candidate.ctypes.data, count),
                for_all.ctypes.data,
                results.numbers.ctypes.data + offset * results.numbers.itemsize,
                results.flags.ctypes.data + offset * results.flags.itemsize,
                *(height * width, width, scratch.ctypes.data, taken.ctypes.data),
            )

        return work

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


def load_text(text: str) -> llvm.ExecutionEngine:
    """What owns the code of a program in LLVM's language that calls nothing outside itself."""
    return _load(find_or_build(("code", text), lambda: _compile(Program(text, 0, []))), [])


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
    lanes = _vector_bytes() // (8 if is_double else 4)
    program = assemble(results, lanes)
    if name_of(identity) is None:  # the program's text holds every constant, however it was found
        code = find_or_build(("code", program.text), lambda: _compile(program))
    else:
        code = _compile(program)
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
    packed = _aligned((sum(map(len, rows)), count + -count % lanes), np.float64)
    np.concatenate(rows, out=packed[:, :count])
    packed[:, count:] = packed[:, count - 1, None]
    return packed


def _aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _WIDEST, np.uint8)
    first = -room.ctypes.data % _WIDEST
    return room[first : first + size].view(dtype).reshape(shape)


def _vector_bytes() -> int:
    return 64 if "+avx512f" in processor()[2] else 32


def _machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


def _compile(program: Program) -> bytes:
    machine, module = _machine(), llvm.parse_assembly(program.text)
    module.data_layout = str(machine.target_data)
    module.verify()
    return bytes(machine.emit_object(module))


def _load(code: bytes, calls: list[str]) -> llvm.ExecutionEngine:
    try:
        llvm.check_jit_execution()
    except OSError:
        raise CannotFuse("memory that may be run, which this system refuses") from None
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    # LLVM would end the process at a function that it cannot find. Windows probes large stacks.
    needed = [*calls, "__chkstk"] if os.name == "nt" else calls
    for name in needed:
        if not llvm.address_of_symbol(name):
            raise CannotFuse(f"the C function '{name}', which was not found")
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
