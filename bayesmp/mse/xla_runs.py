"""Running a simulation through XLA, in blocks: on GPUs, or on a CPU if it cannot be fused."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from threading import Semaphore
from typing import TypeVar

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.devices import is_cpu
from bayesmp.fusion import PyTree
from bayesmp.machine import cores
from bayesmp.mse.execution import Execution, Parameters, Runs, Tick, block_inputs, run_jobs
from bayesmp.mse.footprint import hardware_of, run_bytes
from bayesmp.mse.job_plan import Job, Layout, plan_jobs, plan_rows
from bayesmp.mse.kernels import compiled, score_blocks, trace_block
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.simulation import Simulation
from bayesmp.rules import Rule

_Tree = TypeVar("_Tree")


def evaluate_in_blocks(runs: Runs, tick: Tick) -> dict[str, np.ndarray]:
    """Each statistic, ([year,] candidate, replicate)."""
    simulation, parameters, count, replicates, seed, execution = runs
    layout, jobs = _plan(runs)
    kernel = compiled(score_blocks, 2, execution.devices()[0].platform)
    scores: dict[str, np.ndarray] = {}

    def in_blocks(values: np.ndarray) -> np.ndarray:
        """From (..., replicate) to (block, ..., replicate), with zeros in the idle blocks."""
        used = values.reshape(*values.shape[:-1], values.shape[-1] // layout.block, layout.block)
        full = np.zeros((layout.blocks, *values.shape[:-1], layout.block), values.dtype)
        full[: used.shape[-2]] = np.moveaxis(used, -2, 0)
        return full

    def run(job: Job, shared: PyTree) -> None:
        (groups, blocks), first = job.passes(layout), replicates[job.replicates.start]
        inputs = block_inputs(simulation, seed, range(first, first + blocks * layout.block))
        rule = _batch_of(simulation, parameters, job.candidates.start, layout)
        rule, inputs = _cast(execution, (rule, jax.tree.map(in_blocks, inputs)))
        passes = np.int32(groups), np.int32(blocks)
        found = kernel(simulation.plan, simulation.statistics, rule, *passes, *shared, *inputs)
        height, width = len(job.candidates), len(job.replicates)
        rows, columns = (slice(each.start, each.stop) for each in (job.candidates, job.replicates))
        for name, each in found.items():
            values = np.moveaxis(np.asarray(each)[:blocks, :groups], (1, 0), (-4, -2))
            values = values.reshape(*values.shape[:-4], -1, blocks * layout.block)
            if name not in scores:
                kind = bool if values.dtype == bool else float
                scores.setdefault(
                    name, np.empty((*values.shape[:-2], count, len(replicates)), kind)
                )
            scores[name][..., rows, columns] = values[..., :height, :width]
        tick(height * width)

    _on_devices(run, jobs, (simulation.draws, simulation.schedule), execution)
    return scores


def _batch_of(simulation: Simulation, parameters: Parameters, first: int, layout: Layout) -> Rule:
    """The rule with a batch of candidates' parameters, each (group, side by side, 1)."""

    def padded(values: Floats) -> Floats:
        taken = np.asarray(values, float).take(np.arange(first, first + layout.batch), mode="clip")
        return taken.reshape(-1, layout.side_by_side, 1)

    return replace(
        simulation.rule,
        parameters={name: padded(parameters[name]) for name in simulation.rule.parameters},
    )


def trace_in_blocks(runs: Runs) -> tuple[Trajectory, Floats]:
    """`trace_candidates` of one candidate. Each array ends in (1, replicate)."""
    simulation, parameters, _, replicates, seed, execution = runs
    layout, jobs = _plan(runs)
    kernel, block = compiled(trace_block, 1, execution.devices()[0].platform), layout.block
    parts: dict[int, tuple[Trajectory, Floats]] = {}

    def run(job: Job, shared: PyTree) -> None:
        for first in (replicates[each] for each in job.replicates[::block]):
            inputs = _cast(execution, block_inputs(simulation, seed, range(first, first + block)))
            parts[first] = jax.device_get(kernel(simulation.plan, *shared, *inputs))

    def joined(*arrays: np.ndarray) -> np.ndarray:
        full = [np.broadcast_to(each, (*each.shape[:-1], block)) for each in arrays]
        return np.concatenate(full, axis=-1)[..., : len(replicates)]

    values = {name: np.asarray(parameters[name][0]) for name in simulation.rule.parameters}
    rule = replace(simulation.rule, parameters=values)
    _on_devices(run, jobs, (rule, simulation.draws, simulation.schedule), execution)
    return jax.tree.map(joined, *(parts[first] for first in sorted(parts)))


def share_rows(
    kernel: Callable[..., jax.Array],
    shared: PyTree,
    rows: Sequence[Floats],
    row_bytes: int,
    execution: Execution,
) -> Floats:
    """`kernel(shared, *rows)` in double precision, with the first axis of `rows` and of the result
    shared among the devices. Each row takes `row_bytes` of memory."""
    count = len(rows[0])
    jobs = plan_rows(count, row_bytes, hardware_of(execution.devices()))
    parts: dict[Job, Floats] = {}

    def run(job: Job, arrays: PyTree) -> None:
        own = (each.take(job.candidates, axis=0, mode="clip") for each in rows)
        parts[job] = np.asarray(kernel(arrays, *own))

    _on_devices(run, jobs, shared, execution.model_copy(update={"precision": "float64"}))
    return np.concatenate([parts[job] for job in jobs])[:count]


def _plan(runs: Runs) -> tuple[Layout, list[Job]]:
    sizes = runs.candidates, len(runs.replicates), run_bytes(runs.simulation)
    return plan_jobs(*sizes, hardware_of(runs.execution.devices()), runs.execution.block)


def _on_devices(
    run: Callable[[Job, PyTree], None], jobs: Sequence[Job], shared: PyTree, execution: Execution
) -> None:
    """`run(job, shared)` for each job. A kernel runs where its arguments are, and so the job is
    given the copy of `shared` that is on its device."""
    devices, used = execution.devices(), {job.device for job in jobs}
    with execution.numbers():
        shared = _cast(execution, shared)
        copies = {place: jax.device_put(shared, devices[place]) for place in used}
    # Two jobs keep a GPU busy, as one's noise is drawn while the other runs. More would fill it.
    on_cpu = is_cpu(devices[0])
    threads = execution.threads or (max(cores(), len(used)) if on_cpu else 2 * len(used))
    turns = {place: Semaphore(threads if on_cpu else 2) for place in used}

    def in_turn(job: Job) -> None:
        with turns[job.device], execution.numbers():
            run(job, copies[job.device])

    run_jobs((partial(in_turn, job) for job in jobs), threads)


def _cast(execution: Execution, tree: _Tree) -> _Tree:
    """The tree with its floats in the precision of the run."""

    def cast(leaf: np.ndarray) -> np.ndarray:
        is_float = np.issubdtype(leaf.dtype, np.floating)
        return np.asarray(leaf, execution.precision) if is_float else leaf

    return tree if execution.precision == "float64" else jax.tree.map(cast, tree)
