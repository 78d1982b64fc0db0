import numpy as np
import pytest

from bayesmp.apportionment.uncertainty import beta_draws, correlated_normals


def test_normals_have_the_stated_correlations():
    z = correlated_normals(np.random.default_rng(1), (40_000, 2, 2), 0.6, 0.3)
    expected = np.kron([[1, 0.6], [0.6, 1]], [[1, 0.3], [0.3, 1]])
    assert np.cov(z.reshape(-1, 4).T) == pytest.approx(expected, abs=0.025)


def test_draws_have_the_stated_mean_and_sd_even_near_a_bound():
    mean, sd = np.array([[0.02, 0.5, 0.91, 1.0]]), np.array([[0.05, 0.1, 0.05, 0.0]])
    draws = beta_draws(mean, sd, np.random.default_rng(1).standard_normal((30_000, 1, 4)))
    assert draws.mean(axis=0) == pytest.approx(mean, abs=0.002)
    assert draws.std(axis=0) == pytest.approx(sd, abs=0.002)
    assert ((draws >= 0) & (draws <= 1)).all()
