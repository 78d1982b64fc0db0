"""What a tuning says of a goal out of reach, and of keys that do nothing."""

from dataclasses import replace

import pandas as pd
import pytest

from tests.tuning import toy
from tests.tuning.toy import MOST_LEFT, MOST_YIELD

SHORT = {"last_year": 2040}
RATES = {"rate": [0.02, 0.15]}
SEARCH = SHORT | {"ranges": RATES, "objectives": [MOST_YIELD], "search.steps": 8}


def aim(statistic, value, ranges=RATES, **more):
    return SHORT | {"ranges": ranges, "target": {"statistic": statistic, "value": value, **more}}


def starting_at(biomass):
    model = toy.schaefer()
    return replace(model, dynamics=replace(model.dynamics, biomass=biomass))


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (aim("depletion", 0.4), "Widen the range"),  # 0.625 at a rate of 0.15, and still falling
        (aim("yield", 11, {"rate": [0.02, 0.3]}), "Going further with 'rate' would not help"),
        (aim("depletion", 0.4, {"most": [500, 900]}), "'most' makes no difference"),
        (aim("depletion", 1.2), "even with no catch the median depletion is 0.99"),
    ],
)
def test_only_a_range_that_could_help_is_to_be_widened(tune, settings, words):
    result = tune(settings)
    assert result.status == "out_of_reach"
    assert words in result.warnings[0]
    assert ("Widen" in said(result)) == ("Widen" in words)


@pytest.mark.parametrize("statistic", ["prob1", "prob2", "prob3"])
def test_a_limit_that_the_start_puts_out_of_reach(tune, statistic):
    # With no catch, 10 grows to 13.6, 18.3 and then 24.3, in 2024.
    limits = [{"statistic": statistic, "at_most": 0.05}]
    result = tune(SEARCH | {"limits": limits}, models=starting_at(10))
    assert result.status == "infeasible"
    assert "The stock starts below the limit" in result.warnings[0]
    assert "at most 0.05 from 2024" in result.warnings[0]
    assert "widen" not in result.warnings[0]


def test_a_limit_at_the_baseline_that_the_start_sets(tune):
    limits = [{"statistic": "prob3", "at_most": "baseline"}]
    result = tune(SEARCH | {"limits": limits}, models=starting_at(10))
    assert "prob3 is set by where the stock starts" in said(result)


def test_a_risk_that_comes_before_the_rule_can_act(tune):
    # The TAC of 10 that is already set takes 22 down to 18.9.
    result = tune(aim("prob3", 0.05) | {"set_tacs": [10]}, models=starting_at(22))
    assert "the risk is highest in 2022, before the rule has cut the catch" in result.warnings[0]


def test_a_parameter_with_no_effect_is_not_sent_further(tune):
    warnings = said(tune(SEARCH | {"ranges": RATES | {"most": [500, 900]}}))
    assert "'most' makes no difference to any goal" in warnings
    assert "'most' is at an end" not in warnings
    assert "'rate' is at an end" in warnings


def test_an_end_that_the_rule_cannot_pass_is_not_to_be_widened(tune):
    result = tune(SEARCH | {"ranges": {"most": [0, 5]}, "objectives": [MOST_LEFT]})
    assert result.parameters["most"] < 0.05
    assert "at an end" not in said(result)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (aim("depletion", 0.7) | {"rate": 0.12}, "'rate' is tuned, so the value set for it"),
        (aim("depletion", 0.7, tolerance=5), "target.tolerance is 5"),
        (aim("depletion", 0.7) | {"validation_replicates": 2}, "validation_replicates is only 2"),
        (aim("depletion", 0.7) | {"conditions.split_sd": 0.2}, "conditions.split_sd does nothing"),
        (aim("depletion", 0.7) | {"conditions.maximum_harvest_rate": 0.05}, "ignore it"),
        (SEARCH | {"limits": [{"statistic": "prob3", "at_most": 1}]}, "Write 1% as 0.01"),
        (SEARCH | {"limits": [{"statistic": "aav", "at_most": 0.15}]}, "For 15%, write 15"),
        (SEARCH | {"limits": [{"statistic": "depletion", "at_most": 60}]}, "Write 60% as 0.6"),
        (
            SHORT | {"ranges": RATES, "objectives": [MOST_YIELD] * 2, "sweep.candidates": 8},
            "objectives.2 repeats",
        ),
        (
            aim("depletion", 0.7, RATES | {"extra": [0, 1]}, parameter="rate")
            | {"objectives": [MOST_YIELD, MOST_LEFT], "sweep.candidates": 4},
            "objectives.2 does nothing",
        ),
    ],
)
def test_a_key_that_does_nothing_is_named(tune, settings, words):
    assert words in said(tune(settings))


def test_a_tuned_rule_that_leans_on_the_ceiling(tune):
    settings = SEARCH | {"ranges": {"rate": [0.3, 0.5]}, "conditions.maximum_harvest_rate": 0.18}
    assert "could not be caught in up to 100%" in said(tune(settings))


def test_a_clean_tuning_is_quiet(tune):
    indices = pd.DataFrame({"year": [2020], "survey": [50]})
    assert tune(aim("depletion", 0.7), sigma=0.03, replicates=1000, indices=indices).warnings == []
