"""Stock Synthesis's own equations for one year, by which what was read is checked.

Arrays are (sex, age), or (morph, age) before the morphs are merged.
"""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Schedules
from bayesmp.io.assessments.stock_synthesis.history import ratio


def fishing_at_age(schedules: Schedules) -> Floats:
    return np.tensordot(schedules.effort, schedules.selectivity, 1)


def fishing_mortality(schedules: Schedules, is_pulse: bool) -> Floats:
    fishing = fishing_at_age(schedules)
    return -np.log(np.maximum(1 - fishing, 1e-6)) if is_pulse else fishing


def survival(schedules: Schedules, is_pulse: bool) -> Floats:
    return np.exp(-schedules.natural_mortality - fishing_mortality(schedules, is_pulse))


def exposed_share(schedules: Schedules, is_pulse: bool) -> Floats:
    """The share of the year's first numbers to which a fleet's rate applies."""
    if is_pulse:
        return np.exp(-schedules.natural_mortality / 2)
    total = schedules.natural_mortality + fishing_at_age(schedules)
    return ratio(-np.expm1(-total), total, 1.0)


def killed(schedules: Schedules, numbers: Floats, is_pulse: bool) -> Floats:
    """(fleet, sex, age), in numbers."""
    rates = schedules.effort[:, None, None] * schedules.selectivity
    return rates * numbers * exposed_share(schedules, is_pulse)


def catch(schedules: Schedules, numbers: Floats, is_pulse: bool) -> Floats:
    """(fleet,), the weight killed."""
    return (killed(schedules, numbers, is_pulse) * schedules.catch_weight).sum(axis=(1, 2))


def spawning_value(schedules: Schedules, is_pulse: bool) -> Floats:
    """What an animal that starts the year is expected to spawn in it."""
    before = schedules.natural_mortality * schedules.mortality_before_spawning
    before = before + fishing_mortality(schedules, is_pulse) * schedules.fishing_before_spawning
    return schedules.spawning_output * np.exp(-before)


def a_year_older(survivors: Floats) -> Floats:
    """Next year's numbers, without its recruits."""
    numbers = np.zeros_like(survivors)
    numbers[:, 1:] = survivors[:, :-1]
    numbers[:, -1] += survivors[:, -1]
    return numbers


def equilibrium_numbers(surviving: Floats, recruits: Floats) -> Floats:
    """`recruits` is (sex,), and `surviving` may have draws on a last axis."""
    numbers = np.ones_like(surviving)
    numbers[:, 1:] = np.cumprod(surviving[:, :-1], axis=1)
    numbers[:, -1] /= 1 - surviving[:, -1]
    return np.einsum("s,s...->s...", recruits, numbers)
