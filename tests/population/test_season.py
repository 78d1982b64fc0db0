import math

import jax
import numpy as np
import pytest

from bayesmp.population.season import Timing, mature_only, project_season, split_quota
from bayesmp.precision import float64
from experiments.fit_small_pelagics import anchovy_tracking
from tests.seasons import random_stock, scalar_season, varied_stock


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


# No catch; a light one; the TAC at the ceiling; the bycatch at the ceiling; both; no recruits.
QUOTAS = [
    (300.0, 0.0, 0.0),
    (300.0, 150.0, 20.0),
    (20.0, 900.0, 1.0),
    (20.0, 40.0, 500.0),
    (60.0, 2000.0, 2000.0),
    (0.0, 50.0, 5.0),
]


@pytest.mark.parametrize(("ages", "one_fleet"), [(1, True), (5, True), (5, False)])
def test_one_fleet_and_biology_by_age_agree_with_a_scalar_season(ages, one_fleet):
    stock = varied_stock(5, ages, one_fleet=one_fleet)  # as many ages as draws hides no mix-up
    for quotas in QUOTAS:
        for spawning in (False, True):
            ended = season(mature_only(stock) if spawning else stock, *quotas)
            expected = [scalar_season(stock, each, *quotas, spawning=spawning) for each in range(5)]
            np.testing.assert_allclose(np.transpose(ended[1:]), expected, rtol=1e-12)


def test_one_fleet_takes_each_age_in_proportion_to_what_it_selects():
    stock = varied_stock(4)._replace(adult_timing=Timing(np.array([0.25]), np.array([1.0])))
    mortality = np.vstack([stock.recruit_mortality, stock.adult_mortality])
    alive = np.vstack([np.full(4, 200), stock.numbers]) * np.exp(-mortality / 4)
    selected = alive * np.vstack([stock.recruit_selectivity, stock.selectivity])
    exploitable = (
        selected * np.vstack([stock.recruit_catch_weight, stock.adult_catch_weight])
    ).sum(0)
    left = (alive - 50 * selected / exploitable) * np.exp(-mortality * 3 / 4)
    expected = [left[0], left[1], left[2] + left[3]]
    np.testing.assert_allclose(season(stock, 200.0, 50.0).numbers, expected, rtol=1e-12)


@pytest.mark.parametrize("tac", [0.0, 30.0, 1e6])
def test_the_fleet_and_the_bycatch_share_one_ceiling_on_recruits(tac):
    stock = varied_stock(5)
    total_mortality = stock.recruit_mortality + stock.maximum_fishing_mortality
    survivors = season(stock, 10.0, tac, bycatch=1e6).numbers[0]
    np.testing.assert_allclose(survivors, 10 * np.exp(-total_mortality))


def test_a_fleet_that_selects_no_recruits_is_a_share_of_nothing():
    shared = random_stock(5)._replace(recruit_share=np.zeros(5))
    shared = shared._replace(recruit_timing=shared.adult_timing)
    one_fleet = shared._replace(recruit_selectivity=np.zeros(5))
    for quotas in QUOTAS:
        ours, theirs = season(one_fleet, *quotas), season(shared, *quotas)
        np.testing.assert_allclose(ours[1:], theirs[1:], rtol=1e-12)


def test_a_second_season_can_start_from_the_ends_of_several():
    stock, tacs = varied_stock(3), np.array([[0.0], [50], [400]])
    first = season(stock, 100.0, tacs).numbers
    second = season(stock._replace(numbers=first), 100.0, tacs).biomass
    for row, (tac,) in enumerate(tacs):
        start = stock._replace(numbers=first[:, row])
        expected = [scalar_season(start, draw, 100, tac)[0] for draw in range(3)]
        np.testing.assert_allclose(second[row], expected, rtol=1e-12)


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
