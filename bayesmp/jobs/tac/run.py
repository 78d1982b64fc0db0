"""A year's TAC from a rule, with its working."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.fusion.once import run_once
from bayesmp.io.rule_files import RuleLike
from bayesmp.io.tables.sources import TableLike
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.tac.inputs import Case, read_case
from bayesmp.jobs.tac.result import TacResult
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.precision import float64
from bayesmp.rules.decision import AreaSplit, Decision
from bayesmp.rules.history import History
from bayesmp.rules.rule import Rule


@job
def tac(
    study: RuleLike | None = None,
    *,
    rule: RuleLike | None = None,
    indices: TableLike | None = None,
    year: int | None = None,
    previous_tac: float | None = None,
    last_open_tac: float | None = None,
    settings: Mapping[str, Any] | None = None,
) -> TacResult:
    """The TAC for `year`, the year that it applies to.

    `study` is a rule (a bundled name, a TOML or Python file, or a `Rule`) or a study that names
    one; `rule` replaces a study's. `settings` holds study keys and the rule's parameters.
    `last_open_tac` is needed only after a closure, when `previous_tac` is 0.
    """
    flags = given(year=year, previous_tac=previous_tac, last_open_tac=last_open_tac)
    case = read_case("tac", study, rule, indices, flags, settings or {})
    return TacResult(case, work_out(case))


def _decide(
    rule: Rule, values: Floats, tacs: tuple[float, float | None], first_year: int, year: int
) -> tuple[Decision, AreaSplit | None]:
    history = History.of(values, first_year, list(rule.definition.series))
    _, decision = rule.step(rule.start(history, year, *tacs), history, year)
    return decision, rule.split(decision.tac) if rule.definition.areas else None


@float64()
def work_out(case: Case) -> Worksheet:
    """The worksheet for the observed data, or an error if they give no TAC."""
    definition, year = case.rule.definition, case.study.year
    arrays, years = (case.rule, case.values, case.tacs), (case.years[0], year)
    decision, split = run_once(_decide, arrays, years)
    for name, reading in decision.readings.items():
        if not reading.defined:
            block = definition.indicators()[name]
            first = block.series_names()[0]
            last = year - definition.series[first].lag
            period = definition.reference_periods().get(first)
            raise InputError(
                f"{case.indices.name} has too few data for '{name}' in the {year} TAC. For "
                f"example, {first} is read over {last - block.years + 1}-{last}"
                + (f" and its reference period, {period[0]}-{period[1]}" if period else "")
                + ". Check the year, or add those rows."
            )
    if not np.isfinite(decision.tac):
        raise InputError(
            f"The rule '{definition.title}' gives no finite TAC for {year}. Look for a missing "
            "value, a division by zero or the log of zero that it does not handle."
        )
    points = case.indices.points.items()
    return Worksheet(
        title=case.title,
        notes=case.notes,
        rule=case.rule,
        values={name: {y: point.value for y, point in each.items()} for name, each in points},
        gear_factors={(name, y): p.gear_factor for name, each in points for y, p in each.items()},
        year=year,
        previous_tac=case.study.previous_tac,
        decision=decision,
        split=split,
    )
