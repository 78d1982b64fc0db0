"""Recruit surveys beside assessed recruitment, and the terms of the regression between them."""

from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.cvs import Cv
from bayesmp.population.observation import log_variance
from bayesmp.settings import Settings

FEWEST_SURVEYS = 3
MOST_SURVEYS = 200
EXPONENT_RANGE = (0.1, 5.0)


class SurveyRegression(Settings):
    """Which form of ln survey = ln k + exponent x ln recruitment + error to fit."""

    k: Literal["constant", "random_walk", "recent"] = "constant"
    recent_years: int = Field(10, ge=FEWEST_SURVEYS)
    exponent: float | Literal["estimated"] = 1.0  # 1 is a survey proportional to recruitment
    # Of recruits, a year. Setting it allows for deaths and catch before each survey.
    natural_mortality: float | None = Field(None, ge=0, le=10)
    timing_offset: float = Field(0, ge=0, le=24)  # months from recruitment to `timing` = 0
    use_cv: bool = True  # each survey's own CV, where the history has them
    uncovered_cv: Cv = 0.5  # of abundance in the area that a survey missed
    recruitment_cv: Cv = 0  # of assessed recruitment, where no column has it

    @field_validator("exponent", mode="before")
    @classmethod
    def _number_or_estimated(cls, value: object) -> object:
        low, high = EXPONENT_RANGE
        if value != "estimated" and not (isinstance(value, Real) and low <= float(value) <= high):
            raise ValueError(f'give "estimated", or a number from {low:g} to {high:g}')
        return value

    @property
    def estimates_exponent(self) -> bool:
        return self.exponent == "estimated"

    @property
    def fewest_surveys(self) -> int:
        return FEWEST_SURVEYS + self.estimates_exponent


@dataclass(frozen=True)
class SurveyHistory:
    """Each array has shape (year,), in year order. None stands for a column that is not there."""

    name: str
    year: NDArray[np.int64]
    survey: Floats  # in any unit; NaN where there was none
    recruitment: Floats  # numbers; NaN where not assessed
    cv: Floats | None = None
    timing: Floats | None = None  # months
    catch_before_survey: Floats | None = None  # numbers, in the unit of recruitment
    coverage: Floats | None = None  # share of the recruits' usual area
    recruitment_cv: Floats | None = None

    def select(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> Self:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: each for name, each in columns.items() if isinstance(each, np.ndarray)}
        return replace(self, **{name: each[keep] for name, each in arrays.items()})  # type: ignore[arg-type]

    def pairs(self) -> Self:
        """The years that have both a survey and a recruitment."""
        return self.select(np.isfinite(self.survey * self.recruitment))


class Residuals(NamedTuple):
    """What the regression is fitted to. Each has shape (survey,)."""

    value: Floats  # ln(survey / recruits there to be counted): one year's reading of ln k
    known_variance: Floats  # of `value`, before the variance that is estimated
    years_before: Floats  # the season for which k is wanted
    # ln(recruits alive / their reference), if the exponent is to be estimated. `value` then still
    # holds (exponent - 1) times this; a known exponent's part has been taken out.
    log_recruits: Floats | None = None

    def log_k(self, exponent: float) -> Floats:
        """Each year's reading of ln k, given the estimate of an exponent that is estimated."""
        if self.log_recruits is None:
            return self.value
        return self.value - (exponent - 1) * self.log_recruits


def recruitment_autocorrelation(history: SurveyHistory) -> float:
    """Of ln recruitment, from one year to the next."""
    deviations = np.log(history.recruitment) - np.nanmean(np.log(history.recruitment))
    products = (deviations[1:] * deviations[:-1])[np.diff(history.year) == 1]
    total = np.nansum(deviations**2)
    return float(np.nansum(products) / total) if total > 1e-18 else 0.0


def surviving_recruits(
    recruitment: ArrayLike, mortality: float, months: ArrayLike, catch: ArrayLike
) -> Floats:
    """Numbers alive `months` after recruitment, with the catch taken half way. May be negative."""
    half_survival = np.exp(-mortality * np.asarray(months) / 24)
    return (np.asarray(recruitment) * half_survival - np.asarray(catch)) * half_survival


def coverage_variance(coverage: ArrayLike, uncovered_cv: float) -> Floats:
    """Log variance from not knowing how many recruits were in the area that was missed."""
    return log_variance((1 - np.asarray(coverage)) * uncovered_cv)


def applicable(regression: SurveyRegression, history: SurveyHistory) -> SurveyRegression:
    """The regression without the refinements for which the history has no columns."""
    mortality = None if history.timing is None else regression.natural_mortality
    use_cv = regression.use_cv and history.cv is not None
    return regression.model_copy(update={"natural_mortality": mortality, "use_cv": use_cv})


