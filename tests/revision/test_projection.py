import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesmp.precision import float64
from bayesmp.revision import projection
from bayesmp.revision.percentiles import order_statistics
from bayesmp.revision.projection import Statistic, project_matrix, share_able_to_supply
from experiments.benchmarks import matrix as benchmark
from tests.seasons import random_stock, scalar_season, varied_stock

STOCK = random_stock(41)
RECRUITMENT = np.array([5.0, 60, 400])
TAC = np.array([0.0, 30, 200, 900, 5000])
STATISTICS = [
    Statistic("relative_to_no_catch", "percentile", 20),
    Statistic("biomass", "probability_below", 400),
    Statistic("relative_to_start", "percentile", 7.3),
    Statistic("biomass", "percentile", 100),
    Statistic("relative_to_no_catch", "percentile", 0),
    Statistic("relative_to_start", "probability_below", 0.5),
]


def scalar_cell(recruitment, tac):
    biomass, catch = np.transpose(
        [scalar_season(STOCK, d, recruitment, tac, tac / 10) for d in range(41)]
    )
    to_no_catch = biomass / [scalar_season(STOCK, d, recruitment, 0)[0] for d in range(41)]
    to_start = biomass / (STOCK.numbers * STOCK.start_weight).sum(axis=0)
    return [
        np.percentile(to_no_catch, 20),
        np.mean(biomass < 400),
        np.percentile(to_start, 7.3),
        biomass.max(),
        to_no_catch.min(),
        np.mean(to_start < 0.5),
        catch.mean(),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_matrix_agrees_with_a_scalar_projection(backend, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    values, catch = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS)
    expected = np.array([[scalar_cell(each, tac) for tac in TAC] for each in RECRUITMENT])
    np.testing.assert_allclose([*values, catch], expected.transpose(2, 0, 1), rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("one_fleet", [True, False])
def test_spawning_and_all_biomass_agree_with_a_scalar_projection(one_fleet):
    stock = varied_stock(9, one_fleet=one_fleet)

    def ends(*season, spawning):
        return np.transpose([scalar_season(stock, d, *season, spawning=spawning) for d in range(9)])

    def cell(recruitment, tac):
        spawners, catch = ends(recruitment, tac, tac / 10, spawning=True)
        start = (stock.numbers * stock.start_weight * stock.maturity).sum(axis=0)
        return [
            np.percentile(spawners / ends(recruitment, 0, spawning=True)[0], 20),
            np.percentile(ends(recruitment, tac, tac / 10, spawning=False)[0], 30),
            np.percentile(spawners / start, 50),
            np.mean(spawners < 200),
            catch.mean(),
        ]

    statistics = [
        Statistic("spawning_relative_to_no_catch", "percentile", 20),
        Statistic("biomass", "percentile", 30),
        Statistic("spawning_relative_to_start", "percentile", 50),
        Statistic("spawning_biomass", "probability_below", 200),
    ]
    values, catch = project_matrix(stock, RECRUITMENT, TAC, TAC / 10, statistics)
    expected = np.array([[cell(each, tac) for tac in TAC] for each in RECRUITMENT])
    np.testing.assert_allclose([*values, catch], expected.transpose(2, 0, 1), rtol=1e-11)
    by_draw = projection.quantity_by_draw(stock, RECRUITMENT, 200, 20, "spawning_biomass")
    np.testing.assert_allclose(by_draw[1], ends(60, 200, 20, spawning=True)[0], rtol=1e-11)


def test_many_tiles_agree_with_the_numpy_baseline(monkeypatch):
    monkeypatch.setattr(benchmark, "RECRUITMENT", np.linspace(20, 900, 19))
    monkeypatch.setattr(benchmark, "TAC", np.linspace(0, 600, 50))
    stock = benchmark.anchovy()
    np.testing.assert_allclose(benchmark.ours(stock), benchmark.with_numpy(stock), rtol=1e-11)


@given(
    st.integers(0, 10**6),
    st.integers(1, 9),
    st.integers(1, 200),
    st.sampled_from([0, 1e-3, 1, 50]),
    st.booleans(),
)
def test_order_statistics_are_exact_for_any_rows(seed, rows, draws, unlikeness, tied):
    random = np.random.default_rng(seed)
    values = random.normal(size=draws) + unlikeness * random.normal(size=(rows, draws))
    values = values * random.lognormal(size=(rows, 1)) + random.normal(size=(rows, 1))
    values = values.round() if tied else values
    ranks = random.integers(draws, size=4)
    np.testing.assert_array_equal(order_statistics(values, ranks), np.sort(values)[:, ranks])


def test_ability_to_supply_a_catch_is_the_catch_at_the_ceiling():
    most = np.array(
        [[scalar_season(STOCK, d, each, 1e9)[1] for d in range(41)] for each in RECRUITMENT]
    )
    expected = (most >= 330).mean(axis=1)
    assert 0 < expected[0] < expected[-1]
    np.testing.assert_allclose(share_able_to_supply(STOCK, RECRUITMENT, 330), expected)


def test_one_fleet_can_supply_more_with_a_bycatch():
    stock, shares = varied_stock(41), []
    for bycatch in (0, 1e9):
        most = [
            [scalar_season(stock, d, r, 1e9, bycatch)[1] for d in range(41)] for r in RECRUITMENT
        ]
        shares.append(share_able_to_supply(stock, RECRUITMENT, 600, has_bycatch=bycatch > 0))
        np.testing.assert_allclose(shares[-1], (np.array(most) >= 600).mean(axis=1))
    assert 0 < shares[0][-1] < shares[1][-1]


@pytest.mark.parametrize("stock", [STOCK, varied_stock(41)], ids=["fixed share", "one fleet"])
@float64()
def test_kernels_lower_for_cuda_without_host_callbacks(stock):
    columns = projection._columns(stock, TAC, TAC)
    biomass = np.ones((3, 5, 41))
    for kernel, arguments in [
        (projection._columns, (stock, TAC, TAC)),
        (projection._season_end, (columns, RECRUITMENT)),
        (projection._relative, (columns, RECRUITMENT, biomass, "relative_to_no_catch")),
        (projection._share_below, (biomass, 1.0)),
        (projection._sorted_on_device, (biomass, np.arange(2))),
    ]:
        lowered = kernel.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in lowered
        assert "f32" not in lowered
