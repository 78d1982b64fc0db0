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
from bayesmp.tuning.reach import Reach, at_an_open_end, without_effect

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
    def missed(self) -> bool:
        """Whether it is on the wrong side of its bound, on the tuning replicates."""
        miss = self.achieved - (self.bound or 0)
        return {"target": miss != 0, "at_most": miss > 0, "at_least": miss < 0}.get(
            self.goal, False
        )

    @property
    def confirmed(self) -> bool:
        noise = np.hypot(self.achieved_error, self.validation_error)
        return bool(self.overshoot <= ERRORS_ALLOWED * noise)


@dataclass(frozen=True, eq=False)
class Verdict:
    """A tuning's answer, checked against its goals on fresh replicates."""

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

    def warnings(self, reach: Reach | None = None) -> list[str]:
        """All that should be said of the answer. With `reach`, that includes why a goal failed."""
        found = self.found
        warnings = [self._explanation(reach)] if found.status != "ok" else []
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
        warnings += [
            f"'{name}' makes no difference to any goal, from one end of its range to the other, "
            "so its tuned value means nothing. Drop its range."
            for name in self._idle
        ]
        if found.leaders:
            warnings += [
                f"'{name}' is at an end of its range, so a wider range may do better."
                for name in at_an_open_end(self.problem, self.point)
                if name not in self._idle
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

    @cached_property
    def _idle(self) -> list[str]:
        return [] if self.found.solved else without_effect(self.problem, self.point)

    def _untuned_is_better(self) -> bool:
        if self.aim or self.found.status in UNMET:
            return False
        ranking = Ranking.of(self.problem, self.objectives[0], self.limits, self.baseline)
        both = zip(self.baseline, self.found.figures.of(self.found.chosen), strict=True)
        untuned, chosen = ranking.merit(Figures(*map(np.stack, both)))
        return bool(untuned < chosen)

    def _obstacles(self, reach: Reach | None) -> str:
        """What the stock itself puts in the way of each goal that was missed."""
        found = [
            reach.obstacle(each.measure, each.bound, each.achieved)
            for each in self.checks
            if reach and each.bound is not None and each.missed
        ]
        return " ".join(filter(None, dict.fromkeys(found)))

    def _beyond_the_range(self, seen: Floats) -> str:
        """What to do about a target that the figures `seen` never reached."""
        problem, at = self.problem, self.aim.parameter if self.aim else 0
        name, values = problem.names[at], self.found.points[:, at]
        if np.ptp(seen) == 0:
            return f"'{name}' makes no difference to it in this range. Tune another parameter."
        best = values[seen == seen[self.found.chosen]]
        # If the figure has levelled off or turned, more of the same range cannot help.
        if self.found.solved and (len(best) > 1 or name not in at_an_open_end(problem, self.point)):
            return f"Going further with '{name}' would not help. Tune another parameter."
        return "Widen the range, or tune another parameter."

    def _explanation(self, reach: Reach | None) -> str:
        found, first = self.found, self.checks[0]
        if found.status == "infeasible":
            missed = ", ".join(
                f"the {each.measure} is {each.achieved:.4g} against {each.bound:.4g}"
                for each in self.checks
                if each.missed and each.goal != "target"
            )
            nearest = f"comes nearest: {missed}" if missed else "comes nearest"
            advice = (
                self._obstacles(reach) or "Relax a limit, widen the ranges, or try more candidates."
            )
            return f"No candidate tried is within all the limits; the one shown {nearest}. {advice}"
        if found.status == "not_converged":
            return "The search was still improving in its last quarter. Raise search.steps."
        nearest = f"The nearest is {first.achieved:.4g}, at {self.problem.describe(self.point)}."
        if found.status == "out_of_reach":
            seen = found.figures.value[:, self.problem.measures.index(first.measure)]
            ran = f"ran from {seen.min():.4g} to {seen.max():.4g}. {nearest}"
            if np.ptp(seen) == 0:
                ran = f"is {first.achieved:.4g} throughout."
            advice = self._obstacles(reach) or self._beyond_the_range(seen)
            return f"The target of {first.bound:g} was not met: the {first.measure} {ran} {advice}"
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
