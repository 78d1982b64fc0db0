"""A stock model fitted to catches and indices, and the operating model that it conditions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
from pydantic import ConfigDict

from bayesmp.api import surplus_production_fit
from bayesmp.api.arguments import study_and_table
from bayesmp.api.fit_result import FitResult
from bayesmp.api.stock_study import StockStudy
from bayesmp.errors import InputError, suggest
from bayesmp.inference import confounding
from bayesmp.inference.fit import Fit
from bayesmp.inference.observation_plan import unused_settings
from bayesmp.inference.stock_fit import (
    MODEL_DRAWS,
    Retrospective,
    draws_last,
    fit_stock_model,
    last_positions,
    peel_back,
)
from bayesmp.inference.stock_problem import StockProblem
from bayesmp.inference.unused import not_used
from bayesmp.io.fit_tables import read_catch_unit
from bayesmp.io.operating_models import OPERATING_MODEL_FILE, operating_model_bytes
from bayesmp.io.records import Record
from bayesmp.io.sources import TableLike, table_override
from bayesmp.io.studies import StudyLike, given, load_study
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report import stock_fit as reporting
from bayesmp.report.page import Figures, Section
from bayesmp.settings import Settings
from bayesmp.units import tonnes_in

_MODELS = ("schaefer", "fox", "pella_tomlinson", "age_structured")


class _Choice(Settings):
    """The one key that says which schema the rest of a study has."""

    model_config = ConfigDict(extra="ignore")
    model: str = "schaefer"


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
            Record.of("fit stock", study),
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


def fit_stock(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    catch: TableLike | None = None,
    indices: TableLike | None = None,
    errors: TableLike | None = None,
    series: Sequence[str] | None = None,
    fleets: Sequence[str] | None = None,
    sum_over: Sequence[str] | None = None,
    model: str | None = None,
    method: str | None = None,
    compare: Sequence[str] | None = None,
    peels: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> StockFit:
    """Fit a stock model to catches and indices of abundance.

    `study` is a bundled name, a .toml file, or a table with the columns year, catch and one for
    each index. `model` is "schaefer", "fox", "pella_tomlinson" or "age_structured", and `method`
    "nuts", "map" or "variational". `compare` names other catchability models to rank by LOO.

    `errors` holds the standard errors of the log indices, and `series` names the indices to fit.
    The catch is the sum of the columns `fleets`, and of a year's rows that differ in `sum_over`.
    """
    study, catches = study_and_table(study, catch)
    overrides = given(
        catch=catches,
        indices=table_override(indices),
        errors=table_override(errors),
        series=_listed(series),
        fleets=_listed(fleets),
        sum_over=_listed(sum_over),
        model=model,
        compare=_listed(compare),
        peels=peels,
        sampler__method=method,
        sampler__seed=seed,
    ) | dict(settings or {})
    name = load_study(_Choice, study, "fit", overrides).model.lower().replace("-", "_")
    kind = _model(name)
    chosen = load_study(kind.schema, study, "fit", overrides | {"model": name})
    chosen = _with_unit(chosen)
    problem, others = kind.prepare(chosen), {}
    last_positions(problem, chosen.peels)
    for variant in chosen.compare:
        changed = chosen.catchability.model_copy(update={"model": variant})
        other = kind.prepare(chosen.model_copy(update={"catchability": changed}))
        if other.plan.models != problem.plan.models:
            others[f"{name}, {variant} q"] = other
        elif variant != (chosen.catchability.model or "constant"):
            raise InputError(
                f"Comparing '{variant}' would change nothing, as every series sets its own "
                "catchability model. Remove it from `compare`."
            )
    if others:
        name = f"{name}, {chosen.catchability.model or 'constant'} q"
    fit = fit_stock_model(name, problem, chosen.sampler, chosen.unit)
    variants = [fit_stock_model(*each, chosen.sampler, chosen.unit) for each in others.items()]
    peeled = peel_back(problem, fit, chosen.sampler, chosen.peels) if chosen.peels else None
    plans = [each.plan for each in (problem, *others.values())]
    unused = unused_settings(chosen.catchability, plans)
    if chosen.compare and not others:
        unused += not_used(["`compare`"], "it names only the model that is fitted anyway")
    return StockFit(chosen, kind, problem, fit, variants, peeled, unused)


def _listed(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _with_unit(study: StockStudy) -> StockStudy:
    """The header's unit, if it has one, lets a later step refuse a rule in another."""
    stated = read_catch_unit(study.catch, study.fleets, study.sum_over)
    if stated and tonnes_in(study.unit) not in (None, tonnes_in(stated)):
        raise InputError(
            f"`unit` is {study.unit}, but the header of the catches says {stated}. `unit` converts "
            "nothing: correct it, or the header."
        )
    return study.model_copy(update={"unit": study.unit or stated})


def _model(name: str) -> _Model:
    if name not in _MODELS:
        raise InputError(f"'{name}' is not a stock model. {suggest(name, _MODELS)}")
    if name != "age_structured":
        production = surplus_production_fit
        return _Model(production.SurplusProductionStudy, production.prepare, production.cautions)
    from bayesmp.api.age_structured_fit import AgeStructuredStudy, prepare
    from bayesmp.inference.age_structured_cautions import cautions
    from bayesmp.report.age_structured import SECTION, figures

    return _Model(AgeStructuredStudy, prepare, cautions, [SECTION], figures)
