"""Which candidates do best on each statistic, and whether by more than Monte Carlo error."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesmp.jobs.mse.directions import Direction, better
from bayesmp.jobs.mse.view import MseView
from bayesmp.mse.contrasts import FEWEST_JUDGED, contrast, errors_needed
from bayesmp.mse.statistics import is_probability


class Standing(NamedTuple):
    """A candidate against the leader, which has the best figure."""

    candidate: str
    better: Direction
    value: float  # the figure that is quoted: the mean of a probability, and else the median
    leader: str
    difference: float  # from the leader's
    standard_error: float  # of that paired difference
    # The leader is "best" only if every other is clearly "worse". Otherwise it too is "level".
    standing: Literal["best", "level", "worse"]


def standings(view: MseView, statistic: str, model: str | None = None) -> list[Standing]:
    """The candidates from best to worst, in the reference set or else in a trial or one model.

    It is empty if the statistic has no direction, or there is too little to compare.
    """
    direction, names = better(view)[statistic], list(view.design.candidates)
    places = [at for at, name in enumerate(names) if not view.lacks(statistic, name)]
    if direction is None or len(places) < 2 or view.outcome.replicates < FEWEST_JUDGED:
        return []
    figures, pool = view.quoted(statistic, model), view.design.pools[model or view.reference]
    places.sort(key=lambda at: figures.value[at] * (-1 if direction == "higher" else 1))
    values = view.outcome.values(statistic, pool)
    is_mean = is_probability(view.design.statistics[statistic])
    gap, error = contrast(values, pool.weights, figures, places[0], is_mean=is_mean)
    is_worse = np.abs(gap) > errors_needed(len(places)) * error
    has_best = is_worse[places[1:]].all()
    return [
        Standing(
            names[at],
            direction,
            float(figures.value[at]),
            names[places[0]],
            float(gap[at]),
            float(error[at]),
            "worse" if is_worse[at] else "best" if has_best else "level",
        )
        for at in places
    ]


def digits_to_show(view: MseView, statistic: str, models: Iterable[str]) -> int:
    """Three, or as many more as keep a figure that is marked best from looking like the next."""
    found = (standings(view, statistic, model) for model in models)
    pairs = [rows[:2] for rows in found if rows and rows[0].standing == "best"]
    for digits in (3, 4):
        written = ({view.number(statistic, each.value, digits) for each in pair} for pair in pairs)
        if all(len(each) == 2 for each in written):
            return digits
    return 5


def standings_table(view: MseView) -> pd.DataFrame:
    rows = [
        (model, statistic, *each)
        for model in view.design.pools
        for statistic in view.design.statistics
        for each in standings(view, statistic, model)
    ]
    return pd.DataFrame(rows, columns=["model", "statistic", *Standing._fields])
