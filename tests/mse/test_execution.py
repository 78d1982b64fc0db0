"""How a simulation is run must not change what it finds."""

import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.mse import kernels, xla_runs
from bayesmp.rules import python_rule
from tests.mse import toy

A, B = toy.RULE, toy.RULE.with_parameters(gain=0.25)
fused_or_not = pytest.mark.parametrize("fuse", [True, False], ids=["fused", "xla"])


def assert_same(first, second):
    np.testing.assert_allclose(first, second, rtol=1e-12, atol=1e-12)


@pytest.fixture(scope="module")
def alone():
    return toy.values(toy.run())


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        {"A": A, "B": B},
        {"B": B, "A": A},
        {**{str(gain): A.with_parameters(gain=gain / 300) for gain in range(258)}, "A": A},
    ],
    ids=["first", "second", "in_a_second_batch"],
)
@fused_or_not
def test_other_candidates_change_nothing(alone, rules, fuse):
    result = toy.run(candidates=rules, execution={"fuse": fuse})
    assert_same(toy.values(result, candidate="A"), alone)
    assert len(np.unique(toy.values(result, "catch_mean").mean(axis=1))) > 1


@pytest.mark.slow
@pytest.mark.parametrize("how", [{"block": 7, "threads": 1}, {"block": 7, "threads": 5}])
@fused_or_not
def test_blocks_and_threads_change_nothing(alone, how, fuse):
    assert alone.shape[-1] == 101
    assert_same(toy.values(toy.run(execution=how | {"fuse": fuse})), alone)


def test_more_replicates_and_trials_leave_the_first_as_they_were(alone):
    result = toy.run(replicates=1500, trials={"same": {}})
    for model in ("toy", "same"):
        assert_same(
            toy.values(result, "depletion", model=model)[:101], toy.values(toy.run(), "depletion")
        )


def test_no_two_seeds_or_replicates_share_a_path():
    found = [toy.values(toy.run(replicates=1100, seed=seed), "second_year") for seed in (1, 2)]
    assert len(np.unique(found)) == 2200
    assert (
        abs(np.corrcoef(*(np.log(each).reshape(-1, 4).sum(axis=1) for each in found))[0, 1]) < 0.2
    )


def test_every_draw_is_used_equally():
    result = toy.run(toy.model(sigma=0), replicates=100)
    assert np.unique(toy.values(result, "second_year"), return_counts=True)[1].tolist() == [25] * 4


@pytest.mark.slow
@fused_or_not
def test_candidates_of_one_form_compile_once(fuse, monkeypatch):
    traced, project = [], kernels.project
    monkeypatch.setattr(kernels, "project", lambda *given: traced.append(1) or project(*given))

    def counted(trajectory):
        return trajectory.tac[-1]

    def sweep(count, replicates, model):
        rules = {str(each): A.with_parameters(gain=each / count) for each in range(count)}
        settings = {"only_statistics": ["counted"], "trials": {"x": {"drift": {"cpue": 0.02}}}}
        bayesmp.run_mse(
            models=model,
            candidates=rules,
            statistics={"counted": counted},
            replicates=replicates,
            previous_tac=count,
            settings=settings | {"execution.fuse": fuse},
        )

    sweep(5, 10, toy.model())
    sweep(70, 700, toy.model(growth=0.3))
    assert len(traced) == 1


@pytest.mark.slow
def test_a_number_that_is_changed_between_runs_counts_from_the_next_run():
    outside = {"tac": 5.0, "limit": np.array([6.0, 6.0])}
    rule = python_rule(series={"cpue": 1}, years=1)(lambda indices: outside["tac"])
    statistics = {"above": lambda path: (path.tac[:2] > outside["limit"]).sum()}
    indices = pd.DataFrame({"year": [2020], "cpue": [50]})

    def run():
        how = {"statistics": statistics, "previous_tac": 5, "replicates": 2}
        result = bayesmp.run_mse(models=toy.model(), candidates=rule, **how)
        tac = bayesmp.tac(rule, indices=indices, year=2021, previous_tac=5).tac
        return result, [tac, *(toy.row(result, each).value for each in ("catch_lowest", "above"))]

    first, found = run()
    assert found == [5, 5, 0]
    outside["limit"] = np.array([6.0, 1.0])
    assert run()[1] == [5, 5, 1]
    outside["tac"] = 2.0
    assert run()[1] == [2, 2, 1]
    assert (first.trajectories(1).tac == 5).all()


@pytest.mark.slow
def test_several_devices_give_the_one_device_result(tmp_path):
    code = (
        "import sys, jax, numpy\n"
        "from tests.mse import toy\n"
        "assert jax.local_device_count() == 2\n"
        "how = {'only_statistics': ['depletion'], 'execution': {'fuse': False}}\n"
        "result = toy.run(replicates=1500, **how)\n"
        "numpy.save(sys.argv[1], toy.values(result))\n"
    )
    flags = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2", "JAX_PLATFORMS": "cpu"}
    subprocess.run(
        [sys.executable, "-c", code, tmp_path / "values.npy"],
        cwd=Path(__file__).parents[2],
        env=os.environ | flags,
        check=True,
    )
    expected = toy.values(toy.run(replicates=1500), "depletion")
    assert_same(np.load(tmp_path / "values.npy"), expected)


@pytest.mark.slow
@pytest.mark.parametrize("study", ["hake", "lobster"])
def test_every_bundled_run_is_fused(study, monkeypatch):
    monkeypatch.delattr(xla_runs, "compiled")
    assert bayesmp.run_mse(study, replicates=3).trajectories(3).tac.notnull().all()


@pytest.mark.slow
def test_a_rule_that_cannot_be_fused_is_left_to_xla():
    def rule(middle):
        return python_rule(series={"cpue": 1}, years=3)(
            lambda indices: 0.1 * middle(jnp.nan_to_num(indices["cpue"], nan=50))
        )

    rules = {"long": rule(lambda x: jnp.median(jnp.tile(x, 43))), "short": rule(jnp.median)}
    result = toy.run(candidates=rules, only_statistics=["catch_mean", "depletion"])
    assert_same(*toy.values(result))
    fused, xla = result.to_dict()["engines"]
    assert (fused["engine"], xla["engine"], xla["candidates"]) == ("fused", "xla", ["long"])
    assert "a sort of 129 numbers" in xla["reason"]


@pytest.mark.slow
@fused_or_not
def test_float32_is_close_to_float64_and_changes_no_global_setting(fuse):
    settings = {"only_candidates": ["OMP-2014"], "only_trials": [], "execution.fuse": fuse}
    double, single = (
        bayesmp.run_mse("hake", settings=settings | {"execution.precision": each}).results
        for each in ("float64", "float32")
    )
    assert not np.array_equal(single["mean"], double["mean"])
    np.testing.assert_allclose(single["mean"], double["mean"], rtol=1e-4, atol=1e-3)
    assert not jax.config.jax_enable_x64
