"""A stock model fitted to catches and indices, and the operating model that it conditions."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from pydantic import ConfigDict

from bayesmp.errors import InputError, suggest
from bayesmp.inference.catchability.plan import unused_settings
from bayesmp.inference.stock.fit import (
    fit_stock_model,
    last_positions,
    peel_back,
)
from bayesmp.io.studies import Study, StudyLike, load_study
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.fit_stock import production as surplus_production_fit
from bayesmp.jobs.fit_stock.inputs import read_catch_unit
from bayesmp.jobs.fit_stock.result import StockFit, _Model
from bayesmp.jobs.fit_stock.study import StockStudy
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.units import tonnes_in
from bayesmp.unused_keys import not_used

_MODELS = ("schaefer", "fox", "pella_tomlinson", "age_structured")


class _Choice(Study):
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
    name = load_study(_Choice, study, overrides).model.lower().replace("-", "_")
    kind = _model(name)
    chosen = load_study(kind.schema, study, overrides | {"model": name})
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
    from bayesmp.inference.age_structured.cautions import cautions
    from bayesmp.jobs.fit_stock.age_figures import SECTION, figures
    from bayesmp.jobs.fit_stock.age_structured import AgeStructuredStudy, prepare

    return _Model(AgeStructuredStudy, prepare, cautions, [SECTION], figures)
