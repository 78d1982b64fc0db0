import math

import jax
import numpy as np
import pytest

from bayesmp.population.season import Timing, project_season, split_quota
from bayesmp.precision import float64
from experiments.fit_small_pelagics import anchovy_tracking
from tests.seasons import random_stock, scalar_season


@float64()
def season(stock, recruitment, tac, bycatch=0.0):
    ended = jax.jit(project_season)(stock, recruitment, *split_quota(stock, tac, bycatch))
    return jax.tree.map(np.asarray, ended)


@pytest.mark.parametrize("ages", [1, 4])
def test_agrees_with_a_scalar_season(ages):
    stock = random_stock(5, ages)
    for recruitment, tac, bycatch in [(300.0, 0.0, 0.0), (300.0, 150.0, 20.0), (20.0, 900.0, 0.0)]:
        ended = season(stock, recruitment, tac, bycatch)
        expected = [scalar_season(stock, draw, recruitment, tac, bycatch) for draw in range(5)]
        np.testing.assert_allclose(np.transpose([ended.biomass, ended.catch]), expected, rtol=1e-12)
        np.testing.assert_allclose((ended.numbers * stock.weight).sum(axis=0), ended.biomass)


def test_one_mid_season_pulse_is_popes_approximation():
    mid_season = Timing(np.array([0.5]), np.array([1.0]))
    stock = random_stock(1)._replace(
        recruit_timing=mid_season,
        recruit_mortality=np.array([1.2]),
        recruit_catch_weight=np.array([5.0]),
    )
    survivors = season(stock, 400.0, 0.0, bycatch=100.0).numbers[0, 0]
    assert survivors == pytest.approx((400 * math.exp(-0.6) - 20) * math.exp(-0.6))


def test_a_tac_that_cannot_be_caught_stops_at_the_ceiling():
    stock = random_stock(5)
    ended = season(stock, 10.0, 1e6)
    total_mortality = stock.recruit_mortality + stock.maximum_fishing_mortality
    np.testing.assert_allclose(ended.numbers[0], 10 * np.exp(-total_mortality))
    assert (ended.numbers > 0).all()
    np.testing.assert_array_equal(ended.catch, season(stock, 10.0, 1e7).catch)


def test_dynamics_track_the_anchovy_assessment(data):
    # An independent four-age Pope model, with no plus group, gives 0.98 and 1.09.
    tracking = anchovy_tracking(data)
    assert tracking["log_correlation"] == pytest.approx(0.98, abs=0.005)
    assert tracking["mean_ratio"] == pytest.approx(1.09, abs=0.05)
