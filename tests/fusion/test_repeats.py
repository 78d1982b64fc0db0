"""`while` loops, in which each vector lane stops by itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from tests.fusion.comparing import assert_as_jax, fused

RANDOM = np.random.default_rng(4)
NOISE, GAINS = RANDOM.normal(size=(6, 21)), RANDOM.uniform(1.5, 3, size=3)


def doubled(value, gain, limit):
    """Its state has a count, a flag, two that swap, and one that never changes."""

    def step(state):
        size, count, flag, first, second, still = state
        return size * gain, count + 1, ~flag, second, first, still

    start = jnp.abs(value), 0, value > 0, value, gain, limit
    return lax.while_loop(lambda state: state[0] < limit, step, start)


def alone(noise, gain, _):
    return doubled(noise[0], gain, noise[1]), doubled(noise[0], 2.0, 3.0)


def in_a_scan(noise, gain, _):
    def year(total, error):
        own, shared = doubled(error, gain, total), doubled(error, 2.0, 1.0)
        return total + own[1] + doubled(noise[0], 2.0, 5.0)[1], (own, shared[1])

    return lax.scan(year, 1.0, noise)


def around_scans_and_loops(noise, gain, _):
    def step(state):
        total, path = lax.scan(lambda a, x: (a + jnp.abs(x), a), state[0], state[1], reverse=True)
        return total + doubled(noise[2], gain, total)[1], path

    return lax.while_loop(lambda state: state[0] < 60, step, (noise[0], noise))


def scans_in_a_scan(noise, gain, _):
    def year(path, error):
        total, path = lax.scan(lambda a, x: (a * gain + x, a), error, path)
        return path, (total, lax.scan(lambda a, x: (a + x, x > a), error, noise))

    return lax.scan(year, noise, noise)


@pytest.mark.parametrize(
    "function",
    [
        in_a_scan,
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (alone, around_scans_and_loops, scans_in_a_scan)
        ),
    ],
)
def test_each_lane_gets_what_it_would_alone(function):
    assert_as_jax(function, NOISE, GAINS)


def test_each_case_of_a_vmap_stops_by_itself():
    def function(noise, gain, _):
        def grown(row):
            return lax.while_loop(lambda each: abs(each).sum() < 9, lambda each: each * gain, row)

        return jax.vmap(grown)(noise.reshape(3, 2))

    assert_as_jax(function, NOISE, GAINS)


def doublings(value):
    """It never ends unless `value` is positive."""
    return lax.while_loop(lambda at: at[0] < 8, lambda at: (2 * at[0], at[1] + 1), (value, 0))[1]


def test_a_loop_does_not_start_in_a_branch_that_is_not_taken():
    def in_a_scan(value):
        return lax.scan(lambda total, _: (total + doublings(value), None), 0, length=2)[0]

    def year(_, value):
        return _, [lax.cond(value > 0, f, lambda _: -1, value) for f in (doublings, in_a_scan)]

    values = np.array([[1.0, 0, -3, 3, np.nan, 0.5]])
    once, twice = fused(lambda x, *_: lax.scan(year, 0, x)[1], values, np.ones(1))
    assert once.ravel().tolist() == [3, -1, -1, 2, -1, 4]
    assert twice.ravel().tolist() == [6, -1, -1, 4, -1, 8]


def test_an_inner_loop_does_not_start_in_a_lane_that_has_stopped():
    def function(start, *_):
        def step(state):
            return state[0] - 1, state[1] + doublings(state[0])

        return lax.while_loop(lambda state: state[0] > 0, step, (start, 0))[1]

    assert fused(function, np.arange(4.0), np.ones(1)).ravel().tolist() == [0, 3, 3 + 2, 3 + 2 + 2]


def test_nan_in_a_branch_that_is_not_taken_stays_there():
    def function(x, *_):
        return lax.switch(x.astype(int), [lambda: jnp.sqrt(-x), lambda: 1 / x, lambda: x - 1])

    found = fused(function, np.array([-4.0, 0, 1, 2, 9]), np.ones(1))
    assert found.ravel().tolist() == [2, 0, 1, 1, 8]
