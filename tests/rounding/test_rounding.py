"""Arithmetic that is rounded as it is written gives NumPy's very numbers on both engines."""

from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy.special import expit

from bayesmp.rounding import as_written, quick_exp, quick_log
from tests.fusion.comparing import by_jax, fused

ONE_CANDIDATE = np.zeros(1)
WEIGHTS = np.linspace(0.1, 2, 20)


def tacs(dtype):
    """Shape (year, replicate): at +10% every year, at halves of a step of 5 or 10, and random."""
    generator = np.random.default_rng(1)
    rising = [generator.uniform(50, 200, 100).astype(dtype)]
    for _ in range(19):
        rising.append(rising[-1] * dtype(1.1))
    halves = 2.5 * generator.integers(1, 4000, (20, 100))
    return np.hstack([rising, halves, generator.uniform(1, 200, (20, 100))]).astype(dtype)


def expressions(xp, x):
    return {
        "over a change limit": x[1:] - 1.1 * x[:-1],
        "a ratio": x[1:] / x[:-1] - 1,
        "over a constant": x / 1.1,
        "over the first year": x / x[0],
        "two divisions": x / 3 / 7,
        "two factors": x * 1.1 * 0.95,
        "two terms": x + 0.1 + 0.2,
        "there and back": (x + 1e6) - 1e6,
        "of constants": xp.asarray(WEIGHTS.astype(x.dtype)) / 10 + x,
        "to a step": xp.round(x / 5) * 5,
        "down to a step": xp.floor(x / 0.1) * 0.1,
        "up to a step": xp.ceil(x / 2.5 * 1.1 - 0.1),
        "to decimals": xp.round(x / 100, 2),
        "to tens": xp.round(x, -1),
        "a sum": x.sum(),
        "a short mean": x[:3].mean(),
        "a weighted sum": (x * WEIGHTS.astype(x.dtype)).sum(),
        "a long sum": xp.tile(x, 7).sum(),
        "sums by row": x.reshape(2, 10).sum(axis=1),
        "sums by column": x.reshape(10, 2).sum(axis=0),
        "a sum of a table": x.reshape(10, 2).sum(),
        "a running sum": xp.cumsum(x),
        "a product": xp.prod(x[:5]),
        "a deviation": x.std(),
        "a square": x**2 - x[0] * x[0],
        "a reciprocal": x**-1,
        "a root": xp.sqrt(x * x + 1),
    }


def run(engine, function, values, **how):
    found = engine(lambda x, *_: as_written(lambda: function(x)), values, ONE_CANDIDATE, **how)
    return jax.tree.map(lambda each: each[..., 0, :], found)


both_engines = pytest.mark.parametrize("engine", [fused, by_jax])


@pytest.mark.slow
@both_engines
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_digit_is_numpys(engine, dtype):
    values = tacs(dtype)
    found = run(engine, lambda x: expressions(jnp, x), values, x64=dtype == np.float64)
    expected = [expressions(np, each) for each in values.T.copy()]
    wrong = [
        name
        for name, each in found.items()
        if not np.array_equal(each, np.stack([one[name] for one in expected], axis=-1))
    ]
    assert not wrong


def test_products_of_arrays_and_powers_are_the_same_on_both_engines():
    def function(x):
        table = x.reshape(2, 5, 2)
        return [
            x @ WEIGHTS,
            table @ x[:6].reshape(2, 3),
            jnp.einsum("abc,abd->adc", table, table),
            x**3,
            x**-2,
            x**0.5,
            x**1.3,
            jnp.exp2(x / 1e3),
            lax.rsqrt(x),
        ]

    values = tacs(np.float64)
    with jax.enable_x64(True):
        plain = jax.device_get(jax.jit(jax.vmap(function, -1, -1))(values))
    for ours, xla, expected in zip(
        run(fused, function, values), run(by_jax, function, values), plain, strict=True
    ):
        np.testing.assert_array_equal(ours, xla)
        np.testing.assert_allclose(ours, expected, rtol=1e-13)


