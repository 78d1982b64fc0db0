"""The real indices with which a simulation starts, checked against the rule and the models."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.remembering import remembered
from bayesmp.io.series.rule_index_checks import check_indices
from bayesmp.io.series.rule_indices import Indices
from bayesmp.io.series.rule_tables import read_series
from bayesmp.io.tables.cells import as_name
from bayesmp.jobs.mse.catches_and_lengths import check_catches, check_lengths
from bayesmp.jobs.mse.series_names import length_as_index
from bayesmp.jobs.mse.study import SimulationStudy
from bayesmp.mse.simulation import Simulation, Start
from bayesmp.mse.sources import sources
from bayesmp.population.operating_model import OperatingModel, Series
from bayesmp.rules import Rule
from bayesmp.rules.rule import structure_of
from bayesmp.wording import listed, periods

Value = TypeVar("Value")


def values_of(table: Indices) -> dict[str, dict[int, float]]:
    """A table's index values, by series and year."""
    return {
        name: {year: point.value for year, point in points.items()}
        for name, points in table.points.items()
    }


def real_indices(
    study: SimulationStudy, rule: Rule, models: Sequence[OperatingModel], start: Start
) -> tuple[dict[str, dict[int, float]], list[str]]:
    """The study's real indices that `rule` reads, by series and year; and warnings."""
    names = {"catch": models[0].tac_of, **start.series}
    tables, form = (study.indices, study.catches), structure_of(rule)

    def once(work: Callable[[], Value], *identity: Hashable) -> Value:
        """Reading and checking the tables takes longer than a small simulation."""
        if any(each.frame is not None for each in tables):
            return work()
        files = [each.file for each in tables if each.file is not None]
        return remembered(files, (repr((tables, names)), form, *identity), work)

    series = rule.definition.series
    # A survey in season may have no value yet, and the model gives catches and lengths.
    optional = [name for name, each in series.items() if each.lag == 0 or each.kind != "index"]
    table = once(lambda: read_series(*tables, series, names, optional))
    if not table.name:
        return {}, []
    if table.lengths:
        raise length_as_index(*min(table.lengths.items()))
    values = values_of(table)
    warnings = [
        each.replace("taken as missing", "left to the model")
        for each in table.warnings
        if not _is_of_fitted_columns(each, models[0])
    ]
    for model in models:
        found = sources(rule, model, study.conditions, start.series, start.lengths)
        for name, source in found.items():
            where, real = f"{table.name}: '{name}'", values[name]
            if source.kind == "index":
                warnings += _check_scale(where, real, source.series, model)
            elif real and source.kind == "catch":
                warnings += check_catches(where, real, source, model)
            elif real:
                warnings += check_lengths(where, real, source, model, study.lengths)
    year = models[0].year + len(study.set_tacs)
    # The entry holds the table, so its address cannot pass to another.
    _, doubts = once(lambda: (table, _check_values(table, rule, year)), id(table), year)
    return values, warnings + doubts


def _is_of_fitted_columns(warning: str, model: OperatingModel) -> bool:
    """Whether a warning of unused columns names only the model's own series and stocks.

    The table that was fitted holds other series and each stock's catch, which is no mistake.
    """
    unused = re.findall("'(.*?)'", warning.partition("the rule does not use")[2])
    known = {as_name(name) for name in (*model.stocks, *(each.name for each in model.series))}
    return bool(unused) and known >= set(map(as_name, unused))


@lru_cache(maxsize=16)  # a model never changes
def _simulated_levels(model: OperatingModel) -> dict[str, float]:
    return {
        each.name: float(np.median(each.catchability * model.seen_now(each) ** each.power))
        for each in model.series
    }


def _check_scale(
    where: str, points: Mapping[int, float], series: Series, model: OperatingModel
) -> list[str]:
    """Warn, or refuse, if a recent real index is far from the level that the model simulates.

    A rule would read a jump from real to simulated values as a change in the stock.
    """
    recent = {year: value for year, value in sorted(points.items())[-5:] if value > 0}
    if not recent:
        return []
    simulated = _simulated_levels(model)[series.name]
    real = float(np.exp(np.log(list(recent.values())).mean()))
    # The stock may have changed since those years.
    if series.expected is not None and not 1 / 2.5 < real / simulated < 2.5:
        rows = np.clip(np.array(list(recent)) - model.year, -len(series.expected), -1)
        logs = np.log(np.median(series.expected[[*rows, -1]], axis=-1))
        simulated *= float(np.exp(logs[:-1].mean() - logs[-1]))
    comparison = (
        f"{where} has lately been about {real:.3g}, but '{model.name}' simulates it "
        f"at about {simulated:.3g}. Give it in the unit that the model was fitted to."
    )
    if not 1 / 8 < real / simulated < 8:
        raise InputError(comparison)
    return [] if 1 / 2.5 < real / simulated < 2.5 else [comparison]


def _check_values(table: Indices, rule: Rule, first_decision: int) -> list[str]:
    """Check the indices as `tac` would for the first decision, and warn of any later values."""
    warnings, series = [], rule.definition.series
    if all(each for name, each in table.points.items() if series[name].kind == "index"):
        seen = {
            name: {
                year: each
                for year, each in points.items()
                if year <= first_decision - series[name].lag
            }
            for name, points in table.points.items()
        }
        warnings += check_indices(replace(table, points=seen), rule.definition, first_decision)
    for name, each in series.items():
        allowed = range(each.shortest_lag or each.lag, each.lag)
        if newer := table.points[name].keys() & {first_decision - lag for lag in allowed}:
            warnings.append(
                f"A simulation always reads {name} with a lag of {each.lag}. `tac` would use its "
                f"value for {max(newer)} in {first_decision}, so the two TACs may differ."
            )
    if later := {year for each in table.points.values() for year in each if year >= first_decision}:
        warnings.append(
            f"{table.name} has values for {periods(later)}, when the rule already sets the TAC. "
            "They stand in for simulated ones, whatever the rule or a trial does to the stock. "
            "If those years' TACs are set, give them as set_tacs."
        )
    return warnings


def check_past(simulation: Simulation, start: Start) -> tuple[list[str], list[str]]:
    """Warnings and notes on the series that have no real past values.

    Years that the model cannot predict give a warning, and those that it predicts give a note.
    """
    plan, definition = simulation.plan, simulation.rule.definition
    missing, predicted = [], []
    for column, name in enumerate(definition.series):
        if start.indices.get(name):
            continue
        chance = simulation.schedule.chance[:, column]
        is_there = (chance > 0) | ~np.isnan(simulation.schedule.known[:, column])
        first_value = plan.first_data_year + int(is_there.argmax())
        first = definition.first_read(name, plan.first_decision, first_value)
        read = definition.years_read(name, plan.first_decision)
        past = [each for each in read if max(first, plan.first_data_year) <= each < plan.first_year]
        if absent := [year for year in past if not is_there[year - plan.first_data_year]]:
            missing.append(f"{name} ({periods(absent)})")
        elif past and definition.series[name].kind != "catch":
            predicted.append(name)
    opening, advice = "No real past values were given for", "Give any that you have with --indices."
    if any(each.kind == "catch" for each in definition.series.values()):
        advice = "Give any that you have with --indices or --catches."
    return (
        [f"{opening} {listed(missing)}, and the model predicts none: they are missing. {advice}"]
        if missing
        else [],
        [f"{opening} {listed(predicted)}: they are predicted by the model, with error. {advice}"]
        if predicted
        else [],
    )
