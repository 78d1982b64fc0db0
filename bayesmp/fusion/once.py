"""A small calculation that is run for one case, for which compiling is all of the cost."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

import jax
import numpy as np

from bayesmp.fusion.graph import CannotFuse
from bayesmp.fusion.kernel import Kernel
from bayesmp.rounding import as_written

_Result = TypeVar("_Result")


def run_once(
    function: Callable[..., _Result], arrays: tuple[Any, ...], settings: tuple[Hashable, ...]
) -> _Result:
    """`function(*arrays, *settings)` as it is written, from pytrees of floats to NumPy arrays.

    XLA takes seconds to compile what is fused in a fraction of one, so it runs only what must be.
    """
    arrays = jax.tree.map(lambda leaf: np.asarray(leaf, float), arrays)
    leaves, structure = jax.tree.flatten(arrays)
    run = _compiled(function, structure, tuple(leaf.shape for leaf in leaves), settings)
    result: _Result = jax.tree.map(np.asarray, run(arrays))
    return result


@lru_cache(maxsize=128)
def _compiled(
    function: Callable[..., Any],
    structure: Any,
    shapes: tuple[tuple[int, ...], ...],
    settings: tuple[Hashable, ...],
) -> Callable[[Any], Any]:
    def exact(arrays: Any, *_: Any) -> Any:
        return as_written(lambda: function(*arrays, *settings))

    arguments = structure.unflatten(jax.ShapeDtypeStruct(shape, float) for shape in shapes)
    try:
        kernel = Kernel(exact, arguments, (), ())
    except CannotFuse:
        return jax.jit(exact)

    def fused(arrays: Any) -> Any:
        results = kernel.empty(1, 1)
        kernel.job(results, (0, 0), 1, jax.tree.map(lambda leaf: leaf[..., None], arrays), (), ())()
        return jax.tree.map(lambda leaf: leaf[..., 0, 0], kernel.read(results))

    return fused
