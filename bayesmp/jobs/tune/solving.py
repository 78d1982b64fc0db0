"""A tuning's search: for a target, for an optimum, or over a sweep."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

from bayesmp.errors import InputError
from bayesmp.jobs.tune.checkpoints import Checkpoint
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.tuning import jobs
from bayesmp.tuning.blocks import Client, Runner, connect
from bayesmp.tuning.fingerprint import fingerprint
from bayesmp.tuning.goals import Search
from bayesmp.tuning.jobs import Aim
from bayesmp.tuning.problem import Problem
from bayesmp.tuning.ranking import Ranking
from bayesmp.tuning.verdict import Verdict

CheckpointLike: TypeAlias = str | os.PathLike[str] | bool  # a folder, or whether to use the cache


def solve(
    study: TuningStudy,
    problem: Problem,
    aim: Aim | None,
    checkpoint: CheckpointLike,
    scheduler: str | Client | None,
    notes: list[str],
) -> Verdict:
    """Run the search that the study asks for. If no checkpoint can be kept, `notes` is told."""
    fresh = replace(
        problem, seed=study.seed + 1, replicates=study.validation_replicates or study.replicates
    )
    objectives, limits = study.objectives, study.limits
    if study.sweep:
        points = jobs.sweep_points(problem, study.sweep, aim)
        if not (limits or aim):
            limits = jobs.no_worse_than_baseline(objectives[1:])
        inputs = partial(fingerprint, problem, points, (aim, objectives, fresh.replicates))
        with _runner(checkpoint, scheduler, inputs, notes) as runner:
            baseline = problem.measure(problem.baseline[None]).of(0)
            ranking = Ranking.of(problem, objectives[0], limits, baseline)
            found = jobs.map_trade_off(problem, fresh, points, objectives, ranking, aim, runner)
    else:
        baseline = problem.measure(problem.baseline[None]).of(0)
        if aim:
            found = jobs.hit_target(problem, aim)
        else:
            ranking = Ranking.of(problem, objectives[0], limits, baseline)
            found = jobs.optimise(problem, ranking, study.search or Search())
    return Verdict(problem, fresh, found, baseline, aim, objectives, limits)


@contextmanager
def _runner(
    checkpoint: CheckpointLike,
    scheduler: str | Client | None,
    inputs: Callable[[], dict[str, str]],
    notes: list[str],
) -> Iterator[Runner]:
    store = None
    if checkpoint is True:
        try:
            store = Checkpoint.in_cache(inputs())
        except InputError as error:
            notes.append(f"No checkpoint was kept: {error} Name one with --checkpoint.")
    elif checkpoint:
        store = Checkpoint.open(Path(checkpoint).expanduser(), inputs())
    with ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(connect(scheduler))
        elif scheduler is not None and not hasattr(scheduler, "submit"):
            raise InputError("`scheduler` must be an address or a Dask Client(cluster).")
        yield Runner(store, scheduler)
    if store and checkpoint is True:
        store.discard()
