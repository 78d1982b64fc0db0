"""A fitted survey regression, and the likelihood of recruitment that it gives a new survey."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.cvs import Cv
from bayesmp.inference.survey.checks import Trend
from bayesmp.inference.survey.data import SurveyRegression, coverage_variance, surviving_recruits
from bayesmp.population.observation import log_variance
from bayesmp.settings import Settings

Method = Literal["bayes", "plugin"]


class Survey(Settings):
    """This season's recruit survey."""

    estimate: float | None = None  # in the unit of the history's surveys; None before it sails
    cv: Cv | None = None
    timing: float | None = Field(None, ge=-12, le=24)  # months, as in the history
    catch_before_survey: float = Field(0, ge=0)  # numbers, in the unit of recruitment
    coverage: float = Field(1, gt=0, le=1)

    @model_validator(mode="after")
    def _has_logarithm(self) -> Self:
        if self.estimate is not None and self.estimate <= 0:
            raise ValueError(
                f"the estimate is {self.estimate:g}, and must be above 0 as its logarithm is "
                "taken. For a survey that found nothing, give a table with --likelihood"
            )
        return self


class Nodes(Settings):
    """The posterior as weighted nodes; at each, ln k is normal and sigma is fixed."""

    weight: list[PositiveFloat] = Field(min_length=1)
    log_k: list[float]
    log_k_sd: list[float]
    sigma: list[PositiveFloat]

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len({len(values) for _, values in self}) > 1:
            raise ValueError("the lists must be of one length")
        return self


class Calibration(Settings):
    """All that a revision needs from a history, and none of the series themselves."""

    method: Method
    regression: SurveyRegression
    season: int  # the year for which k is estimated
    surveys: int
    first_year: int
    last_year: int
    mean_recruitment: PositiveFloat
    log_recruitment_mean: float
    log_recruitment_sd: float
    typical_survey: PositiveFloat  # geometric mean
    trend: Trend
    parameters: dict[str, dict[str, float]]  # name -> estimate, and from NUTS its summary
    diagnostics: dict[str, float] = {}
    nodes: Nodes

    @model_validator(mode="after")
    def _complete(self) -> Self:
        walks = self.regression.k == "random_walk"
        for name in ["k", "sigma", "walk_sd"] if walks else ["k", "sigma"]:
            summary = self.parameters.get(name, {})
            keys = ["estimate", "median", "p05", "p95"] if len(summary) > 1 else ["estimate"]
            if lacking := [key for key in keys if key not in summary]:
                raise ValueError(
                    f"parameters.{name} lacks '{lacking[0]}'. Fit it again with --history"
                )
            if name != "walk_sd" and min(summary.values()) <= 0:
                raise ValueError(f"parameters.{name} must be above 0. Fit it again with --history")
        return self


class SurveyLikelihood:
    """The density of ln(survey) given recruitment, for a survey made in a given way."""

    def __init__(self, calibration: Calibration, survey: Survey) -> None:
        regression, nodes = calibration.regression, calibration.nodes
        known_variance = coverage_variance(survey.coverage, regression.uncovered_cv)
        if regression.use_cv:
            if survey.cv is None:
                raise InputError("The calibration uses each survey's CV. Give --survey-cv too.")
            known_variance = known_variance + log_variance(survey.cv)
        if regression.natural_mortality is not None and survey.timing is None:
            raise InputError(
                "The calibration allows for deaths before each survey, so it needs this "
                "survey's timing too. Set survey.timing, in months as in the history."
            )
        self._regression, self._survey = regression, survey
        weight = np.array(nodes.weight) / sum(nodes.weight)
        self._log_k = float(weight @ nodes.log_k)
        self._mean = np.array(nodes.log_k) - self._log_k
        self._variance = np.square(nodes.log_k_sd) + np.square(nodes.sigma) + known_variance
        self._log_height = np.log(weight) - 0.5 * np.log(2 * np.pi * self._variance)
        # A typical spread of ln(survey); the variance itself is infinite for a short history.
        self.spread = float(np.exp(weight @ np.log(self._variance + self._mean**2) / 2))

    def expected_log_survey(self, recruitment: Floats) -> Floats:
        """The expected ln(survey) for each absolute recruitment.

        It is -inf where the catch before the survey leaves no recruits.
        """
        regression, survey = self._regression, self._survey
        alive = recruitment
        if regression.natural_mortality is not None and survey.timing is not None:
            months = survey.timing + regression.timing_offset
            alive = surviving_recruits(
                recruitment, regression.natural_mortality, months, survey.catch_before_survey
            )
        with np.errstate(divide="ignore"):
            return self._log_k + np.log(np.maximum(alive, 0) * survey.coverage)

    def log_density(self, estimates: Floats, recruitment: Floats) -> Floats:
        """The log density of ln(survey), (estimate, recruitment), for absolute recruitment."""
        errors = np.log(estimates)[:, None] - self.expected_log_survey(recruitment)
        density = np.full(errors.shape, -np.inf)
        exact = np.isfinite(errors)
        if self._mean.size > 1:
            grid, values = self._table
            position = np.arcsinh(errors / self.spread)
            inside = np.abs(position) < grid[-1]
            density[inside] = _cubic(position[inside], grid, values)
            exact &= ~inside
        density[exact] = self._log_density_of_error(errors[exact])
        return density

    def error_quantiles(self, probabilities: Floats) -> Floats:
        """Quantiles of the error of ln(survey) about its expected value."""
        grid, values = self._table
        mass = np.exp(values) * np.cosh(grid)
        below = (np.cumsum(mass) - mass / 2) / mass.sum()
        return self.spread * np.sinh(np.interp(probabilities, below, grid))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The log density of the error on a grid, from which a million errors are cheaply read."""
        grid = np.linspace(-6, 6, 1201)
        return grid, self._log_density_of_error(self.spread * np.sinh(grid))

    def _log_density_of_error(self, errors: Floats) -> Floats:
        density = np.empty(errors.size)
        step = max(1, 2**17 // self._mean.size)
        for start in range(0, errors.size, step):
            part = slice(start, start + step)
            terms = self._log_height - (errors[part, None] - self._mean) ** 2 / (2 * self._variance)
            largest = terms.max(axis=1)
            density[part] = largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
        return density


def _cubic(points: Floats, grid: Floats, values: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(grid, values)(points))
