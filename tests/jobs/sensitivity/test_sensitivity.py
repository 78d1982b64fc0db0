"""`sensitivity` end to end. Expected values are the paper's, closed forms, or single revisions."""

import json

import numpy as np
import pandas as pd
import pytest

from bayesmp import InputError, revise, sensitivity
from bayesmp.io.bundled import MODELS
from tests.seasons import EXAMPLE, LIKELIHOOD, MATRIX, PRIOR, by_recruitment, simulated_history

QUICK = {"random_priors": 2500, "seasons": 2048, "survey_cvs": [0.5], "percentiles": [5, 50]}


def quick(settings=None, **changes):
    return {f"sensitivity.{key}": value for key, value in (QUICK | changes).items()} | (
        settings or {}
    )


@pytest.fixture(scope="module")
def example():
    return sensitivity(**EXAMPLE, settings=quick())


@pytest.mark.slow
def test_the_papers_211_and_216_come_from_one_call(cli, tmp_path):
    flags = []
    for name, table in {"matrix": MATRIX, "prior": PRIOR, "likelihood": LIKELIHOOD}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        flags += [f"--{name}", tmp_path / f"{name}.csv"]
    (tmp_path / "chair.csv").write_text("recruitment;weight\n0,25;1\n0,5;1\n0,75;0\n")
    flags += ["--compare", f"Dr. Chair={tmp_path / 'chair.csv'}", "--out", tmp_path / "out"]
    found = json.loads(cli("sensitivity", *flags, "--initial-tac", 200, "--ratio", 3, "--json").out)
    assert found["priors"]["base"] == pytest.approx(211.4286, abs=5e-5)
    assert found["priors"]["uniform"] == pytest.approx(215.7895, abs=5e-5)
    assert found["priors"]["Dr. Chair"] == pytest.approx(200 + 200 * (0.425 - 0.375))
    assert found["bounds"]["low"] < 211 < 216 < found["bounds"]["high"]
    assert json.loads(cli("sensitivity", tmp_path / "out" / "study.toml", "--json").out) == found
    for end in ("low", "high"):
        attained = revise(**EXAMPLE | {"prior": tmp_path / "out" / f"prior_{end}.csv"})
        assert attained.revised_tac == pytest.approx(found["bounds"][end], rel=1e-9)
        assert attained.to_dict()["prior"] == pytest.approx(found["bounds"][f"{end}_prior"])


def test_revise_shows_the_prior_range_beside_its_answer(example):
    result = revise(**EXAMPLE)
    assert result.to_dict()["bounds"] == example.bounds
    # The lowest doubles the two better rows: prior 4, 4, 1 and posterior 36, 28, 3.
    assert example.bounds["low"] == pytest.approx(200 + 200 * (41.75 / 67 - 5.25 / 9))
    assert "208.0 to 215.8" in str(result).splitlines()[2]
    assert "208.0 to 215.8" in result._report().findings[0]


def test_it_leads_with_the_tac_and_whether_priors_agree_on_its_direction(example):
    _, decision, named, bounds = str(example).splitlines()[:4]
    assert decision == "Revised TAC: 211.4, a rise of 5.7% from the initial 200.0."
    low, high = (end(example.priors.values()) for end in (min, max))
    assert named == f"- The named priors give {low:.1f} to {high:.1f}, so they agree on a rise."
    assert bounds.endswith("give 208.0 to 215.8.")


def test_a_value_that_rests_on_the_end_of_the_grid_is_flagged(example):
    # Knowing that recruitment is 0.25 calls for a TAC of 140, and the columns start at 150.
    assert any("up to 20% of simulated seasons" in each for each in example.warnings)


def test_the_uniform_is_swept_over_both_ends(example):
    table = example.to_dataframe("sweep_uniform").set_index(["low", "high"])
    expected = {(0.25, 0.5): 210, (0.25, 0.75): 215.7895, (0.5, 0.75): 203.125}
    assert table.revised_tac.to_dict() == pytest.approx(expected, abs=5e-5)


def test_any_priors_in_one_call(example):
    found = example.revise([[0.4, 0.4, 0.2], [1, 1, 1], [0, 5, 0]])
    assert found.revised_tac[:, 0].values == pytest.approx([211.4286, 215.7895, 200], abs=5e-5)
    frame = pd.DataFrame({0.25: [2], 0.75: [4], 0.5: [4]}, index=["chair"])
    assert example.revise(frame).revised_tac.sel(prior="chair").item() == pytest.approx(211.42857)


