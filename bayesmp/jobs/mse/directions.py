"""Which way each statistic is better."""

from typing import Literal

from bayesmp.jobs.mse.view import MseView
from bayesmp.mse.statistics import BIOMASSES, PROBABILITIES, AnyStatistic, Statistic

Direction = Literal["higher", "lower"]

_WANTED = (*BIOMASSES, "catch", "directed_catch", "landings", "kobe_green")
_UNWANTED = ("bycatch", "discards", "shortfall", "held", "fit_failed", "absolute_estimate_error")


def better(view: MseView) -> dict[str, Direction | None]:
    """By statistic. One with None, such as F or a bias, is neither judged nor shaded."""
    return {name: direction_of(each) for name, each in view.design.statistics.items()}


def direction_of(statistic: AnyStatistic) -> Direction | None:
    """What the statistic states, or else what follows from its quantity and summary."""
    if not isinstance(statistic, Statistic) or statistic.better == "neither":
        return None
    if statistic.better:
        return statistic.better
    if statistic.summary.startswith("aav"):
        return "lower"
    # A named quota may be an allowance of bycatch.
    is_wanted = statistic.of in _WANTED or (statistic.of == "tac" and statistic.quota is None)
    if not is_wanted and statistic.of not in _UNWANTED:
        return None
    is_chance_of_less = statistic.summary in PROBABILITIES
    return "higher" if is_wanted != is_chance_of_less else "lower"
