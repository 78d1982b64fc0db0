from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayesmp
from bayesmp import InputError
from bayesmp.inference.survey.data import Residuals
from bayesmp.inference.survey.fit import _given_the_others
from bayesmp.io.studies import load_study
from bayesmp.jobs.fit_survey.study import SurveyStudy

YEARS = np.delete(np.arange(1990, 2016), [7, 20])
ALONE = {"compare": []}


def history(drift=0.04, **columns):
    random = np.random.default_rng(3)
    recruitment = random.lognormal(6, 0.8, YEARS.size)
    log_k = np.log(0.4) + drift * (YEARS - 2015) + random.normal(0, 0.2, YEARS.size)
    table = {"year": YEARS, "survey": recruitment * np.exp(log_k), "recruitment": recruitment}
    return pd.DataFrame(table | columns)


def log_ratio(table):
    return np.log(table["survey"] / table["recruitment"]).to_numpy()


def points(summary):
    return [summary[key] for key in ("p05", "median", "p95")]


@pytest.fixture(scope="module")
def plain():
    return bayesmp.fit_survey(history(cv=0.15), settings={"peels": 3})


def test_it_leads_with_k_and_the_trend_that_the_model_ignores(plain):
    slope = stats.linregress(YEARS, log_ratio(history())).slope
    page = plain._report()
    assert page.answer.startswith("The survey per recruit, k, is ")
    assert page.findings[0] == (
        f"Over the years k has risen by about {np.expm1(slope):.1%} a year, which this model does "
        "not follow."
    )


def test_headline_is_the_plain_regression_even_with_a_cv_column(plain):
    ratio, levels = log_ratio(history()), np.array([0.05, 0.5, 0.95])
    count, sd = ratio.size, ratio.std(ddof=1)
    k = np.exp(stats.t(count - 1, ratio.mean(), sd / count**0.5).ppf(levels))
    sigma = sd * np.sqrt((count - 1) / stats.chi2(count - 1).ppf(1 - levels))
    assert list(plain.parameters) == ["k", "sigma"]
    assert points(plain.parameters["k"]) == pytest.approx(k, rel=0.015)
    assert points(plain.parameters["sigma"]) == pytest.approx(sigma, rel=0.03)
    assert plain.diagnostics["r_hat_max"] < 1.01
    assert not [warning for warning in plain.warnings if "diverged" in warning]


def test_variants_against_least_squares(plain):
    variants, ratio = plain.to_dict()["variants"], log_ratio(history())
    line = stats.linregress(YEARS - 2015, ratio)
    assert variants["drift"]["drift"]["median"] == pytest.approx(line.slope, abs=0.001)
    assert variants["drift"]["k"]["median"] == pytest.approx(np.exp(line.intercept), rel=0.015)
    total = variants["constant+cv"]["sigma"]["median"] ** 2 + np.log1p(0.15**2)
    assert total == pytest.approx(plain.parameters["sigma"]["median"] ** 2, rel=0.04)


def test_random_walk_against_a_grid(plain):
    ratio, back = log_ratio(history()), 2015 - YEARS
    sigma, walk = (
        each.ravel()
        for each in np.meshgrid(np.geomspace(1e-3, 1, 120), np.arange(0.002, 0.7, 0.004))
    )
    covariance = np.multiply.outer(sigma**2, np.eye(YEARS.size))
    covariance += np.multiply.outer(walk**2, np.minimum.outer(back, back))
    inverse = np.linalg.inv(covariance)
    precision = inverse.sum(axis=(1, 2))
    log_k = inverse.sum(axis=1) @ ratio / precision
    misfit = inverse @ ratio @ ratio - precision * log_k**2
    deviance = misfit + np.linalg.slogdet(covariance)[1] + np.log(precision) + (walk / 0.25) ** 2
    weight = np.exp(-(deviance - deviance.min()) / 2) * sigma**2 / (sigma**2 + walk**2)
    found = plain.to_dict()["variants"]["random_walk"]
    k = np.exp(log_k + 0.5 / precision)
    for name, values in {"walk_sd": walk, "sigma": sigma, "k": k}.items():
        assert found[name]["mean"] == pytest.approx(np.average(values, weights=weight), rel=0.06)


def test_loo_matches_refitting_and_finds_the_drift(plain):
    ratio, exact = log_ratio(history()), 0
    for place, value in enumerate(ratio):
        rest = np.delete(ratio, place)
        scale = rest.std(ddof=1) * np.sqrt(1 + 1 / rest.size)
        exact += stats.t(rest.size - 1, rest.mean(), scale).logpdf(value)
    scores = {row["model"]: row["elpd_loo"] for row in plain.comparison}
    assert scores["constant"] == pytest.approx(exact, abs=0.2)
    assert min(scores["drift"], scores["random_walk"]) > scores["constant"] + 4
    assert any("trend in k" in warning for warning in plain.warnings)


