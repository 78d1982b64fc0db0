"""A simulation's statistics and trajectories, by the fastest way that can run it."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.engines import FUSED, Engine, note_engines, unfused
from bayesmp.errors import InputError
from bayesmp.fusion import CannotFuse, PyTree
from bayesmp.mse.execution import Execution, Parameters, Runs, Tick
from bayesmp.mse.fused_runs import run_fused
from bayesmp.mse.kernels import CHECK, score_candidates, trace_candidates
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.simulation import Simulation
from bayesmp.mse.xla_runs import evaluate_in_blocks, trace_in_blocks


def evaluate(
    simulation: Simulation,
    parameters: Parameters,
    names: Sequence[str],
    replicates: int | range,
    seed: int,
    execution: Execution,
    tick: Tick = lambda runs: None,
) -> dict[str, np.ndarray]:
    """Each statistic, (candidate, replicate); a prob3 is (year, candidate, replicate).

    `names` are the candidates' names, for the message if one of them fails.
    """
    chosen = replicates if isinstance(replicates, range) else range(replicates)
    runs = Runs(simulation, parameters, len(names), chosen, seed, execution)
    fused = _fused(score_candidates, (simulation.statistics,), runs, names, tick)
    scores = fused or evaluate_in_blocks(runs, tick)
    if not (finite := np.isfinite(scores[CHECK])).all():  # a failed replicate is never dropped
        candidate, replicate = map(int, np.argwhere(~finite)[0])
        raise _failure(runs, scores, names[candidate], candidate, replicate)
    return {name: scores[name] for name, _ in simulation.statistics}


def trace(
    simulation: Simulation,
    parameters: Mapping[str, float],
    replicates: range,
    seed: int,
    execution: Execution,
) -> tuple[Trajectory, Floats]:
    """One candidate's trajectories, with the replicate last; and its simulated past indices,
    (past year, series, replicate). They are the very ones that `evaluate` scored."""
    one = {name: np.array([value], float) for name, value in parameters.items()}
    runs = Runs(simulation, one, 1, replicates, seed, execution)
    traced = _fused(trace_candidates, (), runs) or trace_in_blocks(runs)
    trajectory, past = jax.tree.map(lambda each: each[..., 0, :], traced)
    return trajectory, past


def _fused(
    function: Callable[..., PyTree],
    settings: tuple[Hashable, ...],
    runs: Runs,
    names: Sequence[str] = (),
    tick: Tick = lambda runs: None,
) -> PyTree | None:
    """The fused loop's result, or None if XLA is to run. Either way, the engine is noted."""
    try:
        found = run_fused(function, settings, runs, tick)
    except CannotFuse as need:
        note_engines(unfused(need, names))
        return None
    if found is not None:
        note_engines(FUSED)
    elif (platform := runs.execution.devices()[0].platform) != "cpu":
        note_engines(Engine("xla", platform, "the fused loop is for CPUs only"))
    else:
        note_engines(Engine("xla", platform, "execution.fuse is false"))
    return found


def _failure(
    runs: Runs, scores: Mapping[str, np.ndarray], name: str, candidate: int, replicate: int
) -> InputError:
    one = runs.replicates[replicate : replicate + 1]
    simulation, where = runs.simulation, f"'{name}' in replicate {one.start + 1}"
    own = {key: each[candidate] for key, each in runs.parameters.items()}
    path, _ = trace(simulation, own, one, runs.seed, runs.execution)
    if not (finite := np.isfinite(path.tac[:, 0])).all():
        return InputError(
            f"The rule {where} gave a TAC that is not a number for "
            f"{simulation.plan.years[finite.argmin()]}. Make it cope with missing and extreme "
            "indices: look for a logarithm, a root or a division."
        )
    values = {key: scores[key][..., candidate, replicate] for key, _ in simulation.statistics}
    worst = max(values, key=lambda key: np.nan_to_num(abs(1.0 * values[key]), nan=np.inf).max())
    return InputError(
        f"The statistic '{worst}' is {values[worst]} for {where}. "
        "Change it so that it is a number in every replicate."
    )
