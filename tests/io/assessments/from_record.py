"""What a record implies, worked out an age at a time."""

import math

import numpy as np

from bayesmp.io.assessments.reading import read_assessment


def read(path, stock=None, draws=20, seed=1):
    return read_assessment(path, stock=stock, draws=draws, seed=seed)


def said(remarks, words):
    return any(words in each for each in remarks)


def fishing(record, year):
    """F by (fleet, sex, age)."""
    schedules = record.schedules[year]
    return schedules.selectivity * schedules.effort[:, None, None]


def spawning(record, year):
    schedules, f, total = record.schedules[year], fishing(record, year).sum(axis=0), 0.0
    for at, number in np.ndenumerate(record.numbers[year]):
        before = f[at] * schedules.fishing_before_spawning[at]
        before += schedules.natural_mortality[at] * schedules.mortality_before_spawning[at]
        total += number * math.exp(-before) * schedules.spawning_output[at]
    return total


def catch(record, year, *, landed=False):
    schedules, f, total = record.schedules[year], fishing(record, year), 0.0
    weight = schedules.landed_share * schedules.landed_weight if landed else schedules.catch_weight
    for (fleet, *at), rate in np.ndenumerate(f):
        z = schedules.natural_mortality[*at] + f[:, *at].sum()
        total += record.numbers[year][*at] * rate / z * (1 - math.exp(-z)) * weight[fleet, *at]
    return total


def index(record, series, year):
    z = record.schedules[year].natural_mortality + fishing(record, year).sum(axis=0)
    return (record.numbers[year] * np.exp(-z * series.timing) * series.weight_seen).sum()
