"""From a study and its operating model to a checked experiment."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from bayesmp.errors import InputError, suggest
from bayesmp.io.operating_models import read_operating_model
from bayesmp.jobs.reference_points.study import ReferencePointsStudy
from bayesmp.mse.long_term.curves import Experiment
from bayesmp.mse.shortcut import Shortcut
from bayesmp.population.operating_model import (
    AgeStructured,
    CatchAtAge,
    History,
    OperatingModel,
    Seasonal,
)
from bayesmp.population.quantities import Quantities
from bayesmp.wording import listed

Part = TypeVar("Part", bound=Quantities)


def read_model(study: ReferencePointsStudy, folder: Path) -> OperatingModel:
    if study.model is None:
        raise InputError(
            "Name an operating model: its file, or the folder that `import-model` or `fit stock` "
            "saved."
        )
    beside = folder / study.model
    return read_operating_model(beside if folder != Path() and beside.exists() else study.model)


def build_experiment(study: ReferencePointsStudy, model: OperatingModel) -> Experiment:
    part = model.dynamics
    if isinstance(part, Seasonal):
        raise InputError(
            f"'{model.name}' is a seasonal model, which is fished by quotas and has no yearly F. "
            "Test and tune rules on it with `mse` and `tune`."
        )
    has_discards = isinstance(part, CatchAtAge) and part.tables.landed_share is not None
    return Experiment(
        model=_one_stock(model, study.stock),
        yield_of=study.yield_of if has_discards else "catch",
        errors=Shortcut(spawning_sd=study.spawning_cv, f_cv=study.f_cv, f_phi=study.f_phi),
        blim=study.blim,
        btrigger=study.btrigger,
        years=study.years,
        kept_years=study.kept_years,
        replicates=study.replicates,
        seed=study.seed,
        execution=study.execution,
    )


def _one_stock(model: OperatingModel, stock: str | None) -> OperatingModel:
    stocks = model.stocks
    if stock is not None and stock not in stocks:
        raise InputError(f"'{model.name}' has no stock '{stock}'. {suggest(stock, stocks)}")
    if len(stocks) == 1:
        return model
    if stock is None:
        raise InputError(
            f"'{model.name}' has the stocks {listed(stocks)}, and each has its own reference "
            "points. Choose one with --stock."
        )
    place = stocks.index(stock)
    dynamics = _of_stock(model.dynamics, place)
    if isinstance(dynamics, AgeStructured) and (groups := dynamics.spawning_groups):
        if groups.count(groups[place]) > 1:
            raise InputError(
                f"In '{model.name}', '{stock}' shares its recruits with another stock, so its "
                "yield depends on how that one is fished. Use `mse` to compare ways to fish both."
            )
        dynamics = replace(dynamics, spawning_groups=(0,))
    if isinstance(dynamics, AgeStructured):
        dynamics = replace(dynamics, growth=dynamics.growth[place : place + 1])
    variability = _of_stock(replace(model.variability, correlation=None), place)
    alone: dict[str, Any] = {"dynamics": dynamics, "variability": variability, "series": ()}
    return replace(model, stocks=(stock,), history=History(), **alone)


def _of_stock(part: Part, place: int) -> Part:
    described = part.described()
    arrays: dict[str, Any] = {
        name: values.take([place], described[name]["axes"].index("stock"))
        for name, values in part.arrays().items()
        if "stock" in described[name]["axes"]
    }
    return replace(part, **arrays)
