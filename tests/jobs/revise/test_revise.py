"""Whole revisions: with a survey history, and on the bundled stocks."""

import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from bayesmp import InputError, init, revise
from bayesmp.io.bundled import MODELS
from bayesmp.population.season import project_season, split_quota
from bayesmp.precision import float64
from experiments.benchmarks.matrix import anchovy
from tests.seasons import linear_matrix, scalar_season, simulated_history

HISTORY = simulated_history()
GRID = np.linspace(0.25, 1.5, 11)
QUICK = {"sampler.draws": 500, "sampler.chains": 2, "sampler.warmup": 200}
FIXTURES = Path(__file__).parents[2] / "fixtures" / "format1"


def surveyed(survey, method="plugin", history=HISTORY, matrix=None, **changes):
    return revise(
        matrix=linear_matrix(GRID) if matrix is None else matrix,
        initial_tac=200,
        history=history,
        survey=survey,
        calibration=method,
        settings=QUICK | changes,
    )


def warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["plugin", "bayes"])
def test_the_survey_moves_the_tac_as_the_closed_form_says(method):
    residuals = np.log(HISTORY.survey / HISTORY.recruitment)
    z = (np.log(150 / (GRID * HISTORY.recruitment.mean())) - residuals.mean()) / residuals.std()
    likelihood = stats.norm.pdf(z) if method == "plugin" else stats.t(11).pdf(z / np.sqrt(13 / 12))
    expected = 200 + 200 * (np.average(GRID, weights=likelihood) - GRID.mean())
    result = surveyed(150, method)
    assert result.revised_tac == pytest.approx(expected, rel=1e-6)
    curve = result.to_dataframe("decision_curve").set_index("survey")
    assert curve.revised_tac[150] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["plugin", "bayes"]))
def test_a_better_survey_never_lowers_the_tac_unless_flagged(seed, method):
    random = np.random.default_rng(seed)
    gains = random.uniform(0, 0.1, (11, 1)).cumsum(axis=0)
    losses = random.uniform(0.05, 0.5, (1, 9)).cumsum(axis=1)
    matrix = pd.DataFrame(5 + gains - losses, columns=np.linspace(0, 800, 9)).assign(
        recruitment=GRID
    )
    history = simulated_history(seed=seed, sigma=random.uniform(0.1, 0.8))
    results = [
        surveyed(each, method, history, matrix) for each in np.sort(random.lognormal(5, 2, 4))
    ]
    # Only heavy tails can turn the TAC back, so a point estimate has no exception.
    exempt = "survey_outside_range" if method == "bayes" else None
    tacs = [each.revised_tac for each in results if each.status != exempt]
    assert (np.diff(tacs) >= -1e-6).all()
    curve = results[0].to_dataframe("decision_curve").query("status != 'survey_outside_range'")
    assert (np.diff(curve.revised_tac) >= -1e-6).all()


def test_a_survey_far_outside_the_range_is_flagged():
    poor, worse, huge = (surveyed(each, "bayes") for each in (20, 0.01, 1e6))
    assert worse.revised_tac > poor.revised_tac
    assert (poor.status, worse.status, huge.status) == ("ok", *["survey_outside_range"] * 2)
    assert warned(worse, "wider range")
    assert warned(worse, "another unit")
    assert warned(poor, "piles up at the lower edge")


def test_a_matrix_that_worsens_with_recruitment_is_pointed_out():
    matrix = linear_matrix(GRID).assign(recruitment=GRID[::-1])
    assert warned(surveyed(150, matrix=matrix), "do not always improve with recruitment")


@pytest.mark.parametrize("method", ["plugin", "bayes"])
def test_units_row_order_and_seed_do_not_matter(method):
    expected = pytest.approx(surveyed(150, method).revised_tac, rel=1e-9)
    other = HISTORY.sample(frac=1, random_state=1) * [1, 1e3, 1e9]
    assert surveyed(150e3, method, other, **{"sampler.seed": 7}).revised_tac == expected
    matrix = linear_matrix(GRID).assign(recruitment=GRID * HISTORY.recruitment.mean())
    assert surveyed(150, method, matrix=matrix, recruitment="absolute").revised_tac == expected
    with pytest.raises(InputError, match="--recruitment absolute"):
        surveyed(150, "plugin", matrix=matrix)


