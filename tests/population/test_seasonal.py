"""A seasonal model's checks, equilibrium and file, and the stock-recruit curves."""

from dataclasses import replace
from math import exp

import numpy as np
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.operating_models import operating_model_bytes
from bayesmp.population.operating_model import OperatingModel, Seasonal, Variability
from bayesmp.population.recruitment import expected_recruits
from tests.mse import toy_seasons
from tests.mse.scalar_pelagic import CURVES

TWO = toy_seasons.two_fleets()


def small(**changes):
    quantities = {
        "numbers": np.array([100.0, 50])[None, :, None],
        "recruits": 300,
        "weight": np.array([10.0, 20])[None, :, None],
        "maturity": np.array([0.5, 1])[None, :, None],
        "adult_catch_weight": 12,
        "selectivity": 0.5,
        "adult_mortality": np.array([0.9, 0.6])[None, :, None],
        "recruit_mortality": 1.2,
        "recruit_catch_weight": 4,
        "maximum_fishing_mortality": 1,
        "peak_recruits": 400,
        "curve_biomass": 900,
    }
    return OperatingModel(
        name="small",
        stocks=("sprat",),
        year=2021,
        unit="kt",
        dynamics=Seasonal(**quantities | changes),
        variability=Variability(sigma=0.5),
    )


@pytest.mark.parametrize("curve", CURVES)
def test_the_unfished_level_is_where_a_stock_settles(curve):
    young, old, recruits = 100, 50, 300
    for _ in range(500):
        young, old = recruits * exp(-1.2), young * exp(-0.9) + old * exp(-0.6)
        spawning = 5 * young + 20 * old
        recruits = 400 * CURVES[curve](spawning / 900)
    points = small(curves=(curve,)).reference_points
    assert points.unfished_spawning_biomass.item() == pytest.approx(spawning)
    exploitable = 6 * (young + old) + 4 * recruits
    assert points.unfished_exploitable_biomass.item() == pytest.approx(exploitable)
    for biomass in (0, 450, 2000):
        found = float(expected_recruits(curve, 400, 900, biomass))
        assert found == pytest.approx(400 * CURVES[curve](biomass / 900), rel=1e-6)


def test_one_fleet_exploits_no_recruits_in_a_draw_that_selects_none():
    model = small(recruit_selectivity=np.array([[0, 0.5]]))
    assert model.dynamics.current("exploitable").tolist() == [[900, 900 + 600]]


def test_a_segmented_curve_may_fail_in_some_draws_with_a_warning():
    model = small(curve_biomass=np.array([[900, 900, 900, 9000]]))
    assert model.warnings()[0].startswith("In 25% of draws, 'sprat' cannot replace itself")
    assert np.ptp(model.reference_points.unfished_spawning_biomass) == 0


def test_settings_that_do_nothing_are_named():
    assert small().warnings() == small(recruit_selectivity=0.5).warnings() == []
    (ceiling,) = replace(small(), maximum_harvest_rate=0.5).warnings()
    assert "maximum_harvest_rate does nothing" in ceiling
    (timing,) = small(recruit_selectivity=0.5, recruit_timing=(((8, 1),),)).warnings()
    assert "recruit_timing of 'sprat' does nothing" in timing


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"numbers": 100}, r"shape \(stock, age, draw\)"),
        ({"curves": ("hockey",)}, "The curve of 'sprat' is 'hockey'"),
        ({"curves": "ricker"}, "one entry for each stock"),
        ({"adult_timing": (((3, 0.5), (6, 0.4)),)}, "shares that sum to 1"),
        ({"adult_timing": (((13, 1),),)}, "months from 0 to 12"),
        ({"recruit_timing": ((6, 1),)}, r"must list \(month, share\)"),
        ({"bycatch_with": ("sprat",)}, "must be another stock"),
        ({"bycatch_ratio": 0.1}, "0 unless bycatch_with is given"),
        ({"recruit_selectivity": 0.5, "recruit_share": 0.5}, "0 beside a recruit_selectivity"),
        ({"adult_mortality": 0}, "plus group"),
        ({"maturity": 0}, "above 0 at some age"),
        ({"curve_biomass": 900_000}, "replace itself"),
        ({"curves": ("ricker",), "curve_biomass": np.array([[900, 9000]])}, "replace itself"),
    ],
)
def test_what_no_stock_could_be_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        small(**changes)


@pytest.mark.parametrize(
    ("place", "changes", "words"),
    [
        (0, {"month": 6}, "Make it 0 or 12"),
        (0, {"month": None, "proportion_before": 0.5}, "proportion_before"),
        (1, {"month": 12}, "must be before 12"),
        (1, {"month": -1}, "a month from 0 to 12"),
    ],
)
def test_a_survey_that_cannot_be_taken_is_refused(place, changes, words):
    with pytest.raises(InputError, match=words):
        replace(TWO, series=(replace(TWO.series[place], **changes),))


def test_joining_adds_empty_ages_that_change_nothing():
    alone = small().take([0] * toy_seasons.DRAWS)
    dynamics = Seasonal.joined([TWO.dynamics, alone.dynamics])
    joined = replace(
        alone, stocks=(*TWO.stocks, "sprat"), dynamics=dynamics, variability=Variability(sigma=1)
    )
    assert joined.dynamics.numbers[2, :, 0].tolist() == [100, 50, 0]
    for ours, theirs in zip(joined.reference_points[:2], alone.reference_points[:2], strict=True):
        np.testing.assert_allclose(ours[2], theirs[0])


@pytest.mark.parametrize("model", [TWO, toy_seasons.one_fleet()])
def test_a_saved_model_reopens_the_same(model, tmp_path):
    (tmp_path / "model.nc").write_bytes(operating_model_bytes(model))
    reopened = bayesmp.read_operating_model(tmp_path / "model.nc")
    assert reopened.parts().keys() == model.parts().keys()
    for ours, theirs in zip(reopened.parts().values(), model.parts().values(), strict=True):
        assert type(ours) is type(theirs)
        np.testing.assert_equal(vars(ours), vars(theirs))
