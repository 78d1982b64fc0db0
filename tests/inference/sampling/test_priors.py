import numpy as np
import numpyro
import pytest
from scipy import stats

from bayesmp import InputError
from bayesmp.inference.sampling.parameters import Priors, deviations, draw
from bayesmp.inference.sampling.posterior import SamplerSettings, sample
from bayesmp.inference.sampling.priors import Prior, lognormal, normal
from bayesmp.io.studies import validate

# Each prior, and the probability that its parameter is below x.
CASES = [
    ({"distribution": "normal", "mean": -2, "sd": 0.01}, stats.norm(-2, 0.01).cdf),
    ({"distribution": "lognormal", "median": 5e4, "sd": 2}, stats.lognorm(2, scale=5e4).cdf),
    ({"distribution": "halfnormal", "sd": 3}, stats.halfnorm(scale=3).cdf),
    ({"distribution": "uniform", "lower": -1, "upper": 4}, stats.uniform(-1, 5).cdf),
    ({"distribution": "loguniform", "lower": 1e-3, "upper": 10}, stats.loguniform(1e-3, 10).cdf),
    ({"distribution": "beta", "mean": 0.75, "sd": (3 / 80) ** 0.5}, stats.beta(3, 1).cdf),
    ({"distribution": "normal", "mean": 0, "sd": 1, "upper": 1}, stats.truncnorm(-99, 1).cdf),
    ({"distribution": "normal", "mean": 0, "sd": 1, "lower": 1}, stats.truncnorm(1, 99).cdf),
    (
        {"distribution": "gamma", "shape": 3, "rate": 0.01, "of": "precision"},
        lambda x: stats.invgamma(3, scale=0.01).cdf(x**2),
    ),
    (
        {"distribution": "gamma", "shape": 2, "rate": 4, "of": "variance"},
        lambda x: stats.gamma(2, scale=0.25).cdf(x**2),
    ),
    (
        {"distribution": "uniform", "lower": 0.5, "upper": 4, "of": "inverse"},
        lambda x: (4 - 1 / x) / 3.5,
    ),
    ({"distribution": "normal", "mean": 7, "sd": 2}, stats.norm(7, 2).cdf),
]
SHARES = np.array([0.05, 0.3, 0.5, 0.7, 0.95])


def only_priors(vector, hinted, spread):
    draw("vector", vector)
    draw("hinted", hinted, near=3.0)
    sd = draw("spread", spread)
    numpyro.deterministic("effect", deviations("z", sd, 0.2, (1,)) / sd)


@pytest.fixture(scope="module")
def drawn():
    vector = Priors.of([*(Prior(**fields) for fields, _ in CASES), Prior.model_validate(0.7)])
    data = {
        "vector": vector,
        "hinted": Priors.of(lognormal(2, 1)),
        "spread": Priors.of(lognormal(0.2, 0.5)),
    }
    return sample(only_priors, data, SamplerSettings(draws=2000))


@pytest.mark.slow
@pytest.mark.parametrize("place", range(len(CASES)))
def test_a_model_and_a_report_see_the_prior_that_was_stated(drawn, place):
    fields, cdf = CASES[place]
    prior, draws = Prior(**fields), drawn.flat("vector")[:, place]
    assert cdf(np.quantile(draws, SHARES)) == pytest.approx(SHARES, abs=0.025)
    assert cdf(prior.quantile(SHARES)) == pytest.approx(SHARES)
    assert prior.cdf(draws[:20]) == pytest.approx(cdf(draws[:20]))


@pytest.mark.slow
def test_the_forms_that_help_the_sampler_leave_the_prior_as_it_is(drawn):
    assert (drawn.flat("vector")[:, -1] == 0.7).all()
    for name, exact in {
        "hinted": stats.lognorm(1, scale=2),
        "spread": stats.lognorm(0.5, scale=0.2),
        "effect": stats.norm(),
    }.items():
        assert exact.cdf(np.quantile(drawn.flat(name), SHARES)) == pytest.approx(SHARES, abs=0.025)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"distribution": "lognormal", "mean": 1, "sd": 1}, "takes median and sd. Add median"),
        ({"distribution": "uniform", "lower": 0, "upper": 1, "sd": 1}, "Remove sd"),
        ({"distribution": "uniform", "lower": 2, "upper": 1}, "leave no value"),
        ({"distribution": "loguniform", "lower": 0, "upper": 1}, "lower bound above 0"),
        ({"distribution": "beta", "mean": 0.5, "sd": 0.6}, "a beta prior needs"),
        ({"distribution": "beta", "mean": 70, "sd": 10}, "a beta prior needs"),
        ({"distribution": "normal", "mean": 0, "sd": 0}, "greater than 0"),
        ({"distribution": "normal", "mean": 0, "sd": 1, "lower": 50}, "leave no value"),
    ],
)
def test_a_faulty_prior_is_explained(fields, message):
    with pytest.raises(InputError, match=message):
        validate(Prior, fields)


def test_a_prior_is_cut_to_the_parameters_range_or_refused():
    assert normal(0.7, 0.2).within("steepness", 0.2, 1).bounds == (0.2, 1)
    with pytest.raises(InputError, match=r"steepness.*0\.2 to 1"):
        normal(70, 10).within("steepness", 0.2, 1)
    with pytest.raises(InputError, match="fixed at -1"):
        Prior.model_validate(-1).within("r", 0)
