"""The joint two-stage rule against an independent simulator with the same random numbers."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bayesmp
from bayesmp.mse import xla_runs
from tests.mse import scalar_pelagic as scalar
from tests.mse import toy_seasons
from tests.mse.scalar_simulator import Setting

SEED, REPLICATES, TRACED, LAST_YEAR = 7, 300, 20, 2035
CHECKED = (*range(TRACED), 255, 256, 299)  # and on both sides of a generator's edge
PREVIOUS = {"anchovy": 400.0, "sardine": 0.0, "sardine_bycatch": 30.0}
LAST_OPEN = {"sardine": 150.0}
BUNDLED = bayesmp.load_rule("pelagic-joint")
# Bold enough to meet every limit. It sets every parameter, so the bundled values may change.
BOLD = {
    "anchovy_tac": 450,
    "sardine_rate": 0.35,
    "initial_share": 0.6,
    "biomass_gain": 0.8,
    "recruit_gain": 0.9,
    "average_november": 2200,
    "average_recruits": 300,
    "first_ratio": 0.2,
    "ratio_gain": 2.5,
    "critical_anchovy": 900,
    "critical_sardine": 400,
}
RULES = {"bundled": BUNDLED, "bold": BUNDLED.with_parameters(**BOLD)}
CONDITIONS = {
    "implementation_bias": 1.05,
    "implementation_cv": 0.15,
    "missing": [
        {"series": "*_recruits", "probability": 0.2},
        {"series": "*_november", "probability": 0.15, "years": [2023, 2032]},
    ],
    "drift": {"anchovy_recruits": 0.03},
    "recruitment": [{"multiplier": 0.15, "years": [2025, 2028]}],
    "multiply": {"adult_mortality": 1.1},
    "replace": {"recruit_mortality": 1.05},
}
SETTING = Setting(
    LAST_YEAR,
    PREVIOUS["anchovy"] + PREVIOUS["sardine"],
    implementation_bias=1.05,
    implementation_cv=0.15,
    chance_lost=lambda series, year: (
        0.2 if series.endswith("recruits") else 0.15 * (2023 <= year <= 2032)
    ),
    survey_of=lambda series: series.split("_")[1],
    drift=lambda series: 0.03 * (series == "anchovy_recruits"),
    recruitment=lambda stock, year: 0.15 if 2025 <= year <= 2028 else 1,
)
STATISTICS = {
    "first_anchovy": {"of": "tac", "quota": "anchovy", "stage": "initial"},
    "first_tacs": {"of": "tac", "stage": "initial", "summary": "maximum"},
    "allowance": {"of": "tac", "quota": "sardine_bycatch", "years": [2022, 2030]},
    "both_tacs": {"of": "tac", "summary": "aav_sum"},
    "all_bycatch": {"of": "bycatch", "summary": "maximum"},
    "all_directed": {"of": "directed_catch", "summary": "final"},
    "over_lowest": {"of": "spawning_biomass", "relative_to": "lowest", "summary": "minimum"},
}
MODELS = {
    "two_fleets": toy_seasons.two_fleets(),
    "one_fleet": toy_seasons.one_fleet(),
    "unmixed": toy_seasons.unmixed(),
    # Moved to the made-up stocks' years, which the conditions name.
    "pelagic": replace(bayesmp.read_operating_model("pelagic"), year=toy_seasons.YEAR),
}


def top_up(path):
    return (path.quotas["anchovy"][:, 1] - path.quotas["anchovy"][:, 0]).mean()


def run(model, candidates=RULES, **settings):
    return bayesmp.run_mse(
        models=MODELS[model],
        candidates=candidates,
        statistics={"top_up": top_up},
        replicates=REPLICATES,
        seed=SEED,
        settings={
            "previous_quotas": PREVIOUS,
            "last_open_quotas": LAST_OPEN,
            "last_year": LAST_YEAR,
            "risk_limit": "lowest",
            "conditions": CONDITIONS,
            "statistics": STATISTICS,
            **settings,
        },
    )


@cache
def expected_path(model, candidate, replicate):
    rule = scalar.JointRule(RULES[candidate], PREVIOUS, LAST_OPEN)
    part = MODELS[model].dynamics
    changed = replace(part, adult_mortality=1.1 * part.adult_mortality, recruit_mortality=1.05)
    return scalar.simulate(replace(MODELS[model], dynamics=changed), rule, SETTING, SEED, replicate)


def statistics_of(path, model):
    """From the definitions in the manual."""

    def variation(values, previous):
        return 100 * abs(np.diff(values, prepend=previous)).sum() / values.sum()

    past, directed = model.history.spawning_biomass[..., path.draw], path.catch - path.bycatch
    anchovy, sardine, allowance = path.quotas.swapaxes(0, 1)
    together = path.spawning_biomass.sum(axis=1) / past.sum(axis=1).min()
    found = {
        "catch_mean": path.catch.sum(axis=1).mean(),
        "shortfall": path.shortfall.mean(),
        "held": path.held.mean(),
        "prob1": (together < 1).mean(),
        "bycatch_mean_sardine": path.bycatch[:, model.stocks.index("sardine")].mean(),
        "first_anchovy": anchovy[:, 0].mean(),
        "first_tacs": (anchovy + sardine)[:, 0].max(),
        "allowance": allowance[1:10, 1].mean(),
        "both_tacs": variation(path.tac, SETTING.previous_tac),
        "all_bycatch": path.bycatch.sum(axis=1).max(),
        "all_directed": directed[-1].sum(),
        "over_lowest": together.min(),
        "top_up": (anchovy[:, 1] - anchovy[:, 0]).mean(),
        **{f"binds_{name}": getattr(path, name).mean() for name in path.binding},
    }
    for place, (name, previous) in enumerate(PREVIOUS.items()):
        found[f"aav_sum_{name}"] = variation(path.quotas[:, place, 1], previous)
    for place, name in enumerate(model.stocks):
        below = path.spawning_biomass[:, place] < past[:, place].min()
        found[f"prob1_{name}"], found[f"prob2_{name}"] = below.mean(), float(below.any())
        found[f"directed_catch_mean_{name}"] = directed[:, place].mean()
    return found


def assert_agrees(result, name):
    model = MODELS[name]
    order = {"series": [each.name for each in model.series], "quota": list(PREVIOUS)}
    paths = result.trajectories(TRACED).squeeze("model").sel(order | {"stock": list(model.stocks)})
    assert {"spawning_biomass", "catch", "bycatch", "quotas", "index"} <= set(paths)
    for candidate in RULES:
        for replicate in range(TRACED):
            path = expected_path(name, candidate, replicate)
            for key, values in paths.sel(candidate=candidate).isel(replicate=replicate).items():
                np.testing.assert_allclose(values, getattr(path, key), 1e-8, 1e-10, err_msg=key)
        ours = result.dataset["value"].sel(candidate=candidate).squeeze()
        for replicate in CHECKED:
            expected = statistics_of(expected_path(name, candidate, replicate), model)
            found = ours.isel(replicate=replicate).to_series()[list(expected)].to_dict()
            assert found == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_fused_loop_agrees(model, monkeypatch):
    monkeypatch.delattr(xla_runs, "compiled")
    assert_agrees(run(model), model)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["two_fleets", "one_fleet"])
def test_xla_agrees(model):
    assert_agrees(run(model, execution={"fuse": False}), model)


@pytest.mark.parametrize(
    ("model", "cases"),
    [
        ("two_fleets", ["ceiling on adults", "loss shared"]),
        ("one_fleet", ["ceiling on the fleet", "bycatch left owing"]),
    ],
)
def test_the_paths_that_are_compared_meet_every_limit(model, cases):
    assert BOLD.keys() == BUNDLED.parameters.keys()
    paths = [expected_path(model, "bold", each) for each in range(TRACED)]
    assert len(paths[0].binding) == len(BUNDLED.definition.constraints) + 1
    for name in paths[0].binding:
        assert 0 < np.mean([getattr(path, name) for path in paths]) < 1, name
    always = [
        "ceiling on recruits",
        "upper tier, anchovy",
        "upper tier, sardine",
        "closed",
        "November missed",
        "recruit survey missed",
        "below the curve's bend",
        "above the curve's bend",
    ]
    assert set(sum((path.met for path in paths), Counter())) >= {*always, *cases}
