import numpy as np
import pytest
from scipy import stats

from bayesmp import InputError
from bayesmp.inference.recruitment.draws import RecruitmentDraws, RecruitmentHistory
from bayesmp.inference.recruitment.fit import correlation_matrix, draw_correlation, fit_recruitment
from bayesmp.inference.sampling.settings import SamplerSettings

SHAPES = {
    "segmented": lambda x: np.minimum(x, 1),
    "beverton_holt": lambda x: x / (1 + x),
    "ricker": lambda x: x * np.exp(1 - x),
}


def simulated(curve, count, sigma, rho):
    """With a peak of 50 and a scale of 300."""
    random = np.random.default_rng(4)
    spawning = np.exp(random.uniform(np.log(50), np.log(1200), count))
    year = np.arange(count)
    covariance = sigma**2 * rho ** np.abs(year[:, None] - year)
    deviation = np.linalg.cholesky(covariance) @ random.standard_normal(count)
    recruits = 50 * SHAPES[curve](spawning / 300) * np.exp(deviation - sigma**2 / 2)
    return RecruitmentHistory(1900 + year, spawning, recruits)


@pytest.mark.slow
def test_the_posterior_is_that_of_quadrature_with_gaps_and_negative_autocorrelation():
    history = simulated("segmented", 20, 0.5, -0.4)
    history.recruitment[[3, 9, 10]] = np.nan
    draws = fit_recruitment(history, "segmented", SamplerSettings(draws=2000)).draws

    year, spawning, recruits = (each[np.isfinite(history.recruitment)] for each in history)
    logs, edges = np.log(recruits), np.linspace(*np.log([spawning.min(), spawning.max()]), 61)
    log_scale, log_median = (edges[1:] + edges[:-1]) / 2, np.linspace(2.5, 6, 141)
    sigma, rho = np.linspace(0.15, 1.6, 59), np.linspace(-0.975, 0.975, 40)
    shape = np.log(np.minimum(spawning / np.exp(log_scale)[:, None], 1))
    mean = log_median[:, None, None] + shape
    density = np.empty((len(rho), len(sigma), *mean.shape[:2]))
    for place, each in enumerate(rho):
        matrix = each ** np.abs(year[:, None] - year)
        squares = ((logs - mean) @ np.linalg.inv(matrix) * (logs - mean)).sum(axis=-1)
        sd = sigma[:, None, None]
        likelihood = -squares / (2 * sd**2) - len(year) * np.log(sd)
        likelihood -= np.linalg.slogdet(matrix)[1] / 2
        prior = stats.norm(logs.mean(), 2).logpdf(mean.mean(axis=-1)) - sd**2 / 2
        density[place] = likelihood + prior + np.log(1 - each**2)
    weight = np.exp(density - density.max())
    weight /= weight.sum()
    rho, sigma, log_median, log_scale = np.ix_(rho, sigma, log_median, log_scale)
    for ours, grid in (
        (draws.autocorrelation, rho),
        (draws.sigma, sigma),
        (np.log(draws.peak), log_median + sigma**2 / 2),
        (np.log(draws.scale), log_scale),
    ):
        expected = (weight * grid).sum()
        sd = np.sqrt((weight * (grid - expected) ** 2).sum())
        assert ours.mean() == pytest.approx(expected, abs=0.08 * sd)
        assert ours.std() == pytest.approx(sd, rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["beverton_holt", "ricker"])
def test_a_simulated_curve_is_recovered(curve):
    draws = fit_recruitment(
        simulated(curve, 200, 0.4, 0.5), curve, SamplerSettings(draws=300)
    ).draws
    for name, truth in {"peak": 50, "scale": 300, "sigma": 0.4, "autocorrelation": 0.5}.items():
        values = getattr(draws, name)
        assert abs(values.mean() - truth) < 3 * values.std() < 0.6 * truth


def test_the_forecast_fades_with_the_years_since_the_last_recruitment():
    draws = RecruitmentDraws("segmented", *np.array([[50.0], [300], [0.6], [0.5]]))
    past = RecruitmentHistory(
        np.array([2000, 2001]), np.array([150, 900.0]), np.array([50, np.nan])
    )
    mean, sd = draws.forecast(past, 2002)
    assert mean == pytest.approx(0.25 * (np.log(2) + 0.18))
    assert sd == pytest.approx(0.6 * np.sqrt(1 - 0.25**2))


def test_correlations_are_drawn_from_their_posterior():
    random = np.random.default_rng(1)
    pairs = random.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 15)
    by_year = [{year: np.full(4000, each) for year, each in enumerate(row)} for row in pairs.T]
    found = draw_correlation(*by_year, random)
    grid = np.linspace(-0.99, 0.99, 100)
    weight = [stats.multivariate_normal(cov=[[1, r], [r, 1]]).pdf(pairs).prod() for r in grid]
    mean = np.average(grid, weights=weight)
    assert found.mean() == pytest.approx(mean, abs=0.015)
    assert found.var() == pytest.approx(np.average((grid - mean) ** 2, weights=weight), rel=0.15)


def test_three_stocks_get_possible_correlations_near_the_truth():
    random, truth = np.random.default_rng(1), [[1, 0.95, -0.5], [0.95, 1, -0.7], [-0.5, -0.7, 1]]
    values = random.multivariate_normal([0, 0, 0], truth, 100).T
    by_year = [{year: np.full(200, each) for year, each in enumerate(row)} for row in values]
    matrix = correlation_matrix(by_year, random)
    assert np.linalg.eigvalsh(matrix.T).min() > -1e-9
    np.testing.assert_allclose(np.diagonal(matrix), 1)
    np.testing.assert_allclose(matrix.mean(axis=-1), truth, atol=0.15)


def test_too_few_years_are_refused():
    with pytest.raises(InputError, match="needs 8 past years, and 7 are complete"):
        fit_recruitment(simulated("ricker", 7, 0.4, 0), "ricker")
