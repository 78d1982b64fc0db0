"""The what-ifs of an assessment: its numbers moved, and what the next one may find."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.jobs.tac.inputs import Case
from bayesmp.population.assessed import Assessed
from bayesmp.rules.decision import Decision
from bayesmp.rules.definition import Definition


def multipliers(case: Case, batch: int) -> Floats | None:
    """Ones, (decision, age, batch), that the what-ifs change to move the assessed numbers."""
    if case.assessment is None:
        return None
    return np.ones((2, case.assessment.assessed.numbers.shape[1], batch))


def for_each_case(assessed: Assessed, batch: int) -> Assessed:
    """With the shapes that it has again after `at_next_decision`."""
    stock = assessed.for_batch(1)
    numbers = stock.numbers.reshape(*stock.numbers.shape[:2], 1)
    return replace(
        stock,
        numbers=jnp.broadcast_to(numbers, (*numbers.shape[:2], batch)),
        status_quo=jnp.broadcast_to(stock.status_quo, batch),
    )


def moved(assessed: Assessed, by_age: Floats | None) -> Assessed:
    return replace(assessed, numbers=assessed.numbers * by_age)


def at_next_decision(definition: Definition, decision: Decision) -> Assessed:
    """What the next assessment finds if the TAC is taken, and the forecast comes true."""
    assert definition.assessment is not None
    assert decision.forecast is not None
    stock = decision.forecast.stock
    for _ in range(definition.interval - definition.assessment.lag):
        stock = stock.a_year_on(stock.fishing_for_catch(decision.tac))
    return stock