def test_trend_in_k_is_reported_until_it_is_allowed_for():
    history = simulated_history(drift=0.2)
    constant, recent = (
        surveyed(400, history=history),
        surveyed(
            400, history=history, **{"calibration.k": "recent", "calibration.recent_years": 4}
        ),
    )
    assert warned(constant, "trend in k")
    assert not warned(recent, "trend in k")
    assert recent.revised_tac < constant.revised_tac


def test_the_decision_curve_comes_before_the_survey():
    before = surveyed(None)
    assert (before.revised_tac, before.status) == (None, "awaiting_survey")
    point = before.to_dataframe("decision_curve").iloc[40]
    assert surveyed(point.survey).revised_tac == pytest.approx(point.revised_tac)


def test_a_large_cv_is_queried():
    history = HISTORY.assign(cv=0.2)
    assert not warned(surveyed(150, history=history, **{"survey.cv": 1}), "survey.cv")
    assert warned(surveyed(150, history=history, **{"survey.cv": 2}), "If 2% was meant, give 0.02")
    assert warned(surveyed(150, **{"calibration.recruitment_cv": 1.5}), "recruitment_cv is 1.5")
    assert warned(surveyed(150, history=HISTORY.assign(recruitment_cv=2)), "not a percentage")


def test_numbers_that_could_pass_for_multiples_of_the_mean():
    def run(mean, **changes):
        history = HISTORY.assign(
            recruitment=HISTORY.recruitment / HISTORY.recruitment.mean() * mean
        )
        matrix = linear_matrix(GRID).assign(recruitment=GRID * mean)
        return surveyed(150, history=history, matrix=matrix, **changes)

    with pytest.raises(InputError, match="may well be absolute"):
        run(5)
    assert warned(run(2), "may well be absolute")
    assert not warned(run(2, recruitment="relative"), "may well be absolute")
    assert run(5, recruitment="absolute").revised_tac == pytest.approx(surveyed(150).revised_tac)


def test_another_year_does_not_borrow_the_studys_survey_unsaid(write):
    study = write("a.toml", "year = 2002\ninitial_tac = 200\n[survey]\nestimate = 150\ncv = 0.2\n")

    def run(survey=None, **changes):
        tables = {"matrix": linear_matrix(GRID), "history": HISTORY}
        return revise(study, **tables, survey=survey, calibration="plugin", settings=changes)

    assert not warned(run(year=2002), "study's values")
    with pytest.raises(InputError, match="survey is that of 2002"):
        run(year=2003)
    assert warned(run(90, year=2003), "used for 2003: survey.cv = 0.2, initial_tac = 200.")
    assert not warned(run(90, year=2003, initial_tac=180, **{"survey.cv": 0.3}), "study's values")
    assert run(year=2003, **{"survey.estimate": None}).status == "awaiting_survey"


@pytest.mark.slow
def test_the_invented_lance_whose_survey_is_not_proportional():
    result = revise(FIXTURES.parent / "cases" / "lance" / "lance.toml", survey=200_000)
    assert result.revised_tac == pytest.approx(965.4, rel=1e-3)
    assert warned(result, "is 1.21 (standard error 0.09")
    rests_on = result.to_dataframe("rests_on").set_index("choice")
    assert rests_on.low["exponent"] == pytest.approx(697, rel=2e-3)


def test_a_survey_of_zero_has_a_way_out():
    with pytest.raises(InputError, match="--likelihood"):
        surveyed(0)


@float64()
@jax.jit
def ratios_to_no_catch(stock, recruitment, tac, bycatch=0.0):
    ended = [
        project_season(stock, recruitment[:, None], *split_quota(stock, *quotas))
        for quotas in [(tac, bycatch), (0.0, 0.0)]
    ]
    return ended[0].biomass / ended[1].biomass


