import numpy as np
import pytest
from scipy import stats

from bayesmp import InputError
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.inference.survey.calibration import calibrate
from bayesmp.inference.survey.checks import history_warnings
from bayesmp.inference.survey.data import SurveyRegression
from bayesmp.inference.survey.likelihood import Survey, SurveyLikelihood
from bayesmp.io.series.histories import read_history
from bayesmp.io.tables.sources import TableSource
from experiments.fit_small_pelagics import anchovy_history, sardine_history
from tests.seasons import simulated_history

FRAME = simulated_history()
RESIDUALS = np.log(FRAME.survey / FRAME.recruitment).to_numpy()
RECRUITMENT = np.array([40.0, 300, 700, 9000])


def history_of(frame):
    return read_history(TableSource(frame=frame))[0]


def fitted(history, method="bayes", sampler=None, **regression):
    season = int(history.year[-1]) + 1
    return calibrate(history, SurveyRegression(**regression), method, season, sampler)[0]


def log_likelihood(calibration, **survey):
    likelihood = SurveyLikelihood(calibration, Survey(**survey))
    return likelihood.log_density(np.array([150.0]), RECRUITMENT)[0]


def estimates(calibration):
    return [calibration.parameters[name]["estimate"] for name in ("k", "sigma")]


def test_real_anchovy_series(data):
    history = anchovy_history(data)
    plain = fitted(history, "plugin", use_cv=False)
    assert plain.surveys == 27
    assert estimates(plain) == pytest.approx([0.2653, 0.4212], abs=5e-5)
    assert plain.trend.slope == pytest.approx(0.0357, abs=5e-5)
    assert plain.trend.p_value == pytest.approx(0.0001, abs=5e-5)
    refined = fitted(history, "plugin", use_cv=False, natural_mortality=1.2, timing_offset=6)
    assert estimates(refined) == pytest.approx([0.5362, 0.4085], abs=5e-5)


def test_real_sardine_series(data):
    calibration = fitted(sardine_history(data), "plugin")
    assert calibration.surveys == 21
    assert estimates(calibration) == pytest.approx([0.226, 0.456], abs=5e-4)


def test_plugin_is_the_normal_density_of_the_log_survey():
    normal = stats.norm(RESIDUALS.mean() + np.log(RECRUITMENT), RESIDUALS.std(ddof=1))
    ours = log_likelihood(fitted(history_of(FRAME), "plugin"))
    np.testing.assert_allclose(ours, normal.logpdf(np.log(150)))


def test_integrating_over_k_and_sigma_gives_students_t():
    scale = RESIDUALS.std(ddof=1) * np.sqrt(1 + 1 / 12)
    student = stats.t(11, RESIDUALS.mean() + np.log(RECRUITMENT), scale)
    calibration = fitted(history_of(FRAME))
    np.testing.assert_allclose(log_likelihood(calibration), student.logpdf(np.log(150)), atol=1e-5)
    errors = SurveyLikelihood(calibration, Survey()).error_quantiles(np.array([0.05, 0.95]))
    np.testing.assert_allclose(errors, stats.t(11, 0, scale).ppf([0.05, 0.95]), rtol=1e-3)


def test_nuts_recovers_the_closed_form_intervals():
    calibration = fitted(history_of(FRAME), sampler=SamplerSettings(draws=3000))
    sd, k, sigma = (
        RESIDUALS.std(ddof=1),
        calibration.parameters["k"],
        calibration.parameters["sigma"],
    )
    log_k = stats.t(11, RESIDUALS.mean(), sd / np.sqrt(12)).ppf([0.05, 0.95])
    assert [k["p05"], k["p95"]] == pytest.approx(np.exp(log_k), rel=0.015)
    expected = sd * np.sqrt(11 / stats.chi2(11).ppf([0.95, 0.05]))
    assert [sigma["p05"], sigma["p95"]] == pytest.approx(expected, rel=0.03)
    assert calibration.diagnostics["r_hat_max"] < 1.01


def test_mortality_catch_timing_and_coverage():
    # Surveys that are exactly half of the survivors in the area, but for errors of +-0.2.
    frame = FRAME.assign(timing=np.arange(12.0) % 5, catch_before_survey=4.0, coverage=[1, 0.5] * 6)

    def counted(recruitment, months, catch, coverage):
        half = np.exp(-0.9 * (months + 3) / 12 / 2)
        return 0.5 * coverage * (recruitment * half - catch) * half

    errors = np.tile([0.2, 0.2, -0.2, -0.2], 3)
    frame["survey"] = counted(frame.recruitment, frame.timing, 4, frame.coverage) * np.exp(errors)
    calibration = fitted(
        history_of(frame), "plugin", natural_mortality=0.9, timing_offset=3, uncovered_cv=0
    )
    sigma = 0.2 * np.sqrt(12 / 11)
    assert estimates(calibration) == pytest.approx([0.5, sigma])
    ours = log_likelihood(calibration, timing=2, catch_before_survey=50, coverage=0.8)
    assert ours[0] == -np.inf
    expected = stats.norm(np.log(counted(RECRUITMENT[1:], 2, 50, 0.8)), sigma).logpdf(np.log(150))
    np.testing.assert_allclose(ours[1:], expected)


