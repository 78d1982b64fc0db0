"""Why a goal was out of reach, and which parameters made no difference."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.mse.blocks.block import RunError
from bayesmp.mse.cautions.risk import later_years, start_of, starts_at_risk
from bayesmp.mse.design import Outcome
from bayesmp.mse.no_catch import unfished_scores
from bayesmp.mse.risk import USUAL_RISK, Watch, is_risk, without_catch
from bayesmp.mse.statistics import BIOMASSES, Statistic
from bayesmp.tuning.goals import Measure
from bayesmp.tuning.problem import Problem

_EARLY_YEARS = 5  # in which a rule has hardly moved the TAC from the previous one


@dataclass(frozen=True, eq=False)
class Reach:
    """Explains a missed goal by what the stock could do even with no catch.

    `tried` follows the risks by year under the chosen rule, and at the ends of the ranges.
    """

    problem: Problem
    point: Floats
    tried: Outcome
    own: Collection[str]  # the statistics that the study defines

    @cached_property
    def _unfished(self) -> Floats:
        """Each measure with no catch."""
        closed = tuple(map(without_catch, self.problem.simulations))
        return np.asarray(
            replace(self.problem, simulations=closed).measure(self.point[None]).value[0]
        )

    def obstacle(self, measure: Measure, bound: float, achieved: float) -> str | None:
        """What keeps a figure of the stock from a more cautious `bound`, if no range could help."""
        statistic = dict(self.problem.simulations[0].statistics)[measure.statistic]
        if not (isinstance(statistic, Statistic) and statistic.of in (*BIOMASSES, "kobe_green")):
            return None
        safer = -1 if statistic.below is not None else 1
        if safer * (bound - achieved) <= 0:
            return None
        unfished = self._unfished[self.problem.measures.index(measure)]
        hopeless = safer * (bound - unfished) > 0
        no_rule = f"No rule can meet it: even with no catch the {measure} is {unfished:.4g}."
        if not is_risk(statistic):
            if measure.statistic in self.own:
                later = f"raise last_year and statistics.{measure.statistic}.years"
            elif statistic.summary == "final":
                later = "raise last_year"
            else:
                later = "give a statistic of your own with later `years`"
            advice = f"If that is because of where the stock starts, {later}; or ask for less."
            return f"{no_rule} {advice}" if hopeless else None
        watch = next(each for each in self.tried.design.watches if measure.statistic in each.risks)
        fished, closed = self._yearly(watch)
        level = bound if measure.level is None else USUAL_RISK
        advice = later_years(measure.statistic, self.own, watch, level, fished, closed)
        if hopeless and starts_at_risk(closed):
            return f"{no_rule} {start_of(watch, closed)} {advice}"
        if hopeless:
            return f"{no_rule} The stock varies too much for that: allow more, or lower the limit."
        first = statistic.years[0] - watch.years[0] if statistic.years else 0
        safest = fished[:, fished[first:].sum(axis=0).argmin()]
        worst = first + int(safest[first:].argmax())
        if worst < max(_EARLY_YEARS, len(safest) // 3) and safest[-1] <= level < safest[worst]:
            return (
                f"That comes of where the stock starts: the risk is highest in "
                f"{watch.years[worst]}, before the rule has cut the catch enough. Let it cut "
                f"faster, or leave out the first years. {advice}"
            )
        return None

    def _yearly(self, watch: Watch) -> tuple[Floats, Floats]:
        """The risk under the rules tried, (year, candidate), and with no catch, (year,)."""
        weights = self.problem.weights
        closed = watch.yearly_risk(unfished_scores(self.tried), weights)[:, 0]
        return watch.yearly_risk(self.tried.scores, weights), closed


def without_effect(problem: Problem, point: Floats) -> list[str]:
    """The parameters that move no figure, from `point` to either end or the middle of the range."""
    ends = np.stack([problem.lower, problem.upper, (problem.lower + problem.upper) / 2])
    moved = np.where(np.eye(len(point), dtype=bool)[:, None], ends, point)
    try:
        values = problem.measure(np.vstack([point, *moved])).value
    except RunError:
        raise
    except InputError:  # a user's formula may fail at the very end, where no search went
        return []
    same = (values[1:] == values[0]).reshape(len(point), -1).all(axis=1)
    return [name for name, each in zip(problem.names, same, strict=True) if each]


def at_an_open_end(problem: Problem, point: Floats) -> Iterator[str]:
    """The parameters at an end of their range, where the rule would accept a value beyond it."""
    rule, width = problem.simulations[0].rule, problem.upper - problem.lower
    values = {**problem.parameters, **dict(zip(problem.names, point.tolist(), strict=True))}
    for at, place in enumerate((point - problem.lower) / width):
        if 0.01 < place < 0.99:
            continue
        beyond = problem.lower[at] + width[at] * (-1e-6 if place < 0.5 else 1 + 1e-6)
        try:
            rule.with_parameters(**values | {problem.names[at]: float(beyond)})
        except InputError:
            continue
        yield problem.names[at]