@pytest.mark.parametrize(
    ("priors", "surveys", "words"),
    [
        ([[1, 1]], None, "3 columns"),
        ([[1, -1, 1]], None, "none below 0"),
        ([[1, np.nan, 1]], None, "finite"),
        ([[0, 0, 0]], None, "some above"),
        ([["a", 1, 1]], None, "only numbers"),
        (pd.DataFrame({0.25: [1], 0.5: [1]}), None, "lacks 0.75"),
        ([[1, 1, 1]], [100], "is a table"),
    ],
)
def test_bad_priors_in_one_call(example, priors, surveys, words):
    with pytest.raises(InputError, match=words):
        example.revise(priors, surveys)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"years": 10}, "needs a .stock."),
        ({"ratio": 0.5}, "sensitivity.ratio"),
        ({"compare": {"uniform": PRIOR}}, "always shown"),
        ({"compare": {"chair": PRIOR[:2]}}, "'chair'.*lacks 0.25"),
        ({"compare": {"chair": {"family": "lognormal"}}}, "'chair'.*needs prior.median"),
        ({"compare": {"chair": {"range": [5, 6]}}}, "'chair'.*no weight"),
        ({"settings": quick(surveys=[5])}, "needs a calibration"),
        ({"settings": quick(range=[1, 1])}, "lowest, highest"),
        ({"settings": quick(sweeps=[{"family": "uniform", "median": [1, 2]}])}, "low and high"),
        ({"settings": quick(sweeps=[{"family": "lognormal", "median": [0, 2]}])}, "above 0"),
        ({"settings": quick(sweeps=[{"family": "uniform"}] * 2)}, "one sweep"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(InputError, match=words):
        sensitivity(**EXAMPLE | changes)


def test_a_prior_that_the_data_rule_out_is_flagged():
    result = sensitivity(
        **EXAMPLE | {"likelihood": by_recruitment("likelihood", [1, 2, 0])},
        compare={"gloomy": by_recruitment("weight", [0, 0, 1])},
        settings=quick(),
    )
    assert result.priors["gloomy"] is None
    assert any("'gloomy' (ruled out by the data)" in each for each in result.warnings)


@pytest.fixture(scope="module")
def harvest_rate():
    """The consequence is TAC / R, and ln R is normal with sd 0.5, so all has a closed form."""
    rows, tacs = np.exp(np.linspace(-2.5, 2.5, 201)), (0, 200, 5000)
    history = simulated_history(30)
    result = sensitivity(
        matrix=pd.DataFrame({"recruitment": rows, **{tac: tac / rows for tac in tacs}}),
        initial_tac=200,
        history=history,
        survey=100,
        calibration="plugin",
        compare={"half": {"family": "lognormal", "median": 0.5, "log_sd": 0.5}},
        settings=quick(
            {"prior": {"family": "lognormal", "median": 1, "log_sd": 0.5}, "better": "lower"},
            seasons=2**14,
            survey_cvs=[0.2, 1],
            sweeps=[],
        ),
    )
    return result, np.log(history.survey / history.recruitment).var()


def test_the_value_of_a_survey(harvest_rate):
    # The revised TAC is 200 E[1/R] / E[1/R | survey]. Its mean is 200 exp(variance explained).
    value = harvest_rate[0].to_dataframe("survey_value")
    explained = 0.25**2 / (0.25 + np.log1p(value.cv.to_numpy() ** 2))
    assert value.gain.to_numpy() == pytest.approx(200 * np.expm1(explained), abs=0.15)
    assert value.consequence.to_numpy() == pytest.approx(200 * np.exp(0.125), rel=1e-3)


def test_the_risk_holds_only_if_the_prior_and_k_are_right(harvest_rate):
    result, variance = harvest_rate
    risk = result.to_dataframe("seasons").set_index(["truth", "revision"]).consequence
    risk, trust = risk / (200 * np.exp(0.125)), 0.25 / (0.25 + variance)
    expected = {
        ("as assumed", "survey"): 1,
        ("k x 1.5", "survey"): 1.5**trust,
        ("k x 0.667", "survey"): 1.5**-trust,
        ("recruitment as half", "no revision"): 2,
        ("recruitment as half", "survey"): 2 ** (1 - trust),
        ("recruitment as half", "perfect knowledge"): 1,
    }
    assert risk[list(expected)].to_dict() == pytest.approx(expected, rel=3e-3)


def test_random_priors_lie_in_the_band(harvest_rate):
    result = harvest_rate[0]
    random = result.to_dataframe("random_priors").set_index("survey").loc[100]
    band = result.to_dataframe("prior_band").set_index("survey").loc[100]
    assert band.low < random.lowest < result.priors["base"] < random.highest < band.high
    assert (band.low, band.high) == (result.bounds["low"], result.bounds["high"])


@pytest.fixture(scope="module")
def few_draws(tmp_path_factory):
    def settings(stock):
        file = tmp_path_factory.mktemp(stock) / "draws.csv"
        pd.read_csv(MODELS / stock / "draws.csv", comment="#")[:100].to_csv(file, index=False)
        return {"stock.draws": file}

    return settings


@pytest.mark.slow
def test_a_projected_stock_with_bycatch_and_catch_taken(few_draws, tmp_path):
    settings = few_draws("sardine") | {"catch_taken": 205, "measures": [{"percentiles": [20]}]}
    sweep = {"family": "uniform", "low": [0.1, 0.3], "high": [1, 2], "steps": 2}
    result = sensitivity("sardine", settings=quick(settings, sweeps=[sweep], surveys=[20]))

    def alone(changes=None, **arguments):
        return revise("sardine", **arguments, settings=settings | (changes or {}))

    trapezium = result.to_dataframe().set_index("prior").loc["trapezium"]
    single = alone(prior="trapezium").to_dict()
    assert trapezium.revised_tac == single["revised_tac"]
    assert trapezium.revised_bycatch == single["revised_bycatch"]
    assert result.bounds["low"] == 205
    high = alone(prior=result.to_dataframe("prior_high")).revised_tac
    assert result.bounds["high"] == pytest.approx(high, rel=1e-3)
    swept = result.to_dataframe("sweep_uniform").set_index(["low", "high", "survey"]).revised_tac
    single = alone({"prior": {"family": "uniform", "range": [0.3, 2]}}, survey=20).revised_tac
    assert swept[0.3, 2, 20] == pytest.approx(single, rel=1e-3)
    cases = result.to_dataframe("ranking_cases").set_index("case").revised_tac
    walk = alone({"calibration.k": "random_walk"}).revised_tac
    assert cases["k as a random walk, bayes"] == pytest.approx(walk, rel=1e-3)
    assert result.to_dataframe("ranking").swing.is_monotonic_decreasing

    seasons = result.to_dataframe("seasons").set_index(["truth", "revision"]).loc["as assumed"]
    assert seasons.catch["no revision"] == pytest.approx(220, rel=1e-3)
    assert seasons.consequence.to_numpy() == pytest.approx(alone().critical_value, rel=1e-3)
    page = result.save(tmp_path).read_text()
    assert all(each in page for each in ("prior band", "moves the TAC", "value of the survey"))


@pytest.mark.slow
def test_a_pooled_percentile_moves_with_the_prior(few_draws):
    settings = few_draws("anchovy") | {"measures": [{"pooled_percentiles": [20]}]}
    result = sensitivity("anchovy", settings=quick(settings, sweeps=[], random_priors=50))
    priors = [result.to_dataframe(f"prior_{end}") for end in ("low", "high")]
    alone = [revise("anchovy", prior=each, settings=settings).revised_tac for each in priors]
    assert [result.bounds["low"], result.bounds["high"]] == pytest.approx(alone, rel=2e-3)
    together = result.revise([each.weight for each in priors]).revised_tac[:, 0]
    assert together.values == pytest.approx(alone, rel=2e-3)


def test_before_the_survey_there_is_the_band_alone():
    arguments = EXAMPLE | {"likelihood": None, "history": simulated_history()}
    result = sensitivity(**arguments, calibration="plugin", settings=quick())
    found = result.to_dict()
    assert (found["status"], found["bounds"]["low"]) == ("awaiting_survey", None)
    assert set(found["priors"].values()) == {None}
    middle = found["prior_band"][6]
    alone = revise(**arguments, calibration="plugin", survey=middle["survey"]).to_dict()
    assert middle["high"] == pytest.approx(alone["bounds"]["high"])
    assert "No survey result" in str(result)
    assert result.plot().axes
    with pytest.raises(InputError, match="no survey result"):
        result.revise([[1, 1, 1]])
