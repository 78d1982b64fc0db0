"""Risk that has not settled, or that the start sets. Stocks are made up, most with closed forms."""

import re
from pathlib import Path

import numpy as np
import pytest

import bayesmp
from bayesmp.mse.risk import rising_risk, watches
from bayesmp.mse.standard_statistics import standard_statistics
from tests.mse import toy

TABLES = Path(__file__).parents[2] / "fixtures/cases/tables"
RISING, FALLING, START = "Risk is still rising", "Risk is about to rise", "where the stock starts"
RATE = toy.RULE.with_parameters(up=1, down=1)  # 15% of last year's index


def said(result, words):
    return [each for each in result.warnings if words in each]


def alarmed(yearly, seed, replicates=1000):
    """With each year's risk as given, and the years independent, which is the noisiest case."""
    (watch,) = watches(standard_statistics(toy.model(), 0.2), range(2021, 2021 + len(yearly)))
    uniform = np.random.default_rng(seed).random((1, len(yearly), 1, replicates))
    below = uniform < np.array(yearly)[:, None, None]
    return rising_risk(watch, {"prob3": below}, np.ones(1)).alarming.item()


@pytest.mark.parametrize("level", [0.01, 0.05, 0.3])
def test_a_steady_risk_passes_three_errors_about_once_in_700(level):
    assert sum(alarmed([level] * 20, seed) for seed in range(300)) <= 2


@pytest.mark.parametrize(
    ("yearly", "expected"),
    [
        (np.linspace(0, 0.3, 20), True),
        ([0.9, 0.5, 0.1, *[0] * 12, 0.01, 0.03, 0.06, 0.1, 0.15], True),  # rebuilt, then lost
        (np.linspace(0.9, 0.1, 20), False),
        ([*[0] * 15, 0.2, 0.3, 0.25, 0.2, 0.15], False),  # past its peak
        (np.linspace(0.3, 0.32, 20), False),  # real, but slight
        ([0.2, *[0.005] * 14, 0.007, 0.009, 0.011, 0.013, 0.015], False),  # a ripple
        ([0.1], False),
    ],
)
def test_what_counts_as_rising(yearly, expected):
    assert alarmed(yearly, 1, replicates=4000) == expected


@pytest.mark.parametrize("statistic", ["prob1", "prob2", "prob3", "early_prob1"])
def test_a_catch_over_msy_is_found_whichever_risk_is_asked_for(statistic):
    result = toy.run(
        candidates=toy.constant(11), replicates=1000, only_statistics=[statistic], last_year=2030
    )
    assert result.warnings[0].startswith(RISING)
    assert "last_year=2050" in result.warnings[0]
    assert list(result.results.statistic) == [statistic]


def test_a_fall_that_has_not_yet_reached_the_limit():
    # MSY is 10. Without noise a catch of 12 takes 60 to 39 in nine years, losing 2.3 a year.
    model = toy.model(biomass=60, sigma=0)
    result = toy.run(model, toy.constant(12), previous_tac=12)
    biomass = [60.0]
    for _ in range(9):
        biomass.append(biomass[-1] + 0.4 * biomass[-1] * (1 - biomass[-1] / 100) - 12)
    assert toy.row(result, "prob3").value == 0
    assert f"{biomass[6] / 100:.3g} in 2027 to {biomass[9] / 100:.3g} in 2030" in result.warnings[0]
    assert result.warnings[0].startswith(FALLING)


@pytest.mark.parametrize("biomass", [25, 62, 100])
def test_a_stock_that_settles_from_either_side_is_quiet(biomass):
    assert not said(toy.run(toy.model(biomass=biomass), RATE, replicates=1000), "Risk is")


def test_a_trial_is_named_unless_its_drift_never_ends():
    trials = {"over": {"implementation_bias": 1.5}, "creep": {"drift": {"cpue": 0.2}}}
    rules = {"fixed": toy.constant(7.5), "rate": RATE}
    (warning,) = said(toy.run(toy.model(60), rules, replicates=1000, trials=trials), RISING)
    assert "Under fixed in 'over'" in warning
    assert "creep" not in warning


