"""The result of working out a year's TAC."""

from typing import Any

import pandas as pd

from bayesmp.jobs.shared.result import Result
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.report import tac_report, tac_summary
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.page import Report


class TacResult(Result):
    """A year's TAC, with the worksheet behind it.

    Attributes:
        tac: after the rule's constraints, in its unit.
        unconstrained_tac: what the formula gave before them.
        review: whether missing data call for a review; the warnings say why.
    """

    def __init__(self, case: Case, worksheet: Worksheet, warnings: list[str]) -> None:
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
        return tac_summary(self._worksheet)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._worksheet.tables

    def _report(self) -> Report:
        return tac_report(self._worksheet)
