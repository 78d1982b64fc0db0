"""Fits on a stand-in GPU: NumPyro's own MCMC against closed forms and against our sampler."""

import jax
import numpy as np
import numpyro
import pytest
from numpy.testing import assert_allclose
from numpyro import distributions
from numpyro.infer import MCMC, NUTS
from scipy import stats

import bayesmp
from bayesmp.inference.sampling import nuts, vectorised
from bayesmp.inference.sampling.density import Density, bind
from bayesmp.inference.sampling.diagnostics import arviz
from bayesmp.inference.sampling.posterior import SamplerSettings, sample
from bayesmp.io.bundled import MODELS
from bayesmp.precision import float64
from tests.stand_in_gpus import Reached

pytestmark = pytest.mark.slow

X = np.linspace(2, 3, 12)
DATA = {"x": X, "y": 3 + 0.5 * X + np.random.default_rng(1).normal(0, 0.1, X.size)}


def regression(x, y):
    """Its two coefficients are correlated at -0.99."""
    line = numpyro.sample("line", distributions.Normal(0, 10).expand([2]))
    numpyro.sample("y", distributions.Normal(line[0] + line[1] * x, 0.1), obs=y)


@pytest.fixture
def places(monkeypatch):
    """The devices that held the results of a fit's compiled code."""
    found, real = set(), Density.compiled

    def watched(*arguments, **named):
        def call(*values):
            result = real(*arguments, **named)(*values)
            found.update(each for leaf in jax.tree.leaves(result) for each in leaf.devices())
            return result

        return call

    monkeypatch.setattr(Density, "compiled", watched)
    return found


@pytest.mark.parametrize("method", ["nuts", "map", "variational"])
def test_each_method_finds_a_conjugate_posterior_on_the_first_gpu(method, gpus, places):
    posterior = sample(regression, DATA, SamplerSettings(method=method), device="gpu")
    design = np.column_stack([np.ones_like(X), X])
    covariance = np.linalg.inv(design.T @ design / 0.1**2 + np.eye(2) / 10**2)
    mean = covariance @ design.T @ DATA["y"] / 0.1**2
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (posterior.flat("line") - mean).T)
    assert whitened.mean(axis=1) == pytest.approx([0, 0], abs=0.1)
    assert np.cov(whitened) == pytest.approx(np.eye(2), abs=0.15)
    assert places == {gpus[0]}
    assert (posterior.device, posterior.sampler) == ("gpu", {"nuts": "numpyro"}.get(method))


def test_the_statistics_are_those_of_the_draws(gpus):
    posterior = sample(regression, DATA, SamplerSettings(draws=73), device="gpu")
    line, found = posterior.draws["line"], posterior.statistics
    assert {name: each.shape for name, each in found.items()} == dict.fromkeys(
        nuts.STATISTICS, (4, 73)
    )
    likelihood = stats.norm.logpdf(DATA["y"], line[..., :1] + line[..., 1:] * X, 0.1)
    assert_allclose(found["lp"], likelihood.sum(-1) + stats.norm.logpdf(line, 0, 10).sum(-1))
    assert (found["energy"] >= -found["lp"]).all()
    assert (2 ** (found["tree_depth"] - 1) <= found["n_steps"]).all()
    assert (found["n_steps"] < 2 ** found["tree_depth"]).all()
    assert not np.ptp(found["step_size"], axis=1).any()  # warmup is over


def test_a_seed_repeats_and_chains_differ(gpus):
    def draws(seed):
        settings = SamplerSettings(draws=20, seed=seed)
        return sample(regression, DATA, settings, device="gpu").draws["line"]

    first = draws(1)
    assert np.array_equal(draws(1), first)
    assert not np.isin(draws(2), first).any()
    assert not np.isin(first[0], first[1:]).any()