def test_known_variances_come_off_sigma_and_this_surveys_go_back_on():
    calibration = fitted(history_of(FRAME.assign(cv=0.15)), "plugin", recruitment_cv=0.1)
    additional = RESIDUALS.var(ddof=1) - np.log(1 + 0.15**2) - np.log(1 + 0.1**2)
    assert estimates(calibration)[1] == pytest.approx(np.sqrt(additional), rel=1e-6)
    variance = additional + np.log(1 + 0.4**2) + np.log(1 + (0.3 * 0.5) ** 2)
    normal = stats.norm(RESIDUALS.mean() + np.log(0.7 * RECRUITMENT), np.sqrt(variance))
    ours = log_likelihood(calibration, cv=0.4, coverage=0.7)
    np.testing.assert_allclose(ours, normal.logpdf(np.log(150)), rtol=1e-5)


def test_recent_years():
    calibration = fitted(history_of(FRAME), "plugin", k="recent", recent_years=5)
    assert estimates(calibration) == pytest.approx(
        [np.exp(RESIDUALS[-5:].mean()), RESIDUALS[-5:].std(ddof=1)]
    )
    assert calibration.mean_recruitment == pytest.approx(FRAME.recruitment.mean())


@pytest.mark.slow
def test_random_walk_agrees_with_a_kalman_filter_over_the_priors():
    frame = simulated_history(13, drift=0.1).assign(cv=np.linspace(0.1, 0.3, 13)).drop(index=6)
    value, known = (
        np.log(frame.survey / frame.recruitment).to_numpy(),
        np.log1p(frame.cv.to_numpy() ** 2),
    )
    sigma, step = np.meshgrid(np.linspace(0.002, 2.5, 600), np.linspace(0.001, 1.25, 400))
    weight = sigma / (sigma**2 + step**2 + known.mean()) * stats.norm(0, 0.25).pdf(step)
    level, variance = value[0], sigma**2 + known[0]
    for gap, observed, noise in zip(np.diff(frame.year), value[1:], known[1:], strict=True):
        variance = variance + gap * step**2
        total = variance + sigma**2 + noise
        weight = weight * stats.norm.pdf(observed, level, np.sqrt(total))
        level, variance = (
            level + variance / total * (observed - level),
            variance * (1 - variance / total),
        )
    sd = np.sqrt(variance + step**2 + sigma**2 + np.log1p(0.2**2))
    expected = [
        np.average(stats.norm.pdf(np.log(150 / each), level, sd), weights=weight)
        for each in RECRUITMENT
    ]
    ours = log_likelihood(fitted(history_of(frame), k="random_walk"), cv=0.2)
    np.testing.assert_allclose(np.exp(ours), expected, rtol=5e-3)


def warnings_of(frame):
    return " ".join(history_warnings(history_of(frame), SurveyRegression()))


def test_years_out_of_step():
    frame = simulated_history(25)
    assert warnings_of(frame) == ""
    assert "of the year before" in warnings_of(frame.assign(survey=frame.survey.shift(1)))
    assert "of the year after" in warnings_of(frame.assign(survey=frame.survey.shift(-1)))


def test_real_anchovy_years_out_of_step(data):
    from dataclasses import replace

    history = anchovy_history(data)
    shifted = replace(history, recruitment=np.append(history.recruitment[1:], np.nan))
    assert "one-year shift fits far better" in history_warnings(shifted, SurveyRegression())[0]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (FRAME.assign(survey=[1] * 11 + [0]), "row 12, column 'survey'.*leave the cell blank"),
        (FRAME.assign(year=[*range(1990, 2001), 1990]), "repeated from row 1"),
        (FRAME.assign(cv=20), "as a fraction"),
        (FRAME.assign(cv=[0.2] * 11 + [None]), "row 12, column 'cv'"),
        (FRAME.assign(timing=6, catch_before_survey=1e4), "in 1990 the catch before the survey"),
        (FRAME.head(2), "2 usable pairs"),
    ],
)
def test_bad_history(frame, message):
    with pytest.raises(InputError, match=message):
        fitted(history_of(frame), "plugin", natural_mortality=1)