@pytest.mark.slow
def test_refined_grid_is_within_a_thousandth_of_root_finding():
    measures = [{"percentiles": [20], "pooled_percentiles": [20]}]
    changes = {"measures": measures, "calibration.k": "constant", "prior.range": [0.25, 1]}
    result = revise("anchovy", calibration="plugin", settings=changes).to_dict()
    fitted, stock = result["calibration"], anchovy()
    nodes, prior = np.polynomial.legendre.leggauss(60)
    recruitment = (0.625 + 0.375 * nodes) * fitted["mean_recruitment"]
    k, sigma = (fitted["parameters"][name]["estimate"] for name in ("k", "sigma"))
    half = np.exp(-1.2 * 6.84 / 24)
    expected_survey = k * (recruitment * half - 5.78) * half
    sd = np.sqrt(sigma**2 + np.log(1 + 0.283**2))
    posterior = prior * stats.norm.pdf(np.log(104.2), np.log(expected_survey), sd)

    def averaged(tac, weights):
        values = np.asarray(ratios_to_no_catch(stock, recruitment, tac))
        return np.average(np.percentile(values, 20, axis=1), weights=weights)

    def pooled(tac, weights):
        values = np.asarray(ratios_to_no_catch(stock, recruitment, tac)).ravel()
        return np.percentile(values, 20, weights=np.repeat(weights, 1000), method="inverted_cdf")

    for risk, measure in zip((averaged, pooled), result["measures"], strict=True):
        critical = risk(200.0, prior)
        root = optimize.brentq(
            lambda tac, f=risk, c=critical: f(tac, posterior) - c, 50, 300, xtol=1e-3
        )
        assert measure["revised_tac"] == pytest.approx(root, rel=1e-3)
    assert result["grid"]["last_change"] <= 1e-3


@pytest.fixture(scope="module")
def hindcast():
    return revise("anchovy")


@pytest.mark.slow
def test_anchovy_hindcast_shows_the_range(hindcast):
    assert hindcast.status == "ok"
    (warning,) = hindcast.warnings
    assert warning.startswith("The prior disagrees with past recruitment")
    ranges = hindcast.to_dataframe("other_ranges").set_index(["low", "high"]).revised_tac
    # A rough independent model of this season gave 119 kt, and 196 kt for the narrow range.
    assert hindcast.revised_tac == pytest.approx(119, rel=0.15)
    assert ranges[0.25, 1] == pytest.approx(196, rel=0.15)
    values = hindcast.to_dict()
    lead = values["rests_on"][0]
    assert (lead["choice"], lead["low"], lead["high"]) == ("prior_range", min(ranges), max(ranges))
    assert values["average_year"]["revised_tac"] < 200


@pytest.mark.slow
def test_the_real_history_gives_the_stored_calibration(hindcast, data):
    result = revise("anchovy", history=data / "sa_anchovy_recruit_pairs.csv", settings=QUICK)
    assert result.revised_tac == pytest.approx(hindcast.revised_tac, rel=1e-6)
    assert result.to_dict()["calibration"]["surveys"] == 26
    fitted, stored = result.to_dict(), hindcast.to_dict()
    assert fitted["prior_check"] == pytest.approx(stored["prior_check"], rel=1e-5)
    check = stored["calibration"]["exponent_check"]
    assert fitted["calibration"]["exponent_check"] == pytest.approx(check, rel=1e-5)
    assert warned(result, "from 2011 on, were left out")
    assert warned(result, "prior disagrees")


@pytest.mark.slow
def test_a_history_in_other_units_than_the_stock():
    history = pd.read_csv(MODELS / "anchovy" / "simulated_history.csv", comment="#")
    changes = {"calibration.k": "constant", "prior.family": "trapezium"}
    changes["measures"] = [{"percentiles": [20]}]

    def run(unit):
        scaled = history.assign(
            recruitment=history.recruitment * unit,
            catch_before_survey=history.catch_before_survey * unit,
        )
        return revise("anchovy", history=scaled, calibration="plugin", settings=changes)

    assert run(1e9).revised_tac == pytest.approx(run(1).revised_tac)
    assert warned(run(0.4), "from one assessment")
    with pytest.raises(InputError, match="one unit"):
        run(30)


@pytest.mark.slow
def test_catch_taken_rules_out_poor_recruitment_and_is_a_floor():
    result = revise("anchovy", settings={"catch_taken": 900, "prior.family": "trapezium"})
    assert result.revised_tac == 900
    change = (result.posterior / revise("anchovy", prior="trapezium").posterior).iloc[[0, -1]]
    stock, mean = anchovy(), result.to_dict()["calibration"]["mean_recruitment"]
    poor, good = (
        sum(scalar_season(stock, draw, each * mean, 1e9)[1] >= 900 for draw in range(1000))
        for each in change.index
    )
    assert poor < 0.8 * good
    assert change.iloc[0] / change.iloc[1] == pytest.approx(poor / good)
    assert warned(result, "risk is higher than before")
    assert warned(revise("anchovy", prior="trapezium", settings={"floor": 900}), "shortfall")


