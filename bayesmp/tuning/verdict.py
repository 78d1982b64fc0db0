"""Whether an answer holds on replicates that had no part in finding it, and what to say of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.tuning.goals import Limit, Measure, Objective
from bayesmp.tuning.jobs import Aim, Found
from bayesmp.tuning.problem import Figures, Problem
from bayesmp.tuning.ranking import Ranking

ERRORS_ALLOWED = 3  # a sound answer fails so wide a check about once in 400
UNMET = ("out_of_reach", "between_steps", "infeasible", "not_confirmed")


class Check(NamedTuple):
    """One goal, with the chosen candidate's figures and the untuned rule's."""

    measure: Measure
    goal: str  # target, maximum, minimum, at_most or at_least
    bound: float | None
    achieved: float
    achieved_error: float
    validation: float
    validation_error: float
    baseline: float
    baseline_validation: float
    overshoot: float  # how far beyond the goal it is on fresh replicates

    @property
    def confirmed(self) -> bool:
        noise = np.hypot(self.achieved_error, self.validation_error)
        return bool(self.overshoot <= ERRORS_ALLOWED * noise)


@dataclass(frozen=True, eq=False)
class Verdict:
    problem: Problem
    fresh: Problem  # the same, but for its replicates
    found: Found
    baseline: Figures
    aim: Aim | None
    objectives: Sequence[Objective]
    limits: Sequence[Limit]

    @property
    def point(self) -> Floats:
        return np.asarray(self.found.points[self.found.chosen])

    @cached_property
    def checks(self) -> list[Check]:
        problem, own = self.problem, self.found.figures.of(self.found.chosen)
        values, errors = self.fresh.measure(np.stack([self.point, problem.baseline]))

        def check(at: int, goal: str, bound: float | None, overshoot: float) -> Check:
            figures = own.value, own.error, values[0], errors[0], self.baseline.value, values[1]
            numbers = [float(each[at]) for each in figures]
            return Check._make([problem.measures[at], goal, bound, *numbers, float(overshoot)])

        checks = []
        if aim := self.aim:
            overshoot = abs(values[0, aim.measure] - aim.value) - aim.tolerance
            checks.append(check(aim.measure, "target", aim.value, overshoot))
        checks += [check(problem.place(each), each.seek, None, 0) for each in self.objectives]
        for each in self.limits:
            at, side = problem.place(each), "at_most" if each.sign > 0 else "at_least"
            overshoot = each.sign * (values[0, at] - each.bound(values[1, at]))
            checks.append(check(at, side, float(each.bound(self.baseline.value[at])), overshoot))
        return checks

    @property
    def status(self) -> str:
        if self.found.status in UNMET or all(each.confirmed for each in self.checks):
            return self.found.status
        return "not_confirmed"

    @property
    def met(self) -> bool:
        return self.status not in UNMET

    def warnings(self) -> list[str]:
        found = self.found
        warnings = [self._explanation()] if found.status != "ok" else []
        for each in self.checks if found.status not in UNMET else ():
            fresh = f"On fresh replicates the {each.measure} is {each.validation:.4g}"
            if not each.confirmed:
                warnings.append(
                    f"{fresh}, which misses its goal by more than Monte Carlo error explains. "
                    "Use more replicates."
                )
            elif each.overshoot > 0 and each.goal != "target":
                # A limit that is the untuned rule's figure moves with the replicates too.
                limit = each.validation - each.overshoot * (1 if each.goal == "at_most" else -1)
                warnings.append(
                    f"{fresh}: {each.overshoot:.2g} beyond its limit on them, {limit:.4g}, though "
                    "within Monte Carlo error. To stay inside, give the limit a `margin`."
                )
        if found.leaders:
            where = (self.point - self.problem.lower) / (self.problem.upper - self.problem.lower)
            warnings += [
                f"'{name}' is at an end of its range, so a wider range may do better."
                for name, each in zip(self.problem.names, where, strict=True)
                if not 0.01 < each < 0.99
            ]
        if self._untuned_is_better():
            warnings.append(
                "The untuned rule is within the limits and does better than any candidate that is. "
                "Keep it, or try more candidates or other ranges."
            )
        if found.on_target is not None and (missed := int((~found.on_target).sum())):
            warnings.append(
                f"{missed:,} of {len(found.points):,} candidates could not be tuned to the target "
                "within the range. They are marked, and are left off the front."
            )
        return warnings

    def _untuned_is_better(self) -> bool:
        if self.aim or self.found.status in UNMET:
            return False
        ranking = Ranking.of(self.problem, self.objectives[0], self.limits, self.baseline)
        both = zip(self.baseline, self.found.figures.of(self.found.chosen), strict=True)
        untuned, chosen = ranking.merit(Figures(*map(np.stack, both)))
        return bool(untuned < chosen)

    def _explanation(self) -> str:
        found, first = self.found, self.checks[0]
        if found.status == "infeasible":
            return (
                "No candidate tried is within all the limits; the one shown comes nearest. "
                "Relax a limit, widen the ranges, or try more candidates."
            )
        if found.status == "not_converged":
            return "The search was still improving in its last quarter. Raise search.steps."
        nearest = f"The nearest is {first.achieved:.4g}, at {self.problem.describe(self.point)}."
        if found.status == "out_of_reach":
            seen = found.figures.value[:, self.problem.measures.index(first.measure)]
            return (
                f"The target of {first.bound:g} was not met: the {first.measure} ran from "
                f"{seen.min():.4g} to {seen.max():.4g}. {nearest} Widen the range, or tune another "
                "parameter."
            )
        if found.status == "between_steps":
            return (
                f"The target of {first.bound:g} was not met: the {first.measure} jumps over it. "
                f"{nearest} Use more replicates, or a wider target.tolerance."
            )
        values = ", ".join(
            f"{each.low:.6g} to {each.high:.6g}" if each.flat else f"{each.value:.6g}"
            for each in (found.solved.solutions if found.solved else ())
        )
        return (
            f"More than one value of '{self.problem.names[0]}' meets the target: {values}. "
            "The one shown is the nearest to the untuned rule's. Narrow the range to choose."
        )
