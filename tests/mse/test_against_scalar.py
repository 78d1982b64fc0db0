"""The engine against an independent simulator that is given the same random numbers."""

from dataclasses import replace
from math import log, sqrt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmp
from tests.mse import scalar_simulator as scalar
from tests.mse import toy
from tests.rules.paper_rules import limited

SEED, REPLICATES = 7, 600
CHECKED = (0, 255, 256, 599)  # on both sides of a block's and a generator's edge
TABLE = pd.read_csv(Path(__file__).parents[2] / "models/hake/indices.csv", comment="#", index_col=0)


def hake_setting(table=TABLE, **changes):
    real = {name: column.dropna().to_dict() for name, column in table.items()}
    return scalar.Setting(2035, 147.5, real, **changes)


def is_survey(series):
    return series.endswith("survey")


def noisier(series, sigma, cv):
    return sqrt(sigma**2 - log(1 + cv**2) + log(1 + 2 * cv**2)) if is_survey(series) else sigma


HAKE_TRIALS = {
    "hake": {},
    "rob31a": {"chance_lost": lambda series, year: is_survey(series)},
    "rob31b": {"chance_lost": lambda series, year: series.endswith("sc_survey")},
    "rob31c": {"chance_lost": lambda series, year: series.endswith("wc_survey")},
    "rob31d": {"chance_lost": lambda series, year: is_survey(series) and year % 3 == 2018 % 3},
    "rob31e": {"sigma": noisier},
    "rob31f": {
        "chance_lost": lambda series, year: is_survey(series),
        "drift": lambda series: 0 if is_survey(series) else 0.02,
    },
    "recruitment_failure": {"recruitment": lambda stock, year: 0.5 if 2017 <= year <= 2021 else 1},
}


def statistics_of(path, model, previous_tac):
    """From the definitions in the manual."""
    points, catch = model.reference_points, path.catch.sum(axis=1)
    before = np.array([previous_tac, *catch[:-1]])
    found = {
        "catch_mean": catch.mean(),
        "catch_lowest": catch.min(),
        "aav": 100 * np.mean(abs(catch - before) / before),
        "aav_current": 100 * np.mean(abs(catch - before) / catch),
        "aav_sum": 100 * abs(catch - before).sum() / catch.sum(),
        "shortfall": path.shortfall.mean(),
    }
    parts = {f"_{name}": [place] for place, name in enumerate(model.stocks)}
    for suffix, places in {"": slice(None), **(parts if len(parts) > 1 else {})}.items():
        biomass = path.spawning_biomass[:, places].sum(axis=1)
        depletion = biomass / path.unfished["spawning"][places].sum()
        status = biomass / points.spawning_biomass_msy[places, path.draw].sum()
        at_msy = path.exploitable_biomass[:, places] @ points.harvest_rate_msy[places, path.draw]
        green = (status >= 1) & (path.catch[:, places].sum(axis=1) <= at_msy)
        found[f"depletion{suffix}"], found[f"b_bmsy{suffix}"] = depletion[-1], status[-1]
        found[f"kobe_green{suffix}"] = green.mean()
        found[f"prob1{suffix}"] = (depletion < 0.2).mean()
        found[f"prob2{suffix}"] = float((depletion < 0.2).any())
    return found


def assert_agrees(result, model, rule, setting, more=lambda path: {}, /, **where):
    ours = result.dataset["value"].sel(where).squeeze()
    for replicate in CHECKED:
        path = scalar.simulate(model, rule, setting, SEED, replicate)
        expected = statistics_of(path, model, setting.previous_tac) | more(path)
        found = ours.isel(replicate=replicate).to_series()[list(expected)].to_dict()
        assert found == pytest.approx(expected, rel=1e-8, abs=1e-10)


