"""`while` loops, in which each vector lane stops by itself."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from bayesmp.fusion import CannotFuse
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


def test_one_that_is_batched_by_vmap_is_left_to_xla():
    with pytest.raises(CannotFuse, match="vmap"):
        fused(lambda x, *_: jax.vmap(lambda each: doubled(each, 2.0, 3.0))(x), NOISE, GAINS)
