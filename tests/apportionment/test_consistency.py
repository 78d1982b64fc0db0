import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import fsolve

from bayesmp.apportionment.consistency import self_consistent_rates
from bayesmp.apportionment.shares import averaging_weights


def shares_by_loops(rates, cpue, before, bottom, weights, reference):
    shares = np.zeros(cpue.shape)
    for year, area in np.ndindex(cpue.shape):
        used = [(weight, year - lag) for lag, weight in enumerate(weights) if lag <= year]
        for weight, past in used:
            rate = rates[past, area]
            factor = (1 - reference * rate) / (1 - before[past, area] * rate)
            shares[year, area] += bottom[year, area] * weight * factor * cpue[past, area]
    return shares / shares.sum(axis=1, keepdims=True)


def solve(removed, cpue, before, bottom, weights, reference):
    averaging = averaging_weights(np.isfinite(cpue), weights)
    return self_consistent_rates(removed, cpue, before, bottom, averaging, reference)


def random_case(seed):
    generator = np.random.default_rng(seed)
    rates, before = generator.uniform(0, 0.45, (4, 3)), generator.uniform(0, 1, (4, 3))
    return rates, (generator.lognormal(3, 1, (4, 3)), before, generator.lognormal(8, 1, (4, 3)))


@given(st.integers(0, 10**6), st.floats(0, 1), st.sampled_from([[1], [1, 1, 1], [75, 20, 5]]))
def test_recovers_the_rates_behind_the_removals(seed, reference, weights):
    rates, case = random_case(seed)
    removed = rates * shares_by_loops(rates, *case, weights, reference)
    assert solve(removed, *case, weights, reference) == pytest.approx(rates, rel=1e-9)


def test_each_draw_agrees_with_a_general_root_finder():
    rates, case = random_case(1)
    usual = rates * shares_by_loops(rates, *case, [2, 1], 0.5)
    removed = np.stack([0.7 * usual, 1.3 * usual])

    def excess(flat, taken):
        guess = flat.reshape(rates.shape)
        return (guess * shares_by_loops(guess, *case, [2, 1], 0.5) / taken - 1).ravel()

    expected = [fsolve(excess, rates.ravel(), (taken,), xtol=1e-12) for taken in removed]
    assert solve(removed, *case, [2, 1], 0.5).reshape(2, -1) == pytest.approx(np.array(expected))


def test_solves_where_plain_iteration_diverges():
    rates = np.array([[0.9, 0.1]])
    case = (np.array([[1.0, 100.0]]), np.array([[1.0, 0.5]]), np.ones((1, 2)))
    removed = rates * shares_by_loops(rates, *case, [1], 0.5)
    assert solve(removed, *case, [1], 0.5) == pytest.approx(rates)
