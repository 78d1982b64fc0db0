"""A problem's consequence matrix, projected on a grid of a given fineness."""

from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.revision.matrix import Consequence, Matrix
from bayesmp.revision.measures import QUANTITIES, Quantity
from bayesmp.revision.priors import NamedPrior, cell_widths, weights_on
from bayesmp.revision.problem import Problem, Projected, Varied
from bayesmp.revision.projection import Statistic, quantity_by_draw
from bayesmp.revision.tabulated import ByRecruitment

MOST_TABULATED_ROWS = 2000


def recruitment_grid(problem: Problem, cells: int) -> tuple[Floats, Floats]:
    """Rows and their widths. A table of the user's fixes the rows."""
    for table in (problem.prior, problem.likelihood):
        if isinstance(table, ByRecruitment):
            if len(table.recruitment) > MOST_TABULATED_ROWS:
                raise InputError(
                    f"{table.name} is too long to project. Use {MOST_TABULATED_ROWS} rows or fewer."
                )
            recruitment = np.sort(table.recruitment)
            return recruitment, cell_widths(recruitment)
    assert isinstance(problem.prior, NamedPrior)
    return problem.prior.grid(cells)


def tac_multiples(projected: Projected, columns: int) -> Floats:
    """A grid's quotas as multiples of the initial one, (tac,). Half of them are up to it."""
    above = np.geomspace(1, projected.largest_multiple, columns // 2 + 1)[1:]
    return np.concatenate([np.linspace(0, 1, columns // 2), above])


def projected_matrix(
    problem: Problem,
    projected: Projected,
    rows: tuple[Floats, Floats],
    columns: int,
    varied: Varied = "both",
) -> Matrix:
    """Project the matrix on `rows`, which are recruitments and their widths.

    One column is exactly the initial quota.
    """
    recruitment, widths = rows
    multiples = tac_multiples(projected, columns)
    held = np.ones_like(multiples)
    tac = problem.quota.initial * (held if varied == "bycatch" else multiples)
    bycatch = problem.bycatch_with(problem.quota.initial) * (held if varied == "tac" else multiples)
    wanted = _summaries(problem, projected, rows)
    statistics = [each.statistic for each in wanted]
    absolute = problem.absolute(recruitment)
    values, catch = projected.project(absolute, tac, bycatch, statistics)
    consequences = tuple(
        Consequence(
            values=layer,
            better="higher" if each.statistic.kind == "percentile" else "lower",
            **each._asdict(),
        )
        for each, layer in zip(wanted, values, strict=True)
    )
    return Matrix(recruitment, widths, bycatch if varied == "bycatch" else tac, consequences, catch)


def at_initial_quota(problem: Problem, recruitment: Floats, quantity: Quantity) -> Floats:
    """A projected quantity in each draw, shape (recruitment, draw)."""
    assert isinstance(problem.consequences, Projected)
    stock, tac = problem.consequences.stock, problem.quota.initial
    absolute, device = problem.absolute(recruitment), problem.consequences.device
    return quantity_by_draw(stock, absolute, tac, problem.bycatch_with(tac), quantity, device)


class _Summary(NamedTuple):
    name: str
    weight: float
    statistic: Statistic
    pooled_percentile: float | None = None
    accepted: float | None = None


def _summaries(
    problem: Problem, projected: Projected, rows: tuple[Floats, Floats]
) -> list[_Summary]:
    """All that the measures ask for."""
    found = []
    for measure in projected.measures:
        quantity, weight = measure.quantity, measure.weight
        label = QUANTITIES[quantity].label
        for level in measure.percentiles:
            statistic = Statistic(quantity, "percentile", level)
            found.append(_Summary(f"{label}, percentile {level:g}", weight, statistic))
        for level in measure.pooled_percentiles:
            # Keeping a pooled percentile is keeping the probability of falling below it.
            threshold = _pooled_percentile(problem, rows, quantity, level)
            statistic = Statistic(quantity, "probability_below", threshold)
            name = f"probability of {label} below its pooled percentile {level:g}"
            found.append(_Summary(name, weight, statistic, level))
        for level in measure.probability_below:
            statistic = Statistic(quantity, "probability_below", level)
            name, risk = f"probability of {label} below {level:g}", measure.accepted_risk
            name += "" if risk is None else f", at most {risk:g}"
            found.append(_Summary(name, weight, statistic, accepted=risk))
    names = [each.name for each in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The measure '{repeated[0]}' is asked for twice. Keep one.")
    return found


def _pooled_percentile(
    problem: Problem, rows: tuple[Floats, Floats], quantity: Quantity, level: float
) -> float:
    """A percentile over recruitments and draws together, under the prior, at the initial quota."""
    values = at_initial_quota(problem, rows[0], quantity)
    each = np.repeat(weights_on(problem.prior, *rows), values.shape[1])
    return float(np.percentile(values.ravel(), level, weights=each, method="inverted_cdf"))
