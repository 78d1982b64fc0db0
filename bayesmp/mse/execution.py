"""Running a simulation's blocks on every core or device."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.machine import cores
from bayesmp.mse.kernels import TAC_CHECK, compiled, score_blocks, trace_block
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.noise import choose_draws, draw_noise
from bayesmp.mse.simulation import Simulation
from bayesmp.settings import Settings

Parameters = Mapping[str, Floats]  # every parameter of the rule, each of shape (candidate,)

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


class Execution(Settings):
    """How to run. None of it changes a result, beyond rounding."""

    device: Literal["auto", "cpu", "gpu"] = "auto"
    precision: Literal["float64", "float32"] = "float64"
    threads: int | None = Field(None, ge=1, le=1024)  # all cores, if not given
    block: int | None = Field(None, ge=1, le=65_536)  # replicates in one pass of the loop

    def devices(self) -> list[Any]:
        try:
            return jax.local_devices(backend=None if self.device == "auto" else self.device)
        except RuntimeError:
            raise InputError(
                "JAX sees no GPU. Install bayesmp with its `cuda` extra, or use --device cpu."
            ) from None

    def cast(self, tree: Any) -> Any:
        def cast(leaf: Any) -> Any:
            is_float = np.issubdtype(leaf.dtype, np.floating)
            return np.asarray(leaf, self.precision) if is_float else leaf

        return tree if self.precision == "float64" else jax.tree.map(cast, tree)

    def numbers(self) -> Any:
        """The context in which JAX keeps this precision. Each thread must enter it."""
        return jax.enable_x64(self.precision == "float64")


def block_inputs(
    simulation: Simulation, seed: int, replicates: range
) -> tuple[Any, dict[str, Any]]:
    """The last two arguments of `build_world`."""
    chosen = choose_draws(simulation.draws.sigma.shape[-1], seed, replicates)
    return chosen, draw_noise(simulation.plan, simulation.surveys, seed, replicates)


def evaluate(
    simulation: Simulation,
    parameters: Parameters,
    names: Sequence[str],
    replicates: int,
    seed: int,
    execution: Execution,
    tick: Callable[[int], None] = lambda replicates: None,
) -> dict[str, NDArray[Any]]:
    """Each statistic, (candidate, replicate); a prob3 is (year, candidate, replicate).

    `names` has one for each candidate, for the error if one fails. `tick` is told how many
    candidates x replicates each finished job held.
    """
    devices, count = execution.devices(), len(names)
    on_cpu = devices[0].platform == "cpu"
    layout = _LAYOUTS["cpu" if on_cpu else "gpu", "few" if count <= _FEW else "many"]
    batch, side_by_side, block, blocks = layout._replace(block=execution.block or layout.block)
    kernel = compiled(score_blocks, 2, devices[0].platform)
    with execution.numbers():
        shared = execution.cast((simulation.draws, simulation.schedule))
        resident = [jax.device_put(shared, device) for device in devices]
        batches = {
            first: execution.cast(_batch_of(simulation, parameters, first, batch, side_by_side))
            for first in range(0, count, batch)
        }
    scores: dict[str, NDArray[Any]] = {}

    def run(number: int, first_replicate: int, first: int) -> None:
        job = range(first_replicate, first_replicate + blocks * block)
        width, height = min(len(job), replicates - job.start), min(batch, count - first)
        inputs = jax.tree.map(
            lambda each: np.moveaxis(each.reshape(*each.shape[:-1], blocks, block), -2, 0),
            execution.cast(block_inputs(simulation, seed, job)),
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
                scores.setdefault(name, np.empty((*values.shape[:-2], count, replicates), kind))
            scores[name][..., first : first + height, job.start : job.start + width] = values
        tick(height * width)

    jobs = list(product(range(0, replicates, blocks * block), batches))
    threads = execution.threads or (max(cores(), len(devices)) if on_cpu else 2 * len(devices))
    pool = ThreadPoolExecutor(threads)
    try:
        for future in [pool.submit(run, number, *job) for number, job in enumerate(jobs)]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)
    _require_finite(simulation, scores, parameters, names, seed, execution)
    return {name: scores[name] for name, _ in simulation.statistics}


def _batch_of(
    simulation: Simulation, parameters: Parameters, first: int, batch: int, side_by_side: int
) -> Any:
    def padded(values: Floats) -> Floats:
        places = np.arange(first, first + batch)
        return np.asarray(values, float).take(places, mode="clip").reshape(-1, side_by_side, 1)

    return replace(
        simulation.rule,
        parameters={name: padded(parameters[name]) for name in simulation.rule.parameters},
    )


def trace(
    simulation: Simulation,
    parameters: Mapping[str, float],
    replicates: range,
    seed: int,
    execution: Execution,
) -> tuple[Trajectory, Floats]:
    """One candidate's trajectories, with the replicate last; and its simulated past indices,
    (past year, series, replicate). They are the very ones that `evaluate` scored."""
    device, block = execution.devices()[0], _TRACED_BLOCK
    kernel = compiled(trace_block, 1, device.platform)
    values = {name: np.asarray(float(parameters[name])) for name in simulation.rule.parameters}
    parts = []
    with execution.numbers():
        shared = replace(simulation.rule, parameters=values), simulation.draws, simulation.schedule
        shared = jax.device_put(execution.cast(shared), device)
        for first in range(replicates.start, replicates.stop, block):
            inputs = execution.cast(block_inputs(simulation, seed, range(first, first + block)))
            parts.append(jax.device_get(kernel(simulation.plan, *shared, *inputs)))

    def joined(*arrays: Any) -> Any:
        full = [np.broadcast_to(each[..., 0, :], (*each.shape[:-2], block)) for each in arrays]
        return np.concatenate(full, axis=-1)[..., : len(replicates)]

    trajectory, past = jax.tree.map(joined, *parts)
    return trajectory, past


def _require_finite(
    simulation: Simulation,
    scores: Mapping[str, NDArray[Any]],
    parameters: Parameters,
    names: Sequence[str],
    seed: int,
    execution: Execution,
) -> None:
    """A failed replicate is never dropped from a summary."""
    for statistic in [TAC_CHECK, *(name for name, _ in simulation.statistics)]:
        values = scores[statistic]
        if values.dtype == bool or np.isfinite(values.sum()):
            continue
        candidate, replicate = map(int, np.argwhere(~np.isfinite(values))[0])
        where = f"'{names[candidate]}' in replicate {replicate + 1}"
        if statistic != TAC_CHECK:
            raise InputError(
                f"The statistic '{statistic}' is {values[candidate, replicate]} for {where}. "
                "Change it so that it is a number in every replicate."
            )
        own = {name: each[candidate] for name, each in parameters.items()}
        tac = trace(simulation, own, range(replicate, replicate + 1), seed, execution)[0].tac[:, 0]
        year = simulation.plan.first_year + int(np.isfinite(tac).argmin())
        raise InputError(
            f"The rule {where} gave a TAC that is not a number for {year}. Make it cope with "
            "missing and extreme indices: look for a logarithm, a root or a division."
        )