def test_peels_are_fits_to_the_earlier_surveys(plain):
    ratio = log_ratio(history())
    earlier = np.exp([ratio[:-peel].mean() for peel in (1, 2, 3)])
    peels = plain.to_dataframe("retrospective")
    assert list(peels["last_year"]) == [2014, 2013, 2012]
    assert list(peels["median"]) == pytest.approx(earlier, rel=0.01)
    rho = earlier.mean() / np.exp(ratio.mean()) - 1
    assert plain.to_dict()["mohns_rho"]["k"] == pytest.approx(rho, abs=0.008)


@pytest.mark.slow
def test_peel_of_a_drifting_k_is_for_its_own_last_year():
    fit = bayesmp.fit_survey(history(), settings=ALONE | {"calibration.k": "drift", "peels": 6})
    peel, ratio = fit.to_dataframe("retrospective").iloc[-1], log_ratio(history())
    assert peel["last_year"] == 2008
    for column, last in (("median", -6), ("full_fit", None)):
        line = stats.linregress(YEARS[:last] - 2008, ratio[:last])
        assert peel[column] == pytest.approx(np.exp(line.intercept), rel=0.015)


def test_random_walk_conditionals_follow_from_the_joint_density():
    data = Residuals(np.array([0.3, -0.2, 0.5]), np.array([0.01, 0, 0.04]), np.array([4.0, 1, 0]))
    draws = {"k": np.exp(0.1), "sigma": 0.2, "walk_sd": 0.3}
    draws = {name: np.full((1, 20_000), value) for name, value in draws.items()}
    mean, sd, k = _given_the_others(draws, data)
    walk = 0.09 * np.array([[4, 1, 0], [1, 1, 0], [0, 0, 0]])
    covariance = walk + np.diag([0.05, 0.04, 0.08])
    joint = stats.multivariate_normal([0.1] * 3, covariance).logpdf(data.value)
    rest = stats.multivariate_normal([0.1] * 2, covariance[1:, 1:]).logpdf(data.value[1:])
    assert stats.norm(mean[0, 0, 0], sd[0, 0, 0]).logpdf(0.3) == pytest.approx(joint - rest)
    gain = walk @ np.linalg.inv(covariance)
    assert np.log(k[0]).mean(axis=0) == pytest.approx(0.1 + gain @ (data.value - 0.1), abs=0.005)
    assert np.log(k[0]).var(axis=0) == pytest.approx(np.diag(walk - gain @ walk), abs=0.002)


@pytest.mark.slow
def test_an_exponent_is_compared_where_the_survey_is_not_proportional(plain):
    table = history(drift=0)
    table["survey"] *= (table["recruitment"] / 400) ** 0.4
    x, y = np.log(table["recruitment"]), np.log(table["survey"])
    line, fit = stats.linregress(x, y), bayesmp.fit_survey(table)
    values = fit.to_dict()
    assert values["exponent_check"]["slope"] == pytest.approx(line.slope)
    assert any("does not look proportional" in warning for warning in fit.warnings)
    assert "constant+exponent" not in plain.to_dict()["variants"]
    found = values["variants"]["constant+exponent"]
    expected = stats.t(x.size - 2, line.slope, line.stderr).ppf([0.05, 0.5, 0.95])
    assert points(found["exponent"]) == pytest.approx(expected, abs=0.008)
    assert found["k"]["median"] == pytest.approx(np.exp((y - x).mean()), rel=0.01)
    exact = 0
    for place in table.index:
        rest_x, rest_y = x.drop(place), y.drop(place)
        rest = stats.linregress(rest_x, rest_y)
        leverage = (1 + (x[place] - rest_x.mean()) ** 2 / rest_x.var(ddof=0)) / rest_x.size
        scale = (rest_y - rest.slope * rest_x).std(ddof=2) * np.sqrt(1 + leverage)
        exact += stats.t(x.size - 3, rest.intercept + rest.slope * x[place], scale).logpdf(y[place])
    assert fit.comparison[0]["model"] == "constant+exponent"
    assert fit.comparison[0]["elpd_loo"] == pytest.approx(exact, abs=0.3)