@pytest.fixture(scope="module")
def fits():
    sampler = {"chains": 2, "draws": 500}
    return {
        name: bayesmp.fit_stock(TABLES / f"{name}.csv", settings={"unit": "t", "sampler": sampler})
        for name in ("stock", "depleted")
    }


def on(fits, name, previous_tac):
    model, table = fits[name].operating_model, TABLES / f"{name}.csv"
    return {"models": model, "indices": table, "previous_tac": previous_tac}


def tuned(inputs, statistic="prob3", value=0.05, **settings):
    goal = {
        "ranges": {"cpue_target": [0.8, 2.0]},
        "target": {"statistic": statistic, "value": value},
    }
    return bayesmp.tune(rule=TABLES / "rule.toml", settings=goal | settings, **inputs)


@pytest.mark.slow
def test_a_rule_that_compounds_its_tac_is_tuned_with_a_warning(fits):
    inputs = on(fits, "stock", 750)
    result = tuned(inputs)
    assert result.status == "ok"
    assert result.warnings[0].startswith(RISING)
    assert bayesmp.run_mse(candidates=result.rule, **inputs).warnings[0].startswith(RISING)
    later = bayesmp.run_mse(candidates=result.rule, settings={"last_year": 2054}, **inputs)
    assert toy.row(later, "prob3").value > 0.08


@pytest.mark.slow
def test_risk_is_followed_when_another_figure_is_tuned(fits):
    assert said(tuned(on(fits, "stock", 750), "depletion", 0.35), RISING)


def test_a_depleted_stock_is_told_to_count_later_years(fits):
    inputs = on(fits, "depleted", 400)
    result = tuned(inputs)
    assert result.status == "out_of_reach"
    assert "The stock starts below the limit: in 2025" in result.warnings[0]
    assert not said(result, "Widen")
    years = re.search(r"risk_years=\[(\d+),(\d+)\]", result.warnings[0]).groups()
    followed = tuned(inputs, risk_years=list(map(int, years)))
    assert followed.status == "ok"
    assert not said(followed, START)
    assert said(bayesmp.run_mse(candidates=followed.rule, **inputs), f"prob3 is set by {START}")


def test_the_start_is_named_with_the_year_by_which_it_could_be_left():
    # With no catch and no noise, 10 grows to 13.6, 18.3 and then 24.3, in 2024.
    model = toy.model(biomass=10, sigma=0)
    (warning,) = said(toy.run(model, RATE, previous_tac=1, statistics={}), START)
    assert "it is 1.00 even with no catch" in warning
    assert "With no catch it is at most 0.05 from 2024" in warning
    later = toy.run(model, RATE, previous_tac=1, statistics={}, risk_years=[2027, 2030])
    assert (toy.row(later, "prob3").value, said(later, START)) == (0, [])
    own = toy.run(model, RATE, previous_tac=1, headline=["early_prob2"])
    assert "statistics.early_prob2.years=" in said(own, START)[0]


def test_a_risk_of_the_rules_own_making_is_not_put_down_to_the_start():
    assert not said(toy.run(toy.model(biomass=30), toy.constant(16), previous_tac=16), START)


def test_one_stock_of_several_is_named():
    # The small stock is fished at twice the rate of the large one, and grows half as fast.
    result = toy.run(toy.two_stocks(), toy.constant(9), previous_tac=9, replicates=1000)
    assert toy.row(result, "prob3").value < 0.01
    assert "the biomass of small" in said(result, RISING)[0]


def test_a_statistic_that_fails_with_no_catch_does_not_cost_the_result():
    result = bayesmp.run_mse(
        models=toy.model(biomass=10, sigma=0),
        candidates=toy.constant(1),
        previous_tac=1,
        statistics={"excess": lambda path: (path.catch.mean() - 0.5) ** 0.5},
    )
    assert toy.row(result, "excess").value == pytest.approx(0.5**0.5)
    assert said(result, "A further simulation, to check this result, failed")
