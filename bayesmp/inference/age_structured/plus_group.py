"""A plus group whose fish go on growing, maturing and changing in selectivity.

It is one class, with the means of the ages in it as they are mixed with no fishing. Fishing makes
the mix younger, so the model carries single ages until that no longer matters.

Tables by age run on past the plus group, for as long as any fish live. They are NumPy or JAX.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from jax import Array

from bayesmp.arrays import Floats
from bayesmp.population.age_structured import survivorship

Table: TypeAlias = Floats | Array  # by age: JAX within a fit, and NumPy before and after it

TOLERANCE = 0.002  # in any equilibrium biomass per recruit
_LEAST_SPAWNING = 0.1  # of the unfished, per recruit: harder fishing is not sustained
_RATES = 0.7 ** np.arange(14)  # shares of the ceiling on the harvest rate
_FEW_LEFT = 1e-6
_MOST_YEARS = 400


class Life(NamedTuple):
    """Biology by age. Each is (stock, age), but `survey_weight` is (survey, stock, age)."""

    natural_mortality: Table  # the same at all ages of the plus group
    selectivity: Table
    spawning_weight: Table
    catch_weight: Table
    survey_weight: Table


def years_lived(mortality: float) -> int:
    """The years after which hardly any of the plus group's entrants are left."""
    return int(min(np.ceil(-np.log(_FEW_LEFT) / mortality), _MOST_YEARS))


def with_plus_group(life: Life, ages: int) -> Life:
    """The tables cut to `ages` classes, of which the last stands for all older ages too."""
    mortality, oldest = life.natural_mortality, ages - 1
    if mortality.shape[1] == ages:
        return life
    xp = mortality.__array_namespace__()
    reached = xp.exp(-mortality[:, -1:] * np.arange(1, mortality.shape[1] - oldest))

    def mean(values: Table) -> Table:
        """Each year's change counts for the share of the group that has lived to see it."""
        return values[..., oldest] + (xp.diff(values[..., oldest:]) * reached).sum(axis=-1)

    def cut(values: Table, last: Table) -> Table:
        return xp.concatenate([values[..., :oldest], last[..., None]], axis=-1)

    caught = life.selectivity + 1e-12  # so that a group which is never caught has a weight
    return Life(
        mortality[:, :ages],
        cut(life.selectivity, xp.clip(mean(life.selectivity), 0, 1)),
        cut(life.spawning_weight, mean(life.spawning_weight)),
        cut(life.catch_weight, mean(caught * life.catch_weight) / mean(caught)),
        cut(life.survey_weight, xp.maximum(mean(life.survey_weight), 0)),
    )


def ages_needed(life: Life, fewest: int, ceiling: float) -> int:
    """The fewest age classes that give nearly the same equilibria as carrying every age.

    Each biomass per recruit must be within `TOLERANCE`, at every harvest rate up to `ceiling` that
    the stock can sustain.
    """
    rates = ceiling * np.append(0, _RATES)
    exact = _per_recruit(life, rates)
    sustained = exact[0] >= _LEAST_SPAWNING * exact[0, :, :1]
    every_age = int(life.natural_mortality.shape[1])
    for ages in range(fewest, every_age):
        error = np.abs(_per_recruit(with_plus_group(life, ages), rates) - exact)
        if (error <= TOLERANCE * exact)[:, sustained].all():
            return ages
    return every_age


def error_in_history(
    life: Life, ages: int, initial_rate: Floats, rates: Floats, recruits: Floats
) -> Floats:
    """The relative error in spawning biomass of carrying only `ages` classes, (stock, year).

    `rates` and `recruits` are (stock, year). Away from equilibrium the plus group's mix of ages
    swings, most of all when the fishery takes those that would enter it and spares those within.
    """

    def spawning(life: Life) -> Floats:
        def survival(rate: Floats) -> Floats:
            return np.exp(-life.natural_mortality) * (1 - life.selectivity * rate[:, None])

        numbers, path = survivorship(survival(initial_rate)) * recruits[:, :1], []
        for rate, young in zip(rates.T, recruits.T, strict=True):
            numbers[:, 0] = young
            path.append((numbers * life.spawning_weight).sum(axis=1))
            left = numbers * survival(rate)
            numbers[:, 1:] = left[:, :-1]
            numbers[:, -1] += left[:, -1]
        return np.transpose(path)

    return spawning(with_plus_group(life, ages)) / spawning(life) - 1


def _per_recruit(life: Life, rates: Floats) -> Floats:
    """Spawning, exploitable and each survey's biomass at equilibrium, (biomass, stock, rate)."""
    survival = np.exp(-life.natural_mortality)
    numbers = survivorship(survival[..., None] * (1 - life.selectivity[..., None] * rates))
    exploitable = np.sqrt(survival) * life.selectivity * life.catch_weight
    weights = np.array([life.spawning_weight, exploitable, *life.survey_weight])
    return np.asarray(np.einsum("bsa,sar->bsr", weights, numbers))
