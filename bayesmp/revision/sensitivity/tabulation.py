"""The revision worked out beforehand, for seasons that start from other stocks and initial TACs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.season import map_draws
from bayesmp.revision.answer import combined_measures_only
from bayesmp.revision.limits import Quota
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.projected_matrix import projected_matrix, recruitment_grid
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import update

_GRID = 64
_MOST_DRAWS = 250


def tabulate(
    problem: Problem,
    tac_multiples: Floats,
    stock_multiples: Floats,
    readings: Floats,
    survey_sds: Sequence[float],
) -> Floats:
    """The revised TAC over the initial one, shape (survey sd, TAC, stock, reading).

    A reading is a lognormal estimate of absolute recruitment. Limits scale with the initial TAC.
    """
    problem = combined_measures_only(problem)
    projected = problem.consequences
    assert isinstance(projected, Projected)
    step = math.ceil(projected.stock.numbers.shape[-1] / _MOST_DRAWS)
    stock = map_draws(lambda each: each[..., ::step], projected.stock)
    rows = recruitment_grid(problem, _GRID)
    absolute = problem.absolute(np.maximum(rows[0], 1e-9 * rows[0][-1]))
    errors = np.log(readings[:, None] / absolute) / np.array(survey_sds)[:, None, None]
    table = np.empty((len(survey_sds), len(tac_multiples), len(stock_multiples), len(readings)))
    for row, column in np.ndindex(table.shape[1:3]):
        quota = _scaled(problem.quota, float(tac_multiples[row]))
        bycatch = _scaled(problem.bycatch, float(tac_multiples[row])) if problem.bycatch else None
        start = replace(
            projected, stock=stock._replace(numbers=stock.numbers * stock_multiples[column])
        )
        season = replace(problem, consequences=start, quota=quota, bycatch=bycatch)
        solution = Solution(season, projected_matrix(season, start, rows, _GRID), quota)
        revised = update(solution.matrix, solution.prior, -(errors**2) / 2, quota.initial)
        table[:, row, column] = quota.limit(solution.combined(revised)).tac / quota.initial
    return table


def _scaled(quota: Quota, multiple: float) -> Quota:
    floor, cap = (None if each is None else each * multiple for each in (quota.floor, quota.cap))
    return replace(quota, initial=quota.initial * multiple, taken=0.0, floor=floor, cap=cap)
