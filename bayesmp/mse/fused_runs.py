"""Running a simulation on a CPU as one fused loop, with replicates in the vector lanes."""

import logging
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from threading import Lock
from typing import Any

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.fusion import CannotFuse, Kernel, PyTree
from bayesmp.machine import cores
from bayesmp.mse.execution import Runs, Tick, block_inputs, run_jobs
from bayesmp.mse.noise import STREAM
from bayesmp.mse.world import Draws, Plan, Schedule, build_world, select
from bayesmp.rounding import as_written
from bayesmp.rules import Rule

_BATCH = 256  # candidates in a job: they share one draw of the noise

_Shapes = tuple[
    Any, tuple[tuple[tuple[int, ...], np.dtype], ...]
]  # a pytree's structure and leaves

_log = logging.getLogger("bayesmp")


def run_fused(
    function: Callable[..., PyTree],
    settings: tuple[Hashable, ...],
    runs: Runs,
    tick: Tick = lambda runs: None,
) -> PyTree | None:
    """`function(plan, *settings, rule, world, schedule)` of the runs, or None if it cannot be
    fused. Each array of the result ends in (candidate, replicate)."""
    simulation, parameters, count, replicates, seed, execution = runs
    if not execution.fuse or execution.devices()[0].platform != "cpu":
        return None
    draws, schedule = jax.tree.map(np.asarray, (simulation.draws, simulation.schedule))
    values = {name: np.asarray(parameters[name], float) for name in simulation.rule.parameters}

    def inputs(job: range) -> tuple[Draws, dict[str, Floats]]:
        chosen, noise = block_inputs(simulation, seed, job)
        return select(draws, chosen), noise

    with execution.numbers():
        shapes = _shapes(inputs(range(0)), -1), _shapes(values, -1), _shapes(schedule, None)
        form = function, simulation.plan, settings, simulation.rule
        kernel = _kernel(*form, shapes, execution.precision)
    if kernel is None:
        return None
    results, threads = kernel.empty(count, len(replicates)), execution.threads or cores()
    block = -(-(execution.block or STREAM) // kernel.lanes) * kernel.lanes
    # One thread prepares at a time: two would only pass Python's own lock to and fro.
    preparing, running = Lock(), list[Callable[[], None]]()

    def run(start: int, first: int) -> None:
        part, height = replicates[start : start + block], min(_BATCH, count - first)
        with preparing:
            candidates = {name: each[first : first + height] for name, each in values.items()}
            job = kernel.job(results, (first, start), height, inputs(part), candidates, schedule)
            running.append(job)
        job()
        running.remove(job)
        tick(height * len(part))

    def help_others() -> None:
        with preparing:
            unfinished = running.copy()
        for job in unfinished:
            job()

    corners = product(range(0, len(replicates), block), range(0, count, _BATCH))
    run_jobs([*(partial(run, *each) for each in corners), *[help_others] * threads], threads)
    return kernel.read(results)


def _shapes(tree: PyTree, end: int | None) -> _Shapes:
    """A key for the cache of kernels: the tree's form, without the axes from `end` on."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape[:end], leaf.dtype) for leaf in leaves)


@lru_cache(maxsize=128)
def _kernel(
    function: Callable[..., PyTree],
    plan: Plan,
    settings: tuple[Hashable, ...],
    rule: Rule,
    shapes: tuple[_Shapes, ...],
    precision: str,  # JAX has it from the caller's context
) -> Kernel | None:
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
        return Kernel(lambda *given: as_written(partial(one_run, *given)), *arguments)
    except CannotFuse as reason:
        _log.info("XLA runs this simulation, because it needs %s.", reason)
        return None
