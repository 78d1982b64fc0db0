"""The fused kernel for a form of simulation, compiled once."""

import logging
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from bayesmp.fusion import CannotFuse, Kernel, PyTree
from bayesmp.mse.world import Plan, Schedule, build_world
from bayesmp.rounding import as_written
from bayesmp.rules import Rule

_Shapes = tuple[
    Any, tuple[tuple[tuple[int, ...], np.dtype], ...]
]  # a pytree's structure and leaves

_log = logging.getLogger("bayesmp")


def shapes_of(tree: PyTree, end: int | None) -> _Shapes:
    """A key for the cache of kernels: the tree's form, without the axes from `end` on."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape[:end], leaf.dtype) for leaf in leaves)


def kernel_for(*form: Any) -> Kernel:
    """The kernel for the arguments of `_kernel_or_need`, or else `CannotFuse` is raised."""
    found = _kernel_or_need(*form)
    if isinstance(found, str):
        raise CannotFuse(found)
    return found


@lru_cache(maxsize=128)
def _kernel_or_need(
    function: Callable[..., PyTree],
    plan: Plan,
    settings: tuple[Hashable, ...],
    rule: Rule,
    shapes: tuple[_Shapes, ...],
    precision: str,  # JAX has it from the caller's context
) -> Kernel | str:
    def one_run(replicate: PyTree, parameters: dict[str, jax.Array], schedule: Schedule) -> PyTree:
        drawn, noise = jax.tree.map(lambda each: each[..., None], replicate)
        world = build_world(plan, drawn, schedule, noise)
        result = function(plan, *settings, replace(rule, parameters=parameters), world, schedule)
        return jax.tree.map(lambda each: each[..., 0, 0], result)

    arguments = [
        structure.unflatten(jax.ShapeDtypeStruct(*each) for each in leaves)
        for structure, leaves in shapes
    ]
    try:
        return Kernel(
            lambda *given: as_written(partial(one_run, *given)),
            *arguments,
            identity=(kernel_for, function, replace(plan, silent=()), settings, rule),
        )
    except CannotFuse as need:
        _log.info("XLA runs this simulation, because it needs %s.", need)
        return str(need)