def assert_same_paths(result, model, rule, setting):
    ours = result.trajectories(3).squeeze().sel(series=[each.name for each in model.series])
    for replicate in range(3):
        path = scalar.simulate(model, rule, setting, SEED, replicate)
        for name, values in ours.isel(replicate=replicate).items():
            np.testing.assert_allclose(values, getattr(path, name), 1e-8, 1e-10, err_msg=name)


@pytest.fixture(scope="module")
def hake():
    return bayesmp.read_operating_model("hake")


@pytest.fixture(scope="module")
def hake_result():
    return bayesmp.run_mse("hake", replicates=REPLICATES, seed=SEED)


@pytest.mark.slow
@pytest.mark.parametrize("trial", HAKE_TRIALS)
@pytest.mark.parametrize(
    ("candidate", "rule"), [("OMP-2014", scalar.hake_2014), ("OMP-2010", scalar.hake_2010)]
)
def test_hake(hake, hake_result, candidate, rule, trial):
    setting = hake_setting(**HAKE_TRIALS[trial])
    assert_agrees(hake_result, hake, rule, setting, candidate=candidate, model=trial)


@pytest.mark.slow
@pytest.mark.parametrize("fuse", [True, False], ids=["fused", "xla"])
def test_hake_with_every_complication_at_once(hake, fuse):
    """Real data and set TACs run two years into the projection, and the ceiling binds."""
    changes = {
        "power": 0.7,
        "removal_effect": 1.5,
        "walk_sigma": 0.05,
        "drift": -0.01,
        "autocorrelation": 0.6,
        "last_error": 0.2,
    }
    series = [
        replace(each, catchability=each.catchability * 5, **changes)
        if each.kind == "cpue"
        else each
        for each in hake.series
    ]
    series[1] = replace(series[1], stocks=hake.stocks, catchability=series[1].catchability / 2)
    model = replace(hake, series=series)
    table = TABLE.reindex(range(2005, 2018)).copy()
    table.loc[2015:2016, table.columns.str.endswith("cpue")] = (
        TABLE.filter(like="cpue").loc[2013:2014].to_numpy()
    )
    table.loc[2016:2017, table.columns.str.endswith("survey")] = (
        TABLE.filter(like="survey").loc[2014:2015].to_numpy()
    )
    shared = {"implementation_bias": 1.1, "implementation_cv": 0.2, "split_sd": 0.3}
    result = bayesmp.run_mse(
        "hake",
        models=model,
        indices=table.reset_index(),
        replicates=REPLICATES,
        seed=SEED,
        settings={
            "only_trials": [],
            "only_candidates": ["OMP-2010"],
            "set_tacs": [140.0, 150.0],
            "interval": 3,
            "execution.fuse": fuse,
            "conditions": {
                **shared,
                "maximum_harvest_rate": 0.3,
                "missing": [{"series": "*_survey", "probability": 0.3, "years": [2020, 2030]}],
                "sigma_multiplier": {"*_wc_cpue": 1.5},
                "recruitment": [{"multiplier": 0.3, "stocks": "capensis", "years": [2019, 2022]}],
            },
        },
    )
    setting = hake_setting(
        table,
        **shared,
        set_tacs=(140, 150),
        interval=3,
        ceiling=0.3,
        chance_lost=lambda series, year: 0.3 * (is_survey(series) and 2020 <= year <= 2030),
        survey_of=lambda series: series.split("_")[1].upper() if is_survey(series) else series,
        sigma=lambda series, sigma, cv: sigma * (1.5 if series.endswith("wc_cpue") else 1),
        recruitment=lambda stock, year: 0.3 if stock == "capensis" and 2019 <= year <= 2022 else 1,
    )
    assert toy.values(result, "shortfall")[list(CHECKED)].max() > 1
    assert_agrees(result, model, scalar.hake_2010, setting)
    assert_same_paths(result, model, scalar.hake_2010, setting)


