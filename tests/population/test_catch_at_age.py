"""The catch-at-age part: its equations against closed forms, its checks and its file."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.operating_models import operating_model_bytes
from bayesmp.population import fishing_year
from bayesmp.population.operating_model import History, Series
from bayesmp.population.stepping import step_through
from tests.mse import scalar_catch_at_age as scalar
from tests.population.toy_assessment import DRAWS, by_age, intricate, model, plain

BY_PEAK = {"unfished_recruits": None, "steepness": None, "peak_recruits": 1000}


def alike(**changes):
    """Every age has a weight of 1, spawns, is fully fished and has M = 0.3."""
    ones = dict.fromkeys(("stock_weight", "spawning_output", "catch_weight", "selectivity"), 1)
    return plain(**ones | changes)


@pytest.mark.parametrize("ceiling", [0.5, 2.4, 5, 10, 36])
def test_f_is_solved_to_ten_digits_up_to_any_ceiling(ceiling):
    random, shape = np.random.default_rng(1), (2, 6, 5000)
    mortality = np.exp(random.uniform(-4, 1, 5000) + random.normal(0, 0.4, shape))
    selectivity = random.uniform(0, 1, shape) ** random.choice([0.01, 1, 3, 8], 5000)
    selectivity /= selectivity.max(axis=(0, 1))
    biomass = np.exp(random.normal(0, 1, shape) * random.choice([0.3, 2, 5], 5000))

    def baranov(fishing):
        total = mortality + selectivity * fishing
        return (biomass * selectivity * fishing / total * -np.expm1(-total)).sum(axis=(0, 1))

    wanted = baranov(ceiling * random.uniform(0, 1.05, 5000) ** random.choice([0.2, 1, 3], 5000))
    year = plain().checked({"draw": [1], "stock": [1], "last_year": [0]}).usual_year
    year = year._replace(natural_mortality=mortality, selectivity=selectivity)
    fishing, catch = fishing_year.fishing_for_catch(
        plain().form, year, biomass, wanted, ceiling, fishing_year.steps_for(ceiling)
    )
    np.testing.assert_allclose(catch, np.minimum(wanted, baranov(ceiling)), 1e-12)
    np.testing.assert_allclose(baranov(fishing), catch, 1e-10)
    assert fishing.max() == ceiling


@pytest.mark.parametrize("is_pulse", [False, True])
def test_no_fish_or_no_order_gives_no_f(is_pulse):
    assert step_through(plain(numbers=0 * plain().numbers, is_pulse=is_pulse), catch=[5]).fbar == 0
    assert step_through(plain(is_pulse=is_pulse), catch=[0]).fbar == 0


# Steady recruits, given the spawning per recruit p and its unfished value p0.
STEADY = {
    "beverton_holt": ({}, lambda p, p0: 1000 * (2.8 * p - 0.3 * p0) / (2.5 * p)),
    "ricker": ({"ricker_beta": 1.2}, lambda p, p0: 1000 * p0 / p * (1 + np.log(p / p0) / 1.2)),
    "survival": (
        {"survival_fraction": 0.7, "survival_beta": 2},
        lambda p, p0: 1000 * p0 / p * max(1 + np.log(p / p0) / (0.7 * np.log(p0)), 0) ** 0.5,
    ),
}


@pytest.mark.parametrize("is_pulse", [False, True])
@pytest.mark.parametrize("curve", STEADY)
def test_reference_points_match_a_closed_form(curve, is_pulse):
    shape, recruits = STEADY[curve]
    shape = {"steepness": None, **shape} if shape else {}
    timing = {"mortality_before_spawning": 0.5, "fishing_before_spawning": 0.25}
    points = model(alike(curves=(curve,), is_pulse=is_pulse, **timing, **shape)).reference_points

    def spawning(f):
        return np.exp(-0.15 - f / 4) / (1 - np.exp(-0.3 - f))

    def steady_yield(f):
        pulse = np.exp(-0.15) * (1 - np.exp(-f)) / (1 - np.exp(-0.3 - f))
        return (pulse if is_pulse else f / (0.3 + f)) * recruits(spawning(f), spawning(0))

    best = minimize_scalar(lambda f: -steady_yield(f), bracket=(0.1, 0.15), tol=1e-10).x
    assert points.unfished_spawning_biomass == pytest.approx(1000 * spawning(0), rel=1e-12)
    assert points.msy == pytest.approx(steady_yield(best), rel=1e-10)
    assert points.fbar_msy == pytest.approx(best, rel=1e-6)
    at_msy = spawning(best) * recruits(spawning(best), spawning(0))
    assert points.spawning_biomass_msy == pytest.approx(at_msy, rel=1e-6)


def test_a_segmented_curve_has_its_msy_at_the_break_and_says_so():
    stock = model(alike(curves=("segmented",), curve_biomass=2000, **BY_PEAK))
    # 1000 recruits make 2000 spawners when half survive each year.
    assert stock.reference_points.fbar_msy == pytest.approx(np.log(2) - 0.3, rel=1e-7)
    assert stock.reference_points.msy == pytest.approx(1000 * (1 - 0.3 / np.log(2)), rel=1e-7)
    assert "at the break of its segmented curve" in stock.warnings()[0]


def test_a_yield_with_no_peak_is_no_msy():
    stock = model(alike(curves=("constant",), has_plus_group=False, **BY_PEAK))
    unfished = 1000 * np.exp(-0.3 * np.arange(5)).sum()
    assert stock.reference_points.unfished_spawning_biomass == pytest.approx(unfished)
    assert not stock.has_msy
    assert "has no MSY, since in 100% of draws the yield is still rising" in stock.warnings()[0]


def test_a_draw_that_dies_out_has_no_reference_points():
    stock = model(alike(curve_biomass=[500, 5000], **BY_PEAK))
    np.testing.assert_array_equal(np.isnan(stock.reference_points)[:, 0], [[False, True]] * 9)
    assert "in 1 of 2 draws the stock dies out" in stock.warnings()[0]
    assert stock.take([0]).has_msy


def test_an_unfished_level_far_beyond_the_past_gets_a_warning():
    past = History(spawning_biomass=np.full((3, 1, 1), 2000))
    stock = model(plain(unfished_recruits=20_000), history=past)
    assert any("over 10 times the highest in its history" in each for each in stock.warnings())


def test_landings_over_the_catch_get_a_warning():
    assert "weigh more than its whole catch" in model(plain(landed_weight=5)).warnings()[0]


@pytest.mark.parametrize("changes", [{}, {"is_pulse": True, "tac_of": "landings"}])
def test_every_curve_settles_at_its_reference_points(changes):
    one_year = {
        name: values[:1]
        for name, values in intricate().arrays().items()
        if intricate().described()[name]["axes"][0] in ("biology_year", "fishery_year")
    }
    stock = model(intricate(biology_years=(), **one_year, **changes, break_share=0.1))
    points = stock.reference_points
    fished = step_through(stock.dynamics, fbar=points.fbar_msy.repeat(600, axis=0))
    np.testing.assert_allclose(getattr(fished, stock.tac_of)[-1], points.msy[0], 1e-6)
    np.testing.assert_allclose(fished.spawning[-1], points.spawning_biomass_msy[0], 1e-6)


def test_stepping_through_given_years_agrees_with_plain_python():
    part, catches, recruits = model(intricate()).dynamics, [300, 500], [700, np.nan]
    years = {"biology_years": [2018, 2016], "fishery_years": [2019, 2020]}
    found = step_through(part, catch=catches, recruits=recruits, **years)
    for draw in range(DRAWS):
        stock = scalar.Stock(part, draw)
        entering = [700, stock.curve()(part.earlier_spawning[-1, draw])]
        for year, (stock.b, stock.y) in enumerate([(1, 0), (0, 1)]):
            apical = scalar.bisect(stock.counted, catches[year], 3)
            assert found.spawning[year, draw] == pytest.approx(stock.spawning(apical), rel=1e-10)
            assert found.fleet_catch[year, :, draw] == pytest.approx(stock.catches(apical)[0])
            stock.age(apical)
            stock.n |= {(0, 0): 0.6 * entering[year], (1, 0): 0.4 * entering[year]}
        assert found.numbers[-1, ..., draw].ravel() == pytest.approx(list(stock.n.values()))


@pytest.mark.parametrize(("is_pulse", "left"), [(False, np.exp(-0.2)), (True, 0.8)])
def test_the_stated_effort_is_an_f_or_a_harvest_rate(is_pulse, left):
    found = step_through(alike(effort=0.4, selectivity=0.5, is_pulse=is_pulse), effort=[1])
    assert found.numbers[1, 0, 1] == pytest.approx(900 * np.exp(-0.3) * left)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steepness": [0.7, 0.15]}, "In draw 2, steepness is 0.15"),
        (
            {"steepness": [0.7, 0.8], "stock_weight": -1},
            r"In every draw, stock_weight \(biology_year 2020, sex both, age 1",
        ),
        ({"numbers": [1, 2, 3]}, r"numbers has shape \(3,\)"),
        ({"curves": ("riker",)}, "Did you mean 'ricker'"),
        ({"curves": "ricker"}, "curves must be a list"),
        ({"curves": ("ricker",)}, "lacks ricker_beta"),
        ({"ricker_beta": 1}, "Leave out ricker_beta"),
        ({"peak_recruits": 1, "curve_biomass": 1}, "Leave out unfished_recruits"),
        ({"curves": ("beverton_holt", "constant")}, "`curve` must give each draw's place"),
        ({"curve": 0.5}, "a whole number below 1"),
        ({"first_age": 2}, "earlier_spawning needs the 1 years"),
        ({"recruitment_lag": 0}, "recruitment_lag one that is no less"),
        ({"first_age": 0, "spawning_output": 1}, "cannot be their own parents"),
        ({"fbar_ages": (0, 3)}, "from 1 to 5"),
        ({"selectivity": by_age(1, 0, 0, 0, 1)[None]}, "effort of the fbar_ages"),
        ({"recruit_share": 0.5}, "the sum of recruit_share is 0.5"),
        ({"landed_share": 0, "tac_of": "landings"}, "highest weight in the landings"),
        ({"tac_of": "landed"}, "must be 'catch' or 'landings'"),
        ({"surveys": ("total",), "survey_weight": 1}, "none is repeated"),
        (
            {
                "curves": ("survival",),
                "steepness": None,
                "survival_fraction": 0.5,
                "survival_beta": 1,
                "unfished_spawning_per_recruit": 0.5,
            },
            "above 1 on a survival-based curve",
        ),
    ],
)
def test_what_no_stock_could_have_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        model(plain(**changes))


def test_the_rest_of_a_model_must_suit_the_part():
    late = Series(name="late", stocks=("cod",), proportion_before=0.5, catchability=1, sigma=0)
    with pytest.raises(InputError, match="Give the month"):
        model(plain(), series=(late,))
    with pytest.raises(InputError, match="holds one stock"):
        model(plain(), stocks=("cod", "haddock"))
    with pytest.raises(InputError, match="clip is 0"):
        model(plain(), variability={"clip": 0})


def test_a_saved_model_reopens_and_stores_shared_arrays_once(tmp_path):
    stock, path = model(intricate(), variability={"clip": 3}), tmp_path / "model.nc"
    path.write_bytes(operating_model_bytes(stock))
    again = bayesmp.read_operating_model(path)
    for name, part in stock.parts().items():
        for field in part.__dataclass_fields__:
            np.testing.assert_array_equal(getattr(again.parts()[name], field), getattr(part, field))
    with xr.open_dataset(path, group="dynamics", engine="h5netcdf") as saved:
        assert saved.selectivity.dims == ("fishery_year", "fleet", "sex", "age")
        assert saved.effort.dims == ("fishery_year", "fleet", "draw")
        assert list(saved.age) == [3, 4, 5, 6, 7]
        assert list(saved.biology_year) == [2016, 2018, 2020]
    few = again.take([4, 1])
    np.testing.assert_allclose(few.reference_points.msy, stock.reference_points.msy[:, [4, 1]])
