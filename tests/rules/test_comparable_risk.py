"""Reading a table of revisions, against SciPy's interpolation."""

import jax
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from bayesmp.precision import float64
from bayesmp.rules.comparable_risk import RevisionTable

RANDOM = np.random.default_rng(1)
AXES = np.array([50.0, 100, 150, 400]), np.geomspace(10, 1000, 3), np.geomspace(1, 64, 7)
TABLE = RevisionTable(*AXES, RANDOM.uniform(0, 3, (4, 3, 7)))


def test_between_its_points_and_beyond_its_ends():
    states = [np.exp(RANDOM.uniform(*np.log(axis[[0, -1]] * [0.5, 2]), 300)) for axis in AXES]
    inside = [np.log(each.clip(*axis[[0, -1]])) for each, axis in zip(states, AXES, strict=True)]
    expected = RegularGridInterpolator(list(map(np.log, AXES)), TABLE.multiples)(tuple(inside))
    with float64():
        assert np.asarray(TABLE.multiples_at(*states)) == pytest.approx(expected, abs=1e-12)
        assert np.isnan(TABLE.multiples_at(np.nan, 20.0, 3.0))


def test_its_slope_is_there_for_a_search_by_gradients():
    low, high = TABLE.multiples[1:3, 0, 0]
    with float64():
        slope = jax.grad(TABLE.multiples_at)(120.0, 10.0, 1.0)
    assert slope == pytest.approx((high - low) / np.log(1.5) / 120)
