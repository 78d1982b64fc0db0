"""The three kinds of tuning: a target, a search and a sweep. Each chooses one candidate."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.machine import progress_bar
from bayesmp.mse.blocks.runner import current_runner
from bayesmp.tuning.goals import Limit, Objective, Search, Sweep
from bayesmp.tuning.problem import Figures, Problem
from bayesmp.tuning.ranking import Ranking, pareto_front
from bayesmp.tuning.searches import Trail, search, sobol_units
from bayesmp.tuning.target import Solved, solve

_BLOCK, _TUNED_BLOCK = 256, 64  # candidates between checkpoints


class Aim(NamedTuple):
    """A target, in the terms of a problem."""

    parameter: int
    measure: int
    value: float
    tolerance: float
    scan: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Found:
    """The candidates that were tried, and the choice among them."""

    status: str  # before the check on fresh replicates
    points: Floats  # (candidate, parameter)
    figures: Figures
    chosen: int
    solved: Solved | None = None  # of a target
    leaders: Sequence[int] = ()  # of a search: the best so far after each step
    within_limits: NDArray[np.bool_] | None = None
    on_target: NDArray[np.bool_] | None = None  # of a sweep whose candidates are tuned
    front: NDArray[np.intp] | None = None  # of a sweep
    fresh_front: Figures | None = None


def _solve(aim: Aim, problem: Problem, points: Floats) -> list[Solved]:
    def misses(rows: NDArray[np.intp], values: Floats) -> Floats:
        varied = points[rows]
        varied[:, aim.parameter] = values
        return problem.measure(varied).value[:, aim.measure] - aim.value

    preferred = problem.baseline[aim.parameter]
    return solve(misses, len(points), np.array(aim.scan), aim.tolerance, preferred)


def hit_target(problem: Problem, aim: Aim) -> Found:
    with progress_bar("Solving", None):
        (solved,) = _solve(aim, problem, problem.baseline[None])
        values = list(solved.tried)
        points = np.array(values)[:, None]
        figures = problem.measure(points)
    return Found(solved.status, points, figures, values.index(solved.value), solved)


def optimise(problem: Problem, ranking: Ranking, settings: Search) -> Found:
    with progress_bar("Searching", settings.steps + 1) as tick:
        trail = Trail(problem, ranking, tick)
        search(trail, settings)
    (points, figures), leaders = trail.tried(), trail.leaders()
    feasible, objective = ranking.feasible(figures), ranking.places[0]
    best, earlier = leaders[-1], leaders[3 * len(leaders) // 4 - 1]
    gain = abs(figures.value[best, objective] - figures.value[earlier, objective])
    settled = feasible[earlier] and gain <= max(
        figures.error[best, objective] / 2, 1e-4 * abs(figures.value[best, objective])
    )
    status = "ok" if settled else "not_converged" if feasible[best] else "infeasible"
    return Found(status, points, figures, best, leaders=leaders, within_limits=feasible)


def sweep_points(problem: Problem, settings: Sweep, aim: Aim | None) -> Floats:
    """A sweep's points, (candidate, parameter). One to be solved for is left at its lowest."""
    free = [at for at in range(len(problem.names)) if aim is None or at != aim.parameter]
    if settings.method == "sobol":
        spread = sobol_units(settings.candidates, len(free), problem.seed)
    else:
        side = int(settings.candidates ** (1 / len(free)) + 1e-9)
        if side < 2:
            raise InputError(
                f"A grid of {len(free)} parameters needs {2 ** len(free):,} candidates or more. "
                'Raise sweep.candidates, or set sweep.method = "sobol".'
            )
        spread = np.indices([side] * len(free)).reshape(len(free), -1).T / (side - 1)
    units = np.zeros((len(spread), len(problem.names)))
    units[:, free] = spread
    return problem.from_unit(units)


def _rows(problem: Problem, aim: Aim | None, points: Floats) -> Floats:
    """A block's work. Columns: the parameters, then the figures, then their errors."""
    if aim is not None:
        points = points.copy()
        points[:, aim.parameter] = [each.value for each in _solve(aim, problem, points)]
    return np.hstack([points, *problem.measure(points)])


def _sweep(label: str, problem: Problem, aim: Aim | None, points: Floats) -> tuple[Floats, Figures]:
    """The points, tuned to any `aim`, and their figures. Only these leave a worker."""
    size = _BLOCK if aim is None else _TUNED_BLOCK
    blocks = [
        replace(
            problem.block(label, _rows, aim, points[first : first + size]),
            suffix=partial("{:06}".format, number),
        )
        for number, first in enumerate(range(0, len(points), size))
    ]
    done = {}
    with (
        progress_bar(label.capitalize(), len(blocks)) as tick,
        closing(current_runner().run(blocks, divisible=True)) as finished,
    ):
        for block, result, _ in finished:
            done[block] = result["rows"]
            tick(1)
    rows, count = np.concatenate([done[each] for each in blocks]), len(problem.names)
    return rows[:, :count], Figures(*np.hsplit(rows[:, count:], 2))


def map_trade_off(
    problem: Problem,
    fresh: Problem,
    points: Floats,
    objectives: Sequence[Objective],
    ranking: Ranking,
    aim: Aim | None,
) -> Found:
    points, figures = _sweep("sweep", problem, aim, points)
    within = ranking.feasible(figures)
    if aim is None:
        miss = np.zeros(len(points))
    else:
        miss = np.maximum(np.abs(figures.value[:, aim.measure] - aim.value) - aim.tolerance, 0)
    losses = np.column_stack(
        [each.sign * figures.value[:, problem.place(each)] for each in objectives]
    )
    chosen = int(np.lexsort([*losses.T[::-1], ranking.merit(figures), miss])[0])
    status = "out_of_reach" if miss[chosen] else "ok" if within[chosen] else "infeasible"
    comparable = np.flatnonzero(miss == 0)
    front = comparable[pareto_front(losses[comparable])]
    on_target = None if aim is None else miss == 0
    found = Found(status, points, figures, chosen, None, (), within, on_target, front)
    if not len(front):
        return replace(found, fresh_front=figures.of(front))
    return replace(found, fresh_front=_sweep("front", fresh, None, points[front])[1])


def no_worse_than_baseline(objectives: Sequence[Objective]) -> list[Limit]:
    return [
        Limit.model_validate(
            {
                **each.model_dump(exclude={"seek"}),
                "at_most" if each.sign > 0 else "at_least": "baseline",
            }
        )
        for each in objectives
    ]
