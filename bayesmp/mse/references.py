"""The levels that statistics are relative to, and the checks that a model has them."""

from collections.abc import Mapping

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.mse.statistics import (
    DETAILS,
    OF_DECISIONS,
    AnyStatistic,
    Statistic,
    decision_years,
    details_of,
)
from bayesmp.mse.world import Plan
from bayesmp.population.operating_model import CatchAtAge, OperatingModel

_INSTEAD_OF_LOWEST = "Make it relative to 'unfished', as a number for risk_limit does."


def references(
    model: OperatingModel, plan: Plan, statistics: Mapping[str, AnyStatistic]
) -> dict[str, np.ndarray]:
    """Check each statistic against the model, and collect what it is relative to."""
    found: dict[str, np.ndarray] = {}
    for name, statistic in statistics.items():
        if not isinstance(statistic, Statistic):
            continue
        for stock in statistic.stocks:
            if stock not in model.stocks:
                raise InputError(
                    f"The statistic '{name}' names the stock '{stock}'. "
                    f"{suggest(stock, model.stocks)}"
                )
        _check_detail(model, statistic, name)
        quotas = [each.name for each in plan.quotas]
        if statistic.quota is not None and statistic.quota not in quotas:
            raise InputError(
                f"The statistic '{name}' names the quota '{statistic.quota}', which this rule "
                f"lacks. {suggest(statistic.quota, quotas)}"
            )
        base = statistic.relative_to if isinstance(statistic.relative_to, int) else plan.first_year
        first, last = statistic.years or (plan.first_year, plan.last_year)
        if first < plan.first_year or max(last, base) > plan.last_year:
            raise InputError(
                f"The statistic '{name}' needs years outside the projection, "
                f"{plan.first_year}-{plan.last_year}. Change its years, or last_year."
            )
        if statistic.of in OF_DECISIONS and not decision_years(statistic, plan):
            raise InputError(
                f"The statistic '{name}' is of an estimate, but the rule makes no decision in "
                f"{first}-{last}. Change its years."
            )
        for key in statistic.references(plan.first_year):
            found[key] = _reference(model, key, name)
        if statistic.of == "kobe_green" and isinstance(part := model.dynamics, CatchAtAge):
            key = f"{part.usual_f} msy"
            found[key] = _reference(model, key, name)
    return found


def _check_detail(model: OperatingModel, statistic: Statistic, name: str) -> None:
    """Refuse a statistic of what only some catch-at-age models have."""
    of = statistic.of if statistic.fleet is None else "fleet_catch"
    if of in DETAILS and of not in details_of(model):
        needs = "fbar_ages" if details_of(model) else "catch-at-age dynamics"
        raise InputError(
            f"The statistic '{name}' is of the {of}, which needs a model with {needs}, and "
            f"'{model.name}' has none."
        )
    if statistic.fleet not in (None, *(fleets := getattr(model.dynamics, "fleets", ()))):
        raise InputError(
            f"The statistic '{name}' names the fleet '{statistic.fleet}'. "
            + suggest(str(statistic.fleet), fleets)
        )


def _reference(model: OperatingModel, key: str, statistic: str) -> np.ndarray:
    described, *stocks = key.split("\n")
    quantity, base = described.split()
    if base == "unfished":
        if reason := model.lacks("unfished"):
            raise InputError(
                f"The statistic '{statistic}' needs an unfished level, which '{model.name}' does "
                f"not have: {reason}. Use an absolute limit, such as with `blim`."
            )
        return np.asarray(getattr(model.reference_points, f"unfished_{quantity}"))
    if base == "msy":
        if reason := model.lacks("msy"):
            raise InputError(
                f"The statistic '{statistic}' needs MSY, which '{model.name}' does not have: "
                f"{reason}. Make it relative to 'unfished' or 'lowest'."
            )
        name = f"{quantity}_msy" if hasattr(model.reference_points, f"{quantity}_msy") else "msy"
        return np.asarray(getattr(model.reference_points, name))
    past = getattr(model.history, quantity)
    if base == "lowest":
        if past is None:
            raise InputError(
                f"The statistic '{statistic}' is relative to the lowest past {quantity}, but the "
                f"operating model '{model.name}' has no history of it. {_INSTEAD_OF_LOWEST}"
            )
        summed = past[:, np.isin(model.stocks, stocks or model.stocks)].sum(axis=1)
        if not summed.all():
            raise InputError(
                f"The statistic '{statistic}' is relative to the lowest past {quantity}, but in "
                f"'{model.name}' that is 0, which no stock can fall below. {_INSTEAD_OF_LOWEST}"
            )
        return np.asarray(summed.min(axis=0))
    if past is None or int(base) not in model.historical_years:
        raise InputError(
            f"The statistic '{statistic}' is relative to {base}, but the operating model "
            f"'{model.name}' has no {quantity} for that year."
        )
    return np.asarray(past[model.historical_years.index(int(base))])
