"""Warnings that a risk figure would mislead: it has not settled, or the start sets it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.mse.design import Outcome
from bayesmp.mse.no_catch import unfished_scores
from bayesmp.mse.risk import (
    USUAL_RISK,
    YEARS_AHEAD,
    Scores,
    Trend,
    Watch,
    falling_tail,
    first_year_within,
    rising_risk,
)
from bayesmp.mse.statistics import Statistic
from bayesmp.wording import listed

_MOST_OF_IT = 0.8


class _Alarm(NamedTuple):
    group: str
    candidate: str
    watch: Watch
    since: int
    before: float
    after: float


def unsettled(outcome: Outcome) -> list[str]:
    """A warning if risk is rising, or about to, at the end. It describes the worst case."""
    last_year = outcome.design.years[-1]
    advice = (
        f"Figures to {last_year} understate the later risk. Run with --set "
        f"last_year={last_year + 2 * YEARS_AHEAD}, and prefer a rule under which it levels off."
    )
    if alarms := list(_alarms(outcome, rising_risk)):
        worst = _worst(outcome, alarms, lambda each: each.after - each.before)
        return [
            f"Risk is still rising when the projection ends. {_where(outcome, worst)}the chance "
            f"that {_biomass(worst.watch)} is below {_limit(worst.watch)} goes from "
            f"{worst.before:.3f} in {worst.since} to {worst.after:.3f} in {last_year}."
            f"{_others(worst, alarms)} {advice}"
        ]
    if alarms := list(_alarms(outcome, falling_tail)):
        worst = _worst(outcome, alarms, lambda each: 1 - each.after / each.before)
        return [
            f"Risk is about to rise when the projection ends. {_where(outcome, worst)}the 5th "
            f"percentile of {_biomass(worst.watch)} falls from {worst.before:.3g} in {worst.since} "
            f"to {worst.after:.3g} in {last_year}. At that pace it is below {_limit(worst.watch)} "
            f"within {YEARS_AHEAD} years.{_others(worst, alarms)} {advice}"
        ]
    return []


def _alarms(outcome: Outcome, find: Callable[[Watch, Scores, Floats], Trend]) -> Iterator[_Alarm]:
    design, names = outcome.design, list(outcome.design.candidates)
    for group in design.groups:
        pool = design.pools[group]
        # A trial's drift never ends, so no rule could settle in it.
        if design.cases[pool.cases[0]].conditions.drift != design.cases[0].conditions.drift:
            continue
        for watch in design.watches:
            since, before, after, alarming = find(watch, outcome.scores_in(pool), pool.weights)
            for at in np.flatnonzero(alarming):
                yield _Alarm(group, names[at], watch, since, before[at], after[at])


def _worst(outcome: Outcome, alarms: list[_Alarm], size: Callable[[_Alarm], float]) -> _Alarm:
    return max(alarms, key=lambda each: (each.group == outcome.design.groups[0], size(each)))


def _where(outcome: Outcome, alarm: _Alarm) -> str:
    group = f" in '{alarm.group}'" if len(outcome.design.groups) > 1 else ""
    return f"Under {alarm.candidate}{group}, "


def _others(worst: _Alarm, alarms: list[_Alarm]) -> str:
    candidates = [each.candidate for each in alarms if each.candidate != worst.candidate]
    groups = [f"'{each.group}'" for each in alarms if each.group != worst.group]
    stocks = [
        "+".join(each.watch.statistic.stocks)
        for each in alarms
        if each.watch.statistic.stocks not in ((), worst.watch.statistic.stocks)
    ]
    parts = {"under": candidates, "for": stocks, "in": groups}
    others = [f"{word} {listed(names)}" for word, names in parts.items() if names]
    return f" The same holds {'; '.join(others)}." if others else ""


def _biomass(watch: Watch) -> str:
    stocks = watch.statistic.stocks
    return f"the {watch.biomass}" + (f" of {'+'.join(stocks)}" if stocks else "")


def _limit(watch: Watch) -> str:
    base = watch.statistic.relative_to
    words: dict[object, str] = {None: "", "unfished": " of unfished", "msy": " of Bmsy"}
    if base == "lowest" and watch.statistic.below == 1:
        return "its lowest past level"
    if watch.biomass == "spawning output":
        words["msy"] = " of that at MSY"
    words["lowest"] = " of its lowest past level"
    return f"{watch.statistic.below:g}" + words.get(base, f" of its size in {base}")


def set_by_the_start(outcome: Outcome, reported: Sequence[str], own: Collection[str]) -> list[str]:
    """A warning for each biomass whose `reported` risk is too high even with no catch.

    `own` names the statistics that the study defines.
    """
    design, warnings, unfished = outcome.design, [], None
    pool = design.pools[design.groups[0]]
    for watch in design.watches:
        risks = {name: design.statistics[name] for name in watch.risks if name in reported}
        if not risks:
            continue
        yearly = watch.yearly_risk(outcome.scores_in(pool), pool.weights)
        for name, statistic in reversed(risks.items()):
            assert isinstance(statistic, Statistic)
            if not _comes_early(statistic, yearly, watch.years):
                continue
            unfished = unfished or unfished_scores(outcome)
            closed = watch.yearly_risk(unfished, pool.weights)[:, 0]
            values = unfished[name].mean(axis=-1)[..., 0]
            floor = float(np.max(pool.weights @ values))  # the worst year, if there are years
            if floor > USUAL_RISK and starts_at_risk(closed):
                least = (pool.weights @ outcome.values(name, pool).mean(axis=-1)).min()
                warnings.append(
                    f"{name} is {'' if floor >= _MOST_OF_IT * least else 'partly '}set by where "
                    f"the stock starts: it is {floor:.2f} even with no catch. "
                    f"{start_of(watch, closed)} "
                    + later_years(name, own, watch, USUAL_RISK, yearly, closed)
                )
                break
    return warnings


def _comes_early(statistic: Statistic, yearly: Floats, years: range) -> bool:
    """Whether some candidate has most of its risk in the first half, which spares a simulation."""
    first, last = statistic.years or (years[0], years[-1])
    counted = yearly[first - years[0] : last - years[0] + 1]
    early = counted[: max((len(years) + 1) // 2 - (first - years[0]), 0)]
    combine = np.sum if statistic.summary == "prob1" else np.max
    if not len(early) or early.max() <= USUAL_RISK:
        return False
    always_below = counted.min() > _MOST_OF_IT
    return bool(always_below or (combine(early, 0) >= _MOST_OF_IT * combine(counted, 0)).any())


def starts_at_risk(closed: Floats) -> bool:
    """Whether the yearly risk with no catch comes of the start, and not of lasting variability."""
    return bool(closed[0] >= closed.max() / 2 or closed[-1] <= closed.max() / 2)


def start_of(watch: Watch, closed: Floats) -> str:
    """A sentence on how the stock starts at risk. `closed` is the yearly risk with no catch."""
    below, peak = f"{_biomass(watch)} is below {_limit(watch)}", int(closed.argmax())
    if closed[0] >= closed[peak] / 2:
        return (
            f"The stock {'starts' if closed[0] > 0.5 else 'may start'} below the limit: in "
            f"{watch.years[0]}, before any TAC acts, {below} with a chance of {closed[0]:.2g}."
        )
    return (
        f"It falls whatever is caught: in {watch.years[peak]} {below} with a chance of "
        f"{closed[peak]:.2g}."
    )


def later_years(
    name: str, own: Collection[str], watch: Watch, level: float, fished: Floats, closed: Floats
) -> str:
    """How to leave out the years of rebuilding. Yearly risks: (year, candidate), and (year,)."""
    years, key = watch.years, f"statistics.{name}.years" if name in own else "risk_years"
    soonest = first_year_within(closed, level, years)
    if soonest is None:
        return (
            f"Even with no catch that chance is above {level:g} in {years[-1]}. Raise last_year "
            f"until the stock can rebuild, and then count only the later years, with {key}."
        )
    met = [year for each in fished.T if (year := first_year_within(each, level, years))]
    advice = f"With no catch it is at most {level:g} from {soonest}"
    if met:
        first = min(max(min(met), years[len(years) // 2]), years[-1])
        return (
            f"{advice}, and under the most cautious rule tried from {min(met)}. Count only later "
            f'years, such as with --set "{key}=[{first},{years[-1]}]".'
        )
    last = years[-1] + 2 * YEARS_AHEAD
    return (
        f"{advice}, but under no rule tried by {years[-1]}. Try a rule that catches less, and "
        f"count only later years, such as with --set last_year={last} "
        f'--set "{key}=[{last - YEARS_AHEAD + 1},{last}]".'
    )
