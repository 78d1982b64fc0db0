"""What a revision says that it rests on. The matrix is linear, so each TAC has a closed form."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesmp import InputError, revise, sensitivity
from bayesmp.io.bundled import MODELS
from bayesmp.revision.agreement import compare_with_history
from experiments.survey_alarms import LOGNORMAL, UNIFORM, prior_alarms, standard_normals
from tests.seasons import EXAMPLE, MATRIX, linear_matrix, simulated_history

HISTORY = simulated_history(25, seed=1)
STEEP = HISTORY.assign(survey=HISTORY.survey * (HISTORY.recruitment / 400) ** 0.5)
GRID = np.linspace(0.1, 3.5, 35)
LOGS, MEAN = np.log(HISTORY.recruitment), HISTORY.recruitment.mean()
FLAT = np.ones(35)
FITTED = stats.lognorm(LOGS.std(), scale=np.exp(LOGS.mean()) / MEAN).pdf(GRID)
FROM_HISTORY = {"median": None, "log_sd": None}
LANCE = Path(__file__).parents[2] / "fixtures" / "cases" / "lance" / "lance.toml"
DISAGREES = "The prior disagrees with past recruitment"


def surveyed(survey=60, job=revise, history=HISTORY, matrix=None, **settings):
    matrix = linear_matrix(GRID, (0, 200, 2000)) if matrix is None else matrix
    tables = {"matrix": matrix, "history": history}
    return job(**tables, initial_tac=400, survey=survey, calibration="plugin", settings=settings)


def closed_form(survey, prior, history=HISTORY, exponent=1, fitted=1):
    readings = np.log(history.survey) - exponent * LOGS
    expected = readings.mean() + exponent * np.log(GRID * MEAN)
    posterior = prior * stats.norm.pdf(np.log(survey), expected, readings.std(ddof=fitted))
    return 400 + 200 * (np.average(GRID, weights=posterior) - np.average(GRID, weights=prior))


def ends(result):
    return {row["choice"]: (row["low"], row["high"]) for row in result.to_dict()["rests_on"]}


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def flowing(result):
    return " ".join(str(result).split())


def test_the_largest_dependence_leads():
    result = surveyed()
    found, answer = ends(result), closed_form(60, FLAT)
    ranges = [answer, *(closed_form(60, 1.0 * kept) for kept in (GRID < 2.75, GRID > 0.85))]
    assert found["prior_range"] == pytest.approx((min(ranges), max(ranges)))
    assert found["prior_family"] == pytest.approx((answer, closed_form(60, FITTED)))
    widths = [high - low for low, high in found.values()]
    assert widths == sorted(widths, reverse=True)
    assert list(found) == ["prior_family", "prior_weights", "prior_range"]
    lead = "rests most on the prior's form: a lognormal fitted to past recruitment gives "
    assert f"{lead}{closed_form(60, FITTED):.1f}." in flowing(result).partition("Prior:")[0]


def test_the_measure_leads_where_it_matters_most_but_only_if_it_counts():
    # Its columns are 100 times closer in value, so the paper's rise of 80 / 7 is far exceeded.
    gentle = MATRIX.assign(measure="b")
    gentle[150], gentle[250] = gentle[200] + 0.001, gentle[200] - 0.001
    tables = EXAMPLE | {"matrix": pd.concat([MATRIX.assign(measure="a"), gentle])}
    result = revise(**tables)
    assert ends(result)["measure"] == pytest.approx((200 + 80 / 7, 250))
    assert "most on the measure of risk" in flowing(result)
    assert "211.4 to more than 250.0" in flowing(result)
    assert list(ends(revise(**tables, settings={"weights.b": 0}))) == ["prior_weights"]
    values = result.to_dict()
    assert (values["average_year"], values["prior_check"]) == (None, None)


def test_an_answer_held_by_a_limit_rests_on_nothing_else():
    result = surveyed(no_decrease=True)
    assert set(ends(result).values()) == {(400, 400)}
    assert "None of the other choices" in flowing(result)
    assert "leave the TAC at 400.0, where the rule against a decrease holds it" in flowing(result)


@pytest.mark.parametrize("survey", [60, None])
def test_an_average_years_survey(survey):
    average = MEAN * np.exp(np.log(HISTORY.survey / HISTORY.recruitment).mean())
    result, expected = surveyed(survey), closed_form(average, FLAT)
    found = result.to_dict()["average_year"]
    assert (found["survey"], found["revised_tac"]) == pytest.approx((average, expected))
    assert f"would cut the TAC to {expected:.1f}" in flowing(result)


def test_a_prior_that_disagrees_with_the_history_is_warned_of():
    result = surveyed()
    ratio = stats.gmean(GRID) / stats.gmean(HISTORY.recruitment / MEAN)
    assert warned(result, f"is {ratio:.2f} times the history's, so an ordinary survey is taken as")
    assert result.to_dict()["prior_check"]["disagrees"]
    assert warned(surveyed(prior={"family": "lognormal", "log_sd": 0.3}), "too narrow")
    assert warned(surveyed(prior={"family": "lognormal", "log_sd": 2}), "too wide")
    assert warned(surveyed(prior={"family": "lognormal", "range": [1, 3]}), "cuts it short")


@pytest.mark.slow
def test_a_hopeful_prior_understates_a_stated_risk():
    target = {"quantity": "biomass", "probability_below": [150], "accepted_risk": 0.1}
    settings = {"measures": [target], "calibration.method": "plugin"}
    fitted = revise(LANCE, survey=50_000, settings=settings)
    hopeful = revise(LANCE, survey=50_000, settings=settings | {"prior.median": 3})
    assert hopeful.revised_tac > fitted.revised_tac
    assert warned(hopeful, "so the risk is likely to be understated")
    assert not warned(hopeful, "when the initial TAC was set")


@pytest.mark.parametrize("rows", [GRID, GRID[2:10]])
def test_a_lognormal_fitted_to_the_history_agrees_with_it(rows):
    result = surveyed(matrix=linear_matrix(rows), prior="lognormal")
    assert not warned(result, DISAGREES)
    assert "prior_family" not in ends(result)


@pytest.mark.slow
def test_sensitivity_gives_both_warnings_too():
    quick = {"sensitivity.random_priors": 0, "sensitivity.seasons": 256, "sensitivity.sweeps": []}
    result = surveyed(None, job=sensitivity, history=STEEP, **quick)
    assert warned(result, DISAGREES)
    assert warned(result, "does not look proportional")


@pytest.mark.slow
def test_a_steep_survey_is_worth_a_proportional_one_of_less_error():
    quick = {"sensitivity.random_priors": 0, "sensitivity.seasons": 256, "sensitivity.sweeps": []}
    squared = HISTORY.assign(survey=HISTORY.survey**2)
    steep = surveyed(None, sensitivity, squared, **quick, **{"calibration.exponent": 2})
    plain = surveyed(None, sensitivity, **quick)
    (line,) = (each for each in str(plain).splitlines() if "in all) adds" in each)
    assert line in str(steep)


def test_the_check_is_the_same_in_absolute_numbers():
    matrix = linear_matrix(GRID).assign(recruitment=GRID * MEAN)
    relative = surveyed().to_dict()["prior_check"]
    absolute = surveyed(matrix=matrix, recruitment="absolute").to_dict()["prior_check"]
    scaled = {key: relative[key] * MEAN for key in ("prior_centre", "history_centre")}
    assert absolute == pytest.approx(relative | scaled)


def test_the_p_values_are_exact_for_a_lognormal_prior():
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    prior = 0.2 + 0.7 * nodes, weights / weights.sum()
    found = compare_with_history(*prior, 0.5, 1.0, 16, 0)
    assert found.centre_p_value == pytest.approx(2 * stats.norm.sf(0.3 / (0.7 / 4)))
    assert found.spread_p_value == pytest.approx(2 * stats.chi2(15).sf(15 / 0.7**2))
    correlations = 0.5 ** np.abs(np.subtract.outer(range(16), range(16)))
    error = 0.7 * np.sqrt(correlations.mean())
    with_runs = compare_with_history(*prior, 0.5, 1.0, 16, 0.5)
    assert with_runs.centre_p_value == pytest.approx(2 * stats.norm.sf(0.3 / error))


def test_false_alarms_are_few_and_a_wrong_prior_is_caught():
    normals = standard_normals(1000, 25, 0)
    assert prior_alarms(LOGNORMAL, LOGNORMAL, normals) < 0.06
    assert prior_alarms(UNIFORM, UNIFORM, normals) < 0.06
    assert prior_alarms(UNIFORM, LOGNORMAL, normals) > 0.9


def test_a_survey_that_is_not_proportional():
    slope = stats.linregress(LOGS, np.log(STEEP.survey)).slope
    expected = closed_form(400, FLAT, STEEP, slope, fitted=2)
    assumed = surveyed(400, history=STEEP)
    assert warned(assumed, f"ln recruitment is {slope:.2f} (standard error")
    assert ends(assumed)["exponent"] == pytest.approx((expected, closed_form(400, FLAT, STEEP)))
    assert str(assumed).count("Columns of the history") == 1
    estimated = surveyed(400, history=STEEP, **{"calibration.exponent": "estimated"})
    assert estimated.revised_tac == pytest.approx(expected)
    assert estimated.to_dict()["calibration"]["exponent"] == pytest.approx(slope)
    assert not warned(estimated, "proportional")


@pytest.mark.parametrize("exponent", ["free", 0, 12, True])
def test_a_bad_exponent(exponent):
    with pytest.raises(InputError, match="exponent"):
        surveyed(**{"calibration.exponent": exponent})


@pytest.mark.slow
@pytest.mark.parametrize(("exponent", "method"), [("estimated", "bayes"), (1.2, "plugin")])
def test_a_stored_calibration_keeps_its_exponent_and_its_checks(exponent, method, tmp_path):
    common = {"matrix": linear_matrix(GRID), "initial_tac": 200, "survey": 400}
    settings = {"calibration.exponent": exponent, "calibration.method": method}
    first = revise(**common, history=STEEP, settings=settings)
    first.save(tmp_path)
    stored = {"calibration.stored": tmp_path / "calibration.json"}
    again = revise(**common, settings=settings | stored)
    assert again.revised_tac == pytest.approx(first.revised_tac, rel=1e-6)
    assert again.warnings == [each for each in first.warnings if "DataFrame" not in each]
    assert warned(again, "does not bear out") == (exponent == 1.2)
    with pytest.raises(InputError, match="no calibration with the settings"):
        revise(**common, calibration=method, settings=stored)
    values = json.loads((tmp_path / "calibration.json").read_text())
    del values["calibrations"][0]["reference_recruits"]
    (tmp_path / "calibration.json").write_text(json.dumps(values))
    with pytest.raises(InputError, match="needs reference_recruits"):
        revise(**common, settings=settings | stored)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "others"),
    [
        ("anchovy", {"prior_family": {"prior.family": "lognormal"}}),
        ("sardine", {"prior_family": {"prior": FROM_HISTORY}, "k": {"calibration.k": "recent"}}),
    ],
)
def test_each_alternative_is_what_a_run_of_its_own_gives(stock, others):
    draws = pd.read_csv(MODELS / stock / "draws.csv", comment="#").head(16)
    few = {"measures": [{"percentiles": [20]}], "stock.draws": draws}
    result = revise(stock, settings=few)
    assert warned(result, DISAGREES)
    for choice, changes in others.items():
        other = revise(stock, settings=few | changes)
        expected = sorted([result.revised_tac, other.revised_tac])
        assert ends(result)[choice] == pytest.approx(expected, rel=1e-3)
        assert warned(other, DISAGREES) == (choice == "k")
