"""What a tuning leads with: the rule found, what it gains and costs, and whether that held."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.jobs.mse.directions import Direction, better
from bayesmp.jobs.mse.view import MseView
from bayesmp.mse.contrasts import FEWEST_JUDGED, contrast, errors_needed
from bayesmp.mse.statistics import is_probability
from bayesmp.mse.summaries import mean, quantiles
from bayesmp.report.text import format_exact, format_number, told_apart
from bayesmp.tuning.goals import Measure
from bayesmp.tuning.verdict import Check, Verdict

Label = Callable[[Measure], str]
_BETTER, _WORSE, _CHANGED, _UNCHANGED = "Better on", "Worse on", "A change in", "No clear change in"
_SOUGHT: dict[str, Direction] = {"maximum": "higher", "minimum": "lower"}
_ALLOWED: dict[str, Direction] = {"at_least": "higher", "at_most": "lower"}


def answer(verdict: Verdict) -> str:
    values = verdict.problem.describe(verdict.point)
    if verdict.met:
        return f"The rule found has {values} (status: {verdict.status})."
    return f"The goal was NOT met (status: {verdict.status}). The nearest is {values}."


def label_of(comparison: MseView, measure: Measure) -> str:
    """A statistic's label, and its summary unless that is the usual one."""
    label, summary = comparison.label(measure.statistic), measure.summary
    if measure == _usual(comparison, measure.statistic):
        return label
    if summary in ("mean", "median"):
        return f"{label}, {summary} of replicates"
    rank = int(summary[1:])
    ending = "th" if 10 < rank < 14 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
    return f"{label}, {rank}{ending} percentile"


def findings(verdict: Verdict, comparison: MseView | None) -> list[str]:
    """`comparison` has the untuned rule and the one found, unless it could not be simulated."""
    if comparison is None:
        return [*_front(verdict, str), _on_fresh_replicates(verdict, str)]
    label = partial(label_of, comparison)
    changes = _changes(verdict, comparison)
    return [*_front(verdict, label), *changes, _on_fresh_replicates(verdict, label)]


def _usual(comparison: MseView, statistic: str) -> Measure:
    is_mean = is_probability(comparison.design.statistics[statistic])
    return Measure(statistic, "mean" if is_mean else "median")


def _directions(verdict: Verdict, comparison: MseView) -> dict[Measure, Direction | None]:
    """The goals, and then the other headline statistics. An objective says which way is better,
    and so does a limit on one side of a statistic that does not say."""
    own, found = better(comparison), dict[Measure, Direction | None]()
    for measure in dict.fromkeys(each.measure for each in verdict.checks):
        goals = [each.goal for each in verdict.checks if each.measure == measure]
        sought = next((_SOUGHT[each] for each in goals if each in _SOUGHT), None)
        allowed = {_ALLOWED[each] for each in goals if each in _ALLOWED}
        found[measure] = (
            sought or own[measure.statistic] or (allowed.pop() if len(allowed) == 1 else None)
        )
    others = [name for name in comparison.headline if all(name != each.statistic for each in found)]
    return found | {_usual(comparison, name): own[name] for name in others}


def _changes(verdict: Verdict, comparison: MseView) -> list[str]:
    """A line for each goal, and for any other figure that changed. The gains come first."""
    goals = {each.measure for each in verdict.checks}
    lines: dict[str, list[str]] = {kind: [] for kind in (_BETTER, _WORSE, _CHANGED, _UNCHANGED)}
    others = []
    for measure, direction in _directions(verdict, comparison).items():
        (untuned, found), is_clear = _compared(comparison, measure)
        kind = _CHANGED if is_clear else _UNCHANGED
        if is_clear and direction:
            kind = _BETTER if (found > untuned) == (direction == "higher") else _WORSE
        label, write = label_of(comparison, measure), partial(comparison.number, measure.statistic)
        after, before = (
            told_apart(found, untuned, write) if is_clear else map(write, (found, untuned))
        )
        if is_clear or measure in goals:
            lines[kind].append(f"{kind} {label}: {after}, against {before} untuned.")
        else:
            others.append(f"{label} is {after}")
    rest = [f"No clear change in the rest: {'; '.join(others)}."] if others else []
    return [*chain(*lines.values()), *rest]


