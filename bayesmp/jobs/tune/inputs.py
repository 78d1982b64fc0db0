"""From a tuning study to a checked problem."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.rule_files import RuleLike
from bayesmp.jobs.mse.inputs import only, read_candidates
from bayesmp.jobs.mse.study import CandidateEntry
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.mse.design import Design
from bayesmp.mse.execution import Execution
from bayesmp.mse.statistics import AnyStatistic, is_probability
from bayesmp.rules import Rule
from bayesmp.tuning.goals import Goal
from bayesmp.tuning.jobs import Aim
from bayesmp.tuning.problem import Problem, measure_of

_SCAN, _SWEEP_SCAN = 65, 7  # values across the range: for one rule, and for each of a sweep
_FARTHEST = 10  # with no range, look this many times the parameter's size to either side


def goals_of(study: TuningStudy) -> list[Goal]:
    return [*([study.target] if study.target else []), *study.objectives, *study.limits]


def needed_statistics(
    study: TuningStudy, available: Mapping[str, AnyStatistic]
) -> dict[str, AnyStatistic]:
    needed = only(available, [each.statistic for each in goals_of(study)], "statistic")
    for goal in goals_of(study):
        statistic = needed[goal.statistic]
        if getattr(statistic, "summary", "") in ("prob2", "prob3") and goal.summary not in (
            None,
            "mean",
        ):
            raise InputError(
                f"'{goal.statistic}' is 0 or 1 in each replicate, so only its mean can be tuned."
            )
        asked = [getattr(goal, key, None) for key in ("value", "at_most", "at_least")]
        for number in asked if is_probability(statistic) else ():
            if isinstance(number, float) and not 0 <= number <= 1:
                raise InputError(
                    f"'{goal.statistic}' is a probability, so it cannot be {number:g}. "
                    "Write 5% as 0.05."
                )
        smooth = getattr(statistic, "of", "") not in ("binds", "held", "fit_failed")
        if not smooth and study.search and study.search.method == "gradient":
            raise InputError(f"'{goal.statistic}' has no gradient. Use --method evolution.")
    return needed


def build_problem(
    study: TuningStudy, rule: Rule, design: Design, execution: Execution
) -> tuple[Problem, Aim | None]:
    solved_for, ranges = study.solved_for, dict(study.ranges)
    only(rule.parameters, [*ranges, *([solved_for] if solved_for else [])], "parameter")
    count = _SWEEP_SCAN if study.sweep else _SCAN
    if solved_for in ranges:
        scan = np.linspace(*ranges[solved_for], count)
    elif solved_for:
        scan = _around(rule, solved_for, 2 * count - 1)
        ranges[solved_for] = scan[0], scan[-1]
    lower, upper = np.array(list(ranges.values()), float).T
    _check_ranges(rule, list(ranges), lower, upper)
    measures = [
        measure_of(each, is_probability(design.statistics[each.statistic]))
        for each in goals_of(study)
    ]
    problem = Problem(
        simulations=tuple(design.simulations.values()),
        weights=design.pools[design.groups[0]].weights,
        parameters={name: float(each) for name, each in rule.parameters.items()},
        names=tuple(ranges),
        lower=lower,
        upper=upper,
        measures=tuple(dict.fromkeys(measures)),
        replicates=study.replicates,
        seed=study.seed,
        execution=execution,
    )
    if not (study.target and solved_for):
        return problem, None
    value = study.target.value
    usual = 1e-3 * abs(value)
    if is_probability(design.statistics[study.target.statistic]):
        usual = min(1e-3, min(value, 1 - value) / 20)
    tolerance = study.target.tolerance or max(usual, 1e-9)
    at = problem.names.index(solved_for)
    return problem, Aim(at, problem.place(study.target), value, tolerance, tuple(scan.tolist()))


def _around(rule: Rule, name: str, count: int) -> Floats:
    """Values of a parameter to scan: those that the rule accepts, sparser away from its own."""
    own = float(rule.parameters[name])
    offsets = _FARTHEST * np.sinh(np.linspace(-4, 4, count)) / np.sinh(4)
    valid = []
    for value in np.union1d(own + (abs(own) or 1) * offsets, [0.0]):
        try:
            rule.with_parameters(**{name: value})
        except InputError:
            continue
        valid.append(value)
    if len(valid) < 3:
        raise InputError(f"Give '{name}' a range, as in [ranges] {name} = [0, 1].")
    return np.array(valid)


def _check_ranges(rule: Rule, names: list[str], lower: Floats, upper: Floats) -> None:
    """Refuse ranges that allow values which the rule does not accept.

    A rule's conditions bound a parameter, order two, or cap a sum, and the corners tried here test
    each of these.
    """
    one = np.eye(len(names), dtype=bool)
    corners = np.vstack([lower, upper, np.where(one, lower, upper), np.where(one, upper, lower)])
    for corner in corners.tolist():
        values = dict(zip(names, corner, strict=True))
        try:
            rule.with_parameters(**values)
        except InputError as error:
            where = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise InputError(f"The ranges allow {where}. {error} Narrow them.") from None


def read_untuned(study: TuningStudy, folder: Path, rule: RuleLike | None) -> Rule:
    if rule is None and study.rule is None:
        raise InputError("Give the rule to tune: with --rule, or as `rule` in a study.")
    entries = {study.rule: CandidateEntry(rule=study.rule)} if study.rule else {}
    read = read_candidates(entries, folder, None if rule is None else [rule])
    untuned = next(iter(read.values()))
    # A parameter that has no value of its own starts in the middle of its range.
    lacking = untuned.definition.needed.keys() - untuned.parameters.keys()
    middles = {name: sum(study.ranges[name]) / 2 for name in lacking & study.ranges.keys()}
    return untuned.with_parameters(**middles | study.fixed)
