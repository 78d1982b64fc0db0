import numpy as np
import pytest

from bayesmp.population.observation import log_index, observation_sd


def test_removals_give_the_halibut_adjustment():
    half, three_quarters = (log_index(0.0, 100.0, share_removed=p * 0.2) for p in (0.5, 0.75))
    assert np.exp(half - three_quarters) == pytest.approx(1.0588, abs=1e-4)


def test_a_hyperstable_index_halves_when_biomass_falls_to_a_quarter():
    assert np.exp(log_index(-3.0, 25.0, 0.5) - log_index(-3.0, 100.0, 0.5)) == pytest.approx(0.5)


def test_sampling_and_additional_variance_add():
    assert observation_sd(0.3, 0.2) == pytest.approx(np.sqrt(np.log(1.09) + 0.04))


def test_host_values_keep_double_precision():
    assert observation_sd(np.array([0.3]), 0.2)[0] == pytest.approx(
        np.sqrt(np.log(1.09) + 0.04), rel=1e-14
    )
