"""Ranks and percentiles against a whole sort, whatever the order of the replicates."""

import numpy as np
import pytest

from bayesmp.mse.ranks import Ranked
from bayesmp.mse.summaries import quantiles


def rows(count):
    random, places = np.random.default_rng(count), np.arange(count)
    shuffled = random.lognormal(0, 2, (20, count))
    tied = [random.integers(0, 20, count), random.random(count) < 0.05, 0 * places]
    return np.vstack([shuffled, tied, places, -places, [places % n for n in (2, 4, 8, 9)]])


@pytest.mark.parametrize("count", [1, 2, 7, 256, 257, 1000, 2048, 2049, 20_011])
def test_ranks(count):
    values = rows(count)
    ranked, ordered = Ranked(values), np.sort(values)
    for share in (0, 0.001, 0.05, 0.5, 0.95, 1):
        first = int(share * (count - 1))
        for last in (first, min(first + 40, count - 1), count - 1):
            np.testing.assert_array_equal(ranked.between(first, last), ordered[:, first : last + 1])
    np.testing.assert_array_equal(values, rows(count))


@pytest.mark.parametrize("count", [2, 30, 1000, 2049])
def test_percentiles_and_their_errors(count):
    values, levels = rows(count), [0, 0.01, 0.05, 0.5, 0.95, 1]
    for level, found in zip(levels, quantiles(values[None], np.ones(1), levels), strict=True):
        reach = 1.96 * np.sqrt(level * (1 - level) / count)
        low, middle, high = np.quantile(
            values, np.clip([level - reach, level, level + reach], 0, 1), 1
        )
        np.testing.assert_allclose(found, [middle, (high - low) / 3.92], 1e-9, 1e-12)
