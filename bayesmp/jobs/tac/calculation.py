"""One step of a rule on the real data, which gives the TAC and its worksheet."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.fusion.once import run_once
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.precision import float64
from bayesmp.rules.decision import AreaSplit, Decision
from bayesmp.rules.history import History
from bayesmp.rules.rule import Rule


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


def _decide(
    rule: Rule, values: Floats, tacs: tuple[float, float | None], first_year: int, year: int
) -> tuple[Decision, AreaSplit | None]:
    history = History.of(values, first_year, list(rule.definition.series))
    _, decision = rule.step(rule.start(history, year, *tacs), history, year)
    return decision, rule.split(decision.tac) if rule.definition.areas else None
