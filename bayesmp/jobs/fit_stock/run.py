"""A stock model fitted to catches and indices, and the operating model that it conditions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from pydantic import ConfigDict

from bayesmp.devices import Device
from bayesmp.errors import InputError, suggest
from bayesmp.inference.catchability import confounding
from bayesmp.inference.catchability.plan import unused_settings
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.stock.fit import (
    MODEL_DRAWS,
    draws_last,
    fit_stock_model,
    last_positions,
    peel_back,
)
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.fit_stock import production
from bayesmp.jobs.fit_stock.inputs import with_unit_of_catch
from bayesmp.jobs.fit_stock.result import StockFit
from bayesmp.jobs.fit_stock.study import StockStudy
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.fits.study import FitStudy
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.unused_keys import not_used

_MODELS = ("schaefer", "fox", "pella_tomlinson", "age_structured")


class _Kind(NamedTuple):
    """A kind of stock model: its study, how that becomes a problem, and its own warnings."""

    schema: type[StockStudy]
    prepare: Callable[..., StockProblem]  # takes a study of `schema`
    cautions: Callable[[StockProblem, Fit], list[str]]


class _Choice(FitStudy):
    """The one key that says which schema the rest of a study has."""

    file_stem = StockStudy.file_stem
    model_config = ConfigDict(extra="ignore")
    model: str = "schaefer"


@job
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
    device: Device | None = None,
    settings: Mapping[str, Any] | None = None,
) -> StockFit:
    """Fit a stock model to catches and indices of abundance.

    `study` is a bundled name, a .toml file, or a table with the columns year, catch and one for
    each index. `model` is "schaefer", "fox", "pella_tomlinson" or "age_structured", and `method`
    "nuts", "map" or "variational". `compare` names other catchability models to rank by LOO.

    `errors` holds the standard errors of the log indices, and `series` names the indices to fit.
    The catch is the sum of the columns `fleets`, and of a year's rows that differ in `sum_over`.
    With `device="gpu"` it is fitted on a GPU.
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
        execution__device=device,
    ) | dict(settings or {})
    name = load_study(_Choice, study, overrides).model.lower().replace("-", "_")
    kind = _kind(name)
    chosen = with_unit_of_catch(load_study(kind.schema, study, overrides | {"model": name}))
    problem = kind.prepare(chosen)
    last_positions(problem, chosen.peels)  # refuses too many peels before any sampling
    others = _variants(name, kind, chosen, problem)
    if others:
        name = f"{name}, {chosen.catchability.model or 'constant'} q"
    sampler, device = chosen.sampler, chosen.device
    fit = fit_stock_model(name, problem, sampler, chosen.unit, device)
    variants = [fit_stock_model(*each, sampler, chosen.unit, device) for each in others.items()]
    peeled = peel_back(problem, fit, sampler, chosen.peels, device) if chosen.peels else None
    conditioned = problem.operating_model(draws_last(fit.posterior.draws, MODEL_DRAWS))
    conditioned = replace(conditioned, provenance={"source": "fit stock", **conditioned.provenance})
    warnings = [
        *problem.warnings,
        *problem.plan.warnings,
        *_unused(chosen, problem, list(others.values())),
        *kind.cautions(problem, fit),
        *conditioned.warnings(),
        *_confounded(problem, fit),
        *(peeled.warnings if peeled else []),
    ]
    return StockFit(chosen, problem, fit, conditioned, variants, peeled, warnings)


def _listed(names: Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def _kind(name: str) -> _Kind:
    if name not in _MODELS:
        raise InputError(f"'{name}' is not a stock model. {suggest(name, _MODELS)}")
    if name != "age_structured":
        return _Kind(production.SurplusProductionStudy, production.prepare, production.cautions)
    # Imported only for a fit that needs them.
    from bayesmp.inference.age_structured.cautions import cautions
    from bayesmp.jobs.fit_stock.age_structured import AgeStructuredStudy, prepare

    return _Kind(AgeStructuredStudy, prepare, cautions)


def _variants(
    name: str, kind: _Kind, study: StockStudy, problem: StockProblem
) -> dict[str, StockProblem]:
    """By name, the problem under each catchability model in `compare` that changes it."""
    others = {}
    for variant in study.compare:
        changed = study.catchability.model_copy(update={"model": variant})
        other = kind.prepare(study.model_copy(update={"catchability": changed}))
        if other.plan.models != problem.plan.models:
            others[f"{name}, {variant} q"] = other
        elif variant != (study.catchability.model or "constant"):
            raise InputError(
                f"Comparing '{variant}' would change nothing, as every series sets its own "
                "catchability model. Remove it from `compare`."
            )
    return others


def _unused(study: StockStudy, problem: StockProblem, others: Sequence[StockProblem]) -> list[str]:
    """Warnings about keys that none of the fitted models used."""
    found = unused_settings(study.catchability, [each.plan for each in (problem, *others)])
    if study.compare and not others:
        found += not_used(["`compare`"], "it names only the model that is fitted anyway")
    return found


def _confounded(problem: StockProblem, fit: Fit) -> list[str]:
    """Warnings about effects on the indices that the data cannot tell apart."""
    sees = problem.sees or [range(len(problem.stocks))] * len(problem.plan.models)
    return [
        *confounding.against_fitted_biomass(fit, problem.plan, sees),
        *confounding.undetected_removals(fit),
        *confounding.unknown_scale(fit),
    ]
