"""Running a simulation on a CPU as one fused loop, with replicates in the vector lanes."""

from collections.abc import Callable, Hashable
from functools import partial
from itertools import product
from threading import Lock

import jax
import numpy as np

from bayesmp.fusion import PyTree
from bayesmp.machine import cores
from bayesmp.mse.execution import Runs, Tick, run_jobs
from bayesmp.mse.fused_kernels import kernel_for, shapes_of
from bayesmp.mse.kernels import trace_candidates
from bayesmp.mse.noise import STREAM, choose_draws, draw_noise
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
    # Only a trace shows what was simulated for a year whose real index is known.
    chance = None if function is trace_candidates else schedule.chance
    noise = partial(draw_noise, simulation.plan, simulation.surveys, seed, chance=chance)

    with execution.numbers():
        inputs = draws, noise(range(0))
        shapes = shapes_of(inputs, -1), shapes_of(values, -1), shapes_of(schedule, None)
        form = function, simulation.plan, settings, simulation.rule
        kernel = kernel_for(*form, shapes, execution.precision)
    results, threads = kernel.empty(count, len(replicates)), execution.threads or cores()
    block = -(-(execution.block or STREAM) // kernel.lanes) * kernel.lanes
    drawn = _in_turn(draws, seed, replicates, block)
    # One thread prepares at a time: two would only pass Python's own lock to and fro.
    preparing, running = Lock(), list[Callable[[], None]]()

    def run(start: int, first: int) -> None:
        part, height = replicates[start : start + block], min(_BATCH, count - first)
        with preparing:
            candidates = {name: each[first : first + height] for name, each in values.items()}
            inputs = drawn(part), noise(part)
            job = kernel.job(results, (first, start), height, inputs, candidates, schedule)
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


def _in_turn(draws: Draws, seed: int, replicates: range, block: int) -> Callable[[range], Draws]:
    """Gives the draws of any `block` of the replicates or fewer.

    Draws are used in a cycle, so they are shuffled once, and each block is a slice of that.
    """
    count = draws.sigma.shape[-1]
    chosen = choose_draws(count, seed, replicates[: count + block])
    leaves, structure = jax.tree.flatten(select(draws, chosen))

    def drawn(part: range) -> Draws:
        first = (part.start - replicates.start) % count
        sliced = [each[..., first : first + len(part)] for each in leaves]
        own: Draws = jax.tree.unflatten(structure, sliced)
        return own

    return drawn
