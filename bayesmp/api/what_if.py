"""How a TAC would differ with other data."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesmp.api.result import Result
from bayesmp.api.tac import TacResult, work_out
from bayesmp.api.tac_inputs import Case, read_case
from bayesmp.api.what_if_analyses import (
    next_year,
    sensitivity,
    series_sigmas,
    sigma_warnings,
    survey_table,
)
from bayesmp.io.rule_files import RuleLike
from bayesmp.io.sources import TableLike
from bayesmp.io.studies import given
from bayesmp.precision import float64
from bayesmp.report.page import Report
from bayesmp.report.what_if import WhatIfs


class WhatIfResult(Result):
    """The tables `scenarios`, `sensitivity`, `next_year`, `next_year_draws` and `sigma`."""

    def __init__(self, case: Case, what_ifs: WhatIfs, warnings: list[str]) -> None:
        observed = TacResult(case, what_ifs.worksheet)
        super().__init__(case.record, [*observed.warnings, *warnings])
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


def what_if(
    study: RuleLike | None = None,
    *,
    rule: RuleLike | None = None,
    indices: TableLike | None = None,
    year: int | None = None,
    previous_tac: float | None = None,
    last_open_tac: float | None = None,
    sigma: Mapping[str, float] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> WhatIfResult:
    """The TAC for `year` with other data, and the distribution of the TAC for the year after.

    It takes the inputs of `tac`. `sigma` gives the standard deviation of a series' log.
    """
    flags = given(
        year=year,
        previous_tac=previous_tac,
        last_open_tac=last_open_tac,
        what_if__sigma=dict(sigma) if sigma else None,
        what_if__replicates=replicates,
        what_if__seed=seed,
    )
    case = read_case("what-if", study, rule, indices, flags, settings or {})
    worksheet, sigmas = work_out(case), series_sigmas(case)
    sigma_of = dict(zip(sigmas["series"], sigmas["sigma"], strict=True))
    with float64():
        scenarios, warnings = survey_table(case, sigma_of)
        points = sensitivity(case)
        draws, more_warnings = next_year(case, sigma_of)
    if points.filter(like="tac_").isna().any(axis=None) or scenarios["tac"].isna().any():
        warnings.append("With some of these data the rule gives no TAC; those cells are empty.")
    found = WhatIfs(worksheet, case.study.what_if, sigmas, scenarios, points, draws)
    return WhatIfResult(case, found, [*sigma_warnings(case, sigmas), *warnings, *more_warnings])
