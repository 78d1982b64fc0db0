"""Which priors are called out, given invented posteriors of known shape."""

import numpy as np
import pytest
from scipy import stats

from bayesmp.inference.fits.prior_checks import prior_conflict, prior_cut_off
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.sampling.priors import Prior, halfnormal, lognormal, normal

SHARES = (np.arange(2000) + 0.5) / 2000


def around(median, sd=0.3):
    return stats.lognorm.ppf(SHARES, sd, scale=median)


def piled(bound, scale):
    return bound + scale * stats.expon.ppf(SHARES)


def uniform(lower, upper, **more):
    return Prior(**{"distribution": "uniform", "lower": lower, "upper": upper} | more)


def gamma(shape, rate, of="value"):
    return Prior(distribution="gamma", shape=shape, rate=rate, of=of)


def conflict(site, prior, draws):
    return prior_conflict(Parameter(site, site, prior=prior, signed=site == "drift"), draws)


@pytest.mark.parametrize(
    ("site", "prior", "draws"),
    [
        ("process_sd", gamma(0.001, 0.001, "precision"), around(0.06)),
        ("process_sd", gamma(0.001, 0.001, "precision"), around(0.02)),
        ("process_sd", gamma(0.01, 0.01, "precision"), around(0.1)),
        ("process_sd", gamma(0.001, 0.001, "variance"), around(0.06)),
        ("process_sd", uniform(0, 100), piled(0, 0.05)),
        ("process_sd", uniform(0.001, 100), piled(0.001, 0.05)),
        ("process_sd", halfnormal(100), around(0.05)),
        ("walk_sd", halfnormal(1), piled(0, 0.003)),
        ("q", uniform(1e-30, 100), around(1e-4)),
        ("q", uniform(1e-30, 100, distribution="loguniform"), around(20)),
        ("q", uniform(0, 1e9, of="inverse"), around(1e-4)),
        ("q", gamma(0.001, 0.001), around(1e-4)),
        ("q", gamma(0.001, 0.001, "inverse"), around(0.2)),
        ("q", gamma(1, 0.01), around(1e-4)),
        ("q", normal(0, 1000).within("q", 0), around(1e-4)),
        ("q", lognormal(1, 3), around(1e-5)),
        ("q", lognormal(1, 2), around(1e-3)),
        ("K", lognormal(1, 3), around(2e4)),
        ("K", uniform(1, 1e9), around(2e4)),
        ("K", uniform(1000, 5000), 1000 + 4000 * SHARES),
        ("drift", uniform(-1, 1), stats.norm.ppf(SHARES, 0.02, 0.01)),
        ("sigma", lognormal(0.2, 0.5), around(0.01)),
    ],
)
def test_a_vague_prior_is_no_conflict(site, prior, draws):
    assert conflict(site, prior, draws) == []


@pytest.mark.parametrize(
    ("site", "prior", "draws", "bound"),
    [
        ("K", uniform(1000, 5000), piled(5000, -400), "5000"),
        ("K", uniform(1000, 5000, distribution="loguniform"), piled(5000, -20), "5000"),
        ("q", uniform(0.001, 100), piled(0.001, 1e-4), "0.001"),
        ("r", lognormal(0.3, 1).within("r", 0, 0.4), piled(0.4, -0.02), "0.4"),
        ("drift", uniform(0, 1), piled(0, 0.002), "0"),
        ("sigma", uniform(0, 0.1), piled(0.1, -0.003), "0.1"),
        ("process_sd", uniform(1, 100, of="precision"), piled(0.1, 0.002), "0.1"),
    ],
)
def test_draws_that_press_on_a_bound_are_called_out(site, prior, draws, bound):
    (text,) = conflict(site, prior, draws)
    assert "very edge of its prior" in text
    assert f"pile up at {bound}," in text


@pytest.mark.parametrize(
    ("site", "prior", "draws"),
    [
        ("r", lognormal(0.3, 0.2), around(0.6, 0.05)),
        ("r", lognormal(0.3, 0.2), around(0.15, 0.05)),
        ("K", lognormal(2e4, 1), around(1000)),
        ("K", lognormal(20, 1), around(2e4)),
        ("q", lognormal(1, 2), around(1e-6)),
        ("q", gamma(0.001, 0.001, "inverse"), around(2e-5)),
        ("process_sd", gamma(4, 0.01, "precision"), around(0.3)),
        ("sigma", halfnormal(0.1), around(0.4)),
        ("drift", normal(0, 0.01), stats.norm.ppf(SHARES, -0.04, 0.005)),
    ],
)
def test_the_far_tail_of_a_prior_is_called_out(site, prior, draws):
    (text,) = conflict(site, prior, draws)
    assert "very edge of its prior" in text


def test_a_prior_that_loses_much_to_the_parameters_range_says_so():
    def cut_off(prior):
        return prior_cut_off(Parameter("r", "r", prior=prior.within("r", 0)))

    (text,) = cut_off(normal(0.1, 0.3))
    assert text.startswith(f"{stats.norm.cdf(0, 0.1, 0.3):.0%} of the prior for r")
    assert f"median of {stats.truncnorm.median(-1 / 3, np.inf, 0.1, 0.3):.3g}" in text
    bounded = Prior(distribution="normal", mean=0.1, sd=0.3, lower=0)
    assert cut_off(bounded) == cut_off(normal(0.3, 0.1)) == cut_off(normal(0, 1)) == []
