"""The result of a CPUE adjustment."""

from typing import Any

import pandas as pd

from bayesmp.jobs.adjust_cpue.report import adjustment_report, adjustment_summary
from bayesmp.jobs.adjust_cpue.study import AdjustmentStudy
from bayesmp.jobs.shared.result import Result
from bayesmp.report.page import Report


class AdjustedCpue(Result):
    """Adjusted survey CPUE. `rows` has one row for each of the table's, in the same order."""

    def __init__(self, study: AdjustmentStudy, rows: pd.DataFrame, warnings: list[str]) -> None:
        super().__init__(study, warnings)
        self._study = study
        self.rows = rows

    def _values(self) -> dict[str, Any]:
        known = self.rows.astype(object).where(self.rows.notna(), None)
        return {
            "rows": known.to_dict("records"),
            "reference_fraction": self._study.reference_fraction,
            "harvest_rates": self._study.harvest_rates,
            "weights": self._study.weights,
        }

    def _summary(self) -> str:
        study = self._study
        return "\n".join([adjustment_summary(self.rows, study, study.title), *study.notes])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"adjusted_cpue": self.rows}

    def _report(self) -> Report:
        study = self._study
        return adjustment_report(self.rows, study, study.title, study.notes, study.cpue_unit)