@pytest.mark.slow
def test_an_exponent_with_a_prior_and_peels():
    priors = {"exponent": {"distribution": "normal", "mean": 1.5, "sd": 0.1}, "sigma": 0.5}
    changes = {"calibration.exponent": "estimated", "priors": priors, "peels": 1}
    fit, table = bayesmp.fit_survey(history(), settings=ALONE | changes), history()
    x = np.log(table["recruitment"] / stats.gmean(table["recruitment"]))
    precision = 1 / 0.1**2 + x @ x / 0.5**2
    mean = 1 + (0.5 / 0.1**2 + x @ log_ratio(table) / 0.5**2) / precision
    expected = stats.norm(mean, precision**-0.5).ppf([0.05, 0.5, 0.95])
    assert points(fit.parameters["exponent"]) == pytest.approx(expected, abs=0.01)
    readings, by_year = log_ratio(table) - (mean - 1) * x, fit.to_dataframe("k")
    assert list(by_year["observed"]) == pytest.approx(list(np.exp(readings)), rel=0.02)
    assert list(by_year["median"]) == pytest.approx([np.exp(readings.mean())] * x.size, rel=0.015)


def test_priors_from_the_study():
    priors = {"k": {"distribution": "lognormal", "median": 0.5, "sd": 0.1}, "sigma": 0.5}
    fit = bayesmp.fit_survey(history(), settings=ALONE | {"priors": priors})
    ratio = log_ratio(history())
    precision = 1 / 0.1**2 + ratio.size / 0.5**2
    mean = (np.log(0.5) / 0.1**2 + ratio.sum() / 0.5**2) / precision
    expected = np.exp(stats.norm(mean, precision**-0.5).ppf([0.05, 0.5, 0.95]))
    assert points(fit.parameters["k"]) == pytest.approx(expected, rel=0.015)


def test_recent_years_by_the_quick_method():
    changes = {"calibration.k": "recent", "sampler.method": "map", "compare": ["constant"]}
    fit = bayesmp.fit_survey(history(), settings=changes).to_dict()
    assert (fit["surveys"], fit["comparison"]) == (9, [])
    expected = np.exp(log_ratio(history())[-9:].mean())
    assert fit["parameters"]["k"]["mode"] == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
def test_saved_run_opens_and_repeats(plain, cli, tmp_path):
    plain.save(tmp_path / "out")
    with xr.open_datatree(tmp_path / "out" / "posterior.nc", engine="h5netcdf") as tree:
        assert tree["posterior"]["k"].mean() == pytest.approx(plain.parameters["k"]["mean"])
    again = cli("fit", "survey", tmp_path / "out" / "study.toml", "--json").json
    assert (again["parameters"], again["mohns_rho"]) == (plain.parameters, plain.mohns_rho)


@pytest.mark.slow
def test_bundled_study_says_that_it_is_simulated(cli):
    fit = cli("fit", "survey", "anchovy", "--set", 'compare=["losses"]', "--json").json
    assert {row["model"] for row in fit["comparison"]} == {"constant+losses", "constant"}
    assert any("simulated" in warning for warning in fit["warnings"])


@pytest.mark.slow
def test_real_anchovy_surveys(data, cli):
    table = data / "sa_anchovy_recruit_pairs.csv"
    flags = ["--history", table, "--set", 'compare=["losses"]', "--json"]
    fit = cli("fit", "survey", "anchovy", *flags).json
    # The posterior median of sigma is 1.013 times its n - 1 estimate when n is 27.
    for found, k, sigma in [
        (fit["variants"]["constant"], 0.2653, 0.4212),
        (fit["parameters"], 0.5362, 0.4085),
    ]:
        assert found["k"]["median"] == pytest.approx(k, rel=0.01)
        assert found["sigma"]["median"] == pytest.approx(1.013 * sigma, rel=0.015)


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (None, {}, "No history table"),
        (history()[:2], {}, "2 usable pairs"),
        (history()[:5], {"peels": 3}, "Ask for fewer"),
        (history(survey=0), {}, "row 1, column 'survey'"),
        (history(), {"compare": ["cv"]}, "needs a cv column"),
        (history(), {"compare": ["losses"]}, "needs a timing column"),
        (history()[:3], {"compare": ["exponent"]}, "needs more surveys"),
        (history()[:5], {"peels": 2, "calibration.exponent": "estimated"}, "fewer than 4"),
        (history(), {"priors.sigma": 0}, "must be above 0"),
        (history(), {"priors.walk_sd": -1}, "prior for walk_sd"),
    ],
)
def test_bad_input(table, settings, message):
    with pytest.raises(InputError, match=message):
        bayesmp.fit_survey(history=table, settings=settings)


def test_study_of_format_1():
    path = Path(__file__).parents[2] / "fixtures" / "format1" / "survey.toml"
    study = load_study(SurveyStudy, path)
    assert (study.calibration.name, study.priors.walk_sd.value) == ("random_walk+cv", 0.1)
