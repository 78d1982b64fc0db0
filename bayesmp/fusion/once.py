"""A small calculation that is run for one case, for which compiling is all of the cost."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np

from bayesmp.fusion.graph import CannotFuse
from bayesmp.fusion.kernel import Kernel, PyTree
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
    run = _compiled(function, structure, tuple(leaf.shape for leaf in leaves), settings)
    result: _Result = jax.tree.map(np.asarray, run(arrays))
    return result


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[..., PyTree],
    structure: Any,
    shapes: tuple[tuple[int, ...], ...],
    settings: tuple[Hashable, ...],
) -> Callable[[PyTree], PyTree]:
    def exact(arrays: PyTree, *_: object) -> PyTree:
        return as_written(lambda: function(*arrays, *settings))

    arguments = structure.unflatten(jax.ShapeDtypeStruct(shape, float) for shape in shapes)
    try:
        kernel = Kernel(exact, arguments, (), ())
    except CannotFuse:
        return jax.jit(exact)

    def fused(arrays: PyTree) -> PyTree:
        results = kernel.empty(1, 1)
        kernel.job(results, (0, 0), 1, jax.tree.map(lambda leaf: leaf[..., None], arrays), (), ())()
        return jax.tree.map(lambda leaf: leaf[..., 0, 0], kernel.read(results))

    return fused
