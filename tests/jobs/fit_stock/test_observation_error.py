"""Fits with no process error, or next to none. The stock is invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmp

CASES = Path(__file__).parents[2] / "fixtures/cases/tables"
TABLE = pd.read_csv(CASES / "stock.csv")
SIGMA = 0.12
SETTINGS = {
    "priors.initial_depletion": 1,
    "catchability.priors.sigma": SIGMA,
    "catchability.priors.q": {"distribution": "loguniform", "lower": 1e-9, "upper": 1},
}


def biomasses(growth, capacity):
    path = [capacity + 0 * growth]
    for catch in TABLE["catch"]:
        path.append(np.maximum(path[-1] * (1 + growth * (1 - path[-1] / capacity)) - catch, 1e-9))
    return np.array(path)


@pytest.fixture(scope="module")
def by_quadrature():
    """Means and sds on a grid of ln r and ln K, under the default priors, with ln q integrated."""
    growth, capacity = np.meshgrid(np.geomspace(0.01, 2, 500), np.geomspace(3e3, 1e6, 700))
    biomass = biomasses(growth, capacity)
    log_q = np.log(TABLE["cpue"].to_numpy()[:, None, None] / biomass[:-1])
    weight = np.exp(-len(TABLE) * log_q.var(axis=0) / (2 * SIGMA**2))
    weight *= stats.norm.pdf(np.log(growth / 0.25), 0, 0.6)
    weight *= stats.norm.pdf(np.log(capacity / (10 * TABLE["catch"].max())), 0, 1)
    quantities = {"r": growth, "K": capacity, "msy": growth * capacity / 4}
    quantities["final_depletion"] = biomass[-1] / capacity
    means = {name: np.average(each, weights=weight) for name, each in quantities.items()}
    return {
        name: (mean, np.average((quantities[name] - mean) ** 2, weights=weight) ** 0.5)
        for name, mean in means.items()
    }


def fit_with(process_sd, **settings):
    settings = SETTINGS | {"priors.process_sd": process_sd} | settings
    return bayesmp.fit_stock(TABLE, settings=settings)


@pytest.fixture(scope="module")
def fit():
    return fit_with(0)


@pytest.mark.slow
def test_no_process_error_gives_the_posterior_found_by_quadrature(fit, by_quadrature):
    for name, (mean, sd) in by_quadrature.items():
        assert fit.parameters[name]["mean"] == pytest.approx(mean, abs=0.1 * sd), name
        assert fit.parameters[name]["sd"] == pytest.approx(sd, rel=0.15), name
    assert fit.warnings == []


def test_each_draw_follows_the_dynamics_exactly(fit):
    draws = fit.posterior.isel(chain=0, stock=0)
    expected = biomasses(draws["r"].values, draws["K"].values)
    assert draws["biomass"].values == pytest.approx(expected.T, rel=1e-9)


@pytest.mark.slow
def test_its_operating_model_is_projected_with_no_process_error(fit, cli, tmp_path):
    fit.save(tmp_path / "fitted")
    assert not bayesmp.read_operating_model(tmp_path / "fitted").variability.sigma.any()
    flags = ["--rule", CASES / "rule.toml", "--indices", CASES / "stock.csv", "--json"]
    outcome = cli("mse", "--model", tmp_path / "fitted", "--previous-tac", 750, *flags)
    assert outcome.code == 0, outcome.err


@pytest.mark.slow
def test_a_tiny_process_error_is_all_but_none(by_quadrature):
    tiny = fit_with(0.001)
    for name, (mean, sd) in by_quadrature.items():
        assert tiny.parameters[name]["mean"] == pytest.approx(mean, abs=0.1 * sd), name
    assert float(tiny.posterior["process_deviation"].std()) == pytest.approx(0.001, rel=0.03)


def test_bias_correction_has_nothing_to_correct():
    warnings = fit_with(0, bias_correction=False).warnings
    assert warnings == ["bias_correction was not used: priors.process_sd is 0."]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process_sd", "advice"), [(0.006, "set priors.process_sd to 0"), (5, "for 5%, give 0.05")]
)
def test_an_awkward_process_sd_gets_advice(process_sd, advice):
    short = {"sampler.draws": 20, "sampler.warmup": 100, "sampler.max_tree_depth": 5}
    assert any(advice in text for text in fit_with(process_sd, **short).warnings)
