"""What a tuning has to say beyond its status: of its keys, and of the rule that it found."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from bayesmp.arrays import Floats
from bayesmp.jobs.mse.cautions import (
    CAUTIONS,
    beyond_tables,
    not_the_rule,
    table_statistics,
    unless_it_fails,
)
from bayesmp.jobs.mse.fits import failed_fits, fit_statistics
from bayesmp.jobs.mse.inputs import FEWEST_REPLICATES
from bayesmp.jobs.tune.inputs import goals_of
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.mse.cautions.risk import set_by_the_start, unsettled
from bayesmp.mse.design import Design, Outcome, run
from bayesmp.mse.risk import MOST_JUDGED
from bayesmp.mse.statistics import AnyStatistic, is_probability
from bayesmp.tuning.problem import Problem
from bayesmp.tuning.reach import Reach
from bayesmp.tuning.verdict import Verdict

_WIDEST_TOLERANCE = 0.5  # of the target


def searched(study: TuningStudy, whole: Design, needed: Mapping[str, AnyStatistic]) -> Design:
    """The design to search on: `whole`, with only the statistics that goals and warnings need.

    One compiled kernel then serves both the search and the checks after it.
    """
    watched = whole.watches
    if study.sweep:  # following every stock's risk would slow it by a sixth
        watched = [each for each in watched if needed.keys() & each.risks] or watched[:1]
    cautions = {
        name: whole.statistics[name]
        for name in (*CAUTIONS, *table_statistics(whole), *fit_statistics(whole))
    }
    return replace(whole, statistics={**needed, **cautions}, watches=watched)


def outcome_warnings(study: TuningStudy, verdict: Verdict, design: Design) -> list[str]:
    """The warnings about what was found, some from further runs of the `design` searched."""
    return unless_it_fails(partial(_with_further_runs, study, verdict, design), verdict.warnings())


def _with_further_runs(study: TuningStudy, verdict: Verdict, design: Design) -> list[str]:
    problem, follow = verdict.problem, partial(_follow, design, verdict.fresh)
    if not verdict.met:
        tried = follow(nearest=verdict.point, lowest=problem.lower, highest=problem.upper)
        return verdict.warnings(Reach(problem, verdict.point, tried, study.statistics))
    tuned = follow(**{"the tuned rule": verdict.point})
    goals = [each.statistic for each in goals_of(study)]
    return [
        *unsettled(tuned),
        *set_by_the_start(tuned, goals, study.statistics),
        *verdict.warnings(),
        *not_the_rule(tuned),
        *failed_fits(tuned),
        *beyond_tables(tuned),
    ]


def _follow(design: Design, fresh: Problem, **points: Floats) -> Outcome:
    (rule,) = design.candidates.values()
    candidates = {
        name: rule.with_parameters(**dict(zip(fresh.names, point.tolist(), strict=True)))
        for name, point in points.items()
    }
    return run(replace(design, candidates=candidates), MOST_JUDGED, fresh.seed, fresh.execution)


def idle_goals(study: TuningStudy, problem: Problem) -> Iterator[str]:
    """Warn of keys and goals that do nothing, or that seem to be in the wrong unit."""
    for name in study.fixed:
        if name in problem.names:
            yield (
                f"'{name}' is tuned, so the value set for it is only the untuned rule's. To hold "
                "it there, leave it out of the ranges and the target."
            )
    target = study.target
    if target and target.tolerance and target.tolerance > _WIDEST_TOLERANCE * abs(target.value) > 0:
        yield (
            f"target.tolerance is {target.tolerance:g}, so a figure far from {target.value:g} "
            "counts as on target. It is in the statistic's own unit, and is not a percentage."
        )
    places = [problem.place(each) for each in study.objectives]
    for number, place in enumerate(places, 1):
        measure = problem.measures[place]
        if place in places[: number - 1]:
            yield f"objectives.{number} repeats the {measure}, so it adds no trade-off."
        elif target and place == problem.place(target):
            yield f"objectives.{number} does nothing: every candidate is tuned to one {measure}."
    statistics = dict(problem.simulations[0].statistics)
    for number, limit in enumerate(study.limits, 1):
        statistic, most = statistics[limit.statistic], limit.at_most
        if is_probability(statistic) and (most == 1 or limit.at_least == 0):
            yield (
                f"limits.{number} does nothing: '{limit.statistic}' is always from 0 to 1. "
                "Write 1% as 0.01."
            )
        is_percentage = getattr(statistic, "summary", "").startswith("aav")
        if is_percentage and isinstance(most, float) and 0 < most < 1:
            yield (
                f"limits.{number} allows '{limit.statistic}' only {most:g}%, since an AAV is in "
                f"percent. For {most:.0%}, write {100 * most:g}."
            )
        elif (
            getattr(statistic, "relative_to", None) == "unfished"
            and isinstance(most, float)
            and most > 5
        ):
            yield (
                f"limits.{number} does nothing: '{limit.statistic}' is a share of the unfished "
                f"stock. Write {most:g}% as {most / 100:g}."
            )
    if (study.validation_replicates or study.replicates) < min(study.replicates, FEWEST_REPLICATES):
        yield (
            f"validation_replicates is only {study.validation_replicates}, so the check on fresh "
            "replicates would pass almost any answer. Use 1000 or more."
        )