@pytest.mark.parametrize("chains", [1, 3])
def test_blocks_of_steps_make_the_chains_of_one_plain_run(chains, gpus):
    """Warmup ends within a block. Trees are short, so that rounding errors grow slowly."""
    how = {"chains": chains, "warmup": 60, "draws": 45, "max_tree_depth": 2, "target_accept": 0.9}

    def normal():
        numpyro.sample("x", distributions.Normal(1, 2).expand([2]))

    with float64():
        density, arrays = bind(normal, {}, "gpu")
        found, _ = vectorised.run_vectorised(
            density, arrays, **how, seed=5, dense=True, tick=lambda steps: None
        )
        random = np.random.default_rng(5)
        scattered = density.starts(arrays, random)
        starts = np.array([next(scattered) for _ in range(chains)])
        keys = jax.random.wrap_key_data(random.integers(2**32, size=(chains, 2), dtype=np.uint32))
        kernel = NUTS(
            potential_fn=lambda x: ((x - 1) ** 2).sum() / 8,
            dense_mass=True,
            target_accept_prob=0.9,
            max_tree_depth=2,
        )
        plain = MCMC(
            kernel,
            num_warmup=60,
            num_samples=45,
            num_chains=chains,
            chain_method="vectorized",
            progress_bar=False,
        )
        own = 0 if chains == 1 else slice(None)
        plain.run(keys[own], init_params=jax.numpy.asarray(starts[own]))
        assert_allclose(found, plain.get_samples(group_by_chain=True), atol=1e-4)


def funnel():
    log_sd = numpyro.sample("log_sd", distributions.Normal(0, 3))
    numpyro.sample("x", distributions.Normal(0, jax.numpy.exp(log_sd)))


def test_divergent_chains_are_run_again_with_smaller_steps(gpus):
    def fit(target):
        settings = SamplerSettings(warmup=100, draws=200, target_accept=target, max_tree_depth=6)
        return sample(funnel, {}, settings, device="gpu").statistics

    usual, again = fit(0.9), fit(None)
    assert usual["diverging"].any()
    assert again["step_size"].mean() < usual["step_size"].mean() / 2


def standard_error(draws):
    return draws.std() / np.sqrt(arviz().ess(draws, method="mean"))


def test_a_production_model_has_the_posterior_that_our_sampler_finds(gpus):
    ours, theirs = (bayesmp.fit_stock("example", device=each) for each in ("auto", "gpu"))
    where = [(each.to_dict()["device"], each.to_dict()["sampler"]) for each in (ours, theirs)]
    assert where == [("cpu", "bayesmp"), ("gpu", "numpyro")]
    assert "Fitted on a GPU" in str(theirs)
    assert theirs.warnings == ours.warnings
    for name in ("r", "K", "q", "sigma", "process_sd", "msy", "final_biomass"):
        draws = [each.posterior[name].to_numpy().reshape(4, 1000, -1) for each in (ours, theirs)]
        for pair in np.moveaxis(np.log(draws), -1, 0):
            for first, second in (pair, (pair - pair.mean()) ** 2):  # the mean and the variance
                error = np.hypot(standard_error(first), standard_error(second))
                assert abs(first.mean() - second.mean()) < 4 * error, name


FITS = {
    "survey": ["survey", "anchovy"],
    "catchability": ["catchability", "example", "--model=random_walk"],
    "production": ["stock", "example"],
    "age_structured": ["stock", MODELS / "example" / "fit-age-structured.toml"],
}


@pytest.mark.parametrize("kind", FITS)
def test_each_fit_takes_the_flag_and_lowers_for_cuda(kind, cli, gpus, monkeypatch):
    def tracing(density, function, *arguments, brief=False):
        traced = jax.jit(lambda *values: function(density, *values)).trace(*arguments)
        if isinstance(function, vectorised._Advance):
            raise Reached(density, traced.lower(lowering_platforms=("cuda",)).as_text())
        return lambda *values: jax.tree.map(zeros, traced.out_info)

    def zeros(each):
        return jax.numpy.zeros(each.shape, each.dtype)

    monkeypatch.setattr(Density, "compiled", tracing)
    with pytest.raises(Reached) as reached:
        cli("fit", *FITS[kind], "--device", "gpu")
    density, text = reached.value.args
    assert density.device == gpus[0]
    assert "stablehlo.while" in text
    assert not any(each in text for each in ("callback", "infeed", "outfeed", "lapack", "xla_cpu"))
