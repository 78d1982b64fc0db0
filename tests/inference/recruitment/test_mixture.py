"""The bootstrap mixture of stock-recruit curves, against SciPy and EqSim's published share."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from bayesmp.errors import InputError
from bayesmp.inference.recruitment.draws import RecruitmentHistory
from bayesmp.inference.recruitment.mixture import fit_best_curve, fit_curve, fit_mixture

# In the parameters that EqSim uses, which are not ours.
TEXTBOOK = {
    "ricker": lambda a, b, s: a * s * np.exp(-b * s),
    "segmented": lambda a, b, s: a * np.minimum(s, 1 / b),
    "beverton_holt": lambda a, b, s: a * s / (1 + b * s),
}
ALL = list(TEXTBOOK)


def simulated(curve, years=30, sigma=0.3, autocorrelation=0.0, b=1 / 150):
    random = np.random.default_rng(3)
    spawning, noise = random.uniform(30, 400, years), random.normal(0, sigma, years)
    for year in range(1, years):
        noise[year] *= np.sqrt(1 - autocorrelation**2)
        noise[year] += autocorrelation * noise[year - 1]
    recruits = TEXTBOOK[curve](7, b, spawning) * np.exp(noise)
    return RecruitmentHistory(np.arange(1980, 1980 + years), spawning, recruits)


def mixture(history, curves=ALL, resamples=200):
    return fit_mixture(history, curves, resamples, np.random.default_rng(1))


def scipy_fit(curve, spawning, recruits):
    def residuals(logs):
        return np.log(recruits / TEXTBOOK[curve](*np.exp(logs), spawning))

    starts = np.unique(spawning) * 0.999 if curve == "segmented" else [100]
    fits = [least_squares(residuals, np.log([5, 1 / each]), ftol=1e-13) for each in starts]
    best = min(fits, key=lambda fit: fit.cost)
    return *np.exp(best.x), np.sqrt(np.mean(best.fun**2))


@pytest.mark.parametrize("curve", ALL)
def test_each_resample_has_the_optimum_that_scipy_finds(curve):
    pairs = simulated(curve, years=14, sigma=0.2)
    drawn = np.random.default_rng(2).integers(14, size=(3, 14))
    fits = fit_curve(curve, pairs, np.array([np.bincount(each, minlength=14) for each in drawn]))
    for at, each in enumerate(drawn):
        a, b, sigma = scipy_fit(curve, pairs.spawning_biomass[each], pairs.recruitment[each])
        assert fits.sigma[at] == pytest.approx(sigma, rel=1e-5)
        assert fits.scale[at] == pytest.approx(1 / b, rel=1e-3)
        peak = a / b / (np.e if curve == "ricker" else 1)
        assert fits.median_peak[at] == pytest.approx(peak, rel=1e-3)


def test_no_break_on_a_fine_grid_fits_better():
    pairs = simulated("ricker", sigma=0.8)
    counts = np.random.default_rng(2).multinomial(30, [1 / 30] * 30, size=100)
    residuals = np.log(
        pairs.recruitment / np.minimum(pairs.spawning_biomass, np.geomspace(10, 500, 3000)[:, None])
    ).T
    variance = counts @ residuals**2 / 30 - (counts @ residuals / 30) ** 2
    gain = variance.min(axis=1) - fit_curve("segmented", pairs, counts).sigma ** 2
    assert gain.min() > -1e-11
    assert gain.max() < 1e-3


@pytest.mark.parametrize("curve", ALL)
def test_a_long_series_gives_back_its_curve_and_noise(curve):
    fitted = mixture(simulated(curve, 3000, autocorrelation=0.6), resamples=10)
    assert fitted.shares[curve] == 1
    assert fitted.sigma.mean() == pytest.approx(0.3, abs=0.015)
    assert fitted.autocorrelation.mean() == pytest.approx(0.6, abs=0.04)
    mean = TEXTBOOK[curve](7, 1 / 150, 250) * np.exp(0.3**2 / 2)
    assert fitted.mean(250.0).mean() == pytest.approx(mean, rel=0.03)
    assert not fitted.warnings


def test_autocorrelation_is_only_between_neighbouring_years():
    history = simulated("ricker", autocorrelation=0.5)
    history.recruitment[[4, 17]] = np.nan
    best = fit_best_curve(history, ["ricker"])
    residuals = np.log(history.recruitment / best.mean(history.spawning_biomass))
    both = ~np.isnan(residuals[1:] + residuals[:-1])
    expected = np.corrcoef(residuals[1:][both], residuals[:-1][both])[0, 1]
    assert best.autocorrelation == pytest.approx([expected])


@pytest.mark.parametrize(
    ("curve", "power", "scale", "words"),
    [
        ("ricker", 1.5, lambda s: 10 * s.max(), "does not level off"),
        ("beverton_holt", 1.5, lambda s: 10 * s.max(), "does not level off"),
        ("segmented", 1.5, np.max, "breaks at the highest"),
        ("segmented", -0.5, np.min, "breaks at the lowest"),
        ("beverton_holt", -0.5, lambda s: s.min() / 100, "flat almost down to 0"),
    ],
)
def test_a_shape_that_the_pairs_do_not_settle_is_held_and_named(curve, power, scale, words):
    history = simulated(curve)
    fitted = mixture(history._replace(recruitment=history.spawning_biomass**power), [curve])
    assert fitted.scale == pytest.approx(scale(history.spawning_biomass), rel=1e-6)
    assert np.isfinite(fitted.peak).all()
    (warning,) = fitted.warnings
    assert "In 100%" in warning
    assert words in warning


def test_the_shortest_series_leaves_some_noise_in_every_resample():
    assert mixture(simulated("ricker", years=8), resamples=5000).sigma.min() > 1e-6


def test_what_cannot_be_fitted_is_refused():
    history = simulated("ricker")
    with pytest.raises(InputError, match=r"'riker' is not a curve.*ricker"):
        mixture(history, ["riker"])
    with pytest.raises(InputError, match="no repeats"):
        mixture(history, [])
    with pytest.raises(InputError, match="needs 8 past years"):
        mixture(simulated("ricker", years=7))
    history.recruitment[2] = 0
    with pytest.raises(InputError, match="Recruitment is 0 in the pair of 1982"):
        mixture(history)


@pytest.mark.slow
def test_saithe_has_the_share_of_segmented_curves_that_eqsim_publishes(data):
    table = pd.read_csv(data.parent / "assessments/flstock_icesStocks/saiNS.csv.gz")
    slots = table.pivot_table("data", ["year", "age"], "slot")
    spawning = (slots["stock.n"] * slots["mat"] * slots["stock.wt"]).groupby("year").sum()
    recruits = table.query("slot == 'stock.n'").groupby("year")["data"].first()  # at age 3
    history = RecruitmentHistory(*map(np.array, (recruits.index[3:], spawning[:-3], recruits[3:])))
    shares = mixture(history, ["ricker", "segmented"], 10_000).shares
    # The published share is of 1000 resamples, so its standard error is 0.011.
    assert shares["segmented"] == pytest.approx(0.873, abs=0.025)
