"""Spawning, catch, MSY and a forecast from the record, by equations of the tests' own."""

import numpy as np
from scipy.optimize import minimize_scalar


def one_year(schedules, numbers, effort, is_pulse):
    """Spawning output, catch by fleet, and survivors."""
    natural = schedules.natural_mortality
    rates = effort[:, None, None] * schedules.selectivity
    if is_pulse:
        fishing = -np.log(1 - rates.sum(axis=0))
        killed = rates * numbers * np.exp(-natural / 2)
    else:
        fishing = rates.sum(axis=0)
        killed = rates / (natural + fishing) * numbers * (1 - np.exp(-natural - fishing))
    early = natural * schedules.mortality_before_spawning
    early = early + fishing * schedules.fishing_before_spawning
    spawning = (numbers * np.exp(-early) * schedules.spawning_output).sum()
    catch = (killed * schedules.catch_weight).sum(axis=(1, 2))
    return spawning, catch, numbers * np.exp(-natural - fishing)


def spawning(assessment, year, numbers=None):
    schedules = assessment.schedules[year]
    numbers = assessment.numbers[year] if numbers is None else numbers
    return one_year(schedules, numbers, schedules.effort, assessment.is_pulse)[0]


def recruits_from(curve, spawners):
    p = curve.parameters
    r0, s0 = p["unfished_recruits"], p["unfished_spawning"]
    if curve.kind == "beverton_holt":
        h = p["steepness"]
        return 4 * h * r0 * spawners / (s0 * (1 - h) + spawners * (5 * h - 1))
    if curve.kind == "ricker":
        return r0 * spawners / s0 * np.exp(p["ricker_beta"] * (1 - spawners / s0))
    if curve.kind == "segmented":
        return r0 * min(1, spawners / (p["break_share"] * s0))
    if curve.kind == "survival":
        z0 = np.log(s0 / r0)
        z = z0 - z0 * p["survival_fraction"] * (1 - (spawners / s0) ** p["survival_beta"])
        return spawners * np.exp(-z)
    return r0


def per_recruit(assessment, schedules, effort):
    ones = np.ones_like(schedules.natural_mortality)
    surviving = one_year(schedules, ones, effort, assessment.is_pulse)[2]
    numbers = ones * assessment.recruit_shares[:, None]
    for age in range(1, numbers.shape[1]):
        numbers[:, age] = numbers[:, age - 1] * surviving[:, age - 1]
    numbers[:, -1] /= 1 - surviving[:, -1]
    spawners, catch, _ = one_year(schedules, numbers, effort, assessment.is_pulse)
    return spawners, catch.sum()


def msy(assessment):
    """Of a Beverton-Holt stock."""
    schedules, p = assessment.benchmark.schedules, assessment.benchmark.curve.parameters
    r0, s0, h = p["unfished_recruits"], p["unfished_spawning"], p["steepness"]

    def loss(level):
        spawners, catch = per_recruit(assessment, schedules, level * schedules.effort)
        return -catch * (4 * h * r0 * spawners - (1 - h) * s0) / ((5 * h - 1) * spawners)

    return -minimize_scalar(loss, bounds=(0, 0.95 if assessment.is_pulse else 2.5)).fun


def effort_for(schedules, numbers, catch, is_pulse):
    effort = np.full(len(catch), 0.01)
    for _ in range(100):
        taken = one_year(schedules, numbers, effort, is_pulse)[1]
        effort = effort * np.divide(catch, taken, out=np.zeros(len(catch)), where=taken > 0)
    return effort


def older(survivors, recruits):
    numbers = np.column_stack([recruits, survivors[:, :-1]])
    numbers[:, -1] += survivors[:, -1]
    return numbers


def forecast(assessment, from_curve=False):
    """Spawning by year under the assessment's own catches, from its last fitted numbers."""
    stated, is_pulse, shares = assessment.forecast, assessment.is_pulse, assessment.recruit_shares
    last = assessment.schedules[assessment.year - 1]
    before, _, survivors = one_year(
        last, assessment.numbers[assessment.year - 1], last.effort, is_pulse
    )
    found = {}
    for year, schedules in stated.schedules.items():
        numbers = older(survivors, shares * stated.recruits[year])
        effort = effort_for(schedules, numbers, stated.catch[year], is_pulse)
        found[year] = one_year(schedules, numbers, effort, is_pulse)[0]
        # Recruits of age 1 in the first year were spawned, and estimated, in the last.
        if from_curve and year >= assessment.year + assessment.first_age:
            parents = before if assessment.first_age else found[year]
            numbers[:, 0] = shares * recruits_from(assessment.curve, parents)
            effort = effort_for(schedules, numbers, stated.catch[year], is_pulse)
        before, _, survivors = one_year(schedules, numbers, effort, is_pulse)
    return found
