"""Running a simulation on a CPU as one fused loop, with replicates in the vector lanes."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import jax
import numpy as np

from bayesmp.fusion import CannotFuse, Kernel
from bayesmp.machine import cores
from bayesmp.mse.execution import Runs, Tick, block_inputs, run_jobs
from bayesmp.mse.noise import STREAM
from bayesmp.mse.world import Plan, Schedule, build_world, select
from bayesmp.rules import Rule

# The candidates of a job share one draw of the noise, which costs as much as a dozen of them.
_FEWEST_IN_JOB, _MOST_IN_JOB = 16, 256

_log = logging.getLogger("bayesmp")


def run_fused(
    function: Callable[..., Any],
    settings: tuple[Any, ...],
    runs: Runs,
    tick: Tick = lambda runs: None,
) -> Any:
    """`function(plan, *settings, rule, world, schedule)` of the runs, or None if it cannot be
    fused. Each array of the result ends in (candidate, replicate)."""
    simulation, parameters, count, replicates, seed, execution = runs
    if not execution.fuse or execution.devices()[0].platform != "cpu":
        return None
    draws, schedule = jax.tree.map(np.asarray, (simulation.draws, simulation.schedule))
    values = {name: np.asarray(parameters[name], float) for name in simulation.rule.parameters}

    def inputs(job: range) -> tuple[Any, Any]:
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
    starts = range(0, len(replicates), block)
    batch = min(max(-(-count * len(starts) // (2 * threads)), _FEWEST_IN_JOB), _MOST_IN_JOB)

    def run(start: int, first: int) -> None:
        job = replicates[start : start + block]
        candidates = {name: each[first : first + batch] for name, each in values.items()}
        height = min(batch, count - first)
        kernel.fill(results, (first, start), height, inputs(job), candidates, schedule)
        tick(height * len(job))

    run_jobs(run, product(starts, range(0, count, batch)), threads)
    return kernel.read(results)


def _shapes(tree: Any, end: int | None) -> tuple[Any, ...]:
    """Its structure and each leaf's type, without the axes from `end` on. It can be hashed."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((leaf.shape[:end], leaf.dtype) for leaf in leaves)


@lru_cache(maxsize=128)
def _kernel(
    function: Callable[..., Any],
    plan: Plan,
    settings: tuple[Any, ...],
    rule: Rule,
    shapes: tuple[Any, ...],
    precision: str,  # JAX has it from the caller's context
) -> Kernel | None:
    def one_run(replicate: Any, parameters: dict[str, Any], schedule: Schedule) -> Any:
        drawn, noise = jax.tree.map(lambda each: each[..., None], replicate)
        world = build_world(plan, drawn, schedule, noise)
        result = function(plan, *settings, replace(rule, parameters=parameters), world, schedule)
        return jax.tree.map(lambda each: each[..., 0, 0], result)

    arguments = [
        structure.unflatten(jax.ShapeDtypeStruct(*each) for each in leaves)
        for structure, leaves in shapes
    ]
    try:
        return Kernel(one_run, *arguments)
    except CannotFuse as reason:
        _log.info("XLA runs this simulation, because it needs %s.", reason)
        return None
