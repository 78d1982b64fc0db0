"""From a study and a caller's objects to a checked design."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.io.operating_models import read_operating_model
from bayesmp.io.rule_files import RuleLike, load_rule, read_rule
from bayesmp.io.series.rule_tables import idle_tables
from bayesmp.jobs.mse.assessments import check_levels
from bayesmp.jobs.mse.catches_and_lengths import assumed_of_lengths
from bayesmp.jobs.mse.checks import check_models, check_rules, check_units
from bayesmp.jobs.mse.fits import require_double_precision
from bayesmp.jobs.mse.indices import check_past, real_indices
from bayesmp.jobs.mse.series_names import model_names
from bayesmp.jobs.mse.study import MOST_YEARS, CandidateEntry, SimulationStudy
from bayesmp.jobs.mse.timing import own_start
from bayesmp.jobs.mse.unused_keys import idle_keys
from bayesmp.jobs.revise.rules import with_tables
from bayesmp.mse.attachment import allotments
from bayesmp.mse.cautions.idle_conditions import idle_conditions
from bayesmp.mse.conditions import Trial, altered
from bayesmp.mse.design import Case, Design
from bayesmp.mse.lengths import Lengths
from bayesmp.mse.risk import watches
from bayesmp.mse.simulation import Start
from bayesmp.mse.standard_statistics import (
    estimate_statistics,
    quota_statistics,
    standard_statistics,
)
from bayesmp.mse.statistics import AnyStatistic, Statistic, bindings
from bayesmp.population.operating_model import CatchAtAge, OperatingModel
from bayesmp.rules.rule import Rule, as_they_stand, structure_of

ModelLike: TypeAlias = OperatingModel | str | os.PathLike[str]
ModelAndWeight: TypeAlias = ModelLike | tuple[ModelLike, float]
# One model, or a reference set: a list, or by name, each alone or as (model, weight).
Models: TypeAlias = ModelLike | Sequence[ModelAndWeight] | Mapping[str, ModelAndWeight]
Candidates: TypeAlias = RuleLike | Sequence[RuleLike] | Mapping[str, RuleLike]

REFERENCE = "reference"
FEWEST_REPLICATES = 200
_DEFAULT_YEARS = 20

Item = TypeVar("Item")


@dataclass(frozen=True)
class Weighted:
    model: OperatingModel
    weight: float


class Cautions(NamedTuple):
    """What the inputs give cause to say. The notes go last, so that the warnings stand out."""

    warnings: list[str]
    notes: list[str]


def read_models(study: SimulationStudy, folder: Path, models: Models | None) -> dict[str, Weighted]:
    """The caller's reference set, or else the study's."""
    if models is None:
        models = {
            name: (
                folder / each.model if (folder / each.model).exists() else each.model,
                each.weight,
            )
            for name, each in study.models.items()
        }
    found, by_file = [], []
    for name, entry in _named(models):
        source, weight = entry if isinstance(entry, tuple) else (entry, 1.0)
        model = source if isinstance(source, OperatingModel) else read_operating_model(source)
        if not (np.issubdtype(type(weight), np.number) and 0 < weight < np.inf):
            raise InputError(f"The weight of '{name or model.name}' must be above 0, not {weight}.")
        found.append((name or model.name, Weighted(model, float(weight))))
        by_file.append(name or (model.name if source is model else os.fspath(source)))
    if len(dict(found)) < len(found):  # as two fits with the default name are
        found = [(name, each) for name, (_, each) in zip(by_file, found, strict=True)]
    if not found:
        raise InputError("Give an operating model: with --model, or under [models] in a study.")
    first = found[0][1].model
    for name, each in found:
        for key in ("stocks", "year", "unit", "spawning_unit", "tac_of"):
            if getattr(each.model, key) != getattr(first, key):
                raise InputError(
                    f"The models of a reference set need the same {key}, but '{name}' has "
                    f"{getattr(each.model, key)} and '{found[0][0]}' has {getattr(first, key)}."
                )
    return _distinct(found, "operating model")


def read_candidates(
    entries: Mapping[str, CandidateEntry], folder: Path, candidates: Candidates | None
) -> dict[str, Rule]:
    """The rules by name: the caller's if given, or else the study's, which cannot be Python."""
    found, by_file = [], []
    for name, source in _named(candidates) if candidates is not None else ():
        rule = source if isinstance(source, Rule) else load_rule(source)
        found.append((name or rule.definition.title, rule))
        by_file.append(name or (rule.definition.title if source is rule else os.fspath(source)))
    if len(dict(found)) < len(found):  # as a rule file and an edited copy of it are
        found = [(name, rule) for name, (_, rule) in zip(by_file, found, strict=True)]
    for name, entry in entries.items() if candidates is None else ():
        try:
            found.append((name, read_rule(entry.rule, folder).with_parameters(**entry.parameters)))
        except InputError as error:
            raise InputError(f"Candidate '{name}': {error}") from None
    if not found:
        raise InputError("Give a rule: with --rule, or under [candidates] in a study.")
    for name, rule in found:
        if any(np.ndim(each) for each in rule.parameters.values() if not isinstance(each, float)):
            raise InputError(
                f"A parameter of '{name}' holds several values. Make each a candidate."
            )
    rules = _distinct(found, "candidate")
    return dict(
        zip(rules, as_they_stand([with_tables(each) for each in rules.values()]), strict=True)
    )


def _named(items: Any) -> Iterable[tuple[str, Any]]:
    """One item, a list or a mapping, as (name, item) pairs. Only a mapping gives names."""
    if isinstance(items, Mapping):
        return [(str(name), each) for name, each in items.items()]
    return [("", each) for each in (items if isinstance(items, list | tuple) else [items])]


def _distinct(items: list[tuple[str, Item]], what: str) -> dict[str, Item]:
    names = [name for name, _ in items]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two of the {what}s are named '{repeated}'. Give each its own name.")
    return dict(items)


def only(items: Mapping[str, Item], names: Sequence[str] | None, what: str) -> dict[str, Item]:
    """The items that are named, or all if `names` is None. An unknown name is an error."""
    for name in names or ():
        if name not in items:
            raise InputError(f"There is no {what} '{name}'. {suggest(name, items)}")
    return dict(items) if names is None else {name: items[name] for name in names}


def available_statistics(
    study: SimulationStudy,
    model: OperatingModel,
    rules: Iterable[Rule],
    own: Mapping[str, AnyStatistic],
    others: Iterable[OperatingModel] = (),
) -> dict[str, AnyStatistic]:
    """Every statistic by name: the study's, the caller's, the standard ones, the constraints'.

    A standard one is left out unless the `others` of the reference set have it too.
    """
    rules = {structure_of(each): each for each in rules}.values()
    attached = {structure_of(rule): allotments(rule, model) for rule in rules}
    constraints = [name for each in attached.items() for name in bindings(*each)]
    stages = [name for rule in attached for name in rule.definition.stages]
    binding = {
        f"binds_{name}": Statistic(
            of="binds", constraint=name, label=f"Share of years that {name} binds"
        )
        for name in constraints
    }
    for name, each in study.statistics.items():
        if each.constraint is not None and each.constraint not in constraints:
            raise InputError(
                f"The statistic '{name}' names the constraint '{each.constraint}'. "
                + suggest(each.constraint, constraints)
            )
        if each.stage is not None and each.stage not in stages:
            raise InputError(
                f"The statistic '{name}' names the stage '{each.stage}'. "
                + suggest(each.stage, stages)
            )
    for name, function in own.items():
        if not callable(function):
            raise InputError(f"The statistic '{name}' must be a function of a trajectory.")
    chosen = {**study.statistics, **own}
    usual, *of_others = (
        standard_statistics(each, study.risk_limit, study.risk_years, study.blim)
        for each in (model, *others)
    )
    usual = {name: each for name, each in usual.items() if all(name in own for own in of_others)}
    usual |= quota_statistics(model, [each.definition for each in attached]) | binding
    usual |= estimate_statistics([each.definition for each in attached])
    return chosen | {name: each for name, each in usual.items() if name not in chosen}


def beyond_the_trials(
    study: SimulationStudy,
    models: Mapping[str, Weighted],
    trials: Mapping[str, Trial],
    unasked: Collection[str],
) -> dict[str, list[str]]:
    """By case, those of the standard statistics `unasked` whose level its changes take away."""
    held = {
        name: each for name, each in models.items() if isinstance(each.model.dynamics, CatchAtAge)
    }
    found = {}
    for case in _cases(study, held, trials) if held else ():
        usual, left = (
            standard_statistics(each, study.risk_limit, study.risk_years, study.blim)
            for each in (next(iter(held.values())).model, case.model)
        )
        if lost := [name for name in usual if name in unasked and name not in left]:
            found[case.name] = lost
    return found


def build_design(
    study: SimulationStudy,
    models: Mapping[str, Weighted],
    candidates: Mapping[str, Rule],
    statistics: Mapping[str, AnyStatistic],
    trials: Mapping[str, Trial],
    tuned: Collection[str] = (),
) -> tuple[Design, Cautions]:
    """The design, with every simulation checked. `tuned` names parameters that will be varied."""
    require_double_precision(study, candidates.values())
    first = next(iter(models.values())).model
    start, notes = _start(study, first, candidates.values())
    tacs = {"previous TAC": start.previous_tac, "last open TAC": study.last_open_tac or 0}
    tacs |= {f"TAC set for {year}": tac for year, tac in enumerate(study.set_tacs, first.year)}
    for when, quotas in (
        ("previous", study.previous_quotas),
        ("last open", study.last_open_quotas),
    ):
        tacs |= {f"{when} quota of {name}": tac for name, tac in quotas.items()}
    read = [each for rule in candidates.values() for each in rule.definition.series.items()]
    starts, warnings = {}, idle_tables(study.catches, study.series, read)
    if study.lengths != Lengths() and all(each.kind != "length" for _, each in read):
        warnings.append('[lengths] does nothing, since no series has kind = "length".')
    for rule in candidates.values():
        rule.require_parameters()
        if (structure := structure_of(rule)) not in starts:
            warnings += check_units(rule, first, tacs)
            names, chosen = model_names(study.series, rule, first)
            own, of_timing = own_start(start, study.interval, rule, first.year)
            own = replace(own, series=names, lengths=study.lengths)
            fitted = [each.model for each in models.values()]
            indices, doubts = real_indices(study, rule, fitted, own)
            starts[structure] = replace(own, indices=indices)
            chosen += assumed_of_lengths(study, rule)
            notes += [each for each in chosen if each not in notes]
            warnings += of_timing + doubts
    warnings += check_rules(candidates, starts, first, tuned)
    warnings += check_levels(candidates, first)
    watched = watches(statistics, range(first.year, start.last_year + 1), first.spawning_name)
    design = Design(_cases(study, models, trials), candidates, starts, statistics, watched)
    for (_, structure), simulation in design.simulations.items():
        lacking, predicted = check_past(simulation, starts[structure])
        warnings, notes = warnings + lacking, notes + predicted
    stated = {name: (f"trials.{name}", each) for name, each in trials.items()}
    warnings += idle_conditions(
        design, {design.groups[0]: ("conditions", study.conditions), **stated}
    )
    warnings += idle_keys(study, design)
    if study.replicates < FEWEST_REPLICATES:
        notes.append(
            f"With {study.replicates} replicates, tail percentiles and small probabilities are "
            "rough. Use 1000 or more for advice."
        )
    grave, counted = check_models({name: each.model for name, each in models.items()}, design)
    return design, Cautions(grave + warnings, notes + counted)


def _start(
    study: SimulationStudy, model: OperatingModel, rules: Collection[Rule]
) -> tuple[Start, list[str]]:
    last_year = model.year + _DEFAULT_YEARS - 1 if study.last_year is None else study.last_year
    if not model.year + len(study.set_tacs) <= last_year < model.year + MOST_YEARS:
        raise InputError(
            f"last_year is {last_year}, but must be from {model.year + len(study.set_tacs)}, the "
            f"rule's first year, to {model.year + MOST_YEARS - 1}."
        )
    previous, warnings = _previous_tac(study, rules), []
    if previous is None:
        if model.history.last_catch is None:
            raise InputError(f"Give the TAC of {model.year - 1} with --previous-tac.")
        previous = float(np.median(model.history.last_catch.sum(axis=0)))
        warnings.append(
            f"The TAC of {model.year - 1} is taken to be its catch, {previous:.6g}. "
            "Give it with --previous-tac."
        )
    if (
        study.risk_years
        and not model.year <= study.risk_years[0] <= study.risk_years[1] <= last_year
    ):
        raise InputError(
            f"risk_years must be within the projection, {model.year}-{last_year}. "
            "Change it, or last_year."
        )
    start = Start(last_year, previous, tuple(study.set_tacs), study.last_open_tac)
    by_quota = study.previous_quotas, study.last_open_quotas
    return replace(start, previous_quotas=by_quota[0], last_open_quotas=by_quota[1]), warnings


def _previous_tac(study: SimulationStudy, rules: Collection[Rule]) -> float | None:
    """As it is given, or as each rule's TACs in `previous_quotas` add up. All must agree."""
    names = [name for rule in rules for name in rule.definition.quotas]
    for key in ("previous_quotas", "last_open_quotas"):
        if unknown := [name for name in getattr(study, key) if name not in names]:
            raise InputError(f"{key}.{unknown[0]} is no rule's quota. {suggest(unknown[0], names)}")
    previous, said = study.previous_tac, "previous_tac"
    for quotas in (rule.definition.quotas for rule in rules):
        if len(quotas) > 1 and (lacking := [n for n in quotas if n not in study.previous_quotas]):
            raise InputError(
                "A rule with several quotas needs each one's in the year before the projection. "
                f"Give it as with --set previous_quotas.{lacking[0]}=NUMBER."
            )
        tacs = [
            name for name in quotas if name in study.previous_quotas and not quotas[name].bycatch
        ]
        if not tacs:
            continue
        whole = sum(study.previous_quotas[name] for name in tacs)
        words = " + ".join(f"previous_quotas.{name}" for name in tacs)
        if previous is not None and not np.isclose(previous, whole):
            raise InputError(
                f"{said} is {previous:g}, but {words} is {whole:g}. Each is the whole of the "
                "previous TAC, so make them agree."
            )
        previous, said = whole, words
    return previous


def _cases(
    study: SimulationStudy, models: Mapping[str, Weighted], trials: Mapping[str, Trial]
) -> tuple[Case, ...]:
    pooled = len(models) > 1
    reference = REFERENCE if pooled else next(iter(models))
    names = [*models, *trials, REFERENCE] if pooled else [*models, *trials]
    _distinct([(name, None) for name in names], "models and trial")
    cases = []
    for group, trial in {reference: Trial(), **trials}.items():
        conditions = study.conditions.under(trial)
        for name, each in models.items():
            try:
                model = altered(each.model, conditions)
            except InputError as error:
                raise InputError(f"In '{group}': {error}") from None
            label = name if group == reference else f"{group}: {name}" if pooled else group
            cases.append(Case(label, group, each.weight, model, conditions))
    return tuple(cases)
