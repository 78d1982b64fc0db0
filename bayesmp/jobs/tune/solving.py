"""A tuning's search: for a target, for an optimum, or over a sweep."""

from dataclasses import replace

from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.mse.blocks.fingerprint import fingerprint
from bayesmp.tuning import jobs
from bayesmp.tuning.goals import Search
from bayesmp.tuning.jobs import Aim
from bayesmp.tuning.problem import Problem
from bayesmp.tuning.ranking import Ranking
from bayesmp.tuning.verdict import Verdict


def solve(study: TuningStudy, problem: Problem, aim: Aim | None) -> Verdict:
    """Run the search that the study asks for."""
    fresh = replace(
        problem, seed=study.seed + 1, replicates=study.validation_replicates or study.replicates
    )
    objectives, limits = study.objectives, study.limits
    points = jobs.sweep_points(problem, study.sweep, aim) if study.sweep else None
    baseline = problem.measure(problem.baseline[None]).of(0)
    if points is not None:
        if not (limits or aim):
            limits = jobs.no_worse_than_baseline(objectives[1:])
        ranking = Ranking.of(problem, objectives[0], limits, baseline)
        found = jobs.map_trade_off(problem, fresh, points, objectives, ranking, aim)
    elif aim:
        found = jobs.hit_target(problem, aim)
    else:
        ranking = Ranking.of(problem, objectives[0], limits, baseline)
        found = jobs.optimise(problem, ranking, study.search or Search())
    return Verdict(problem, fresh, found, baseline, aim, objectives, limits)


def inputs_of(study: TuningStudy, problem: Problem, aim: Aim | None) -> dict[str, str]:
    """The fingerprint of a tuning."""
    # A sweep's limits only choose among its results, so new ones can be put to the same blocks.
    limits = [] if study.sweep else study.limits
    fresh_replicates = study.validation_replicates or study.replicates
    own = {
        "set of candidates": [problem.names, problem.lower, problem.upper, study.sweep],
        "search": study.search or Search(),
        "goal": [problem.measures, aim, study.objectives, limits, fresh_replicates],
        "rule": sorted(problem.parameters.items()),
        "weight for a model": problem.weights,
    }
    kind = "sweep" if study.sweep else "target" if aim else "search"
    return fingerprint(
        kind, problem.simulations, problem.replicates, problem.seed, problem.execution, own
    )
