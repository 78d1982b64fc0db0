"""Each key of a study of outside draws means what it says, or is named."""

import pytest

import bayesmp

TWO = {"stocks": {"east": {}, "west": {}}, "stock.mean_harvest_rate": 0.1}


def warnings(changes):
    return bayesmp.import_draws("example", settings=changes).warnings


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("correlation", {"correlation": 0.5}),
        ("spawn_together.1", {**TWO, "spawn_together": [["east"]]}),
        ("stock.last_deviation", {"stock.last_deviation": 0.4, "stock.autocorrelation": 0}),
        ("stock.autocorrelation", {"stock.sigma": 0}),
        ("stock.sigma", {**TWO, "stocks.east.sigma": 0.3, "stocks.west.sigma": 0.4}),
        ("survey_weight.trawl", {"stock.survey_weight.trawl": 1}),
        ("series.cpue.last_error", {"series.cpue.last_error": 0.2}),
    ],
)
def test_a_key_that_does_nothing_is_named(key, changes):
    (warning,) = warnings(changes)
    assert warning.startswith(f"'{key}' does nothing")


def test_keys_that_are_used_are_not_named():
    together = {"spawn_together": [["east", "west"]], "correlation": 0.5}
    assert warnings({**TWO, **together, "stocks.east.sigma": 0.3}) == []


def test_ages_do_nothing_in_a_production_model(write):
    stock = {"biomass": "B", "growth_rate": 0.3, "carrying_capacity": 100, "sigma": 0.1}
    settings = {"year": 2020, "unit": "t", "oldest_age": 9, "stock": stock}
    result = bayesmp.import_draws(draws=write("draws.csv", "B\n40\n50\n"), settings=settings)
    assert any(each.startswith("'oldest_age' does nothing") for each in result.warnings)


def test_a_past_that_is_cut_to_a_shorter_one_is_named():
    (warning,) = warnings({"stock.exploitable_biomass": [9000, 9500]})
    assert "Only the last 2 of the" in warning
    assert "as exploitable_biomass has no more" in warning
