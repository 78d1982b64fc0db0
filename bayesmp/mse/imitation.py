"""The shortcut estimator: the assessment that a rule reads is the true stock with an error."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from bayesmp.mse.dynamics import Assessable, Caught, Dynamics, Population
from bayesmp.population.assessed import TINY, Assessed, AssessedAges
from bayesmp.population.assessing import Perfect
from bayesmp.population.deviations import mean_one_multiplier
from bayesmp.population.fishing_year import Values
from bayesmp.rounding import quick_log
from bayesmp.rules.forecasting import Forecast
from bayesmp.rules.numeric import share, total


class AssessmentError(NamedTuple):
    """Of the log of the estimated numbers at age over the true ones."""

    bias: Values  # the mean of that ratio
    sd: Values
    autocorrelation: Values  # between one assessment and the next
    age_correlation: Values  # between neighbouring ages


class Memory(NamedTuple):
    """What one year's assessment leaves for the next."""

    earlier_numbers: Array | None  # true, a year ago, if the rule has an intermediate year
    fishing: tuple[Array, ...]  # true, of the years from that before the one assessed
    log_recruits: Array | None  # (year, group, ...), as they were assessed
    error: Array | None  # (age, ...), standard normal; candidates share it


class Imitation(NamedTuple):
    """The estimator for a block of replicates. Its last axes are (1, replicate)."""

    perfect: Perfect
    error: AssessmentError
    normals: Array | None  # (1 + year, age, ...); None if the error has no spread

    @property
    def yearly(self) -> Array | None:
        return None if self.normals is None else self.normals[1:]

    def start(self, lag: int, batch: tuple[int, ...]) -> Memory:
        """With a `lag`, no earlier numbers are known: the first assessment is of its own year."""
        assessed, logs = self.perfect

        def for_each(values: Values) -> Array:
            return jnp.broadcast_to(values, (*values.shape[:-2], *batch))

        return Memory(
            earlier_numbers=for_each(assessed.numbers) if lag else None,
            fishing=(for_each(assessed.status_quo),) * (lag + 1),
            log_recruits=None if logs is None else for_each(logs + jnp.log(self.error.bias)),
            error=None if self.normals is None else self.over_ages(self.normals[0]),
        )

    def over_ages(self, normals: Array) -> Array:
        """Independent `normals`, (age, ...), made to follow each other from the youngest up."""
        correlation, rows = self.error.age_correlation, [normals[0]]
        for each in normals[1:]:
            rows.append(_following(rows[-1], each, correlation))
        return jnp.stack(rows)


def _following(previous: Array, normals: Array, correlation: Values) -> Array:
    return jnp.asarray(correlation * previous + jnp.sqrt(1 - correlation**2) * normals)


class AssessmentYear:
    """One year of the estimator, as it is traced. `assessed` is all that the rule is shown."""

    def __init__(
        self,
        imitation: Imitation,
        memory: Memory,
        dynamics: Dynamics,
        population: Population,
        elapsed: Array,
        normals: Array | None,
    ) -> None:
        """`elapsed` is the number of years since the first."""
        assert isinstance(dynamics, Assessable)
        perfect, error = imitation.perfect.assessed, imitation.error
        self._numbers, self._memory = dynamics.numbers_of(population), memory
        lag = len(memory.fishing) - 1
        numbers = self._numbers if memory.earlier_numbers is None else memory.earlier_numbers
        truth = replace(perfect, numbers=numbers)
        self._error, multiplier = None, error.bias
        if memory.error is not None and normals is not None:
            innovations = imitation.over_ages(normals)
            self._error = _following(memory.error, innovations, error.autocorrelation)
            multiplier = multiplier * mean_one_multiplier(error.sd * self._error, error.sd)
        estimate = replace(truth, numbers=numbers * multiplier)
        # The catch is known, so an assessment that finds more fish finds a lower F.
        status_quo = memory.fishing[0] * share(truth.exploitable(), estimate.exploitable(), 1.0)
        self._is_repeated = elapsed < lag
        year = perfect.year + jnp.maximum(elapsed - lag, 0).astype(numbers.dtype)
        self.assessed: Assessed = replace(estimate, year=year, status_quo=status_quo)
        if isinstance(self.assessed, AssessedAges) and (logs := memory.log_recruits) is not None:
            self.assessed = replace(self.assessed, recruits=jnp.exp(total(logs) / len(logs)))

    def close(self, caught: Caught, forecast: Forecast) -> tuple[Memory, Array]:
        """What is left for next year, and the spawning that was forecast, at the true F."""
        memory, fishing, logs = self._memory, self._fishing(caught), self._memory.log_recruits
        if logs is not None:
            newest = quick_log(jnp.maximum(self.assessed.numbers[:, 0], TINY))
            logs = jnp.where(self._is_repeated, logs, jnp.concatenate([logs[1:], newest[None]]))
        earlier = None if memory.earlier_numbers is None else self._numbers
        following = Memory(earlier, (*memory.fishing[1:], fishing), logs, self._error)
        return following, forecast.stock.spawning(fishing)

    def _fishing(self, caught: Caught) -> Array:
        if "fishing_mortality" in caught.details:
            return caught.details["fishing_mortality"][0]
        rate = caught.rate.max(axis=0)
        return -jnp.log1p(-rate) if isinstance(self.assessed, AssessedAges) else rate
