"""The result of the what-ifs."""

from typing import Any

import pandas as pd

from bayesmp.jobs.shared.result import Result
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.what_if.report import what_if_report, what_if_summary
from bayesmp.jobs.what_if.view import WhatIfs
from bayesmp.report.page import Report


class WhatIfResult(Result):
    """The tables `scenarios`, `sensitivity`, `next_year`, `next_year_draws` and `sigma`."""

    def __init__(self, case: Case, what_ifs: WhatIfs, warnings: list[str]) -> None:
        super().__init__(case.saved_study, warnings, case.rule_copy.add_to)
        self._what_ifs = what_ifs
        self.year = what_ifs.worksheet.timing.year
        self.tac = float(what_ifs.worksheet.decision.tac)
        self.unconstrained_tac = float(what_ifs.worksheet.decision.unconstrained_tac)

    def _values(self) -> dict[str, Any]:
        found = self._what_ifs
        definition = found.worksheet.definition
        stage, quota = found.worksheet.setting
        staged = {"quota": quota, "stage": stage or None, "awaited": found.advice.awaited}
        return {
            "rule": definition.title,
            "year": self.year,
            "unit": definition.unit,
            "tac": self.tac,
            "unconstrained_tac": self.unconstrained_tac,
            **(staged if found.advice.is_staged else {}),
            "sigma": found.sigma.to_dict("records"),
            "scenarios": found.scenarios.to_dict("records"),
            "sensitivity": found.sensitivity.to_dict("records"),
            "next_year": found.outlook,
        }

    def _summary(self) -> str:
        return what_if_summary(self._what_ifs)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._what_ifs.tables()

    def _report(self) -> Report:
        return what_if_report(self._what_ifs)
