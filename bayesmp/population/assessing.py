"""What a perfect assessment of an operating model would give, as its projection starts."""

from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.population import age_structured
from bayesmp.population.assessed import TINY, Assessed, AssessedAges, AssessedBiomass
from bayesmp.population.fishing_year import AtAge, Form
from bayesmp.population.operating_model import (
    AgeStructured,
    CatchAtAge,
    OperatingModel,
    SurplusProduction,
)
from bayesmp.population.recruitment import mixed_recruits
from bayesmp.precision import float64


class Perfect(NamedTuple):
    """Every array has the draw as its last axis, of length 1 if the draws share it."""

    assessed: Assessed
    log_recruits: Floats | None  # (year, group, draw) up to last year, if the model has ages


@float64()
def perfect_assessment(model: OperatingModel, recruitment_years: int) -> Perfect:
    """Each draw's own state and mean biology, and the recruits of so many past years."""
    part, year = model.dynamics, np.full(1, float(model.year))
    if isinstance(part, SurplusProduction) and len(model.stocks) == 1:
        stock = part.biomass[None], part.growth_rate[0], part.shape[0]
        capacity = part.carrying_capacity[0]
        return Perfect(AssessedBiomass(year, *stock, _last_rate(model), capacity), None)
    if isinstance(part, CatchAtAge):
        usual, form, status_quo = part.usual_year, part.form, part.last_fishing_mortality
        schedules = only_for_forecast(
            usual.natural_mortality,
            usual.spawning_weight,
            usual.selectivity,
            usual.weight_of(part.tac_of),
            usual.fishing_before_spawning,
        )
    elif isinstance(part, AgeStructured):
        # A joint TAC is split so that the stocks' harvest rates keep these ratios.
        pattern = model.fishing_pattern / model.fishing_pattern.max(axis=0)
        selectivity = part.selectivity * pattern[:, None]
        schedules = only_for_forecast(
            part.natural_mortality, part.spawning_weight, selectivity, part.catch_weight
        )
        form, status_quo = Form(True, True, None), -np.log1p(-_last_rate(model))
    else:
        kind = "several stocks with no ages" if isinstance(part, SurplusProduction) else "seasons"
        raise InputError(
            f"An assessment cannot be made of '{model.name}', since it has {kind}. Use a yearly "
            "model with ages, or a production model of one stock."
        )
    logs = _log_recruits(model, part, recruitment_years)
    unfished = np.sum(model.reference_points.unfished_spawning_biomass, axis=0)
    state = part.numbers, schedules, np.exp(logs.mean(axis=0)), status_quo, unfished
    return Perfect(AssessedAges(year, *state, form), logs)


def f_measure(model: OperatingModel) -> str:
    """What an F is in an assessment of this model."""
    if isinstance(part := model.dynamics, CatchAtAge):
        return "Fbar, over ages {}-{}".format(*part.fbar_ages) if part.fbar_ages else "the apical F"
    if isinstance(part, SurplusProduction):
        return "the catch over the biomass at the start of the year"
    whose = " of the most heavily fished stock, and biomass is that of all the stocks together"
    return "-ln(1 - harvest rate)" + (whose if len(model.stocks) > 1 else "")


def only_for_forecast(
    natural_mortality: Floats,
    spawning_weight: Floats,
    selectivity: Floats,
    catch_weight: Floats,
    fishing_before_spawning: Floats | None = None,
) -> AtAge:
    """Schedules with nothing that a forecast does not read."""
    unread = dict.fromkeys(AtAge._fields)
    return AtAge(**unread)._replace(
        natural_mortality=natural_mortality,
        spawning_weight=spawning_weight,
        fishing_before_spawning=fishing_before_spawning,
        selectivity=selectivity,
        catch_weight=catch_weight,
    )


def _last_rate(model: OperatingModel) -> Floats:
    """Last year's highest harvest rate of any stock, (draw,); NaN if its catch is not known."""
    past = model.history
    if past.last_catch is None:
        return np.full(1, np.nan)
    known = past.exploitable_biomass
    biomass = model.dynamics.current("exploitable") if known is None else known[-1]
    rates = past.last_catch / np.maximum(biomass, TINY)
    return np.asarray(np.minimum(rates.max(axis=0), model.maximum_harvest_rate))


def _log_recruits(model: OperatingModel, part: CatchAtAge | AgeStructured, years: int) -> Floats:
    """(year, group, draw). Years that the history lacks have the mean of those that it has.

    With no history of recruits, each year has the curve's geometric mean at the starting stock.
    """
    spawning, past = part.current("spawning"), model.history.recruits
    if past is None:
        if isinstance(part, CatchAtAge):
            mean = np.asarray(mixed_recruits(part.curves, part.curve_of_draws, spawning))
        else:
            mean = np.asarray(age_structured.expected_recruits(part.biology(), spawning))  # type: ignore[arg-type]
        past = (mean * np.exp(-0.5 * model.variability.corrected_sigma() ** 2))[None]
    shares = part.recruit_shares if isinstance(part, CatchAtAge) else 1
    logs = np.log(np.maximum(past[-years:] * shares, TINY))
    return np.concatenate([logs.mean(axis=0, keepdims=True).repeat(years - len(logs), 0), logs])
