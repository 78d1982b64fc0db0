"""A calculation outside a simulation: for one case, or for each of a batch."""

from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np

from bayesmp.engines import FUSED, Engine, note_engines, unfused
from bayesmp.fusion.graph import CannotFuse
from bayesmp.fusion.kernel import Kernel, PyTree
from bayesmp.machine import cores
from bayesmp.rounding import as_written

_Result = TypeVar("_Result")


def run_once(
    function: Callable[..., _Result], arrays: tuple[PyTree, ...], settings: tuple[Hashable, ...]
) -> _Result:
    """`function(*arrays, *settings)` as it is written, from pytrees of floats to NumPy arrays.

    Fusing takes a fraction of XLA's time to compile, so XLA runs only what cannot be fused.
    """
    arrays = jax.tree.map(lambda leaf: np.asarray(leaf, float), arrays)
    leaves, structure = jax.tree.flatten(arrays)
    run, engine = _compiled(function, structure, tuple(leaf.shape for leaf in leaves), settings)
    note_engines(engine)
    result: _Result = jax.tree.map(np.asarray, run(arrays))
    return result


def run_for_each(
    function: Callable[..., _Result],
    batch: np.ndarray,
    arrays: tuple[PyTree, ...],
    settings: tuple[Hashable, ...],
) -> _Result:
    """Like `run_once`, for `function(batch, *arrays, *settings)`.

    The cases are on the last axis of `batch` and of every result, and none may depend on another.
    """
    arrays = jax.tree.map(lambda leaf: np.asarray(leaf, float), arrays)
    leaves, structure = jax.tree.flatten(arrays)
    shapes = tuple(leaf.shape for leaf in leaves)
    run = _compiled_for_each(function, batch.shape[:-1], structure, shapes, settings)
    result: _Result = jax.tree.map(np.asarray, run(batch, arrays))
    return result


@lru_cache(maxsize=32)
def _compiled_for_each(
    function: Callable[..., PyTree],
    case: tuple[int, ...],
    structure: Any,
    shapes: tuple[tuple[int, ...], ...],
    settings: tuple[Hashable, ...],
) -> Callable[[np.ndarray, PyTree], PyTree]:
    def exact(batch: jax.Array, arrays: PyTree) -> PyTree:
        return as_written(lambda: function(batch, *arrays, *settings))

    def one(values: jax.Array, _: object, arrays: PyTree) -> PyTree:
        return jax.tree.map(lambda leaf: leaf[..., 0], exact(values[..., None], arrays))

    shared = structure.unflatten(jax.ShapeDtypeStruct(shape, float) for shape in shapes)
    identity = run_for_each, function, settings
    try:
        kernel = Kernel(one, jax.ShapeDtypeStruct(case, float), (), shared, identity=identity)
    except CannotFuse:
        return jax.jit(exact)

    def fused(batch: np.ndarray, arrays: PyTree) -> PyTree:
        results = kernel.empty(1, batch.shape[-1])
        job = kernel.job(results, (0, 0), 1, batch, (), arrays)
        with ThreadPoolExecutor(cores()) as pool:
            list(pool.map(lambda _: job(), range(cores())))
        return jax.tree.map(lambda leaf: leaf[..., 0, :], kernel.read(results))

    return fused


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[..., PyTree],
    structure: Any,
    shapes: tuple[tuple[int, ...], ...],
    settings: tuple[Hashable, ...],
) -> tuple[Callable[[PyTree], PyTree], Engine]:
    def exact(arrays: PyTree, *_: object) -> PyTree:
        return as_written(lambda: function(*arrays, *settings))

    arguments = structure.unflatten(jax.ShapeDtypeStruct(shape, float) for shape in shapes)
    try:
        kernel = Kernel(exact, arguments, (), (), identity=(run_once, function, settings))
    except CannotFuse as need:
        return jax.jit(exact), unfused(need)

    def fused(arrays: PyTree) -> PyTree:
        results = kernel.empty(1, 1)
        kernel.job(results, (0, 0), 1, jax.tree.map(lambda leaf: leaf[..., None], arrays), (), ())()
        return jax.tree.map(lambda leaf: leaf[..., 0, 0], kernel.read(results))

    return fused, FUSED
