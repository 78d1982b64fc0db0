"""Running a simulation on a CPU as one fused loop, with replicates in the vector lanes."""

from collections.abc import Callable, Hashable
from functools import partial
from itertools import product
from threading import Lock

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.fusion import PyTree
from bayesmp.machine import cores
from bayesmp.mse.execution import Runs, Tick, block_inputs, run_jobs
from bayesmp.mse.fused_kernels import kernel_for, shapes_of
from bayesmp.mse.noise import STREAM
from bayesmp.mse.world import Draws, select

_BATCH = 256  # candidates in a job: they share one draw of the noise


def run_fused(
    function: Callable[..., PyTree],
    settings: tuple[Hashable, ...],
    runs: Runs,
    tick: Tick = lambda runs: None,
) -> PyTree | None:
    """`function(plan, *settings, rule, world, schedule)` of the runs, or None if they are not
    to be fused; or it raises `CannotFuse`. Each array ends in (candidate, replicate)."""
    simulation, parameters, count, replicates, seed, execution = runs
    if not execution.fuse or execution.on_gpu():
        return None
    draws, schedule = jax.tree.map(np.asarray, (simulation.draws, simulation.schedule))
    values = {name: np.asarray(parameters[name], float) for name in simulation.rule.parameters}

    def inputs(job: range) -> tuple[Draws, dict[str, Floats]]:
        chosen, noise = block_inputs(simulation, seed, job)
        return select(draws, chosen), noise

    with execution.numbers():
        shapes = shapes_of(inputs(range(0)), -1), shapes_of(values, -1), shapes_of(schedule, None)
        form = function, simulation.plan, settings, simulation.rule
        kernel = kernel_for(*form, shapes, execution.precision)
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
