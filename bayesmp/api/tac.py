"""A year's TAC from a rule, with its working."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.api.result import Result
from bayesmp.api.tac_inputs import Case, read_case
from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.fusion.once import run_once
from bayesmp.io.rule_files import RuleLike
from bayesmp.io.sources import TableLike
from bayesmp.io.studies import given
from bayesmp.precision import float64
from bayesmp.report.page import Report
from bayesmp.report.worksheet import Worksheet
from bayesmp.rules.constraints import Dated
from bayesmp.rules.decision import AreaSplit, Decision
from bayesmp.rules.history import History
from bayesmp.rules.rule import Rule


class TacResult(Result):
    """`tac`, `unconstrained_tac` and `review`, and the worksheet behind them."""

    def __init__(self, case: Case, worksheet: Worksheet) -> None:
        warnings = [
            *case.warnings,
            *worksheet.review_reasons(),
            *_scale_warnings(case, worksheet),
            *_range_warnings(worksheet),
        ]
        super().__init__(case.record, warnings)
        self._worksheet = worksheet
        self.year = worksheet.year
        self.tac = float(worksheet.decision.tac)
        self.unconstrained_tac = float(worksheet.decision.unconstrained_tac)
        self.review = bool(worksheet.decision.review)

    def _values(self) -> dict[str, Any]:
        sheet = self._worksheet
        tables = {name: table.to_dict("records") for name, table in sheet.tables.items()}
        return {
            "rule": sheet.rule.definition.title,
            "year": self.year,
            "unit": sheet.rule.definition.unit,
            "previous_tac": sheet.previous_tac,
            "tac": self.tac,
            "unconstrained_tac": self.unconstrained_tac,
            "review": self.review,
            "review_reasons": sheet.review_reasons(),
            **{name: tables.get(name, []) for name in ("steps", "levels", "slopes")},
            "quantities": {row["quantity"]: row["value"] for row in tables["quantities"]},
            **{name: tables.get(name, []) for name in ("species", "areas")},
            "parameters": {name: float(value) for name, value in sheet.rule.parameters.items()},
            "notes": sheet.notes,
        }

    def _summary(self) -> str:
        return self._worksheet.text()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._worksheet.tables

    def _report(self) -> Report:
        return self._worksheet.report()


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


def _scale_warnings(case: Case, sheet: Worksheet) -> list[str]:
    """For a rule that states no typical TAC, its own formula is the only guide to the unit."""
    formula, previous = float(sheet.decision.unconstrained_tac), case.study.previous_tac
    if case.rule.definition.typical_tac or min(formula, previous) == 0:
        return []
    if 1 / 100 < formula / previous < 100:
        return []
    return [
        f"The formula gives {formula:g}, and the previous TAC is {previous:g}. Check the units of "
        "the previous TAC and of the indices: tonnes and thousand tonnes differ 1000-fold."
    ]


def _range_warnings(sheet: Worksheet) -> list[str]:
    """For quantities that these data take where a number would be refused."""
    definition, values = sheet.rule.definition, sheet.decision.quantities
    results = [definition.tac, *(each.catch for each in definition.species.values())]
    warnings = [
        f"The formula gives {values[name]:g} for '{name}', which counts as 0."
        for name in results
        if isinstance(name, str) and values[name] < 0
    ]
    for where, block in definition.blocks():
        try:
            if not isinstance(block, Dated) or block.in_force(sheet.year):
                block.check(values)
        except InputError as error:
            warnings.append(f"With these data, in {where}, {error}. Check the rule.")
    return warnings
