"""Catches, lengths, whole histories and the true previous TAC, in `tac` and `what-if`."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp import InputError
from bayesmp.io.series.length_signs import is_length
from bayesmp.rules import mean_level, python_rule
from tests.rules.made_up import rule_of

CATCH = {"lag": 1, "kind": "catch"}
INDICES = pd.DataFrame({"year": range(2015, 2021), "index": [1.1, 0.9, 1.3, 1.0, 1.2, 1.5]})
CATCHES = pd.DataFrame({"year": range(2017, 2021), "catch": [80, 90, 0, 120]})
BOTH = INDICES.merge(CATCHES, how="left")
RULE = rule_of(
    tac="advice",
    series={"index": 1, "catch": CATCH},
    quantities={
        "now": {"type": "level", "series": "index", "years": 1},
        "caught": {"type": "level", "series": "catch", "years": 3},
        "advice": {"type": "product", "of": ["now", "caught"]},
    },
)


@pytest.mark.parametrize(
    "tables",
    [
        {"indices": BOTH},
        {"indices": BOTH.rename(columns={"catch": "Total catch (t)"})},
        {"indices": BOTH.melt("year", var_name="series").dropna()},
        {"indices": INDICES, "catches": CATCHES.assign(landings=1, discards=2)},
        {"indices": BOTH.assign(catch=77), "catches": CATCHES},
        {
            "indices": INDICES.rename(columns={"index": "Q1 survey"}),
            "catches": CATCHES.assign(landings=CATCHES["catch"], catch=999),
            "settings": {"series.index": "q1_survey", "series.catch": "landings"},
        },
        {
            "indices": BOTH.rename(columns={"index": "q1"})
            .melt("year", var_name="series")
            .dropna(),
            "settings": {"series.index": "q1"},
        },
    ],
)
def test_a_catch_of_zero_counts_wherever_the_catches_are(tables):
    result = bayesmp.tac(RULE, year=2021, **tables)
    assert result.tac == pytest.approx(1.5 * (90 + 0 + 120) / 3)
    assert result.warnings == []


def test_a_run_with_a_table_of_catches_repeats(tmp_path):
    bayesmp.tac(RULE, indices=INDICES, catches=CATCHES, year=2021).save(tmp_path / "out")
    assert bayesmp.tac(tmp_path / "out" / "study.toml").tac == pytest.approx(105)


def test_faults_in_catches_and_lengths_are_named():
    with pytest.raises(InputError, match="A catch cannot be negative"):
        bayesmp.tac(RULE, indices=BOTH.assign(catch=-1), year=2021)
    with pytest.raises(InputError, match=r"--set catches\.columns\.catch=HEADER"):
        bayesmp.tac(
            RULE, indices=INDICES, catches=CATCHES.set_axis(["year", "t"], axis=1), year=2021
        )
    with pytest.raises(InputError, match="a mean length cannot be 0"):
        bayesmp.tac(
            "ices-rfb",
            indices=INDICES.assign(mean_length=0),
            year=2021,
            previous_tac=9,
            settings={"index_trigger": 1, "length_reference": 30},
        )
    with pytest.raises(ValueError, match="known only when its year is over"):
        rule_of(tac=1.0, stages={"a": 0}, series={"catch": CATCH | {"lag": 0, "stage": "a"}})
    said = bayesmp.tac(RULE, indices=BOTH, year=2021, previous_tac=120_000).warnings
    assert any("the latest catch" in each for each in said)


@pytest.mark.parametrize(
    ("years", "first", "mean"), [("all", None, 59.5), ("all", 1950, 84.5), (80, None, 79.5)]
)
def test_a_window_may_hold_the_whole_history(years, first, mean):
    table = pd.DataFrame({"year": range(1900, 2022), "catch": np.arange(122.0)})
    series = {"catch": CATCH | {"first_year": first}}
    level = {"type": "level", "series": "catch", "years": years}

    @python_rule(series=series, years=years)
    def in_python(indices):
        return jnp.nanmean(indices["catch"]) * indices["catch"][-1] / 119

    for rule in rule_of(tac="mean", series=series, quantities={"mean": level}), in_python:
        assert bayesmp.tac(rule, catches=table, year=2020, previous_tac=70).tac == pytest.approx(
            mean
        )


def test_a_gap_in_the_whole_history_is_named():
    series = {"catch": CATCH | {"first_year": 2015}}
    rule = rule_of(
        tac="mean",
        series=series,
        quantities={"mean": {"type": "level", "series": "catch", "years": "all"}},
    )
    (warning,) = bayesmp.tac(rule, catches=CATCHES.drop(1), year=2021).warnings
    assert "catch (2015-2016" in warning
    assert "2018)" in warning


def test_the_true_previous_tac_is_zero_after_a_closure():
    @python_rule(series={"index": 1}, years=1)
    def forecast(indices, true_previous_tac):
        return 100 * mean_level(indices["index"]) - true_previous_tac

    both = {"type": "sum", "of": ["previous_tac", "true_previous_tac"]}
    rule = rule_of(tac="both", quantities={"both": both})
    assert bayesmp.tac(forecast, indices=INDICES, year=2021, previous_tac=40).tac == 110
    assert bayesmp.tac(forecast, indices=INDICES, year=2021, previous_tac=0).tac == 150
    assert bayesmp.tac(rule, year=2021, previous_tac=40).tac == 80
    assert bayesmp.tac(rule, year=2021, previous_tac=0, last_open_tac=40).tac == 40
    own = rule_of(tac="both", parameters={"true_previous_tac": 7}, quantities={"both": both})
    assert bayesmp.tac(own, year=2021, previous_tac=40).tac == 47


def test_each_quota_has_its_true_previous_value():
    both = {"type": "sum", "of": ["previous_cod", "true_previous_cod", "true_previous_ling"]}
    quotas = {"cod": {"formula": "both"}, "ling": {"formula": 1.0}}
    rule = rule_of(quotas=quotas, quantities={"both": both})
    before = {"previous_quotas": {"cod": 0, "ling": 5}, "settings": {"last_open_quotas.cod": 30}}
    assert bayesmp.tac(rule, year=2021, **before).tac == 35
    with pytest.raises(ValueError, match="such as true_previous_cod"):
        rule_of(quotas=quotas, quantities={"both": both | {"of": ["true_previous_tac", 1.0]}})


@pytest.mark.slow
def test_what_if_takes_the_next_catch_to_be_the_tac():
    result = bayesmp.what_if(RULE, indices=BOTH, year=2021, sigma={"index": 1e-9}, replicates=100)
    found, forecast = result.to_dict(), (1.0 * 1.2 * 1.5) ** (1 / 3)
    assert found["next_year"]["tac"]["median"] == pytest.approx(forecast * (0 + 120 + 105) / 3)
    assert "For 2022, it is assumed that catch in 2021 is the TAC, 105." in result.warnings
    assert not result.to_dataframe("scenarios")["scenario"].str.contains("catch").any()
    points = result.to_dataframe("sensitivity").query("series == 'catch'")
    assert points["elasticity"].tolist() == pytest.approx([90 / 210, 0, 120 / 210])


STEADY = np.array([331, 328, 340, 335, 322, 330, 326, 338, 333.0])
VARIED = STEADY * np.tile([1, 2, 0.5], 3)


@pytest.mark.parametrize(
    "name",
    [
        "mean_length",
        "Mean length (mm)",
        "Lbar",
        "L_mean",
        "meanLength",
        "length",
        "avg FL",
        "survey mean size",
    ],
)
def test_a_plain_name_marks_a_length(name):
    assert is_length(name, VARIED)


@pytest.mark.parametrize(
    "name",
    [
        "cpue",
        "index",
        "cpue_over_30cm",
        "catch per net length",
        "biomass by length",
        "mean_cpue",
        "L",
        "FL",
    ],
)
def test_an_index_is_no_length_however_steady(name):
    assert not is_length(name, STEADY)


@pytest.mark.parametrize("name", ["length_index", "ML", "size", "survey_30cm"])
def test_the_values_settle_a_doubtful_name(name):
    assert is_length(name, STEADY)
    assert not is_length(name, VARIED)


def test_tac_warns_of_a_length_that_is_read_as_an_index():
    table = {"frame": BOTH.rename(columns={"index": "Lbar"}), "columns": {"index": "Lbar"}}
    (warning,) = bayesmp.tac(RULE, indices=table, year=2021).warnings
    assert warning.startswith("'Lbar' is a mean length, but the rule reads it as an index")


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({}, {}, "'mean_length' is none, as it is a mean length"),
        ({}, {"series": ["mean_length"]}, "cannot be fitted as an index"),
        ({"cpue": "mean_length"}, {}, "cannot be fitted as an index"),
    ],
)
def test_a_fit_refuses_a_length(columns, settings, message):
    table = pd.DataFrame({"year": range(2010, 2019), "catch": VARIED, "mean_length": STEADY})
    with pytest.raises(InputError, match=message):
        bayesmp.fit_stock(catch={"frame": table, "columns": columns}, settings=settings)
