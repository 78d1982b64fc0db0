"""The result of a stock fit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.stock.fit import Retrospective
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.jobs.fit_stock import report
from bayesmp.jobs.fit_stock.study import StockStudy
from bayesmp.jobs.shared.fits.result import FitResult
from bayesmp.population.operating_model import AgeStructured, OperatingModel
from bayesmp.report.page import Figures, Section


class StockFit(FitResult):
    """A fitted stock, with an `operating_model` of up to 1000 of its draws.

    `mohns_rho` is empty without peels.
    """

    def __init__(
        self,
        study: StockStudy,
        problem: StockProblem,
        fit: Fit,
        model: OperatingModel,
        variants: Sequence[Fit],
        retrospective: Retrospective | None,
        warnings: Sequence[str],
    ) -> None:
        super().__init__(
            study,
            fit,
            title=study.title or f"Stock fit: {study.name}",
            notes=[report.data_line(problem), *study.notes],
            variants=variants,
            warnings=warnings,
        )
        self._study, self._problem, self._retrospective = study, problem, retrospective
        self._model, self._has_ages = model, isinstance(model.dynamics, AgeStructured)
        self.mohns_rho = report.mohns_rho(problem, retrospective) if retrospective else {}

    @cached_property
    def operating_model(self) -> OperatingModel:
        provenance = {
            "model": self._fit.name,
            "method": self._fit.posterior.method,
            "diagnostics": self.diagnostics,
            "notes": self._study.notes,
            "warnings": self.warnings,
        }
        return replace(self._model, provenance={**provenance, **self._model.provenance})

    def _findings(self) -> list[str]:
        return report.findings(self._problem, self._fit, self._study.unit)

    def _own_sections(self) -> list[Section]:
        return report.sections(
            self._problem, self._fit, self._retrospective, has_ages=self._has_ages
        )

    def _own_figures(self) -> Figures:
        return report.figures(
            self._problem, self._fit, self._retrospective, self._study.unit, has_ages=self._has_ages
        )

    def _values(self) -> dict[str, Any]:
        return {**super()._values(), "mohns_rho": self.mohns_rho}

    def _summary(self) -> str:
        listed = ", ".join(
            f"{name} {rho:+.3f}" for name, rho in self.mohns_rho.items() if not math.isnan(rho)
        )
        return super()._summary() + (f"\nMohn's rho: {listed}." if listed else "")

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | report.tables(self._problem, self._fit, self._retrospective)

    def _files(self) -> dict[str, bytes]:
        return super()._files() | {
            OPERATING_MODEL_FILE: operating_model_bytes(self.operating_model)
        }
