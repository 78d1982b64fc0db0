"""Paired differences and their Monte Carlo errors."""

import numpy as np
import pytest
from scipy import stats

from bayesmp.mse.contrasts import contrast, errors_needed
from bayesmp.mse.summaries import mean, quantiles

ONE = np.ones(1)


def alike(random, candidates, replicates, correlation):
    """Standard normal values with that much luck in common, shape (1, candidate, replicate)."""
    shared, own = random.normal(size=replicates), random.normal(size=(1, candidates, replicates))
    return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own


def of_medians(values, weights=ONE):
    return contrast(values, weights, quantiles(values, weights, [0.5])[0], 0, is_mean=False)


def test_a_difference_of_means_is_the_paired_t_statistic():
    values = alike(np.random.default_rng(1), 2, 200, 0.9)
    gap, error = contrast(values, ONE, mean(values, ONE), 0, is_mean=True)
    assert gap[1] / error[1] == pytest.approx(stats.ttest_rel(*values[0, ::-1]).statistic)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.95])
@pytest.mark.parametrize("models", [1, 2])
def test_the_error_of_a_difference_of_medians_has_its_closed_form(correlation, models):
    """Two normal medians each have variance pi / 2n, and correlation (2 / pi) arcsin(rho). A second
    model with the same luck adds nothing."""
    count = 100_000
    values = alike(np.random.default_rng(2), 2, count, correlation).repeat(models, axis=0)
    expected = np.sqrt((np.pi - 2 * np.arcsin(correlation)) / count)
    found = of_medians(values, np.full(models, 1 / models)).standard_error
    assert found == pytest.approx([0, expected], rel=0.1)


@pytest.mark.parametrize("correlation", [0, 0.9, 0.9999])
@pytest.mark.parametrize(("candidates", "replicates"), [(2, 30), (2, 300), (6, 100)])
def test_candidates_that_are_alike_are_seldom_told_apart(candidates, replicates, correlation):
    random, alarms, runs = np.random.default_rng(3), 0, 600
    for _ in range(runs):
        values = alike(random, candidates, replicates, correlation)
        leader_first = np.argsort(-np.median(values[0], axis=-1))
        gap, error = of_medians(values[:, leader_first])
        alarms += (np.abs(gap) > errors_needed(candidates) * error).any()
    assert alarms <= stats.binom.ppf(0.999, runs, 0.05)


def test_rounding_is_no_difference():
    values = np.array([[[0.3] * 50, [0.1 + 0.2] * 50]])
    assert of_medians(values).value.tolist() == [0, 0]


def test_more_candidates_need_a_wider_gap():
    assert errors_needed(2) == pytest.approx(1.96, abs=0.001)
    assert errors_needed(7) == pytest.approx(stats.norm.isf(0.025 / 21))
