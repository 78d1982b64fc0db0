"""Simulation-test harvest rules in closed loop."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from jax.typing import ArrayLike

from bayesmp.errors import InputError
from bayesmp.io.series.rule_indices import Indices, read_indices
from bayesmp.io.studies import StudyLike, load_study, study_folder
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.mse import tables
from bayesmp.jobs.mse.cautions import misleading_figures, repeats
from bayesmp.jobs.mse.copies import with_copies
from bayesmp.jobs.mse.indices import values_of
from bayesmp.jobs.mse.inputs import (
    Candidates,
    Cautions,
    Models,
    available_statistics,
    beyond_the_trials,
    build_design,
    only,
    read_candidates,
    read_models,
)
from bayesmp.jobs.mse.result import Evaluation
from bayesmp.jobs.mse.running import CheckpointLike, Running, SchedulerLike, in_advance
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.jobs.mse.view import MseView
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.shared.rule_parameters import split_settings, with_changes
from bayesmp.mse.blocks.fingerprint import fingerprint
from bayesmp.mse.design import Design, Outcome, run
from bayesmp.mse.exceptional import place_observations, projected_indices
from bayesmp.mse.loop import Trajectory


@job
def run_mse(
    study: StudyLike | None = None,
    *,
    models: Models | None = None,
    candidates: Candidates | None = None,
    indices: TableLike | None = None,
    catches: TableLike | None = None,
    previous_tac: float | None = None,
    statistics: Mapping[str, Callable[[Trajectory], ArrayLike]] | None = None,
    observations: TableLike | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    checkpoint: CheckpointLike = False,
    scheduler: SchedulerLike | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Evaluation:
    """Project every candidate rule in every operating model and trial, with shared random numbers.

    Args:
        study: "hake", "lobster" or a TOML file. The other arguments override it.
        models: an operating model or its file; or for a reference set, {name: (model, weight)}.
        candidates: a rule, its name or its file; a list of them; or {name: rule}.
        indices: the real indices so far. Without them, the past is predicted by the model.
        catches: the real catches so far, in place of those that the model holds.
        previous_tac: of the year before the projection, in the model's unit.
        statistics: your own, by name: functions of one replicate's trajectory, in jax.numpy.
        observations: new indices, to place in the intervals projected under the first candidate.
        replicates: for each candidate and model.
        seed: of the random numbers.
        checkpoint: a folder in which to keep finished blocks, and from which to resume.
            True uses the user's cache if the run is long, and clears it at the end.
        scheduler: a Dask client, or a scheduler's address, on which to simulate.
        settings: any study keys or rule parameters, such as {"last_year": 2040, "gain": 2}.
    """
    overrides = given(
        indices=table_override(indices),
        catches=table_override(catches),
        observations=table_override(observations),
        previous_tac=previous_tac,
        replicates=replicates,
        seed=seed,
    )
    settings, changes = split_settings(MseStudy, settings)
    loaded = load_study(MseStudy, study, overrides, settings)
    running = Running(loaded.execution, checkpoint, scheduler)
    folder = study_folder(MseStudy, study)
    reference_set = read_models(loaded, folder, models)
    rules = only(
        read_candidates(loaded.candidates, folder, candidates), loaded.only_candidates, "candidate"
    )
    rules = with_changes(rules, changes, MseStudy)
    model, *others = (each.model for each in reference_set.values())
    available = available_statistics(loaded, model, rules.values(), statistics or {}, others)
    chosen = only(available, loaded.only_statistics, "statistic")
    only(available, loaded.headline, "statistic")
    if not (rules and chosen):
        raise InputError("only_candidates and only_statistics each need at least one name.")
    trials = only(loaded.trials, loaded.only_trials, "trial")
    asked = {
        *loaded.statistics,
        *(statistics or {}),
        *(loaded.only_statistics or ()),
        *(loaded.headline or ()),
    }
    lost = beyond_the_trials(loaded, reference_set, trials, chosen.keys() - asked)
    chosen = {
        name: each for name, each in chosen.items() if not any(name in own for own in lost.values())
    }
    design, cautions = build_design(loaded, reference_set, rules, chosen, trials)
    cautions.warnings.extend(
        f"In '{case}' the stock has no MSY or no unfished level, so these standard statistics are "
        f"left out of the whole study: {', '.join(names)}."
        for case, names in lost.items()
    )
    observed = None
    if loaded.observations.given:
        structure, start = next(iter(design.starts.items()))
        series = structure.definition.series
        optional = [name for name, each in series.items() if each.kind != "index"]
        observed = read_indices(loaded.observations, series, optional, start.series)
    tables.require_room(design, min(loaded.trajectories, loaded.replicates))
    add_inputs = partial(with_copies, models=reference_set, candidates=rules)
    with running.blocks(partial(_inputs_of, loaded, design)):
        outcome = run(design, loaded.replicates, loaded.seed, running.execution)
        view, warnings = _summarise(loaded, outcome, observed, cautions)
        result = Evaluation(view, warnings, add_inputs)
        in_advance(
            summary=lambda: view.no_catch,
            report=lambda: (
                view.paths,
                result._exploration(),
                loaded.trajectories and result.dataset,
            ),
        )
    result.warnings += running.notes
    return result


def _inputs_of(study: MseStudy, design: Design) -> dict[str, str]:
    """The fingerprint of an evaluation."""
    own = {
        "set of candidates": {
            name: sorted((key, float(each)) for key, each in rule.parameters.items())
            for name, rule in design.candidates.items()
        },
        "set of models or trials": [case.name for case in design.cases],
    }
    simulations = design.simulations.values()
    return fingerprint("mse", simulations, study.replicates, study.seed, study.execution, own)


def _summarise(
    study: MseStudy, outcome: Outcome, observed: Indices | None, of_inputs: Cautions
) -> tuple[MseView, list[str]]:
    """The results with any new observations placed, and every warning, the gravest first."""
    design, results = outcome.design, tables.results(outcome)
    warnings, notes = misleading_figures(study, outcome), list(of_inputs.notes)
    projected, placed = {}, pd.DataFrame()
    if observed is not None:
        projected = projected_indices(outcome, next(iter(design.candidates)))
        weights = design.pools[design.groups[0]].weights
        rows, unexpected = place_observations(projected, weights, values_of(observed))
        notes += [each for each in observed.warnings if "taken as missing" not in each]
        placed, warnings = pd.DataFrame(rows), unexpected + warnings
    if (count := tables.performance_rows(outcome)) > tables.MOST_PERFORMANCE_ROWS:
        notes.append(
            f"performance.csv would have {count:,} rows, so it is not saved. "
            "results.nc holds the same values."
        )
    warnings += [*of_inputs.warnings, *repeats(outcome, results, of_inputs.warnings)]
    return MseView(study, outcome, results, projected, placed), warnings + notes
