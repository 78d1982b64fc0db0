import jax
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from bayesmp.population import deviations
from bayesmp.population.age_structured import make_biology, split_catch, step, survivorship
from bayesmp.population.equilibrium import reference_points
from bayesmp.precision import float64
from tests import scalar_age_model as scalar
from tests.example_models import life_history

GROUPS = [(0, 1, 2), (0, 0, 0), (0, 1, 0)]


@pytest.fixture(autouse=True)
def _double_precision():
    with float64(), jax.numpy_rank_promotion("raise"):
        yield


def scalar_stocks(life, draw):
    *arrays, groups = life.values()
    return [
        scalar.Stock(*(each[stock, ..., draw].tolist() for each in arrays), group)
        for stock, group in enumerate(groups)
    ]


def project(life, wanted, multipliers, ceiling=0.9):
    biology = make_biology(**life)
    start = survivorship(biology.survival) * life["unfished_recruits"][:, None]
    return jax.lax.scan(
        lambda numbers, year: step(biology, numbers, *year, ceiling), start, (wanted, multipliers)
    )


def one_stock(mortality, ages):
    weight = np.arange(ages, dtype=float)[None]
    return {
        "natural_mortality": np.full((1, ages), mortality),
        "selectivity": np.ones((1, ages)),
        "spawning_weight": weight,
        "catch_weight": weight + 0.5,
        "unfished_recruits": np.ones(1),
        "steepness": np.full(1, 0.7),
        "spawning_groups": (0,),
    }


@pytest.mark.slow
@pytest.mark.parametrize("groups", GROUPS)
def test_agrees_with_a_scalar_implementation(groups):
    life, random = life_history(3, draws=2, groups=groups), np.random.default_rng(2)
    wanted, multipliers = random.uniform(0, 600, (30, 3, 2)), random.lognormal(0, 0.5, (30, 3, 2))
    numbers, years = project(life, wanted, multipliers, ceiling=0.6)
    assert 0.05 < np.mean(years.harvest.shortfall > 0) < 0.95
    for draw in range(2):
        stocks = scalar_stocks(life, draw)
        expected = [stock.unfished() for stock in stocks]
        for year in range(30):
            asked = wanted[year, :, draw], multipliers[year, :, draw]
            expected, catches = scalar.year(stocks, expected, *asked, 0.6)
            np.testing.assert_allclose(years.harvest.catch[year, :, draw], catches, rtol=1e-11)
        np.testing.assert_allclose(numbers[..., draw], expected, rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("oldest_age", [1, 5])
def test_the_plus_group_keeps_an_unfished_stock_unfished(oldest_age):
    _, years = project(one_stock(0.1, oldest_age + 1), np.zeros((200, 1)), np.ones((200, 1)))
    unfished = sum(min(age, oldest_age) * np.exp(-0.1 * age) for age in range(1000))
    np.testing.assert_allclose(years.next_spawning_biomass / unfished, 1, rtol=1e-12)


def test_a_tac_that_cannot_be_caught_is_capped_and_reported():
    biology = make_biology(**one_stock(0.2, 5))
    numbers = 100 / 5 / biology.exploitable_weight
    after, year = step(biology, numbers, np.array([500.0]), 1.0, 0.9)
    assert year.exploitable_biomass[0] == pytest.approx(100)
    np.testing.assert_allclose(np.ravel(year.harvest), [0.9, 90, 410])
    assert (after > 0).all()


def test_an_empty_sea_gives_no_catch_and_no_nan():
    after, year = step(make_biology(**one_stock(0.2, 5)), np.zeros((1, 5)), np.ones(1), 1.0, 0.9)
    np.testing.assert_array_equal(np.ravel(year.harvest), [0, 0, 1])
    np.testing.assert_array_equal(after, 0)


def test_an_empty_sea_gives_no_nan_at_steepness_one():
    biology = make_biology(**{**one_stock(0.2, 5), "steepness": np.ones(1)})
    np.testing.assert_array_equal(step(biology, np.zeros((1, 5)), 0.0, 1.0, 0.9)[0], 0)


@pytest.mark.parametrize("groups", GROUPS)
def test_msy_is_the_best_that_long_fishing_gives(groups):
    life = life_history(3, ages=5, draws=1, groups=groups)
    pattern = np.array([0.1, 0.3, 0.2])
    points = reference_points(**life, pattern=pattern[:, None], ceiling=0.9)
    for group in set(groups):
        members = np.equal(groups, group)
        stocks = [each for each in scalar_stocks(life, 0) if each.group == group]
        relative = pattern[members] / pattern[members].max()
        best = minimize_scalar(
            lambda rate: -sum(scalar.settle(stocks, rate * relative, 300)[0]),  # noqa: B023
            bounds=(0, 0.9),
            options={"xatol": 1e-6},
        )
        catches, spawning = scalar.settle(stocks, best.x * relative, 300)
        np.testing.assert_allclose(points.msy[members, 0], catches, rtol=1e-4)
        np.testing.assert_allclose(points.spawning_biomass_msy[members, 0], spawning, rtol=1e-4)
        np.testing.assert_allclose(points.harvest_rate_msy[members, 0], best.x * relative, 1e-4)
        unfished = [(s.spawning(s.unfished()), s.exploitable(s.unfished())) for s in stocks]
        np.testing.assert_allclose(np.array(points[:2])[:, members, 0].T, unfished)


def test_msy_stays_under_the_ceiling():
    points = reference_points(**life_history(), pattern=np.zeros((2, 3)), ceiling=0.02)
    np.testing.assert_allclose(points.harvest_rate_msy, 0.02, rtol=1e-6)


@pytest.mark.parametrize("autocorrelation", [0.0, 0.7])
def test_the_mean_recruitment_multiplier_is_one(autocorrelation):
    normals = np.random.default_rng(3).standard_normal((60, 20_000))
    logs = np.asarray(deviations.autoregress(normals, 0.8, autocorrelation, 0.0))[20:]
    assert np.mean(deviations.mean_one_multiplier(logs, 0.8)) == pytest.approx(1, abs=0.01)
    assert logs.std() == pytest.approx(0.8, abs=0.01)
    assert np.mean(logs[1:] * logs[:-1]) / 0.64 == pytest.approx(autocorrelation, abs=0.01)


def test_deviations_decay_from_the_last_one():
    logs = deviations.autoregress(np.zeros((3, 1)), 0.5, 0.5, np.array([0.8]))
    np.testing.assert_allclose(logs[:, 0], [0.4, 0.2, 0.1])


def test_the_step_lowers_for_a_gpu():
    biology = make_biology(**life_history())
    exported = jax.export.export(
        jax.jit(lambda numbers: step(biology, numbers, 1.0, 1.0, 0.9)[0]), platforms=["cuda"]
    )(np.ones((2, 7, 3)))
    assert "callback" not in exported.mlir_module()


def test_a_joint_catch_is_split_by_intensity_times_biomass_and_never_lost():
    biomass = np.array([[100.0, 0], [300, 0]])
    split = split_catch(np.array([70.0, 70]), biomass, np.array([[4.0], [1]]))
    np.testing.assert_allclose(split, [[40, 35], [30, 35]])
