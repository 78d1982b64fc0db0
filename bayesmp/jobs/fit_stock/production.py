"""The surplus production models of `fit stock`: their study keys, default priors and set-up."""

import math
from functools import partial
from typing import Literal

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.catchability.plan import Plan, plan
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.production.model import ProcessError, model
from bayesmp.inference.sampling.parameters import Priors
from bayesmp.inference.sampling.priors import Prior, fixed, lognormal
from bayesmp.inference.stock.problem import Draws, StockProblem, fitted_series, last_fished_years
from bayesmp.jobs.fit_stock.inputs import read_tables
from bayesmp.jobs.fit_stock.study import StockStudy
from bayesmp.population.observation import MOST_REMOVED
from bayesmp.population.operating_model import (
    History,
    OperatingModel,
    SurplusProduction,
    Variability,
)
from bayesmp.population.surplus_production import MAXIMUM_HARVEST, SHAPES, reference_points
from bayesmp.precision import float64
from bayesmp.settings import Settings
from bayesmp.unused_keys import changed, not_used

_FEWEST_YEARS = 5
_SMALL_PROCESS_SD = 0.005  # up to this, the biomasses are too tightly chained to be parameters
_SLOW_PROCESS_SD, _LARGE_PROCESS_SD = 0.02, 0.75
_GREATEST = {"initial_depletion": 2.0, "r": 5.0}
_NAMES = {"schaefer": "Schaefer", "fox": "Fox", "pella_tomlinson": "Pella-Tomlinson"}
_STATE_SPACE = (
    "A state-space {} surplus production model, with lognormal error in each year's biomass and in "
    "each index."
)
_OBSERVATION_ERROR = (
    "A {} surplus production model with lognormal error in each index, and none in the biomass. "
    "Its projections have no process error either."
)


class ProductionPriors(Settings):
    """A prior that is left out takes its default."""

    r: Prior | None = None
    K: Prior | None = None
    shape: Prior | None = None
    initial_depletion: Prior | None = None
    process_sd: Prior | None = None


class SurplusProductionStudy(StockStudy):
    model: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    bias_correction: bool = True  # process noise has mean 1; otherwise median 1
    priors: ProductionPriors = ProductionPriors()


def prepare(study: SurplusProductionStudy) -> StockProblem:
    """Read the study's tables, and set up the model that is to be fitted."""
    years, catch, indices, warnings = read_tables(study)
    if min(len(years), len(indices.year)) < _FEWEST_YEARS:
        raise InputError(
            f"There are {len(years)} years of catch and {len(indices.year)} index values. A "
            f"production model needs at least {_FEWEST_YEARS} of each."
        )
    parameters, priors = _parameters(study, catch[0], years[0])
    biomass = priors["K"].quantile(0.5) / 2
    error = _process_error(priors["process_sd"])
    model_years = np.append(years, years[-1] + 1)
    observed = plan(
        indices, study.catchability, model_years, biomass, process_error=error == "usual"
    )
    if error == "none":
        warnings += not_used(changed(study, ["bias_correction"]), "priors.process_sd is 0")
    description = _OBSERVATION_ERROR if error == "none" else _STATE_SPACE
    return StockProblem(
        model=model,
        data={
            "catch": catch[0],
            "observations": observed.observations,
            "priors": {name: Priors.of(prior) for name, prior in priors.items()},
            "schaefer": study.model == "schaefer",
            "bias_correction": float(study.bias_correction),
            "process_error": error,
        },
        plan=observed,
        stocks=(study.name,),
        years=years,
        catch=catch,
        parameters=parameters,
        reference_points=_reference_points,
        operating_model=partial(_operating_model, study, observed, catch),
        description=description.format(_NAMES[study.model]),
        axes={"process_deviation": ("stock", "start_of_year")},
        warnings=[*warnings, *_start_warning(study, catch[0], years[0])],
    )


def cautions(problem: StockProblem, fit: Fit) -> list[str]:
    """Warnings for a fit that accounts for the catches only by breaking its own dynamics."""
    draws, found = fit.posterior.flat, []
    short = (draws("shortfall")[:, 0] > 0.01).mean(axis=0)
    if short.max() > 0.05:
        found.append(
            f"In {short.max():.0%} of the draws the stock could not have supplied the catch of "
            f"{problem.years[short.argmax()]}. Check that catch, and that the priors for K and q "
            "allow a large enough stock."
        )
    sd = draws("process_sd")
    if np.median(sd) > _LARGE_PROCESS_SD:
        found.append(
            f"process_sd is {np.median(sd):.3g}, so chance alone changes the biomass by more than "
            "half in a usual year. Check priors.process_sd: for 5%, give 0.05."
        )
    elif _SMALL_PROCESS_SD < sd.max() < _SLOW_PROCESS_SD and fit.posterior.is_doubtful:
        found.append(
            "So small a process_sd is slow to sample, and differs little from none. For an "
            "observation-error fit, set priors.process_sd to 0."
        )
    before, year = problem.plan.observations.proportion_before, problem.plan.observations.year
    if before is not None:
        removed = before * np.pad(draws("harvest_rate")[:, 0], ((0, 0), (0, 1)))[:, year]
        capped = (removed > MOST_REMOVED).mean(axis=0)
        if capped.max() > 0.05:
            found.append(
                f"In {capped.max():.0%} of the draws the catch before the index of "
                f"{problem.plan.indices.year[capped.argmax()]} is all of the biomass, and was held "
                f"at {MOST_REMOVED:.0%} of it. Check proportion_before, and the prior for K."
            )
    errors = draws("process_deviation")[:, 0] / np.where(sd > 0, sd, 1)[:, None]
    lean = np.median(errors.sum(axis=1)) / np.sqrt(errors.shape[1])
    if abs(lean) > 3:
        found.append(
            f"The process errors are mostly {'above' if lean > 0 else 'below'} zero, so the stock "
            f"has been {'more' if lean > 0 else 'less'} productive than its projections will be. "
            "Check the priors for r and K."
        )
    return found


