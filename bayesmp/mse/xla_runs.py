"""Running a simulation through XLA, in blocks: on a GPU, or on a CPU if it cannot be fused."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.machine import cores
from bayesmp.mse.execution import Execution, Parameters, Runs, Tick, block_inputs, run_jobs
from bayesmp.mse.kernels import compiled, score_blocks, trace_block
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.simulation import Simulation
from bayesmp.rules import Rule

_Tree = TypeVar("_Tree")

_TRACED_BLOCK = 512  # replicates


class _Layout(NamedTuple):
    """How a job is cut up. A pass of the loop is `side_by_side` candidates x `block` replicates."""

    batch: int  # candidates in a job: they share one draw of the noise
    side_by_side: int
    block: int
    blocks: int  # in a job, so that it is worth its call


# On a CPU a pass must stay in a core's cache, and candidates side by side share their biology
# there. A GPU wants all that it can hold.
_FEW = 4
_LAYOUTS = {
    ("cpu", "few"): _Layout(_FEW, 1, 128, 4),
    ("cpu", "many"): _Layout(64, 4, 32, 8),
    ("gpu", "few"): _Layout(_FEW, _FEW, 16_384, 1),
    ("gpu", "many"): _Layout(64, 64, 2048, 1),
}


def evaluate_in_blocks(runs: Runs, tick: Tick) -> dict[str, np.ndarray]:
    """Each statistic, ([year,] candidate, replicate)."""
    simulation, parameters, count, replicates, seed, execution = runs
    devices = execution.devices()
    on_cpu = devices[0].platform == "cpu"
    layout = _LAYOUTS["cpu" if on_cpu else "gpu", "few" if count <= _FEW else "many"]
    batch, side_by_side, block, blocks = layout._replace(block=execution.block or layout.block)
    kernel = compiled(score_blocks, 2, devices[0].platform)
    with execution.numbers():
        shared = _cast(execution, (simulation.draws, simulation.schedule))
        resident = [jax.device_put(shared, device) for device in devices]
        batches = {
            first: _cast(execution, _batch_of(simulation, parameters, first, batch, side_by_side))
            for first in range(0, count, batch)
        }
    scores: dict[str, np.ndarray] = {}

    def run(number: int, start: int, first: int) -> None:
        job = range(replicates[start], replicates[start] + blocks * block)
        width, height = min(len(job), len(replicates) - start), min(batch, count - first)
        inputs = jax.tree.map(
            lambda each: np.moveaxis(each.reshape(*each.shape[:-1], blocks, block), -2, 0),
            _cast(execution, block_inputs(simulation, seed, job)),
        )
        groups = np.int32(-(-height // side_by_side))
        with execution.numbers():
            arrays = resident[number % len(devices)]
            found = kernel(
                simulation.plan, simulation.statistics, batches[first], groups, *arrays, *inputs
            )
        for name, each in found.items():
            values = np.moveaxis(np.asarray(each), (1, 0), (-4, -2))
            values = values.reshape(*values.shape[:-4], -1, len(job))[..., :height, :width]
            if name not in scores:
                kind = bool if values.dtype == bool else float
                scores.setdefault(
                    name, np.empty((*values.shape[:-2], count, len(replicates)), kind)
                )
            scores[name][..., first : first + height, start : start + width] = values
        tick(height * width)

    jobs = product(range(0, len(replicates), blocks * block), batches)
    threads = execution.threads or (max(cores(), len(devices)) if on_cpu else 2 * len(devices))
    run_jobs((partial(run, number, *job) for number, job in enumerate(jobs)), threads)
    return scores


def _batch_of(
    simulation: Simulation, parameters: Parameters, first: int, batch: int, side_by_side: int
) -> Rule:
    """The rule with a batch of candidates' parameters, each (group, side by side, 1)."""

    def padded(values: Floats) -> Floats:
        places = np.arange(first, first + batch)
        return np.asarray(values, float).take(places, mode="clip").reshape(-1, side_by_side, 1)

    return replace(
        simulation.rule,
        parameters={name: padded(parameters[name]) for name in simulation.rule.parameters},
    )


def trace_in_blocks(runs: Runs) -> tuple[Trajectory, Floats]:
    """`trace_candidates` of one candidate. Each array ends in (1, replicate)."""
    simulation, parameters, _, replicates, seed, execution = runs
    device, block = execution.devices()[0], _TRACED_BLOCK
    kernel = compiled(trace_block, 1, device.platform)
    values = {name: np.asarray(parameters[name][0]) for name in simulation.rule.parameters}
    parts = []
    with execution.numbers():
        shared = replace(simulation.rule, parameters=values), simulation.draws, simulation.schedule
        shared = jax.device_put(_cast(execution, shared), device)
        for first in range(replicates.start, replicates.stop, block):
            inputs = _cast(execution, block_inputs(simulation, seed, range(first, first + block)))
            parts.append(jax.device_get(kernel(simulation.plan, *shared, *inputs)))

    def joined(*arrays: np.ndarray) -> np.ndarray:
        full = [np.broadcast_to(each, (*each.shape[:-1], block)) for each in arrays]
        return np.concatenate(full, axis=-1)[..., : len(replicates)]

    return jax.tree.map(joined, *parts)


def _cast(execution: Execution, tree: _Tree) -> _Tree:
    """The tree with its floats in the precision of the run."""

    def cast(leaf: np.ndarray) -> np.ndarray:
        is_float = np.issubdtype(leaf.dtype, np.floating)
        return np.asarray(leaf, execution.precision) if is_float else leaf

    return tree if execution.precision == "float64" else jax.tree.map(cast, tree)
