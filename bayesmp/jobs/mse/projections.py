"""The numbers behind the projections: quantiles by year, the past, and levels to judge by.

`model` names a trial, or one model of a reference set. Without it they are of the reference set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.jobs.mse.view import MseView
from bayesmp.mse.design import Case
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.references import references
from bayesmp.mse.risk import is_risk
from bayesmp.mse.sources import past_catches, stocks_counted
from bayesmp.mse.statistics import Statistic
from bayesmp.mse.summaries import quantiles
from bayesmp.population.operating_model import SurplusProduction
from bayesmp.report.text import capital, with_unit

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
_PAST_YEARS = 20
_SAMPLES = 3


class Fan(NamedTuple):
    years: range
    quantiles: Floats  # (level, year), at `LEVELS`
    samples: Floats  # (year, replicate): the first few of the weightiest model


class BiomassProjection(NamedTuple):
    label: str  # with its unit
    future: Fan
    past: Fan | None  # up to and with the first projected year
    # These are medians, though each replicate's risk is judged against its own.
    limit: float | None
    at_msy: float | None


class CatchProjection(NamedTuple):
    label: str  # of what a TAC counts, with its unit
    future: Fan
    past: dict[int, float]  # by year


def spawning_groups(view: MseView) -> dict[str, list[int]]:
    """The places of the stocks in each group that spawns together, and so has one status."""
    model = view.design.cases[0].model
    labels = getattr(model.dynamics, "spawning_groups", ()) or range(len(model.stocks))
    groups: dict[int, list[int]] = {}
    for place, label in enumerate(labels):
        groups.setdefault(label, []).append(place)
    return {" + ".join(model.stocks[each] for each in group): group for group in groups.values()}


def pooled(
    view: MseView, values: ArrayLike, levels: list[float], model: str | None = None
) -> Floats:
    """Quantiles over weighted models: from (model, row, replicate) to (level, row)."""
    weights = view.pool(model).weights
    return np.array([each.value for each in quantiles(np.asarray(values), weights, levels)])


def fan(view: MseView, years: range, values: ArrayLike, model: str | None = None) -> Fan:
    """`values` are (model, year, replicate)."""
    samples = np.asarray(values)[view.pool(model).weights.argmax(), :, :_SAMPLES]
    return Fan(years, pooled(view, values, LEVELS, model), samples)


def biomass_projection(
    view: MseView, candidate: str, places: list[int], model: str | None = None
) -> BiomassProjection:
    """The spawning stock of one of `spawning_groups`."""
    cases, paths, years = view.cases(model), view.traced(candidate, model), view.design.years
    future = np.array([np.asarray(each.spawning_biomass)[:, places].sum(1) for each in paths])
    drawn = [view.outcome.drawn(case, future.shape[-1]) for case in cases]

    def median(levels: Sequence[Floats]) -> float:
        return float(pooled(view, np.array(levels)[:, None], [0.5], model).item())

    past = limit = at_msy = None
    histories = [
        each for case in cases if (each := case.model.history.spawning_biomass) is not None
    ]
    if len(histories) == len(cases):
        count = min(_PAST_YEARS, *map(len, histories))
        recent = [
            each[-count:, places].sum(1)[:, at] for each, at in zip(histories, drawn, strict=True)
        ]
        joined = np.concatenate([recent, future[:, :1]], axis=1)
        past = fan(view, range(years[0] - count, years[0] + 1), joined, model)
    if name := limit_statistic(view, places):
        each_case = zip(cases, paths, strict=True)
        limit = median([_limits(view, name, candidate, places, *each) for each in each_case])
    if all(case.model.has_msy for case in cases):
        levels = (case.model.reference_points.spawning_biomass_msy[places].sum(0) for case in cases)
        at_msy = median([each[at] for each, at in zip(levels, drawn, strict=True)])
    label = with_unit(capital(view.spawning_name), cases[0].model.spawning_unit)
    return BiomassProjection(label, fan(view, years, future, model), past, limit, at_msy)


def limit_statistic(view: MseView, places: list[int]) -> str | None:
    """The name of a risk to just these stocks, whose limit is drawn. A headline one comes first."""
    stocks = view.models[0].stocks
    has_one_biomass = all(isinstance(each.dynamics, SurplusProduction) for each in view.models)
    for name in [*view.headline, *view.design.statistics]:
        risk = view.design.statistics[name]
        if (
            isinstance(risk, Statistic)
            and is_risk(risk)
            and (risk.of == "spawning_biomass" or has_one_biomass)
            and set(risk.stocks or stocks) == {stocks[place] for place in places}
        ):
            return name
    return None


def _limits(
    view: MseView, name: str, candidate: str, places: list[int], case: Case, path: Trajectory
) -> Floats:
    """The level that the risk `name` is of, in each replicate."""
    risk, count = view.design.statistics[name], path.tac.shape[-1]
    assert isinstance(risk, Statistic)
    plan, base = view.design.simulation(case, candidate).plan, np.ones(count)
    if found := references(case.model, plan, {name: risk}):
        (levels,) = found.values()
        summed = levels if risk.relative_to == "lowest" else levels[places].sum(0)
        base = summed[view.outcome.drawn(case, count)]
    elif isinstance(risk.relative_to, int):  # a projected year
        base = np.asarray(path.spawning_biomass)[risk.relative_to - plan.first_year, places].sum(0)
    return (risk.below or 0) * base


def catch_projection(view: MseView, candidate: str, model: str | None = None) -> CatchProjection:
    """What a TAC counts, of all stocks together, since that is what the past is known of."""
    first, paths = view.models[0], view.traced(candidate, model)
    future = [np.asarray(getattr(each, first.tac_of)).sum(1) for each in paths]
    years = view.design.years
    past = {
        year: catch
        for year, catch in sorted(_past_catch(view).items())
        if years[0] - _PAST_YEARS <= year < years[0]
    }
    label = with_unit(capital(first.tac_of), first.unit)
    return CatchProjection(label, fan(view, years, future, model), past)


def _past_catch(view: MseView) -> dict[int, float]:
    """The catches that the user gave, over those of the model that remembers the most."""
    first = view.models[0]
    known = max((past_catches(each, each.stocks) for each in view.models), key=len)
    for rule, start in view.design.starts.items():
        for name, series in rule.definition.series.items():
            if series.kind == "catch" and stocks_counted(name, first, start.series) == first.stocks:
                known |= start.indices.get(name, {})
    return known
