"""A year's TAC, and the warnings about it."""

from typing import Any

import pandas as pd

from bayesmp.errors import InputError
from bayesmp.jobs.shared.result import Result
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.page import Report
from bayesmp.rules.constraints import Dated


class TacResult(Result):
    """`tac`, `unconstrained_tac` and `review`, and the worksheet behind them."""

    def __init__(self, case: Case, worksheet: Worksheet) -> None:
        warnings = [
            *case.warnings,
            *worksheet.review_reasons(),
            *_scale_warnings(case, worksheet),
            *_range_warnings(worksheet),
        ]
        super().__init__(case.saved_study, warnings, case.rule_copy.add_to)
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
