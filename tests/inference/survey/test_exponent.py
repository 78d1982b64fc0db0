"""A survey that is not proportional to recruitment. The histories are simulated unless named."""

import numpy as np
import pytest
from scipy import stats

from bayesmp import InputError
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.inference.survey.calibration import calibrate
from bayesmp.inference.survey.checks import exponent_check, exponent_warnings, trend_in_k
from bayesmp.inference.survey.data import SurveyRegression
from bayesmp.inference.survey.likelihood import Survey, SurveyLikelihood
from bayesmp.io.series.histories import read_history
from bayesmp.io.tables.sources import TableSource
from experiments.survey_alarms import exponent_alarms, standard_normals
from tests.seasons import simulated_history


def with_exponent(exponent, *arguments, **options):
    frame = simulated_history(*arguments, **options)
    return frame.assign(survey=frame.survey * (frame.recruitment / 400) ** (exponent - 1))


FRAME = with_exponent(1.6)
X, Y = np.log(FRAME.recruitment).to_numpy(), np.log(FRAME.survey).to_numpy()
LINE = stats.linregress(X, Y)
SD = (Y - LINE.slope * X).std(ddof=2)
RECRUITMENT = np.array([0.5, 40, 300, 700, 9000, 1e6])
SURVEYS = np.array([2.0, 150, 4000])


def history_of(frame):
    return read_history(TableSource(frame=frame))[0]


def fitted(frame, method="bayes", sampler=None, exponent="estimated", **others):
    regression = SurveyRegression(exponent=exponent, **others)
    return calibrate(history_of(frame), regression, method, frame.year.max() + 1, sampler)[0]


def log_density(calibration, **survey):
    return SurveyLikelihood(calibration, Survey(**survey)).log_density(SURVEYS, RECRUITMENT)


def warnings_of(frame, **settings):
    regression = SurveyRegression(**settings)
    return " ".join(exponent_warnings(exponent_check(history_of(frame), regression), regression))


def test_the_check_is_the_t_test_of_a_least_squares_slope():
    check = exponent_check(history_of(FRAME), SurveyRegression())
    assert (check.slope, check.standard_error) == pytest.approx((LINE.slope, LINE.stderr))
    assert check.p_value == pytest.approx(stats.linregress(X, Y - X).pvalue)
    assert f"{LINE.slope:.2f} (standard error {LINE.stderr:.2f}," in warnings_of(FRAME)
    assert "too far" in warnings_of(FRAME)
    assert "flattens a slope" in warnings_of(with_exponent(0.4))
    assert "calibration.exponent = 0.8" in warnings_of(FRAME, exponent=0.8)
    for exponent in (1.6, "estimated"):
        assert warnings_of(FRAME, exponent=exponent) == ""


@pytest.mark.parametrize(
    "frame",
    [
        simulated_history(),
        FRAME.head(3),
        FRAME.assign(recruitment=500),
        FRAME.assign(survey=0.3 * FRAME.recruitment),
    ],
)
def test_no_warning_without_evidence(frame):
    assert warnings_of(frame) == ""


def test_a_trend_in_k_and_an_exponent_are_told_apart():
    years = np.arange(25)
    rising = simulated_history(25, seed=1, sigma=0.1)
    rising[["survey", "recruitment"]] *= np.exp(0.15 * years)[:, None]
    drifting = rising.assign(survey=rising.survey * np.exp(0.06 * years))
    assert warnings_of(drifting)
    assert not warnings_of(drifting, k="random_walk")
    steep = history_of(rising.assign(survey=rising.survey * rising.recruitment**0.4))
    assert trend_in_k(steep, SurveyRegression()).fires
    for exponent in (1.4, "estimated"):
        assert not trend_in_k(steep, SurveyRegression(exponent=exponent)).fires


def test_one_proportional_survey_in_twenty_is_warned_of():
    share = exponent_alarms(1, "constant", standard_normals(1000, 15, 0.5))
    assert share == pytest.approx(0.05, abs=0.02)


def test_plugin_is_least_squares():
    calibration = fitted(FRAME, "plugin")
    assert calibration.exponent == pytest.approx(LINE.slope)
    assert calibration.reference_recruits == pytest.approx(np.exp(X.mean()))
    assert calibration.parameters["k"]["estimate"] == pytest.approx(np.exp((Y - X).mean()))
    normal = stats.norm(LINE.intercept + LINE.slope * np.log(RECRUITMENT), SD)
    np.testing.assert_allclose(log_density(calibration), normal.logpdf(np.log(SURVEYS)[:, None]))


def test_bayes_is_students_t_which_widens_beyond_the_history():
    x = np.log(RECRUITMENT)
    scale = SD * np.sqrt(1 + 1 / 12 + (x - X.mean()) ** 2 / (12 * X.var()))
    student = stats.t(10, LINE.intercept + LINE.slope * x, scale)
    likelihood = SurveyLikelihood(fitted(FRAME), Survey())
    np.testing.assert_allclose(likelihood.expected_log_survey(RECRUITMENT), student.mean())
    ours = likelihood.log_density(SURVEYS, RECRUITMENT)
    np.testing.assert_allclose(ours, student.logpdf(np.log(SURVEYS)[:, None]), atol=1e-4)
    levels = np.array([[0.05], [0.95]])
    errors = likelihood.error_quantiles(levels, RECRUITMENT)
    np.testing.assert_allclose(errors, stats.t(10).ppf(levels) * scale, rtol=1e-3)
    typical = stats.t(10, 0, SD * np.sqrt(13 / 12)).ppf(levels)
    np.testing.assert_allclose(likelihood.error_quantiles(levels), typical, rtol=1e-3)