@pytest.mark.slow
def test_each_sardine_option_keeps_the_risk():
    from bayesmp.io.studies import load_study
    from bayesmp.jobs.revise.stock import read_season_stock
    from bayesmp.jobs.revise.study import RevisionStudy

    result = revise("sardine", survey=30, settings={"measures": [{"percentiles": [20]}]})
    values = result.to_dict()
    stock, _ = read_season_stock(load_study(RevisionStudy, "sardine").stock)
    recruitment = np.array(values["recruitment"]) * values["calibration"]["mean_recruitment"]
    assert values["revised_bycatch"] == pytest.approx(result.revised_tac / 10)
    assert len(values["bycatch_options"]) == 3
    assert not warned(result, "a better survey gives a lower TAC")
    for option in values["bycatch_options"]:
        ratio = np.asarray(ratios_to_no_catch(stock, recruitment, option["tac"], option["bycatch"]))
        risk = np.percentile(ratio, 20, axis=1) @ values["posterior"]
        assert risk == pytest.approx(result.critical_value, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_tac": 200_000}, "in tonnes"),
        ({"prior.range": [100, 3000]}, "--recruitment absolute"),
        ({"prior.range": None}, "needs a range"),
        ({"calibration.natural_mortality": 0.9}, "fit a new one with --history"),
        ({"year": 2012}, "survey is that of 2011"),
        ({"year": 2012, "survey": {"estimate": 90}}, "fitted for the 2011 season"),
        ({"survey.cv": None}, "--survey-cv"),
        ({"stock.selectivity": [1, 1]}, "2 ages and numbers for 4"),
        ({"stock.maximum_fishing_mortality": None}, "lacks maximum_fishing_mortality"),
        ({"measures.1.quantity": "ratio"}, "measures.1.quantity"),
        ({"stock.draws": pd.DataFrame({"numbers_1": [3, -1]})}, "row 2, column 'numbers_1'"),
        ({"catch_taken": 30_000}, "in tonnes"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(InputError, match=message):
        revise("anchovy", settings=changes)


@pytest.mark.slow
def test_saved_results_repeat_the_run(hindcast, tmp_path):
    page = hindcast.save(tmp_path / "out").read_text()
    order = [
        "Revised TAC",
        "rests most on the prior",
        "The prior disagrees",
        "An average year",
        "The decision curve",
        "What the answer rests on",
        "Prior and posterior",
        "Risk against TAC",
        "consequence matrix",
        "The survey fit",
    ]
    places = [page.index(each) for each in order]
    assert places == sorted(places)
    assert "http" not in page.replace("base64", "").split("<img")[0]
    assert revise(tmp_path / "out" / "study.toml").revised_tac == hindcast.revised_tac


@pytest.mark.slow
def test_an_editable_copy(hindcast, tmp_path):
    init("anchovy", tmp_path)
    study = tmp_path / "revise.toml"
    assert revise(study).revised_tac == hindcast.revised_tac
    assert (tmp_path / "simulated_history.csv").read_text().startswith("# SIMULATED")
    study.write_text(study.read_text().replace("# file = ", "file = "))
    assert tomllib.loads(study.read_text())["history"]["file"]
    assert warned(revise(study, calibration="plugin"), "named as simulated")
    with pytest.raises(InputError, match="Nothing was written"):
        init("anchovy", tmp_path)


def test_format_1_study_and_calibration_still_open():
    # The stored k is 0.5 and the mean 100, so a survey of 25 is as likely at 0.25 as at 1.
    result = revise(FIXTURES / "revise" / "study.toml")
    middle = np.exp(0.5 * (np.log(2) / 0.5) ** 2)
    assert result.posterior.tolist() == pytest.approx(np.array([1, middle, 1]) / (2 + middle))


def test_a_survey_that_no_recruitment_explains_is_flagged_with_a_point_estimate_too():
    assert [surveyed(each).status for each in (0.15, 150, 150e3)] == [
        "survey_outside_range",
        "ok",
        "survey_outside_range",
    ]


def test_the_expected_catch_is_never_less_than_has_been_landed():
    result = revise("anchovy", prior="trapezium", survey=20, settings={"catch_taken": 400})
    assert result.to_dict()["expected_catch"] == pytest.approx(400)