def _parameters(
    study: SurplusProductionStudy, catch: Floats, first_year: int
) -> tuple[list[Parameter], dict[str, Prior]]:
    if study.priors.shape and study.model in SHAPES:
        raise InputError(
            f"The {study.model} model has no shape to estimate. Remove priors.shape, or set the "
            "model to pella_tomlinson."
        )
    shape = fixed(SHAPES[study.model]) if study.model in SHAPES else lognormal(1.5, 0.5)
    in_unit = f", {study.unit}" if study.unit else ""
    described = {
        "r": (lognormal(0.25, 0.6), "intrinsic rate of growth a year"),
        "K": (lognormal(10 * catch.max(), 1.0), f"unfished biomass{in_unit}"),
        "shape": (shape, "of the production curve: 2 is Schaefer's, 1 is Fox's"),
        "initial_depletion": (lognormal(0.9, 0.2), f"expected B/K at the start of {first_year}"),
        "process_sd": (lognormal(0.07, 0.4), "sd of the yearly error in ln biomass"),
    }
    parameters, priors = [], {}
    for name, (default, meaning) in described.items():
        given = getattr(study.priors, name)
        priors[name] = prior = (given or default).within(name, 0)
        if prior.quantile(0.5) > _GREATEST.get(name, math.inf):
            raise InputError(
                f"priors.{name} is {prior}, but {name} lies from 0 to {_GREATEST[name]:g}. "
                "Give it as a share, not a percentage."
            )
        if name != "process_sd" and prior.quantile(0.5) <= 0:
            raise InputError(f"priors.{name} is {prior}, but {name} must be above 0.")
        if name != "shape" or study.model not in SHAPES:
            parameters.append(Parameter(name, name, (), prior, meaning, given is None))
    if priors["K"].quantile(0.999) < catch.max():
        raise InputError(
            f"The prior for K, {priors['K']}, is below the largest catch, {catch.max():g}. Give "
            "both in the same unit."
        )
    return parameters, priors


def _process_error(prior: Prior) -> ProcessError:
    if prior.value == 0:
        return "none"
    # A vague prior, such as gamma(0.001, 0.001) on the variance, has a tiny median too.
    return "small" if prior.quantile(0.999) <= _SMALL_PROCESS_SD else "usual"


def _start_warning(study: SurplusProductionStudy, catch: Floats, first_year: int) -> list[str]:
    if study.priors.initial_depletion or catch[0] < catch.max() / 3:
        return []
    return [
        f"The catch in {first_year} is already {catch[0] / catch.max():.0%} of the largest, yet "
        "the default prior starts the stock near its unfished level. If it was fished before then, "
        "set priors.initial_depletion."
    ]


@float64()
def _reference_points(draws: Draws) -> dict[str, Floats]:
    points = jax.jit(reference_points)(
        draws["r"], draws["K"], draws.get("shape", SHAPES["schaefer"])
    )
    return {name: np.asarray(values)[None] for name, values in points._asdict().items()}


def _operating_model(
    study: SurplusProductionStudy, observed: Plan, catch: Floats, draws: Draws
) -> OperatingModel:
    stocks, year, past = (study.name,), int(observed.years[-1]), draws["biomass"][0, :-1, None]
    return OperatingModel(
        name=study.name,
        stocks=stocks,
        year=year,
        unit=study.unit,
        dynamics=SurplusProduction(
            biomass=draws["biomass"][:, -1],
            growth_rate=draws["r"][None],
            carrying_capacity=draws["K"][None],
            shape=draws.get("shape", np.array([SHAPES["schaefer"]]))[None],
        ),
        variability=Variability(
            sigma=draws["process_sd"][None],
            last_deviation=draws["process_deviation"][:, -1],
            mean_one=study.bias_correction,
        ),
        series=tuple(
            fitted_series(observed, draws, place, year - 1, stocks, _kind(name))
            for place, name in enumerate(observed.indices.names)
        ),
        history=History(
            spawning_biomass=past,
            exploitable_biomass=past,
            last_catch=catch[:, -1:],
            catch=catch.T[..., None],
            mean_harvest_rate=draws["harvest_rate"][:, last_fished_years(catch)].mean(axis=1),
        ),
        maximum_harvest_rate=MAXIMUM_HARVEST,
    )


def _kind(name: str) -> Literal["cpue", "survey"]:
    return "survey" if "survey" in name.casefold() else "cpue"
