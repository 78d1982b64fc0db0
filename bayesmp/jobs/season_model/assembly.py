"""From the stocks that revisions project, and their recruitment, to an operating model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.recruitment.draws import RecruitmentDraws, RecruitmentHistory
from bayesmp.population.operating_model import (
    History,
    OperatingModel,
    Seasonal,
    Series,
    Variability,
)
from bayesmp.population.recruitment import steady_spawning
from bayesmp.population.season import SeasonStock, map_draws, mature_only, start_biomass

_MOST_LEFT_OUT = 0.5


@dataclass(frozen=True, kw_only=True)
class Member:
    """One stock of a model. Every array has all of the model's draws, on its last axis."""

    stock: SeasonStock
    recruitment: RecruitmentDraws
    pairs: RecruitmentHistory | None = None  # their last deviation carries into the first season
    series: tuple[Series, ...] = ()
    past_spawning: Floats | None = None  # (year, draw or 1), up to the season before the first
    last_catch: float | None = None
    bycatch_with: str = ""
    bycatch_ratio: float = 0.0
    bycatch_power: float = 1.0
    bycatch_sigma: float = 0.0


def with_mean_biology(stock: SeasonStock) -> SeasonStock:
    """The same numbers at age, with all else at its mean over the draws."""
    averaged = map_draws(
        lambda each: np.broadcast_to(each.mean(axis=-1, keepdims=True), each.shape), stock
    )
    return averaged._replace(numbers=stock.numbers)


def spawning_per_recruit(stock: SeasonStock) -> Floats:
    """Over a recruit's life with no catch, (draw,)."""
    part = Seasonal.of(stock, recruits=1, peak_recruits=1, curve_biomass=1)
    return np.asarray(part.spawning_per_recruit()[0])


def paired(
    draws: RecruitmentDraws, stock: SeasonStock, random: np.random.Generator
) -> tuple[RecruitmentDraws, float]:
    """For each draw of the stock, a curve under which it replaces itself with no catch.

    Also returns the share of pairings under which it would not, and which were left out.
    """
    chosen, left_out = [], []
    for per_recruit in spawning_per_recruit(stock):
        lasts = steady_spawning(draws.curve, draws.peak, draws.scale, per_recruit) > 0
        left_out.append(1 - lasts.mean())
        chosen.append(random.choice(np.flatnonzero(lasts)) if lasts.any() else -1)
    share = float(np.mean(left_out))
    if share > _MOST_LEFT_OUT or -1 in chosen:
        raise InputError(
            f"Under {share:.0%} of the fitted curves the stock dies out with no catch. Check that "
            "past spawning biomass is in the unit of the TAC, that past recruitment is in the "
            "unit of the stock's numbers, and that both are at the start of the season."
        )
    return draws.take(np.array(chosen)), share


def assemble(
    members: Mapping[str, Member],
    correlation: Floats | None,
    random: np.random.Generator,
    year: int,
    **fields: Any,
) -> OperatingModel:
    """The model, whose first recruits are drawn as every later season's will be.

    `correlation` is (stock, stock, draw), and `fields` are the model's name, unit and provenance.
    """
    stocks = list(members.values())
    variability = Variability(
        sigma=np.stack([each.recruitment.sigma for each in stocks]),
        autocorrelation=np.stack([each.recruitment.autocorrelation for each in stocks]),
        correlation=correlation,
    )
    normals = random.standard_normal(variability.sigma.shape)
    mean, sd = np.stack([each.recruitment.forecast(each.pairs, year) for each in stocks], axis=1)
    deviations = mean + sd * np.einsum("std,td->sd", variability.factor(), normals)
    parts = [
        _dynamics(name, member, deviation)
        for (name, member), deviation in zip(members.items(), deviations, strict=True)
    ]
    bycatch: dict[str, Any] = {
        name: np.array([[getattr(each, name)] for each in stocks])
        for name in ("bycatch_ratio", "bycatch_power", "bycatch_sigma")
    }
    targets = tuple(each.bycatch_with for each in stocks)
    return OperatingModel(
        stocks=tuple(members),
        year=year,
        dynamics=replace(Seasonal.joined(parts), bycatch_with=targets, **bycatch),
        variability=replace(variability, last_deviation=deviations),
        series=tuple(series for each in stocks for series in each.series),
        history=_history(stocks),
        **fields,
    )


def _dynamics(name: str, member: Member, deviation: Floats) -> Seasonal:
    draws = member.recruitment
    expected = draws.mean(start_biomass(mature_only(member.stock)))
    part = Seasonal.of(
        member.stock,
        draws.curve,
        recruits=expected * np.exp(deviation - draws.sigma**2 / 2),
        peak_recruits=draws.peak,
        curve_biomass=draws.scale,
    )
    return part.checked({"stock": [name], "draw": range(1, len(deviation) + 1)})


def _history(stocks: list[Member]) -> History:
    """The past that every stock has."""
    past = [each.past_spawning for each in stocks if each.past_spawning is not None]
    catches = [[each.last_catch] for each in stocks if each.last_catch is not None]
    spawning = None
    if len(past) == len(stocks):
        years = min(map(len, past))
        spawning = np.stack(np.broadcast_arrays(*(each[-years:] for each in past)), axis=1)
    last_catch = np.array(catches) if len(catches) == len(stocks) else None
    return History(spawning_biomass=spawning, last_catch=last_catch)