@pytest.mark.parametrize(("ours", "exact"), [(jnp.log, Decimal.ln), (jnp.exp, Decimal.exp)])
def test_logs_and_exponentials_are_the_nearest_double_nearly_always(ours, exact):
    generator = np.random.default_rng(2)
    values = np.r_[generator.uniform(0.5, 2, 2000), generator.uniform(0, 700, 1000)]
    values[::2] *= -1 if ours is jnp.exp else 1
    found = run(fused, ours, values)
    np.testing.assert_array_equal(found, run(by_jax, ours, values))
    expected = np.array([float(exact(Decimal(each))) for each in values])
    np.testing.assert_array_max_ulp(found, expected, 1)
    assert (found == expected).mean() > 0.99


def test_functions_built_on_them_are_close_to_scipys_and_the_same_on_both_engines():
    def functions(x):
        return [jnp.log1p(x), jnp.expm1(x), jnp.tanh(x), jax.nn.sigmoid(x), quick_log(x)]

    sizes = np.geomspace(1e-20, 600, 500)
    values = np.r_[sizes, -sizes, 0, -1, np.inf, -np.inf, np.nan]
    found = run(fused, functions, values)
    np.testing.assert_array_equal(found, run(by_jax, functions, values))
    with np.errstate(all="ignore"):
        expected = [each(values) for each in (np.log1p, np.expm1, np.tanh, expit, np.log)]
    np.testing.assert_allclose(found, expected, rtol=7e-16)


@pytest.mark.parametrize(("dtype", "reach"), [(np.float64, 700), (np.float32, 85)])
def test_the_quick_exponential_is_within_two_last_places_on_both_engines(dtype, reach):
    sizes = np.r_[0, np.geomspace(1e-20, reach, 500), np.linspace(0, 5, 1500)]
    values = np.r_[sizes, -sizes, -np.inf, np.nan].astype(dtype)
    found = run(fused, quick_exp, values)
    np.testing.assert_array_equal(found, run(by_jax, quick_exp, values))
    expected = np.exp(values[:-2].astype(float)).astype(dtype)
    np.testing.assert_array_max_ulp(found[:-2].astype(dtype), expected, 2)
    assert (found[0], 0 < found[-2] < 1e-37, np.isnan(found[-1])) == (1, True, True)


@both_engines
def test_logs_and_exponentials_at_the_edges(engine):
    values = np.array([0, 1, -1, np.inf, -np.inf, np.nan, 709.7, 710, -800, 1e308, 1e-300])
    found = run(engine, lambda x: [jnp.log(x), jnp.exp(x), x / x[None][0], 1 / x], values)
    with np.errstate(all="ignore"):
        expected = [np.log(values), np.exp(values), values / values, 1 / values]
    np.testing.assert_allclose(found, expected, rtol=3e-16, atol=1e-307)


def test_branches_and_loops_are_rounded_too():
    def function(x):
        excess = jax.jit(lambda now, before: now - 1.1 * before)
        return [
            lax.cond(x[0] > 0, lambda: excess(x[1], x[0]), lambda: x[0]),
            lax.scan(lambda before, now: (now, excess(now, before)), x[0], x[1:])[1],
            lax.while_loop(lambda each: each > 1, lambda each: excess(each, x[0]), x[1]),
            jax.nn.relu(excess(x[1], x[0])),
        ]

    assert not any(each.any() for each in run(by_jax, function, tacs(np.float64)[:, :100]))


def test_gradients_are_unchanged():
    def function(x):
        return (jnp.log(x) * jnp.exp(x / 3) / x[0]).sum() + jax.nn.softplus(x[1] ** 3)

    with jax.enable_x64(True):
        x = jnp.array([0.5, 1.5, 2.5])
        found = jax.jit(jax.grad(lambda x: as_written(lambda: function(x))))(x)
        np.testing.assert_allclose(found, jax.jit(jax.grad(function))(x), rtol=1e-13)
