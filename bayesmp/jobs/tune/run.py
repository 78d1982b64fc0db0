"""Find the parameters at which a harvest rule does what is asked of it."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesmp.errors import InputError
from bayesmp.io.results.records import Record
from bayesmp.io.rule_files import RuleLike
from bayesmp.io.studies import StudyLike, load_study, study_folder
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.mse.inputs import (
    Models,
    Weighted,
    available_statistics,
    build_design,
    read_candidates,
    read_models,
    with_copies,
)
from bayesmp.jobs.mse.study import CandidateEntry
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.shared.rule_parameters import split_settings, with_changes
from bayesmp.jobs.tune.cautions import idle_goals, outcome_warnings, searched
from bayesmp.jobs.tune.checkpoints import Checkpoint
from bayesmp.jobs.tune.inputs import build_problem, needed_statistics
from bayesmp.jobs.tune.result import Tuning
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.rules import Rule
from bayesmp.tuning import jobs
from bayesmp.tuning.blocks import Runner, connect
from bayesmp.tuning.fingerprint import fingerprint
from bayesmp.tuning.goals import Search
from bayesmp.tuning.ranking import Ranking
from bayesmp.tuning.verdict import Verdict


@job
def tune(
    study: StudyLike | None = None,
    *,
    rule: RuleLike | None = None,
    models: Models | None = None,
    indices: TableLike | None = None,
    previous_tac: float | None = None,
    statistics: Mapping[str, Callable[..., Any]] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    checkpoint: str | os.PathLike[str] | bool = False,
    scheduler: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Tuning:
    """Hit a target, optimise under limits or map a trade-off, and check on fresh replicates.

    Args:
        study: "lobster", "hake" or a TOML file. The other arguments override it.
        rule: a rule, its name or its file.
        models: an operating model or its file; or for a reference set, {name: (model, weight)}.
        indices: the real indices so far. Without them, the past is predicted by the model.
        previous_tac: of the year before the projection, in the model's unit.
        statistics: your own, by name: functions of one replicate's trajectory, in jax.numpy.
        replicates: for each candidate and model.
        seed: of the random numbers. The check uses the next seed.
        checkpoint: a folder in which a sweep keeps its finished blocks, and from which it resumes.
            True uses the user's cache, and clears it when the sweep ends.
        scheduler: a Dask client, or a scheduler's address, on which to run a sweep.
        settings: any study keys, such as {"target.value": 1.3, "ranges.alpha": [0.5, 2]}.
    """
    overrides = given(
        indices=table_override(indices), previous_tac=previous_tac, replicates=replicates, seed=seed
    )
    settings, changes = split_settings(TuningStudy, settings)
    loaded = load_study(TuningStudy, study, overrides, settings)
    if not loaded.sweep and (scheduler is not None or checkpoint not in (None, False, True)):
        raise InputError("A scheduler and a checkpoint are for a [sweep]. Leave them out.")
    folder = study_folder(TuningStudy, study)
    reference_set, untuned = read_models(loaded, folder, models), _read_rule(loaded, folder, rule)
    (untuned,) = with_changes({untuned.definition.title: untuned}, changes, TuningStudy).values()
    loaded = loaded.model_copy(update={"fixed": loaded.fixed | changes})
    stocks = next(iter(reference_set.values())).model.stocks
    available = available_statistics(loaded, stocks, [untuned], statistics or {})
    candidates = {untuned.definition.title: untuned}
    needed = needed_statistics(loaded, available)
    # With every statistic, so that a mistake in one that only the report uses shows now.
    varied = {*loaded.ranges, *filter(None, [loaded.solved_for])} & untuned.parameters.keys()
    whole, (warnings, notes) = build_design(
        loaded, reference_set, candidates, available, {}, sorted(varied)
    )
    design = searched(loaded, whole, needed)
    problem, aim = build_problem(loaded, untuned, design)
    warnings += idle_goals(loaded, problem)

    fresh = replace(
        problem, seed=loaded.seed + 1, replicates=loaded.validation_replicates or loaded.replicates
    )
    objectives, limits = loaded.objectives, loaded.limits
    if loaded.sweep:
        points = jobs.sweep_points(problem, loaded.sweep, aim)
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
            found = jobs.optimise(problem, ranking, loaded.search or Search())
    verdict = Verdict(problem, fresh, found, baseline, aim, objectives, limits)
    add_inputs = partial(_with_copies, models=reference_set, rule=untuned)
    warnings = outcome_warnings(loaded, verdict, design) + warnings
    return Tuning(loaded, verdict, whole, add_inputs, warnings + notes)


def _read_rule(study: TuningStudy, folder: Path, rule: RuleLike | None) -> Rule:
    if rule is None and study.rule is None:
        raise InputError("Give the rule to tune: with --rule, or as `rule` in a study.")
    entries = {study.rule: CandidateEntry(rule=study.rule)} if study.rule else {}
    read = read_candidates(entries, folder, None if rule is None else [rule])
    return next(iter(read.values())).with_parameters(**study.fixed)


@contextmanager
def _runner(
    checkpoint: Any, scheduler: Any, inputs: Callable[[], dict[str, str]], warnings: list[str]
) -> Iterator[Runner]:
    store = None
    if checkpoint is True:
        try:
            store = Checkpoint.in_cache(inputs())
        except InputError as error:
            warnings.append(f"No checkpoint was kept: {error} Name one with --checkpoint.")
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


def _with_copies(record: Record, models: Mapping[str, Weighted], rule: Rule) -> Record:
    record = with_copies(record, models, {"rule": rule})
    entry = record.settings.pop("candidates")["rule"]
    record.settings.update(rule=entry["rule"], fixed=entry.get("parameters", {}))
    return record
