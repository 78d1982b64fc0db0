"""The library's index rules in the closed loop, each with its own years of decision."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesmp
from bayesmp.errors import InputError
from tests.mse import toy

MODEL = replace(toy.model(), unit="t")
PAST = pd.DataFrame(
    {"year": range(2008, 2021), "index": np.linspace(45, 60, 13), "catch": np.linspace(6, 9, 13)}
)
SETTINGS = {"index_trigger": 45, "harvest_rate": 0.3, "base_catch": 10, "catch": 7}


@pytest.fixture
def must_fuse(monkeypatch):
    for name in ("evaluate_in_blocks", "trace_in_blocks"):
        monkeypatch.setattr(f"bayesmp.mse.evaluation.{name}", lambda *_: pytest.fail("not fused"))


def rule(name):
    loaded = bayesmp.load_rule(name)
    own = SETTINGS.keys() & loaded.definition.parameter_names
    return loaded.with_parameters(**{key: SETTINGS[key] for key in own})


def run(names, **settings):
    settings["only_statistics"] = ["prob1"]
    result = bayesmp.run_mse(
        models=MODEL,
        candidates={name: rule(name) for name in names},
        indices=PAST,
        previous_tac=8,
        replicates=16,
        settings={"last_year": 2031, "trajectories": 16, **settings},
    )
    return result, result.dataset


def tacs(dataset, name):
    return dataset["tac"].sel(candidate=name).squeeze().transpose("year", ...).to_numpy()


def years_of_change(dataset, name):
    changes = np.diff(tacs(dataset, name), axis=0, prepend=8).any(axis=1)
    return dataset["year"].to_numpy()[changes].tolist()


@pytest.mark.slow
def test_one_study_mixes_intervals(must_fuse):
    expected = {
        "constant-catch": [2021],
        "islope": list(range(2021, 2032)),
        "ices-rb": list(range(2021, 2032, 2)),
        "iccat-swordfish": [2025, 2028, 2031],
    }
    result, dataset = run(expected)
    assert {name: years_of_change(dataset, name) for name in expected} == expected
    assert any("TAC of 8 stands in 2021-2024" in each for each in result.warnings)
    assert_array_equal(tacs(dataset, "constant-catch"), 7)


@pytest.mark.slow
def test_a_study_s_interval_replaces_the_rule_s():
    result, dataset = run(["ices-rb"], interval=1)
    assert years_of_change(dataset, "ices-rb") == list(range(2021, 2032))
    assert any("the study's interval of 1" in each for each in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "year"), [("itarget", 2029), ("ices-chr-tuned", 2021)])
def test_the_engines_and_tac_agree(name, year, request):
    _, xla = run([name], **{"execution.fuse": False})
    request.getfixturevalue("must_fuse")
    _, fused = run([name])
    assert_array_equal(tacs(fused, name), tacs(xla, name))
    seen = fused["index"].isel(kept_replicate=3).squeeze(drop=True)
    seen = seen.sel(series="index") if "series" in seen.dims else seen
    table = pd.concat([PAST, pd.DataFrame({"year": seen["year"], "index": seen})])
    table = table[table["year"] <= year - rule(name).definition.series["index"].lag]
    settings = {"first_decision": 2021} if name == "itarget" else {}
    found = bayesmp.tac(rule(name), indices=table, year=year, previous_tac=8, settings=settings)
    assert_allclose(found.tac, tacs(fused, name)[year - 2021, 3], rtol=1e-12)


@pytest.mark.slow
def test_a_needed_parameter_can_be_tuned_from_its_range():
    target = {"statistic": "catch", "value": 3}
    statistics = {"catch": {"of": "catch"}}
    settings = {"target": target, "ranges.catch": [1, 6], "statistics": statistics}
    result = bayesmp.tune(
        rule="constant-catch", models=MODEL, previous_tac=8, replicates=16, settings=settings
    )
    assert result.rule.parameters["catch"] == pytest.approx(3, rel=2e-3)


def test_a_needed_parameter_is_asked_for():
    with pytest.raises(InputError, match="--set index_trigger=NUMBER"):
        bayesmp.run_mse(models=MODEL, candidates="ices-rb", previous_tac=8)
