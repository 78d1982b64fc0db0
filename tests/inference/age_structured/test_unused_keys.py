"""Each key of an age-structured study means what it says, or is named."""

from pathlib import Path

import pandas as pd
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.studies import load_study
from bayesmp.io.tables.sources import table_override
from bayesmp.jobs.fit_stock.age_structured import AgeStructuredStudy, prepare
from tests.jobs.fit_stock.test_age_structured import problem

CASES = Path(__file__).parents[2] / "fixtures" / "cases"
MORATORIUM = CASES / "moratorium"
STEADY = {"biology.recruitment_sd": 0}
TWO = {"stocks": {"a": {"fishing_intensity": 1}, "b": {}}, "sees.cpue.stocks": ["a"]}
GROWTH = {"biology.weight": None, "biology.catch_weight": None, "biology.growth.k": 0.3}
GROWTH["biology.growth.linf"] = 1
DOME = {"biology.selectivity.decline": 0.1, "biology.selectivity.decline_age": 40}
LISTED_MATURITY = {"biology.maturity": {"age50": None, "at_age": [0] + [1] * 6, "width": 2}}
UNFISHED = {"quantity": "depletion", "year": 1991, "value": 0.5, "sd": 0.1}


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("recruitment.shared", {"recruitment.shared": True}),
        ("recruitment.correlation", {"recruitment.correlation": 0.5}),
        ("recruitment.correlation", {"recruitment.correlation": 0.5, **TWO, **STEADY}),
        ("recruitment.first_year", {"recruitment.first_year": 2000, **STEADY}),
        ("recruitment.bias_correction", {"recruitment.bias_correction": False, **STEADY}),
        (
            "biology.recruitment_autocorrelation",
            {"biology.recruitment_autocorrelation": 0.5} | STEADY,
        ),
        ("split_years", {"split_years": [2000, 2005]}),
        ("biology.fishing_intensity", {"biology.fishing_intensity": 2}),
        ("biology.high_harvest_rate", {"biology.high_harvest_rate": 0.95}),
        ("biology.maturity.width", LISTED_MATURITY),
        ("biology.selectivity.decline_age", {"biology.selectivity.decline_age": 4}),
        ("biology.selectivity.decline", DOME),
        ("biology.steepness", {**TWO, "stocks.a.steepness": 0.6, "stocks.b.steepness": 0.8}),
        ("surveys.trawl", {"surveys.trawl.selectivity.age50": 1}),
        ("sees.new", {"sees.new": {"q": 1, "sigma": 0.1, "continues": False}}),
        ("sees.cpue", {"sees": {"cpue": {"biomass": "spawning"}, "CPUE": {"kind": "cpue"}}}),
        ("estimates.1", {"estimates": [UNFISHED]}),
    ],
)
def test_a_key_that_does_nothing_is_named(key, changes):
    (warning,) = problem(**changes).warnings
    assert warning.startswith(f"'{key}' does nothing")


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("Give both in one unit", {"biology.catch_weight": [1000 * age for age in range(7)]}),
        ("t0 = 1.5", {**GROWTH, "biology.growth.t0": 1.5}),
        ("maturity.width of 'stock' is 12", {"biology.maturity.width": 12}),
        ("selectivity.width of 'stock' is 12", {"biology.selectivity.width": 12}),
        ("decline_age of 'stock' is 40", GROWTH | DOME),
    ],
)
def test_a_value_in_the_wrong_unit_is_named(words, changes):
    (warning,) = problem(**changes).warnings
    assert words in warning


@pytest.mark.parametrize(
    "changes",
    [
        {},
        GROWTH,
        {**STEADY, "recruitment.correlation": 0, "biology.recruitment_autocorrelation": 0},
        {"biology.high_harvest_rate": 1},
        {**TWO, "stocks.a.steepness": 0.6, "recruitment.correlation": 0.5},
    ],
)
def test_a_sound_study_is_quiet(changes):
    assert not problem(**changes).warnings


@pytest.mark.parametrize("name", ["hake", "lobster"])
def test_the_bundled_studies_are_quiet(name, data):
    assert not prepare(load_study(AgeStructuredStudy, name)).warnings


def test_a_first_year_of_0_is_not_taken_for_the_default():
    with pytest.raises(InputError, match=r"'recruitment\.first_year' is 0"):
        problem(**{"recruitment.first_year": 0})


def test_maturity_at_a_length_is_refused():
    with pytest.raises(InputError, match=r"maturity of 'stock', age50 is 35.*not a length"):
        bayesmp.fit_stock(CASES / "maturity" / "fit.toml")


@pytest.mark.slow
def test_an_initial_harvest_rate_that_leaves_no_stock_is_named():
    changes = {"biology.initial_harvest_rate": 0.8, "sampler.method": "map"}
    fit = bayesmp.fit_stock(CASES / "plus-group" / "fit.toml", settings=changes)
    assert any("cannot sustain its initial_harvest_rate" in each for each in fit.warnings)


@pytest.mark.slow
def test_a_tac_after_a_moratorium_is_split_as_the_catch_was_before_it():
    """The stocks are alike but for their size, and were caught 9 to 1."""
    fit = bayesmp.fit_stock(MORATORIUM / "fit.toml")
    (warning,) = fit.warnings
    assert "rates in 2015-2019. Nothing was caught in 2020-2024." in warning
    results = bayesmp.run_mse(MORATORIUM / "mse.toml", models=fit.operating_model).results
    found = results.set_index("statistic")["median"]
    assert list(found[["catch_east", "catch_west"]]) == pytest.approx([162, 18], rel=0.01)
    assert found["depletion_west"] == pytest.approx(0.878, abs=0.003)


def moratorium(catches, **changes):
    """With these catches of each stock from 2020."""
    table = pd.read_csv(MORATORIUM / "stock.csv")
    table.loc[table.year >= 2020, ["east", "west"]] = [[each, each] for each in catches]
    overrides = {"catch": table_override(table), **changes}
    return prepare(load_study(AgeStructuredStudy, MORATORIUM / "fit.toml", overrides))


@pytest.mark.parametrize(
    ("catches", "words"),
    [
        ([50, 50, 0, 50, 50], "in 2019-2021, 2023-2024. Nothing was caught in 2022."),
        ([1, 1, 1, 1, 1], "The catch in 2020-2024 was under 5% of the largest"),
    ],
)
def test_a_short_or_partial_closure_is_named_until_the_years_are_chosen(catches, words):
    assert any(words in each for each in moratorium(catches).warnings)
    chosen = moratorium(catches, split_years=[2015, 2019])
    assert not any("split_years" in each for each in chosen.warnings)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_closed_area_is_named_and_is_saved_with_no_library_warning(tmp_path):
    table = pd.read_csv(MORATORIUM / "stock.csv")
    table.loc[table.year >= 2020, "east"] = 300
    settings = {"recruitment.shared": True, "sampler.draws": 200}
    fit = bayesmp.fit_stock(MORATORIUM / "fit.toml", catch=table, settings=settings)
    fit.save(tmp_path)
    assert any("mean_harvest_rate of 'west' is 0" in each for each in fit.warnings)
    paths = fit.to_dataframe("trajectories").query("quantity == 'harvest_over_msy'")
    assert paths["median"].isna().equals(paths.stock == "west")


def test_split_years_with_no_catch_are_refused():
    with pytest.raises(InputError, match="'split_years' is 2021-2023, when nothing was caught"):
        moratorium([0] * 5, split_years=[2021, 2023])
