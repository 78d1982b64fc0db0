"""What a simulation asks and notes of the production models that a rule fits."""

import operator
from functools import reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.mse.world import Plan
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules import Decision
from bayesmp.rules.definition import Definition
from bayesmp.rules.numeric import Flag, share, total
from bayesmp.wording import periods


def require_catches(
    definition: Definition, model: OperatingModel, years: np.ndarray, known: Floats, chance: Floats
) -> None:
    """Refuse a past with which every fit would fail, or would take the stock to start unfished.

    `known` and `chance` are (year, series), as `availability` gives them.
    """
    for block in definition.fits().values():
        column = list(definition.series).index(block.catch)
        is_read = (years < model.year) & (years >= (definition.series[block.catch].first_year or 0))
        past = set(
            years[is_read & (~np.isnan(known[:, column]) | (chance[:, column] > 0))].tolist()
        )
        gaps = set(range(min(past, default=model.year), model.year)) - past
        if gaps or len(past) < 2:
            lacking = f"no '{block.catch}' for {periods(gaps)}" if gaps else "no history of them"
            raise InputError(
                f"{definition.title} fits a model to every year's catch, but with '{model.name}' "
                f"there is {lacking}. Give them in the table of real indices, or with --catches."
            )


def of_fits(definition: Definition, decision: Decision, is_due: Flag) -> dict[str, Any]:
    """Fields of a year's `Trajectory`. `estimate_error` holds the estimate, for `against_truth`."""
    fits, zeros = decision.fits(), jnp.zeros_like(decision.tac)
    failed = reduce(operator.or_, (~each.converged for _, each in fits)) & is_due
    found = {"fit_failed": zeros + failed, "held": decision.held & ~failed}
    if definition.assessment:
        return found
    name, block = next(iter(definition.fits().items()))
    fit = dict(fits)[name]
    is_ahead = block.lag(definition.series) < definition.series[block.catch].lag
    estimate = fit.next_biomass if is_ahead else fit.biomass
    return found | {"estimate_error": estimate, "fit_compared": zeros + fit.converged}


def against_truth(
    plan: Plan, definition: Definition, estimates: Array, converged: Array, exploitable: Array
) -> tuple[Array, Array]:
    """Each year's relative error, (year, ...), and 1 where it has one. Elsewhere both are 0.

    An estimate is of an earlier year, and is set against the truth only if that year was simulated.
    """
    block = next(iter(definition.fits().values()))
    stocks = plan.series[list(definition.series).index(block.catch)].stocks
    truth = total(exploitable[:, stock] for stock in stocks)
    lag = min(block.lag(definition.series), len(truth))
    then = jnp.concatenate([jnp.zeros_like(truth[:lag]), truth[: len(truth) - lag]])
    compared = jnp.where(then > 0, converged, 0)
    return jnp.where(compared > 0, share(estimates, then) - 1, 0), compared
