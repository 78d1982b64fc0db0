"""The result of a survey regression."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesmp.inference.survey.checks import FittedSlope
from bayesmp.inference.survey.fit import Peel, SurveyFit
from bayesmp.jobs.fit_survey import report
from bayesmp.jobs.fit_survey.study import SurveyStudy
from bayesmp.jobs.shared.fits.result import FitResult
from bayesmp.report.page import Figures, Section


class SurveyRegressionFit(FitResult):
    """The fitted regression.

    Attributes:
        trend: the least-squares slope of ln k on year.
        exponent_check: that of ln survey on ln recruits; None if the history cannot tell.
        mohns_rho: empty without peels.
    """

    def __init__(
        self,
        study: SurveyStudy,
        fits: Sequence[SurveyFit],
        trend: FittedSlope,
        exponent_check: FittedSlope | None,
        peels: Sequence[Peel],
        mohns_rho: dict[str, float],
        warnings: Sequence[str],
    ) -> None:
        """`fits` starts with the model that was asked for, and its variants follow."""
        fitted, *variants = fits
        super().__init__(
            study,
            fitted.fit,
            title=study.title or "Recruit survey against recruitment",
            notes=[report.method_line(fitted), *study.notes],
            variants=[each.fit for each in variants],
            warnings=warnings,
        )
        self.trend, self.exponent_check, self.mohns_rho = trend, exponent_check, mohns_rho
        self._by_year, self._peels = report.k_table(fits), report.peel_table(peels)

    def _findings(self) -> list[str]:
        return report.findings(self._fit, self.trend, self.exponent_check)

    def _own_sections(self) -> list[Section]:
        return report.sections(self.trend, self.exponent_check, self._peels, self.mohns_rho)

    def _own_figures(self) -> Figures:
        return report.figures(self._by_year, self._peels)

    def _values(self) -> dict[str, Any]:
        years = self._fit.checks.year
        return super()._values() | {
            "surveys": int(years.size),
            "year": int(years[-1]),
            "trend": self.trend.model_dump(),
            "exponent_check": self.exponent_check.model_dump() if self.exponent_check else None,
            "mohns_rho": self.mohns_rho,
        }

    def _summary(self) -> str:
        rho = [f"Mohn's rho: {name} {rho:+.3f}." for name, rho in self.mohns_rho.items()]
        return "\n".join([super()._summary(), *rho])

    def _tables(self) -> dict[str, pd.DataFrame]:
        peels = {"retrospective": self._peels} if self.mohns_rho else {}
        return super()._tables() | {"k": self._by_year} | peels