def test_a_stated_exponent_costs_no_degree_of_freedom():
    readings = Y - 1.5 * X
    scale = readings.std(ddof=1) * np.sqrt(13 / 12)
    student = stats.t(11, readings.mean() + 1.5 * np.log(RECRUITMENT[1:5]), scale)
    calibration = fitted(FRAME, exponent=1.5)
    assert (calibration.exponent, fitted(FRAME, "plugin", exponent=1).exponent) == (1.5, 1.0)
    expected = student.logpdf(np.log(SURVEYS)[:, None])
    np.testing.assert_allclose(log_density(calibration)[:, 1:5], expected, atol=1e-4)


@pytest.mark.slow
def test_nuts_recovers_the_exponents_interval():
    found = fitted(FRAME, sampler=SamplerSettings(draws=3000)).parameters["exponent"]
    expected = stats.t(10, LINE.slope, LINE.stderr).ppf([0.05, 0.95])
    assert [found["p05"], found["p95"]] == pytest.approx(expected, abs=0.015)


def test_the_exponent_is_of_the_survivors_and_not_of_coverage():
    frame = FRAME.assign(timing=np.arange(12.0) % 5, catch_before_survey=4.0, coverage=[1, 0.5] * 6)

    def log_alive(recruitment, months, catch):
        half = np.exp(-0.9 * months / 24)
        return np.log((recruitment * half - catch) * half)

    x, y = log_alive(frame.recruitment, frame.timing, 4), np.log(frame.survey / frame.coverage)
    line = stats.linregress(x, y)
    calibration = fitted(frame, "plugin", natural_mortality=0.9, uncovered_cv=0)
    assert calibration.exponent_check.slope == pytest.approx(line.slope)
    ours = log_density(calibration, timing=2, catch_before_survey=50, coverage=0.8)
    assert (ours[:, :2] == -np.inf).all()
    mean = line.intercept + line.slope * log_alive(RECRUITMENT[2:], 2, 50) + np.log(0.8)
    normal = stats.norm(mean, (y - line.slope * x).std(ddof=2))
    np.testing.assert_allclose(ours[:, 2:], normal.logpdf(np.log(SURVEYS)[:, None]))


def test_recent_years_have_their_own_line():
    calibration = fitted(FRAME, "plugin", k="recent", recent_years=6)
    slope = stats.linregress(X[-6:], Y[-6:]).slope
    assert (calibration.exponent, calibration.exponent_check.slope) == pytest.approx((slope, slope))


@pytest.mark.slow
def test_the_exponent_magnifies_error_in_recruitment_and_is_not_corrected_for_it():
    history, known = history_of(FRAME.assign(cv=0.15)), np.log1p(0.1**2)
    regression = SurveyRegression(exponent="estimated", recruitment_cv=0.1)
    calibration, (warning,) = calibrate(history, regression, "plugin", 2002, None)
    assert calibration.exponent == pytest.approx(LINE.slope)
    additional = SD**2 - np.log1p(0.15**2) - LINE.slope**2 * known
    assert calibration.parameters["sigma"]["estimate"] == pytest.approx(additional**0.5, rel=1e-5)
    assert f"is {known / X.var(ddof=1):.0%} of the variance" in warning


@pytest.mark.slow
def test_a_random_walk_with_cvs_agrees_with_generalised_least_squares_over_the_priors():
    frame = with_exponent(1.4, 13, drift=0.1).assign(cv=np.linspace(0.05, 0.5, 13)).drop(index=6)
    known, back = np.log1p(frame.cv.to_numpy() ** 2), 2003 - frame.year.to_numpy()
    sigma, step = (
        each.ravel()
        for each in np.meshgrid(np.geomspace(1e-3, 10, 200), np.arange(0.005, 1.25, 0.01))
    )
    covariance = np.multiply.outer(sigma**2, np.eye(12)) + np.diag(known)
    covariance += np.multiply.outer(step**2, np.minimum.outer(back, back))
    inverse, y = np.linalg.inv(covariance), np.log(frame.survey.to_numpy())
    design = np.column_stack([np.ones(12), np.log(frame.recruitment)])
    errors = np.linalg.inv(design.T @ inverse @ design)
    terms = np.einsum("nij,nj->ni", errors, design.T @ inverse @ y)
    left = y - terms @ design.T
    deviance = np.einsum("ni,nij,nj->n", left, inverse, left) + (step / 0.25) ** 2
    deviance += np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(errors)[1]
    weight = np.exp(-deviance / 2) * sigma**2 / (sigma**2 + step**2 + known.mean())
    new = np.column_stack([np.ones(6), np.log(RECRUITMENT)])
    variance = np.einsum("ri,nij,rj->rn", new, errors, new) + sigma**2 + np.log1p(0.2**2)
    densities = stats.norm.pdf(np.log(SURVEYS)[:, None, None], new @ terms.T, np.sqrt(variance))
    expected = np.average(densities, axis=-1, weights=weight)
    calibration = fitted(frame, k="random_walk")
    assert calibration.exponent == pytest.approx(np.average(terms[:, 1], weights=weight), rel=1e-4)
    np.testing.assert_allclose(np.exp(log_density(calibration, cv=0.2)), expected, rtol=5e-3)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.head(3), "needs 4 to"),
        (FRAME.assign(recruitment=500), "does not vary"),
        (with_exponent(-1), "hardly rises with recruitment, or falls"),
    ],
)
def test_a_history_that_gives_no_exponent(frame, message):
    with pytest.raises(InputError, match=message):
        fitted(frame, "plugin")
