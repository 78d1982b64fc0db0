import jax
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from bayesmp.population.surplus_production import production, reference_points, step
from bayesmp.precision import float64


@pytest.fixture(autouse=True)
def double_precision():
    with float64():
        yield


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (2, 0.4 * 300 * 0.7),
        (np.array(2.0), 0.4 * 300 * 0.7),
        (1.0, 0.4 * 300 * np.log(1 / 0.3)),
        (1 + 5e-8, 0.4 * 300 * np.log(1 / 0.3)),
        (3.0, 0.4 / 2 * 300 * (1 - 0.3**2)),
    ],
)
def test_production_is_that_of_schaefer_fox_and_pella_tomlinson(shape, expected):
    assert production(300.0, 0.4, 1000.0, shape) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("shape", [0.5, 1.0, 1.188, 2.0, 4.0])
def test_reference_points_are_at_the_peak_of_production(shape):
    peak = minimize_scalar(lambda b: -float(production(b, 0.4, 1000.0, shape)), bounds=(1, 999))
    expected = (-peak.fun, peak.x, -peak.fun / peak.x)
    assert tuple(reference_points(0.4, 1000.0, shape)) == pytest.approx(expected, rel=1e-5)


def test_the_gradient_passes_smoothly_through_fox():
    slope = jax.grad(lambda shape: production(300.0, 0.4, 1000.0, shape))
    assert slope(1.0) == pytest.approx(-0.4 * 300 * np.log(0.3) ** 2 / 2)


def test_a_catch_that_is_not_there_is_capped():
    left, achieved = step(100.0, np.array([10.0, 500.0]), 0.4, 1000.0, 2)
    assert np.asarray(achieved) == pytest.approx([10, 0.95 * 136])
    assert np.asarray(left) == pytest.approx([126, 0.05 * 136])


def test_biomass_far_above_capacity_stays_positive():
    assert step(9000.0, 50.0, 1.0, 1000.0, 2)[0] > 0