@pytest.mark.parametrize("interval", [1, 3])
def test_hake_split_as_the_rule_intends_and_with_other_biology(hake, interval):
    changes = {"multiply": {"natural_mortality": 1.2}, "replace": {"steepness": 0.6}}
    settings = {"only_trials": [], "only_candidates": ["OMP-2014"], "interval": interval}
    settings["conditions"] = {"split": "rule", **changes}
    result = bayesmp.run_mse("hake", replicates=REPLICATES, seed=SEED, settings=settings)
    mortality = 1.2 * hake.dynamics.natural_mortality
    model = replace(
        hake, dynamics=replace(hake.dynamics, natural_mortality=mortality, steepness=0.6)
    )
    assert_agrees(result, model, scalar.Hake2014BySpecies(), hake_setting(interval=interval))


@pytest.mark.slow
@pytest.mark.parametrize("by_age", [True, False])
def test_hake_with_either_equation_for_the_catch_before_an_index(hake, by_age):
    series = list(hake.series)
    series[0] = replace(series[0], biomass="spawning", catchability=series[0].catchability * 0.8)
    model = replace(hake, series=series, dynamics=replace(hake.dynamics, removals_by_age=by_age))
    settings = {"only_trials": [], "only_candidates": ["OMP-2014"]}
    result = bayesmp.run_mse(
        "hake", models=model, replicates=REPLICATES, seed=SEED, settings=settings
    )
    assert_agrees(result, model, scalar.hake_2014, hake_setting())


@pytest.fixture(scope="module")
def lobster_result():
    return bayesmp.run_mse("lobster", replicates=REPLICATES, seed=SEED)


@pytest.mark.parametrize(
    ("candidate", "rule"),
    [
        ("CMP1", scalar.Lobster(1.125, capped=False)),
        ("CMP2", scalar.Lobster(1.125)),
        ("CMP3", scalar.Lobster(1.0)),
        ("CMP4", scalar.Lobster(1.5)),
        ("CMP5", scalar.Lobster(1.32)),
        ("CMP6", scalar.Lobster(1.32, no_fall_until=2014)),
        ("CMP7", scalar.Lobster(1.32, no_fall_until=2015)),
    ],
)
def test_lobster(lobster_result, candidate, rule):
    model = bayesmp.read_operating_model("lobster")

    def table_1(path):
        in_2006 = model.history.spawning_biomass[2006 - 2014, :, path.draw].sum()
        final, before = path.spawning_biomass[-1].sum(), np.array([342, *path.tac[:-1]])
        by_area = path.exploitable_biomass[-1] / path.unfished["exploitable"]
        return {
            "bsp_2025_2006": final / in_2006,
            "bsp_2025_k": final / path.unfished["spawning"].sum(),
            "aav": 100 * np.mean(abs(path.tac / before - 1)),
            **{f"bexp_2025_k_{area}": by_area[at] for at, area in enumerate(model.stocks)},
        }

    setting = scalar.Setting(2025, 342)
    assert_agrees(lobster_result, model, rule, setting, table_1, candidate=candidate)


@pytest.mark.slow
def test_lobster_through_xla():
    settings = {"only_candidates": ["CMP5"], "execution.fuse": False}
    result = bayesmp.run_mse("lobster", replicates=3, seed=SEED, settings=settings)
    model = bayesmp.read_operating_model("lobster")
    assert_same_paths(result, model, scalar.Lobster(1.32), scalar.Setting(2025, 342))


@pytest.mark.parametrize("shape", [2, [[0.5, 1, 2, 3]]], ids=["schaefer", "pella_tomlinson"])
def test_surplus_production(shape):
    def rule(data, year, previous, catches):
        return limited(0.15 * data["cpue"][year - 1], previous, 0.1, 0.05)

    def share_limited(path):
        ratio = path.tac / [8, *path.tac[:-1]]
        return {"binds_change_limit": np.mean(np.isclose(ratio, 1.1) | np.isclose(ratio, 0.95))}

    model = toy.model(shape=shape)
    result = toy.run(model, replicates=REPLICATES, seed=SEED)
    assert_agrees(result, model, rule, scalar.Setting(2030, 8), share_limited)
