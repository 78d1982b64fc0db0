import json

import numpy as np
import pytest

import bayesmp
from bayesmp.tuning.target import solve
from tests.tuning import toy
from tests.tuning.toy import K, R

RATES = {"rate": [0.02, 0.3]}


def aim(statistic, value, **more):
    return {"ranges": RATES, "target": {"statistic": statistic, "value": value, **more}}


def solved(function, preferred=0.0):
    return solve(lambda rows, x: function(x), 1, np.linspace(0, 1, 9), 1e-4, preferred)[0]


def test_a_root_beyond_a_long_flat_stretch():
    found = solved(lambda x: np.maximum(x, 0.9) - 0.93)
    assert (found.status, found.value) == ("ok", pytest.approx(0.93, abs=1e-5))


def test_a_flat_stretch_on_the_target_is_reported_whole():
    found = solved(lambda x: np.minimum(x - 0.5, 0), preferred=0.8)
    assert (found.status, found.value) == ("flat", 0.75)
    assert (found.solutions[0].low, found.solutions[0].high) == (0.5, 1)


def test_a_peak_between_two_scanned_values_is_found():
    found = solved(lambda x: 0.01 - np.abs(x - 0.3))
    assert [each.value for each in found.solutions] == pytest.approx([0.29, 0.31], abs=1e-4)


def test_rows_are_solved_side_by_side():
    roots = np.array([0.2, 0.77, 3])
    found = solve(lambda rows, x: x**3 - roots[rows] ** 3, 3, np.linspace(0, 1, 5), 1e-6, 0)
    assert [each.value for each in found] == pytest.approx([0.2, 0.77, 1], abs=1e-5)
    assert [each.status for each in found] == ["ok", "ok", "out_of_reach"]


def test_depletion_gives_the_closed_form_rate(tune):
    result = tune(aim("depletion", 0.6))
    assert (result.status, result.parameters) == ("ok", {"rate": pytest.approx(0.4 * R, 1e-3)})
    assert result.to_dict()["validation"] == pytest.approx(0.6, abs=1e-4)


def test_with_no_range_the_bracket_is_found(tune):
    result = tune({"target": {"statistic": "depletion", "value": 0.3, "parameter": "rate"}})
    assert result.parameters["rate"] == pytest.approx(0.7 * R, 1e-3)


def test_a_yield_below_msy_has_two_solutions(tune):
    result = tune(aim("yield", 9))
    rates = np.sort(np.roots([K / R, -K, 9]))
    assert result.status == "several_solutions"
    assert list(result.to_dataframe("solutions").value) == pytest.approx(rates, 1e-3)
    assert result.parameters["rate"] == pytest.approx(rates[0], 1e-3)


@pytest.mark.slow
def test_a_yield_above_msy_is_out_of_reach_and_not_saved_as_tuned(tune, tmp_path):
    result = tune(aim("yield", 11))
    assert result.status == "out_of_reach"
    assert result.to_dict()["achieved"] == pytest.approx(R * K / 4, 1e-4)
    assert "NOT met" in str(result)
    result.save(tmp_path / "out")
    assert [each.name for each in (tmp_path / "out").glob("*rule.toml")] == ["nearest_rule.toml"]


def test_a_target_between_two_steps_of_a_probability(tune):
    values = tune(aim("risk", 0.5), sigma=0.08, replicates=11).to_dict()
    assert values["status"] == "between_steps"
    assert round(values["achieved"] * 11, 9) in (5, 6)


def test_a_reference_set_is_pooled_by_weight(tune):
    models = {"small": (toy.schaefer(), 3), "large": (toy.schaefer(capacity=200), 1)}
    settings = aim("yield", 10, summary="mean") | {"ranges": {"rate": [0.02, 0.2]}}
    rate = tune(settings, models=models).parameters["rate"]
    assert rate == pytest.approx(min(np.roots([125 / R, -125, 10])), 1e-3)


def test_a_python_rule_and_statistic(tune, tmp_path):
    from bayesmp.rules.decorator import python_rule

    @python_rule(series={"survey": {"lag": 1}}, years=1)
    def own(indices, rate=0.1):
        return rate * indices["survey"][-1]

    last = {"last": lambda path: path.spawning_biomass[-1, 0]}
    result = tune(aim("last", 70), rule=own, statistics=last)
    assert result.rule.parameters["rate"] == pytest.approx(0.3 * R, 1e-3)
    assert any("cannot be saved" in each for each in result.warnings)


@pytest.mark.slow
def test_the_lobster_target_is_what_mse_then_finds(cli, tmp_path):
    out = tmp_path / "out"
    tuned = cli("tune", "lobster", "--replicates", 256, "--seed", 3, "--json", "--out", out).json
    assert (tuned["status"], tuned["target"]) == ("ok", 1.2)
    assert tuned["achieved"] == pytest.approx(1.2, abs=0.0012)
    for seed, key in ((3, "achieved"), (tuned["validation_seed"], "validation")):
        rows = bayesmp.run_mse(
            "lobster",
            candidates=out / "tuned_rule.toml",
            replicates=256,
            seed=seed,
            settings={"only_statistics": ["bsp_2025_2006"]},
        ).results
        assert rows["median"].item() == pytest.approx(tuned[key], 1e-9)
    assert tuned["validation"] != tuned["achieved"]
    by_flag = ["lobster-omp2014", "--set", f"cpue_target={tuned['parameters']['cpue_target']}"]
    indices = bayesmp.io.bundled.MODELS / "lobster" / "indices.csv"
    inputs = ["--indices", indices, "--year", 2014, "--previous-tac", 342, "--json"]
    from_file = cli("tac", out / "tuned_rule.toml", *inputs).json
    assert from_file["unconstrained_tac"] == cli("tac", *by_flag, *inputs).json["unconstrained_tac"]
    again = cli("tune", out / "study.toml", "--json").json
    assert again["goals"] == json.loads((out / "result.json").read_text())["goals"]
