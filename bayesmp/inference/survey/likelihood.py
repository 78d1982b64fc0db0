"""A fitted survey regression, and the likelihood of recruitment that it gives a new survey."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.cvs import Cv
from bayesmp.inference.survey.checks import FittedSlope
from bayesmp.inference.survey.data import (
    FEWEST_SURVEYS,
    SurveyRegression,
    coverage_variance,
    surviving_recruits,
)
from bayesmp.inference.survey.errors import ErrorMixture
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
    """The posterior as weighted nodes; at each, sigma is fixed and the line's terms are normal."""

    weight: list[PositiveFloat] = Field(min_length=1)
    log_k: list[float]
    log_k_sd: list[float]
    sigma: list[PositiveFloat]
    # These three are empty unless the exponent is uncertain. `log_k_sd` is then that of the line's
    # height where ln(recruits / their reference) is `pivot`, and is independent of the exponent.
    exponent: list[float] = []
    exponent_sd: list[PositiveFloat] = []
    pivot: list[float] = []

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        lists = [self.weight, self.log_k, self.log_k_sd, self.sigma]
        if any(of_exponent := [self.exponent, self.exponent_sd, self.pivot]):
            lists += of_exponent
        if len(set(map(len, lists))) > 1:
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
    log_recruitment_autocorrelation: float = Field(0, ge=-1, le=1)
    recruitments: int | None = Field(None, ge=FEWEST_SURVEYS)  # behind these four figures
    reference_recruits: PositiveFloat | None = None  # for which k holds; None if it holds for all
    typical_survey: PositiveFloat  # geometric mean
    trend: FittedSlope  # of ln k on year
    exponent_check: FittedSlope | None = None  # of ln survey on ln recruits
    parameters: dict[str, dict[str, float]]  # name -> estimate, and from NUTS its summary
    diagnostics: dict[str, float] = {}
    nodes: Nodes

    @property
    def exponent(self) -> float:
        """Of recruitment in the expected survey: 1 if proportional, and else as set or fitted."""
        exponent = self.regression.exponent
        return self.parameters["exponent"]["estimate"] if exponent == "estimated" else exponent

    @model_validator(mode="after")
    def _complete(self) -> Self:
        names = ["k", "sigma"]
        if self.regression.k == "random_walk":
            names.append("walk_sd")
        if self.regression.estimates_exponent:
            names.append("exponent")
        if self.regression.exponent != 1 and self.reference_recruits is None:
            raise ValueError("an exponent needs reference_recruits. Fit it again with --history")
        for name in names:
            summary = self.parameters.get(name, {})
            keys = ["estimate", "median", "p05", "p95"] if len(summary) > 1 else ["estimate"]
            if lacking := [key for key in keys if key not in summary]:
                raise ValueError(
                    f"parameters.{name} lacks '{lacking[0]}'. Fit it again with --history"
                )
            if name in ("k", "sigma") and min(summary.values()) <= 0:
                raise ValueError(f"parameters.{name} must be above 0. Fit it again with --history")
        return self


class Line(NamedTuple):
    """The expected ln(survey) is `at_reference` + exponent x ln(recruits alive / `reference`)."""

    survival: float  # recruits alive are this x absolute recruitment + `alive_at_zero`
    alive_at_zero: float  # negative after a catch
    reference: float
    at_reference: float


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
        self.calibration, self._survey = calibration, survey
        weight = np.array(nodes.weight) / sum(nodes.weight)
        self._log_k = float(weight @ nodes.log_k)
        self.errors = ErrorMixture(
            weight,
            mean=np.array(nodes.log_k) - self._log_k,
            variance=np.square(nodes.log_k_sd) + np.square(nodes.sigma) + known_variance,
            tilt=np.array(nodes.exponent) - calibration.exponent,
            tilt_sd=np.array(nodes.exponent_sd),
            pivot=np.array(nodes.pivot),
        )
        # A typical spread of ln(survey), at the reference recruits if the exponent is uncertain.
        self.spread = self.errors.spread
        # That of the ln recruitment which a survey is read as.
        self.reading_spread = self.spread / calibration.exponent

    def identity(self) -> tuple[Calibration, Survey]:
        """All that it is made from, for the cache on disk."""
        return self.calibration, self._survey

    def expected_log_survey(self, recruitment: Floats) -> Floats:
        """The expected ln(survey) for each absolute recruitment.

        It is -inf where the catch before the survey leaves no recruits.
        """
        alive = self._alive(recruitment)
        with np.errstate(divide="ignore"):
            proportional = self._log_k + np.log(alive * self._survey.coverage)
        return proportional + (self.calibration.exponent - 1) * self.log_recruits(recruitment)

    @property
    def line(self) -> Line:
        reference = self.calibration.reference_recruits or 1.0
        none, some = self._surviving(np.array([0, self.calibration.mean_recruitment]))
        survival = (some - none) / self.calibration.mean_recruitment
        height = self._log_k + float(np.log(reference * self._survey.coverage))
        return Line(float(survival), float(none), reference, height)

    def log_density(self, estimates: Floats, recruitment: Floats) -> Floats:
        """The log density of ln(survey), (estimate, recruitment), for absolute recruitment."""
        errors = np.log(estimates)[:, None] - self.expected_log_survey(recruitment)
        return self.errors.log_density(errors, self.log_recruits(recruitment))

    def error_quantiles(self, probabilities: Floats, recruitment: Floats | None = None) -> Floats:
        """Quantiles of the error of ln(survey) about its expected value.

        An uncertain exponent widens them away from the reference recruits. For that, give absolute
        `recruitment`, which is broadcast against `probabilities`.
        """
        log_recruits = np.zeros(()) if recruitment is None else self.log_recruits(recruitment)
        return self.errors.quantiles(probabilities, log_recruits)

    def _alive(self, recruitment: Floats) -> Floats:
        return np.maximum(self._surviving(recruitment), 0)

    def _surviving(self, recruitment: Floats) -> Floats:
        regression, survey = self.calibration.regression, self._survey
        if regression.natural_mortality is not None and survey.timing is not None:
            months = survey.timing + regression.timing_offset
            recruitment = surviving_recruits(
                recruitment, regression.natural_mortality, months, survey.catch_before_survey
            )
        return recruitment

    def log_recruits(self, recruitment: Floats) -> Floats:
        """ln(recruits alive / their reference), or 0 where none are alive."""
        alive, reference = self._alive(recruitment), self.calibration.reference_recruits or 1.0
        return np.log(np.where(alive > 0, alive / reference, 1))
