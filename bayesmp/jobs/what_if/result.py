"""The result of the what-ifs."""

from typing import Any

import pandas as pd

from bayesmp.jobs.shared.result import Result
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.result import TacResult
from bayesmp.jobs.what_if.report import WhatIfs
from bayesmp.report.page import Report


class WhatIfResult(Result):
    """The tables `scenarios`, `sensitivity`, `next_year`, `next_year_draws` and `sigma`."""

    def __init__(self, case: Case, what_ifs: WhatIfs, warnings: list[str]) -> None:
        observed = TacResult(case, what_ifs.worksheet)
        super().__init__(case.saved_study, [*observed.warnings, *warnings], case.rule_copy.add_to)
        self._what_ifs = what_ifs
        self.year, self.tac = observed.year, observed.tac
        self.unconstrained_tac = observed.unconstrained_tac

    def _values(self) -> dict[str, Any]:
        found = self._what_ifs
        definition = found.worksheet.rule.definition
        return {
            "rule": definition.title,
            "year": self.year,
            "unit": definition.unit,
            "tac": self.tac,
            "unconstrained_tac": self.unconstrained_tac,
            "sigma": found.sigma.to_dict("records"),
            "scenarios": found.scenarios.to_dict("records"),
            "sensitivity": found.sensitivity.to_dict("records"),
            "next_year": found.outlook,
        }

    def _summary(self) -> str:
        return self._what_ifs.text()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._what_ifs.tables()

    def _report(self) -> Report:
        return self._what_ifs.report()
