"""Find the parameters at which a harvest rule does what is asked of it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from jax.typing import ArrayLike

from bayesmp.io.rule_files import RuleLike
from bayesmp.io.studies import StudyLike, load_study, study_folder
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.mse.inputs import (
    Models,
    available_statistics,
    build_design,
    read_models,
)
from bayesmp.jobs.mse.running import CheckpointLike, Running, SchedulerLike, in_advance
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.shared.rule_parameters import split_settings, with_changes
from bayesmp.jobs.tune.cautions import idle_goals, outcome_warnings, searched
from bayesmp.jobs.tune.copies import with_rule_and_models
from bayesmp.jobs.tune.inputs import build_problem, needed_statistics, read_untuned
from bayesmp.jobs.tune.result import Tuning
from bayesmp.jobs.tune.solving import inputs_of, solve
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.mse.loop import Trajectory


@job
def tune(
    study: StudyLike | None = None,
    *,
    rule: RuleLike | None = None,
    models: Models | None = None,
    indices: TableLike | None = None,
    catches: TableLike | None = None,
    previous_tac: float | None = None,
    statistics: Mapping[str, Callable[[Trajectory], ArrayLike]] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    checkpoint: CheckpointLike = False,
    scheduler: SchedulerLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Tuning:
    """Hit a target, optimise under limits or map a trade-off, and check on fresh replicates.

    Args:
        study: "lobster", "hake" or a TOML file. The other arguments override it.
        rule: a rule, its name or its file.
        models: an operating model or its file; or for a reference set, {name: (model, weight)}.
        indices: the real indices so far. Without them, the past is predicted by the model.
        catches: the real catches so far, in place of those that the model holds.
        previous_tac: of the year before the projection, in the model's unit.
        statistics: your own, by name: functions of one replicate's trajectory, in jax.numpy.
        replicates: for each candidate and model.
        seed: of the random numbers. The check uses the next seed.
        checkpoint: a folder in which to keep finished blocks, and from which to resume.
            True uses the user's cache if the run is long, and clears it at the end.
        scheduler: a Dask client, or a scheduler's address, on which to simulate.
        settings: any study keys, such as {"target.value": 1.3, "ranges.alpha": [0.5, 2]}.
    """
    overrides = given(
        indices=table_override(indices),
        catches=table_override(catches),
        previous_tac=previous_tac,
        replicates=replicates,
        seed=seed,
    )
    settings, changes = split_settings(TuningStudy, settings)
    loaded = load_study(TuningStudy, study, overrides, settings)
    running = Running(loaded.execution, checkpoint, scheduler)
    folder = study_folder(TuningStudy, study)
    reference_set, untuned = read_models(loaded, folder, models), read_untuned(loaded, folder, rule)
    (untuned,) = with_changes({untuned.definition.title: untuned}, changes, TuningStudy).values()
    loaded = loaded.model_copy(update={"fixed": loaded.fixed | changes})
    model, *others = (each.model for each in reference_set.values())
    available = available_statistics(loaded, model, [untuned], statistics or {}, others)
    candidates = {untuned.definition.title: untuned}
    needed = needed_statistics(loaded, available)
    # With every statistic, so that a mistake in one that only the report uses shows now.
    varied = {*loaded.ranges, *filter(None, [loaded.solved_for])} & untuned.parameters.keys()
    whole, (warnings, notes) = build_design(
        loaded, reference_set, candidates, available, {}, sorted(varied)
    )
    design = searched(loaded, whole, needed)
    problem, aim = build_problem(loaded, untuned, design, running.execution)
    warnings += idle_goals(loaded, problem)

    add_inputs = partial(with_rule_and_models, models=reference_set, rule=untuned)
    inputs = partial(inputs_of, loaded, problem, aim)
    with running.blocks(inputs, is_long=loaded.sweep is not None):
        verdict = solve(loaded, problem, aim)
        warnings = outcome_warnings(loaded, verdict, design) + warnings
        result = Tuning(loaded, verdict, whole, add_inputs, warnings + notes)
        in_advance(
            summary=lambda: result._no_catch,
            report=lambda: (result._comparison.no_catch, result._comparison.paths),
        )
    result.warnings += running.notes
    return result
