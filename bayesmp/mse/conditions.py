"""The conditions of a simulation, and robustness trials as changes to them."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from bayesmp.errors import InputError, suggest
from bayesmp.population.observation import log_variance
from bayesmp.population.operating_model import OperatingModel, Series
from bayesmp.rules.series import Period
from bayesmp.settings import Settings

# Names, in which * stands for any text. One name needs no brackets.
Patterns = Annotated[
    list[str], BeforeValidator(lambda each: [each] if isinstance(each, str) else each)
]


class Missing(Settings):
    """Future indices that are not taken."""

    series: Patterns
    years: Period | None = None
    every: int = Field(1, ge=1)  # only each second, third, ... of those years
    probability: float = Field(1, gt=0, le=1)


class RecruitmentChange(Settings):
    multiplier: NonNegativeFloat
    years: Period | None = None  # in which the recruits appear
    stocks: Patterns = ["*"]


class Conditions(Settings):
    """How the simulated world departs from the operating model as it was fitted."""

    missing: list[Missing] = []
    recruitment: list[RecruitmentChange] = []
    # By series. The drift in ln q a year adds to the model's, and the rule is not told.
    drift: dict[str, Annotated[float, Field(ge=-0.5, le=0.5)]] = {}
    cv_multiplier: dict[str, NonNegativeFloat] = {}  # of the sampling CV
    sigma_multiplier: dict[str, NonNegativeFloat] = {}  # of the whole observation error
    # By quantity of the model's dynamics or variability, such as 'steepness' or 'sigma'.
    multiply: dict[str, NonNegativeFloat] = {}
    replace: dict[str, float] = {}
    implementation_bias: PositiveFloat = Field(1, le=10)  # mean catch attempted / TAC
    implementation_cv: float = Field(0, ge=0, le=2)
    # Of the numbers at age in the assessment that a rule reads, over the true ones.
    assessment_bias: PositiveFloat = Field(1, le=10)
    assessment_cv: float = Field(0, ge=0, le=2)
    assessment_autocorrelation: float = Field(0, gt=-1, le=1)  # of its log, a year apart
    assessment_age_correlation: float = Field(1, ge=0, le=1)  # and an age apart
    catch_bias: PositiveFloat = Field(1, le=10)  # mean reported catch / catch
    catch_cv: float = Field(0, ge=0, le=2)
    length_bias: PositiveFloat = Field(1, le=2)  # mean sampled length / true mean length
    length_cv: float = Field(0.02, ge=0, le=0.5)  # of a year's mean, and not of one fish
    split: Literal["fishery", "rule"] = "fishery"  # who decides the species mix of a joint TAC
    split_sd: float = Field(0, ge=0, le=2)  # of each stock's log fishing intensity, yearly
    maximum_harvest_rate: float | None = Field(None, gt=0, lt=1)

    def under(self, trial: "Conditions") -> Self:
        """These conditions with a trial's changes.

        The trial's lists are appended, its tables are merged in, and its numbers replace ours.
        """
        changes: dict[str, Any] = {}
        for name in trial.model_fields_set & Conditions.model_fields.keys():
            ours, theirs = getattr(self, name), getattr(trial, name)
            changes[name] = ours + theirs if isinstance(ours, list) else theirs
            if isinstance(ours, dict):
                # The last name that fits a series wins, so the trial's must come last.
                changes[name] = {key: ours[key] for key in ours if key not in theirs} | theirs
        return self.model_copy(update=changes)


class Trial(Conditions):
    """A robustness trial: changes to the study's conditions."""

    title: str = ""

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Only the keys that were set. A saved default would override conditions in a repeat."""
        yield from (each for each in super().__iter__() if each[0] in self.model_fields_set)


def matching(patterns: Sequence[str], names: Sequence[str], what: str) -> list[str]:
    """The names that fit any pattern. A pattern that fits none is a mistake."""
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in names):
            raise InputError(f"No {what} is named '{pattern}'. {suggest(pattern, names)}")
    return [name for name in names if any(fnmatchcase(name, each) for each in patterns)]


def altered(model: OperatingModel, conditions: Conditions) -> OperatingModel:
    """The model with the changes to its quantities and series, checked again."""
    changes: dict[str, Any] = {}
    parts = {"dynamics": model.dynamics, "variability": model.variability}
    owners = {name: owner for owner, part in parts.items() for name in part.arrays()}
    for key in [*conditions.replace, *conditions.multiply]:
        if key not in owners:
            raise InputError(f"The operating model has no quantity '{key}'. {suggest(key, owners)}")
        value = conditions.replace.get(key, getattr(parts[owners[key]], key))
        part = changes.get(owners[key], parts[owners[key]])
        new = np.broadcast_to(value * conditions.multiply.get(key, 1), getattr(part, key).shape)
        changes[owners[key]] = replace(part, **{key: new})
    if conditions.drift or conditions.cv_multiplier or conditions.sigma_multiplier:
        changes["series"] = _altered_series(model, conditions)
    return replace(model, **changes) if changes else model


def _altered_series(model: OperatingModel, conditions: Conditions) -> tuple[Series, ...]:
    series = {each.name: each for each in model.series}

    def each_of(table: dict[str, float]) -> list[tuple[str, float]]:
        by_name = {
            name: value
            for pattern, value in table.items()
            for name in matching([pattern], list(series), "series")
        }
        return list(by_name.items())

    for name, drift in each_of(conditions.drift):
        series[name] = replace(series[name], drift=series[name].drift + drift)
    for name, factor in each_of(conditions.cv_multiplier):
        cv = series[name].sampling_cv
        if not cv.any():
            raise InputError(
                f"The series '{name}' has no sampling CV to multiply. Use sigma_multiplier."
            )
        additional = (series[name].sigma ** 2 - log_variance(cv)).clip(0)
        sigma = np.sqrt(additional + log_variance(factor * cv))
        series[name] = replace(series[name], sigma=sigma, sampling_cv=factor * cv)
    for name, factor in each_of(conditions.sigma_multiplier):
        each = series[name]
        cv = np.sqrt(np.expm1(factor**2 * log_variance(each.sampling_cv)))
        series[name] = replace(each, sigma=factor * each.sigma, sampling_cv=cv)
    return tuple(series.values())