def reference_recruits(pairs: SurveyHistory, regression: SurveyRegression) -> float:
    """The geometric mean of the numbers alive at each survey.

    Unless the exponent is 1, the survey per recruit depends on the numbers, and k is that at these.
    """
    return float(np.exp(np.log(_alive(pairs, regression)).mean()))


def log_terms(
    pairs: SurveyHistory, regression: SurveyRegression, reference: float | None = None
) -> tuple[Floats, Floats]:
    """ln(survey / recruits alive and inside its area), and ln(recruits alive / `reference`).

    Each has shape (survey,). The reference is by default that of these pairs.
    """
    alive = _alive(pairs, regression)
    surveyed = alive if pairs.coverage is None else alive * pairs.coverage
    reference = reference or reference_recruits(pairs, regression)
    return np.log(pairs.survey / surveyed), np.log(alive / reference)


def recruits_vary(pairs: SurveyHistory, regression: SurveyRegression) -> bool:
    """Whether a slope on ln recruits can be told, and told apart from a trend."""
    log_recruits = log_terms(pairs, regression)[1]
    years = pairs.year - pairs.year.mean()
    return bool(np.ptp(log_recruits - years * (years @ log_recruits) / (years @ years)) > 1e-6)


def _alive(pairs: SurveyHistory, regression: SurveyRegression) -> Floats:
    if regression.natural_mortality is None or pairs.timing is None:
        return pairs.recruitment
    catch = 0.0 if pairs.catch_before_survey is None else pairs.catch_before_survey
    months = pairs.timing + regression.timing_offset
    alive = surviving_recruits(pairs.recruitment, regression.natural_mortality, months, catch)
    if (alive <= 0).any():
        raise InputError(
            f"{pairs.name}: in {pairs.year[alive <= 0][0]} the catch before the survey is more "
            "than the recruits alive. Give it in numbers, in the same unit as recruitment."
        )
    return alive


def fitted_pairs(history: SurveyHistory, regression: SurveyRegression) -> SurveyHistory:
    """The pairs that the regression uses."""
    pairs = history.pairs()
    which = ""
    if regression.k == "recent" and pairs.year.size:
        pairs = pairs.select(pairs.year > pairs.year[-1] - regression.recent_years)
        which = f" in its last {regression.recent_years} years"
    if not regression.fewest_surveys <= pairs.year.size <= MOST_SURVEYS:
        raise InputError(
            f"{history.name} has {pairs.year.size} usable pairs of survey and recruitment{which}. "
            f"The regression needs {regression.fewest_surveys} to {MOST_SURVEYS}."
        )
    if regression.estimates_exponent and not recruits_vary(pairs, regression):
        raise InputError(
            f"Recruitment in {history.name} does not vary{which}, or only with the year, so no "
            "exponent can be estimated. Set calibration.exponent to a number."
        )
    return pairs


def residuals(pairs: SurveyHistory, regression: SurveyRegression, season: int) -> Residuals:
    """The regression's data, for k in `season`, which is no earlier than the last pair."""
    variance = np.zeros(pairs.year.size)
    if regression.use_cv and pairs.cv is not None:
        variance += log_variance(pairs.cv)
    if pairs.coverage is not None:
        variance += coverage_variance(pairs.coverage, regression.uncovered_cv)
    value, log_recruits = log_terms(pairs, regression)
    years_before, exponent = (season - pairs.year).astype(float), regression.exponent
    if exponent == "estimated":
        # Least squares stands in for the exponent here, so that the variance is a known one.
        slope = 1 + value @ log_recruits / (log_recruits @ log_recruits)
        variance += slope**2 * assessment_variance(pairs, regression)
        return Residuals(value, variance, years_before, log_recruits)
    variance += exponent**2 * assessment_variance(pairs, regression)
    return Residuals(value - (exponent - 1) * log_recruits, variance, years_before)


def assessment_variance(pairs: SurveyHistory, regression: SurveyRegression) -> Floats:
    """Of ln(recruits alive), from error in assessed recruitment; shape (survey,)."""
    # A fixed catch magnifies an error in recruitment among the survivors.
    without_catch = _alive(replace(pairs, catch_before_survey=None), regression)
    leverage = without_catch / _alive(pairs, regression)
    assessed_cv = (
        regression.recruitment_cv if pairs.recruitment_cv is None else pairs.recruitment_cv
    )
    return leverage**2 * log_variance(assessed_cv)
