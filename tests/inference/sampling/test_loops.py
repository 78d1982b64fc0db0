import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro import distributions

from bayesmp.inference.sampling import loops
from bayesmp.inference.sampling.density import bind
from bayesmp.precision import float64


def growth(start, places):
    rate = numpyro.sample("rate", distributions.Normal(1, 1))

    def year(size, counts):
        return jnp.where(counts, rate * size[places], size), size

    end, _ = loops.scan(year, start, np.arange(6) > 1)
    numpyro.factor("end", -end.mean())


def slope(density, position, arrays):
    return jax.grad(jax.jit(density.potential))(position, arrays)


@float64()
def compiled_slope(size):
    density, arrays = bind(growth, {"start": np.ones(size), "places": np.arange(size)[::-1]})
    position = np.array([1.5])
    compiled = density.compiled(slope, position, arrays)
    return compiled, float(compiled(position, arrays)[0])


@pytest.mark.parametrize("size", [300, 100_000])
def test_a_loop_of_any_size_has_the_exact_gradient(size):
    """The potential is rate^4 + (rate - 1)^2 / 2."""
    assert compiled_slope(size)[1] == pytest.approx(4 * 1.5**3 + 0.5, rel=1e-9)


def decay(start):
    rate = numpyro.sample("rate", distributions.Normal(1, 1))
    end, _ = loops.scan(lambda size, _: (jnp.sin(rate * size), None), start, np.arange(50))
    numpyro.factor("end", -end.sum())


@float64()
def test_the_loop_is_compiled_whole_with_no_flag():
    density, arrays = bind(decay, {"start": np.ones(300)})
    assert "xla_cpu_small_call" in density.compiled(slope, np.ones(1), arrays).as_text()
