import jax
import numpy as np
import pytest

from bayesmp.engines import engine_log
from bayesmp.fusion import CannotFuse
from bayesmp.precision import float64
from bayesmp.revision import projection
from bayesmp.revision.projection import Statistic, fused, project_matrix, share_able_to_supply, xla
from bayesmp.revision.projection.statistics import by_quantity, season_end
from experiments.benchmarks import matrix as benchmark
from tests import stand_in_gpus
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


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.slow)])
def device(request, monkeypatch):
    if request.param == "gpu":
        stand_in_gpus.plug_in(monkeypatch, 2)
    return request.param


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


def test_matrix_agrees_with_a_scalar_projection(device):
    values, catch = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS, device)
    expected = np.array([[scalar_cell(each, tac) for tac in TAC] for each in RECRUITMENT])
    np.testing.assert_allclose([*values, catch], expected.transpose(2, 0, 1), rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("one_fleet", [True, False])
def test_spawning_and_all_biomass_agree_with_a_scalar_projection(one_fleet, device):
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
    values, catch = project_matrix(stock, RECRUITMENT, TAC, TAC / 10, statistics, device)
    expected = np.array([[cell(each, tac) for tac in TAC] for each in RECRUITMENT])
    np.testing.assert_allclose([*values, catch], expected.transpose(2, 0, 1), rtol=1e-11)
    by_draw = projection.quantity_by_draw(stock, RECRUITMENT, 200, 20, "spawning_biomass", device)
    np.testing.assert_allclose(by_draw[1], ends(60, 200, 20, spawning=True)[0], rtol=1e-11)


@pytest.mark.parametrize("most_cells", [2**19, 7000], ids=["one block", "three blocks"])
def test_the_anchovy_matrix_agrees_with_the_numpy_baseline(most_cells, monkeypatch):
    monkeypatch.setattr(fused, "_MOST_CELLS", most_cells)
    monkeypatch.setattr(benchmark, "RECRUITMENT", np.linspace(20, 900, 19))
    monkeypatch.setattr(benchmark, "TAC", np.linspace(0, 600, 50))
    stock = benchmark.anchovy()
    np.testing.assert_allclose(benchmark.ours(stock), benchmark.with_numpy(stock), rtol=1e-11)


def test_one_draw_is_every_percentile():
    stock, statistics = random_stock(1), [Statistic("biomass", "percentile", 35)]
    values, catch = project_matrix(stock, RECRUITMENT, TAC, 0 * TAC, statistics)
    expected = [[scalar_season(stock, 0, each, tac) for tac in TAC] for each in RECRUITMENT]
    np.testing.assert_allclose(np.stack([values[0], catch], axis=-1), expected, rtol=1e-11)


def test_each_draw_may_have_its_own_recruitment_and_tac(device):
    recruitment, tac = np.linspace(5, 400, 41), np.linspace(900, 0, 41)
    (biomass,), catch = projection.seasons_of(STOCK, device).fish(recruitment[None], tac, tac / 10)
    expected = [scalar_season(STOCK, d, recruitment[d], tac[d], tac[d] / 10) for d in range(41)]
    np.testing.assert_allclose(np.concatenate([biomass, catch]).T, expected, rtol=1e-11)


def test_a_threshold_that_is_one_of_the_draws_does_not_count_that_draw():
    """A pooled percentile is such a threshold, so the two routes must round alike."""
    for quantity in ("relative_to_no_catch", "relative_to_start", "biomass"):
        by_draw = projection.quantity_by_draw(STOCK, RECRUITMENT, 200, 20, quantity)
        statistics = [Statistic(quantity, "probability_below", each) for each in by_draw[1]]
        values, _ = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, statistics)
        np.testing.assert_array_equal(values[:, 1, 2], by_draw[1].argsort().argsort() / 41)


def test_the_number_of_threads_changes_no_digit(monkeypatch):
    found = []
    for count in (1, 4):
        monkeypatch.setattr(fused, "cores", lambda count=count: count)
        found.append(project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS))
    np.testing.assert_equal(*found)


@pytest.mark.slow
def test_xla_takes_over_and_says_why_if_compiled_code_is_refused(monkeypatch):
    def refuse():
        raise CannotFuse("memory that may be run")

    with engine_log() as log:
        expected = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS)
        monkeypatch.setattr(fused, "_season_kernel", lambda *_: refuse())
        found = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS)
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-11)
    assert [each[:2] for each in log] == [("xla", "cpu")]
    assert "memory that may be run" in log[0].reason


def test_ability_to_supply_a_catch_is_the_catch_at_the_ceiling(device, monkeypatch):
    monkeypatch.setattr(projection, "_ROWS_AT_ONCE", 2)
    most = np.array(
        [[scalar_season(STOCK, d, each, 1e9)[1] for d in range(41)] for each in RECRUITMENT]
    )
    expected = (most >= 330).mean(axis=1)
    assert 0 < expected[0] < expected[-1]
    np.testing.assert_allclose(
        share_able_to_supply(STOCK, RECRUITMENT, 330, device=device), expected
    )


def test_one_fleet_can_supply_more_with_a_bycatch():
    stock, shares = varied_stock(41), []
    for bycatch in (0, 1e9):
        most = [
            [scalar_season(stock, d, r, 1e9, bycatch)[1] for d in range(41)] for r in RECRUITMENT
        ]
        shares.append(share_able_to_supply(stock, RECRUITMENT, 600, has_bycatch=bycatch > 0))
        np.testing.assert_allclose(shares[-1], (np.array(most) >= 600).mean(axis=1))
    assert 0 < shares[0][-1] < shares[1][-1]


@pytest.mark.parametrize("devices", [1, 3, 4])
@pytest.mark.parametrize(
    ("rows", "columns", "draws"),
    [(64, 64, 1000), (200, 200, 1000), (1024, 1024, 1000), (2000, 128, 50_000), (128, 1, 9)],
)
def test_tiles_fit_in_memory_and_are_little_padded(rows, columns, draws, devices):
    height, width = xla.tile_shape(rows, columns, draws, devices)
    down, across = -(-rows // height), -(-columns // width)
    assert height * width * draws <= xla.MOST_CELLS
    assert down * across >= min(devices, columns)
    assert down * height * across * width <= 1.05 * rows * columns


@pytest.mark.slow
def test_tiles_go_to_each_gpu_in_turn_and_padding_is_dropped(monkeypatch):
    expected = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS, "cpu")
    gpus, real, tiles = stand_in_gpus.plug_in(monkeypatch, 2), xla.tile, []

    def watched(*given, **named):
        tiles.append(real(*given, **named))
        return tiles[-1]

    monkeypatch.setattr(xla, "tile", watched)
    monkeypatch.setattr(xla, "MOST_CELLS", 2 * 41)
    found = project_matrix(STOCK, RECRUITMENT, TAC, TAC / 10, STATISTICS, "auto")
    assert [each.devices() for each in tiles] == [{each} for each in gpus] * 5
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-11)
    np.testing.assert_allclose(found.catch, expected.catch, rtol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("stock", [STOCK, varied_stock(41)], ids=["fixed share", "one fleet"])
@float64()
def test_kernels_lower_for_cuda_without_host_callbacks(stock):
    wanted = by_quantity(STATISTICS, 41)
    for traced in (
        xla.tile.trace(stock, wanted, RECRUITMENT, TAC, TAC, layers=len(STATISTICS) + 1),
        jax.jit(season_end).trace(stock, RECRUITMENT[:, None], TAC[0], TAC[0]),
    ):
        lowered = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in lowered
        assert "f32" not in lowered
