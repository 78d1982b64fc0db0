"""A simulation's statistics and trajectories, by the fastest way that can run it."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.mse.execution import Execution, Parameters, Tick
from bayesmp.mse.fused_runs import run_fused
from bayesmp.mse.kernels import CHECK, score_candidates, trace_candidates
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.simulation import Simulation
from bayesmp.mse.xla_runs import evaluate_in_blocks, trace_in_blocks


def evaluate(
    simulation: Simulation,
    parameters: Parameters,
    names: Sequence[str],
    replicates: int,
    seed: int,
    execution: Execution,
    tick: Tick = lambda runs: None,
) -> dict[str, NDArray[Any]]:
    """Each statistic, (candidate, replicate); a prob3 is (year, candidate, replicate).

    `names` has one for each candidate, for the error if one fails.
    """
    runs = simulation, parameters, len(names), range(replicates), seed, execution, tick
    scores = run_fused(score_candidates, (simulation.statistics,), *runs)
    if scores is None:
        scores = evaluate_in_blocks(*runs)
    _require_finite(simulation, scores, parameters, names, seed, execution)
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
    traced = run_fused(
        trace_candidates, (), simulation, one, 1, replicates, seed, execution, lambda runs: None
    )
    if traced is None:
        traced = trace_in_blocks(simulation, one, replicates, seed, execution)
    trajectory, past = jax.tree.map(lambda each: each[..., 0, :], traced)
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
    finite = np.isfinite(scores[CHECK])
    if not finite.all():
        candidate, replicate = map(int, np.argwhere(~finite)[0])
        where = f"'{names[candidate]}' in replicate {replicate + 1}"
        own = {name: each[candidate] for name, each in parameters.items()}
        tac = trace(simulation, own, range(replicate, replicate + 1), seed, execution)[0].tac[:, 0]
        if not np.isfinite(tac).all():
            year = simulation.plan.first_year + int(np.isfinite(tac).argmin())
            raise InputError(
                f"The rule {where} gave a TAC that is not a number for {year}. Make it cope with "
                "missing and extreme indices: look for a logarithm, a root or a division."
            )
        values = {
            name: scores[name][..., candidate, replicate] for name, _ in simulation.statistics
        }
        name = max(
            values, key=lambda each: np.nan_to_num(abs(1.0 * values[each]), nan=np.inf).max()
        )
        raise InputError(
            f"The statistic '{name}' is {values[name]} for {where}. "
            "Change it so that it is a number in every replicate."
        )