def _compared(comparison: MseView, measure: Measure) -> tuple[Floats, bool]:
    """The untuned rule's figure and the found one's, and whether they clearly differ."""
    weights, level = comparison.pool().weights, measure.level
    values = comparison.outcome.values(measure.statistic, comparison.pool())
    figures = mean(values, weights) if level is None else quantiles(values, weights, [level])[0]
    gap, error = contrast(values, weights, figures, 0, is_mean=level is None)
    is_judged = comparison.outcome.replicates >= FEWEST_JUDGED
    return figures.value, is_judged and bool(abs(gap[1]) > errors_needed(2) * error[1])


def _on_fresh_replicates(verdict: Verdict, label: Label) -> str:
    fresh = f"on {verdict.fresh.replicates:,} fresh replicates"
    bounded = [each for each in verdict.checks if each.bound is not None]

    def figures(checks: list[Check]) -> str:
        return "; ".join(
            f"{label(each.measure)} is {format_number(each.validation)}, for {_goal(each)}"
            for each in checks
        )

    if not bounded:
        return f"It was checked {fresh}, which had no part in finding it."
    if failed := [each for each in bounded if not each.confirmed]:
        outcome = "did NOT hold" if verdict.status == "not_confirmed" else "also misses"
        return f"It {outcome} {fresh}: {figures(failed)}."
    beyond = [each for each in bounded if each.overshoot > 0]
    if not verdict.met:
        if beyond:
            return f"It also misses {fresh}: {figures(beyond)}."
        return f"It happens to meet its goals {fresh}, so the miss may be Monte Carlo error."
    if beyond:
        return f"It held {fresh}, to within Monte Carlo error: {figures(beyond)}."
    return f"It held {fresh}: every goal is still met."


def _goal(check: Check) -> str:
    """The goal as it stands on the fresh replicates, where the untuned rule's figure differs."""
    if check.goal == "target":
        return f"a target of {format_exact(check.bound or 0)}"
    bound = check.validation - check.overshoot * (1 if check.goal == "at_most" else -1)
    return f"a limit of {check.goal.replace('_', ' ')} {format_exact(float(f'{bound:.4g}'))}"


def _front(verdict: Verdict, label: Label) -> Iterator[str]:
    """What a sweep's other candidates offer."""
    found, problem = verdict.found, verdict.problem
    if found.front is None or found.fresh_front is None or not len(found.front):
        return
    places = [problem.place(each) for each in verdict.objectives]
    fresh = found.fresh_front.value[:, places]
    labels = [label(problem.measures[at]) for at in places]
    ends = (dict.fromkeys(format_number(end, 3) for end in (min(at), max(at))) for at in fresh.T)
    spans = (f"{' to '.join(each)} in {name}" for name, each in zip(labels, ends, strict=True))
    yield (
        f"The Pareto front has {len(fresh):,} of the {len(found.points):,} candidates. On fresh "
        f"replicates it spans {'; '.join(spans)}."
    )
    untuned = {each.measure: each.baseline_validation for each in verdict.checks}
    signs = np.array([each.sign for each in verdict.objectives])
    losses = signs * (fresh - [untuned[problem.measures[at]] for at in places])
    count = ((losses <= 0).all(axis=1) & (losses < 0).any(axis=1)).sum()
    chosen = " The rule found is its best in the first objective, within the limits."
    some = f"{count:,} improve" if count > 1 else f"{'one' if count else 'none'} improves"
    gains = f"Of those, {some} on the untuned rule with no loss in any objective."
    yield gains + chosen if verdict.met else gains
