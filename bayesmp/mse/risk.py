"""How risk runs over the years: whether it has settled, and how much of it no rule could avoid."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.mse.simulation import Simulation
from bayesmp.mse.statistics import BIOMASSES, PROBABILITIES, AnyStatistic, Statistic
from bayesmp.mse.summaries import mean, quantiles

USUAL_RISK = 0.05  # the most that is commonly accepted
YEARS_AHEAD = 10  # over which a trend is carried on, to see whether it matters
MOST_JUDGED = 4000  # replicates: more would find only trends too slight to matter

_RISING_YEARS, _FALLING_YEARS = 5, 3
_ERRORS = 3  # a settled rule passes so many standard errors about once in 700
_LEAST_RISE, _LEAST_SHARE, _AMPLE_RISE = 0.005, 0.1, 0.03

Scores = Mapping[str, np.ndarray]  # by statistic: (model, [year,] candidate, replicate)


def is_risk(statistic: AnyStatistic) -> bool:
    return (
        isinstance(statistic, Statistic)
        and statistic.summary in PROBABILITIES
        and statistic.of in BIOMASSES
    )


class Watch(NamedTuple):
    """One biomass and its limit, followed through the whole projection."""

    risks: tuple[str, ...]  # the statistics that summarise it
    statistic: Statistic  # its prob3 over all years
    years: range
    below: str  # the name of that prob3
    biomass: str  # what warnings call it

    def helpers(self) -> dict[str, Statistic]:
        """The statistics that following it needs. Names that start with a space are hidden."""
        found = {self.below: self.statistic}
        for year in self.last_years():
            changes = {"summary": "final", "below": None, "years": (year, year)}
            found[self.biomass_in(year)] = self.statistic.model_copy(update=changes)
        return found

    def last_years(self) -> tuple[int, int]:
        return self.years[-1] - self.span(_FALLING_YEARS), self.years[-1]

    def biomass_in(self, year: int) -> str:
        return f" {self.risks[0]} {year}"

    def span(self, years: int) -> int:
        """How many last years to judge: `years`, or half of a short projection."""
        return min(years, len(self.years) // 2)

    def yearly_risk(self, scores: Scores, weights: Floats) -> Floats:
        """The chance of being below the limit, shape (year, candidate)."""
        below = scores[self.below][..., :MOST_JUDGED]
        # Summing bytes is several times faster than counting along an axis.
        counts = below.view(np.uint8).sum(axis=-1, dtype=np.uint16)
        return np.tensordot(weights, counts, axes=1) / below.shape[-1]


def watches(
    statistics: Mapping[str, AnyStatistic], years: range, spawning_name: str = "spawning biomass"
) -> list[Watch]:
    """A watch for each biomass and limit that some statistic is a risk of."""
    whole = {"summary": "prob3", "years": None, "label": "", "better": None}
    groups: dict[Statistic, dict[str, Statistic]] = {}
    for name, each in statistics.items():
        if isinstance(each, Statistic) and is_risk(each):
            groups.setdefault(each.model_copy(update=whole), {})[name] = each
    found = []
    for statistic, risks in groups.items():
        own = [name for name, each in risks.items() if each.summary == "prob3" and not each.years]
        below = own[0] if own else f" {next(iter(risks))} yearly"
        name = spawning_name if statistic.of == "spawning_biomass" else "exploitable biomass"
        found.append(Watch(tuple(risks), statistic, years, below, name))
    return found


class Trend(NamedTuple):
    """A change over the last years of a projection. Arrays have shape (candidate,)."""

    since: int  # a year
    before: Floats
    after: Floats
    alarming: NDArray[np.bool_]


def rising_risk(watch: Watch, scores: Scores, weights: Floats) -> Trend:
    """Risk that has not stopped rising, by more than Monte Carlo error and by enough to matter."""
    risk, span = watch.yearly_risk(scores, weights), watch.span(_RISING_YEARS)
    before, after = risk[-1 - span], risk[-1]
    rise, lately = after - before, after - risk[-1 - max(span // 2, min(span, 1))]
    alarming = (
        (rise >= np.clip(_LEAST_SHARE * after, _LEAST_RISE, _AMPLE_RISE))
        & (lately > _LEAST_SHARE * rise)
        # A ripple that stays under both an earlier peak and the usual risk misleads no one.
        & (after + rise * YEARS_AHEAD / max(span, 1) > np.minimum(risk.max(axis=0), USUAL_RISK))
    )
    if alarming.any():
        below = scores[watch.below][..., :MOST_JUDGED]
        alarming[alarming] = _more_often(
            below[:, -1, alarming], below[:, -1 - span, alarming], weights
        )
    return Trend(watch.years[-1] - span, before, after, alarming)


def falling_tail(watch: Watch, scores: Scores, weights: Floats) -> Trend:
    """A 5th percentile of biomass that is above the limit, but on course to fall below it."""
    span, limit = watch.span(_FALLING_YEARS), float(watch.statistic.below or 0)
    earlier, last = (scores[watch.biomass_in(year)] for year in watch.last_years())
    before, after = np.full((2, last.shape[1]), np.nan)
    # Counting is cheaper than ranking, and leaves few candidates to rank.
    alarming = weights @ (last[..., :MOST_JUDGED] < limit).mean(axis=-1) < USUAL_RISK
    if alarming.any():
        earlier, last = (each[:, alarming, :MOST_JUDGED] for each in (earlier, last))
        then, now = (quantiles(each, weights, [USUAL_RISK])[0].value for each in (earlier, last))
        before[alarming], after[alarming] = then, now
        on_course = now - (then - now) * YEARS_AHEAD / max(span, 1) < limit
        sure = _more_often(last <= now[:, None], earlier <= now[:, None], weights)
        alarming[alarming] = on_course & sure
    return Trend(watch.years[-1] - span, before, after, alarming)


def _more_often(
    now: NDArray[np.bool_], then: NDArray[np.bool_], weights: Floats
) -> NDArray[np.bool_]:
    """For each candidate, whether an event is more common `now`, beyond Monte Carlo error.

    Both have shape (model, candidate, replicate), and are compared replicate by replicate.
    """
    change = mean(now.astype(float) - then, weights)
    return change.value > _ERRORS * change.standard_error


def first_year_within(risk: Floats, level: float, years: range) -> int | None:
    """The year from which a yearly risk, shape (year,), is never above `level`."""
    above = np.flatnonzero(risk > level)
    first = above[-1] + 1 if len(above) else 0
    return years[first] if first < len(years) else None


def without_catch(simulation: Simulation) -> Simulation:
    """The same simulation with next to no fishing."""
    # Lowering the ceiling needs no other compiled code. It is not 0, lest a user's ratio be 0/0.
    dynamics: Any = simulation.draws.dynamics
    closed = replace(dynamics, ceiling=np.full(dynamics.ceiling.shape, 1e-12))
    return replace(simulation, draws=simulation.draws._replace(dynamics=closed))
