import io
import subprocess
import sys

import jax
import jax.numpy as jnp
import matplotlib
import numpy as np
import numpyro
import pytest
from numpyro import distributions
from scipy import optimize, stats

from bayesmp import InputError
from bayesmp.inference.sampling import nuts
from bayesmp.inference.sampling.diagnostics import convergence, diagnose
from bayesmp.inference.sampling.parameters import deviations, free
from bayesmp.inference.sampling.posterior import SamplerSettings, sample

X = np.linspace(100, 101, 12)
Y = 3 + 0.002 * X + np.random.default_rng(1).normal(0, 0.1, X.size)
DATA = {"x": X, "y": Y, "noise": 0.1}
SHORT = SamplerSettings(warmup=100, draws=50)


def regression(x, y, noise):
    """Its two coefficients differ a hundredfold in scale, and are correlated at -0.99999."""
    line = numpyro.sample("line", distributions.Normal(0, 100).expand([2]))
    numpyro.sample("y", distributions.Normal(line[0] + line[1] * x, noise), obs=y)


def exact_posterior():
    design = np.column_stack([np.ones_like(X), X])
    covariance = np.linalg.inv(design.T @ design / 0.1**2 + np.eye(2) / 100**2)
    return covariance @ design.T @ Y / 0.1**2, covariance


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "map", "variational"])
def test_each_method_finds_a_conjugate_posterior(method):
    posterior = sample(regression, DATA, SamplerSettings(method=method))
    mean, covariance = exact_posterior()
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (posterior.flat("line") - mean).T)
    assert posterior.draws["line"].shape == (4, 1000, 2)
    assert whitened.mean(axis=1) == pytest.approx([0, 0], abs=0.08)
    assert np.cov(whitened) == pytest.approx(np.eye(2), abs=0.12)
    if method == "nuts":
        assert posterior.warnings == []
        assert posterior.diagnostics["ess_min"] > 1000
    else:
        assert ["approximation" in text for text in posterior.warnings] == [True]
        assert posterior.diagnostics["r_hat_max"] is None


def test_the_log_likelihood_is_pointwise_and_in_double_precision():
    posterior = sample(regression, DATA, SHORT)
    intercept, slope = posterior.draws["line"][2, 7]
    expected = stats.norm.logpdf(Y, intercept + slope * X, 0.1)
    assert posterior.log_likelihood["y"][2, 7] == pytest.approx(expected, abs=1e-9)
    assert not jax.config.jax_enable_x64


def test_draws_depend_on_the_seed_and_not_on_the_cores(monkeypatch):
    first = sample(regression, DATA, SHORT).draws["line"]
    monkeypatch.setattr(nuts, "cores", lambda: 1)
    assert np.array_equal(sample(regression, DATA, SHORT).draws["line"], first)
    other = sample(regression, DATA, SHORT.model_copy(update={"seed": 2})).draws["line"]
    assert not np.isin(other, first).any()


def test_other_data_and_lengths_reuse_the_compiled_code(monkeypatch):
    sample(regression, DATA, SHORT)
    monkeypatch.setattr(jax, "jit", None)
    settings = SamplerSettings(chains=1, warmup=150, draws=333, target_accept=0.8, max_tree_depth=9)
    posterior = sample(regression, DATA | {"y": Y + 1, "noise": 0.2}, settings)
    fitted = posterior.flat("line") @ [1, X.mean()]
    assert fitted.mean() == pytest.approx(Y.mean() + 1, abs=0.02)


def test_the_mode_integrates_random_effects_out():
    def groups(y):
        sd = numpyro.deterministic("sd", jnp.exp(free("sd", random_effect=False)))
        effects = deviations("effect", sd, 1.0, y.shape)
        numpyro.sample("y", distributions.Poisson(20 * jnp.exp(effects)), obs=y)

    counts = np.random.default_rng(2).poisson(20 * np.exp(np.linspace(-0.8, 0.8, 15)))
    nodes, weights = np.polynomial.hermite_e.hermegauss(150)

    def by_quadrature(sd):
        return -np.log(stats.poisson.pmf(counts[:, None], 20 * np.exp(sd * nodes)) @ weights).sum()

    exact = optimize.minimize_scalar(by_quadrature, bounds=(0.1, 1)).x
    posterior = sample(groups, {"y": counts}, SamplerSettings(method="map", chains=1))
    assert posterior.mode["sd"] == pytest.approx(exact, rel=0.005)


def test_chains_in_separate_modes_are_said_not_to_have_converged():
    def two_peaks():
        x = numpyro.sample("x", distributions.Normal(0, 10))
        numpyro.factor("peaks", -50 * (x**2 - 9) ** 2)

    posterior = sample(two_peaks, {}, SamplerSettings(chains=8, warmup=100, draws=100))
    assert posterior.diagnostics["r_hat_max"] > 1.2
    assert "has not converged: the chains disagree about x" in posterior.warnings[0]


def test_divergences_are_counted_and_explained():
    diverging = np.zeros((4, 100))
    diverging[1, :3] = 1
    statistics = {"diverging": diverging, "n_steps": np.ones((4, 100))}
    found, warnings = diagnose({"x": np.array(1.0)}, {"x": np.array(90.0)}, statistics, 10)
    assert found == {"r_hat_max": 1.0, "ess_min": 90.0, "divergences": 3}
    assert "only 90 independent" in warnings[0]
    assert "3 of 400 steps diverged" in warnings[1]


def test_a_constant_has_no_r_hat_and_one_chain_has():
    draws = np.stack([np.ones((1, 400)), np.linspace(0, 1, 400)[None]], axis=-1)
    r_hat, _ = convergence(draws)
    assert np.isnan(r_hat[0])
    assert r_hat[1] > 1.5


def test_impossible_data_and_huge_runs_are_refused():
    with pytest.raises(InputError, match="No parameter values"):
        sample(regression, DATA | {"y": Y * np.inf}, SHORT)
    with pytest.raises(InputError, match=r"Lower sampler\.draws"):
        sample(regression, DATA, SamplerSettings(chains=64, draws=10**6))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(is_terminal, monkeypatch, capsys):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    sample(regression, DATA, SHORT, progress="[bold]hake")
    assert ("[bold]hake" in stream.getvalue()) == is_terminal
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_importing_arviz_prints_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # 0.23 warns once a day, and notes it there
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
    code = "from bayesmp.inference.sampling.diagnostics import arviz; arviz()"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""
