"""A stock's surveys, as series of an operating model."""

import numpy as np

from bayesmp.inference.survey.data import EXPONENT_RANGE, coverage_variance
from bayesmp.inference.survey.likelihood import Calibration, Survey, SurveyLikelihood
from bayesmp.jobs.season_model.study import BiomassSurvey
from bayesmp.population.observation import log_variance, observation_sd
from bayesmp.population.operating_model import Series
from bayesmp.population.season import SeasonStock, mature_only, start_biomass
from bayesmp.population.seasonal import MONTHS


def recruit_series(
    name: str,
    stock: SeasonStock,
    calibration: Calibration,
    survey: Survey,
    month: float,
    random: np.random.Generator,
) -> Series:
    """The survey whose results, over all draws, have the likelihood that `revise` uses.

    Each draw has its own k, sigma and exponent from the calibration.
    """
    likelihood = SurveyLikelihood(calibration, survey.model_copy(update={"catch_before_survey": 0}))
    typical = calibration.log_recruitment_mean
    (level,) = likelihood.expected_log_survey(np.exp([typical]))
    # The series counts the recruits that the model has left, however the calibration counts them.
    log_alive = typical - np.asarray(stock.recruit_mortality) * month / MONTHS
    nodes, regression = calibration.nodes, calibration.regression
    weight = np.array(nodes.weight) / sum(nodes.weight)
    chosen = random.choice(len(weight), len(log_alive), p=weight)
    log_k = random.normal(np.take(nodes.log_k, chosen), np.take(nodes.log_k_sd, chosen))
    power = np.array(calibration.exponent)
    if nodes.exponent:
        centre, pivot = np.take(nodes.exponent, chosen), np.take(nodes.pivot, chosen)
        power = random.normal(centre, np.take(nodes.exponent_sd, chosen)).clip(*EXPONENT_RANGE)
        # Each draw's line turns about its pivot, which moves it at the typical recruitment too.
        (at,) = likelihood.log_recruits(np.exp([typical]))
        log_k += (centre - calibration.exponent) * at + (power - centre) * (at - pivot)
    cv = (survey.cv or 0.0) if regression.use_cv else 0.0
    known = log_variance(cv) + coverage_variance(survey.coverage, regression.uncovered_cv)
    return Series(
        name=f"{name}_recruits",
        stocks=(name,),
        kind="survey",
        biomass="recruits",
        month=month,
        catchability=np.exp(level + log_k - weight @ nodes.log_k - power * log_alive),
        power=power,
        sigma=np.sqrt(np.take(nodes.sigma, chosen) ** 2 + known),
        sampling_cv=np.array(cv),
    )


def biomass_series(name: str, stock: SeasonStock, survey: BiomassSurvey) -> Series:
    """The survey at the end of each season. The one before the first saw the starting stock."""
    seen = start_biomass(mature_only(stock) if survey.of == "spawning" else stock)
    return Series(
        name=f"{name}_{survey.name}",
        stocks=(name,),
        kind="survey",
        biomass=survey.of,
        month=MONTHS,
        catchability=np.array(survey.catchability),
        sigma=np.array(observation_sd(survey.cv)),
        sampling_cv=np.array(survey.cv),
        expected=survey.catchability * np.maximum(seen, np.finfo(float).tiny)[None],
    )
