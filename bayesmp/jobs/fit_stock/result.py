"""The result of a stock fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from bayesmp.inference.catchability import confounding
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.stock.fit import MODEL_DRAWS, Retrospective, draws_last
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.jobs.fit_stock import report as reporting
from bayesmp.jobs.fit_stock.study import StockStudy
from bayesmp.jobs.shared.fits.result import FitResult
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.page import Figures, Section


class _Model(NamedTuple):
    """A kind of stock model, and what it adds to the warnings and to the report."""

    schema: type[StockStudy]
    prepare: Callable[[Any], StockProblem]
    cautions: Callable[[StockProblem, Fit], list[str]]
    sections: Sequence[Section] = ()
    figures: Callable[[StockProblem, Fit], Figures] = lambda problem, fit: {}


class StockFit(FitResult):
    """`operating_model` holds up to 1000 draws. `mohns_rho` is empty without peels."""

    def __init__(
        self,
        study: StockStudy,
        kind: _Model,
        problem: StockProblem,
        fit: Fit,
        variants: Sequence[Fit],
        retrospective: Retrospective | None,
        warnings: Sequence[str],
    ) -> None:
        sees = problem.sees or [range(len(problem.stocks))] * len(problem.plan.models)
        model = problem.operating_model(draws_last(fit.posterior.draws, MODEL_DRAWS))
        self._model = replace(model, provenance={"source": "fit stock", **model.provenance})
        super().__init__(
            study,
            fit,
            title=study.title or f"Stock fit: {study.name}",
            answer=reporting.answer(problem, fit, study.unit),
            notes=[reporting.data_line(problem), *study.notes],
            variants=variants,
            warnings=[
                *problem.warnings,
                *problem.plan.warnings,
                *warnings,
                *kind.cautions(problem, fit),
                *self._model.warnings(),
                *confounding.against_fitted_biomass(fit, problem.plan, sees),
                *confounding.undetected_removals(fit),
                *confounding.unknown_scale(fit),
                *(retrospective.warnings if retrospective else []),
            ],
        )
        self._study, self._problem, self._retrospective = study, problem, retrospective
        self._kind = kind
        self.mohns_rho = reporting.mohns_rho(problem, retrospective) if retrospective else {}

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

    def _own_sections(self) -> list[Section]:
        first, *rest = reporting.sections(self._problem, self._fit, self._retrospective)
        return [first, *self._kind.sections, *rest]

    def _own_figures(self) -> Figures:
        shared = reporting.figures(self._problem, self._fit, self._retrospective, self._study.unit)
        return shared | self._kind.figures(self._problem, self._fit)

    def _values(self) -> dict[str, Any]:
        return {**super()._values(), "mohns_rho": self.mohns_rho}

    def _summary(self) -> str:
        listed = ", ".join(
            f"{name} {rho:+.3f}" for name, rho in self.mohns_rho.items() if not math.isnan(rho)
        )
        return super()._summary() + (f"\nMohn's rho: {listed}." if listed else "")

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | reporting.tables(self._problem, self._fit, self._retrospective)

    def _files(self) -> dict[str, bytes]:
        return super()._files() | {
            OPERATING_MODEL_FILE: operating_model_bytes(self.operating_model)
        }
