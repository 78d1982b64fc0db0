"""A problem's consequence matrix, projected on a grid of a given fineness."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.revision.matrix import Consequence, Matrix
from bayesmp.revision.measures import QUANTITY_LABELS, Quantity
from bayesmp.revision.priors import NamedPrior, cell_widths, midpoint_grid, weights_on
from bayesmp.revision.problem import Problem, Projected, Varied
from bayesmp.revision.projection import Statistic, project_matrix, quantity_by_draw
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
    return midpoint_grid(*problem.prior.support(), cells)


def projected_matrix(
    problem: Problem,
    projected: Projected,
    rows: tuple[Floats, Floats],
    columns: int,
    varied: Varied = "both",
) -> Matrix:
    """On `rows` of recruitment and width. One column is the initial quota, exactly."""
    recruitment, widths = rows
    multiples = np.concatenate(
        [
            np.linspace(0, 1, columns // 2),
            np.geomspace(1, projected.largest_multiple, columns // 2 + 1)[1:],
        ]
    )
    held = np.ones_like(multiples)
    tac = problem.quota.initial * (held if varied == "bycatch" else multiples)
    bycatch = _initial_bycatch(problem) * (held if varied == "tac" else multiples)
    wanted = _statistics(problem, projected, recruitment, widths)
    statistics = [statistic for statistic, _ in wanted.values()]
    absolute = recruitment * problem.recruitment_unit
    values, catch = project_matrix(projected.stock, absolute, tac, bycatch, statistics)
    consequences = tuple(
        Consequence(
            name,
            layer,
            "higher" if statistic.kind == "percentile" else "lower",
            weight,
            None if statistic.kind == "percentile" else statistic.level,
        )
        for (name, (statistic, weight)), layer in zip(wanted.items(), values, strict=True)
    )
    return Matrix(recruitment, widths, bycatch if varied == "bycatch" else tac, consequences, catch)


def _initial_bycatch(problem: Problem) -> float:
    return problem.bycatch.initial if problem.bycatch else 0.0


def _statistics(
    problem: Problem, projected: Projected, recruitment: Floats, widths: Floats
) -> dict[str, tuple[Statistic, float]]:
    """Each summary that the measures ask for, and its weight, by name."""
    named = []
    for measure in projected.measures:
        quantity, label = measure.quantity, QUANTITY_LABELS[measure.quantity]
        for level in measure.percentiles:
            statistic = Statistic(quantity, "percentile", level)
            named.append((f"{label}, percentile {level:g}", (statistic, measure.weight)))
        for level in measure.pooled_percentiles:
            # Keeping a pooled percentile is keeping the probability of falling below it.
            weights = weights_on(problem.prior, recruitment, widths)
            threshold = _pooled_percentile(
                problem, projected, recruitment, weights, quantity, level
            )
            statistic = Statistic(quantity, "probability_below", threshold)
            name = f"probability of {label} below its pooled percentile {level:g}"
            named.append((name, (statistic, measure.weight)))
        for level in measure.probability_below:
            statistic = Statistic(quantity, "probability_below", level)
            named.append((f"probability of {label} below {level:g}", (statistic, measure.weight)))
    names = [name for name, _ in named]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The measure '{repeated[0]}' is asked for twice. Keep one.")
    return dict(named)


def _pooled_percentile(
    problem: Problem,
    projected: Projected,
    recruitment: Floats,
    weights: Floats,
    quantity: Quantity,
    level: float,
) -> float:
    """Over recruitments and draws together, under the prior, at the initial quota."""
    values = quantity_by_draw(
        projected.stock,
        recruitment * problem.recruitment_unit,
        problem.quota.initial,
        _initial_bycatch(problem),
        quantity,
    )
    each = np.repeat(weights, values.shape[1])
    return float(np.percentile(values.ravel(), level, weights=each, method="inverted_cdf"))
