"""A later run gets an earlier one's kernel, but only if it computes the same."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.cache.entries import name_of
from bayesmp.estimation import batches
from bayesmp.fusion import Kernel, kernel, machine_code, once
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.jobs.revise import rule_tables
from bayesmp.jobs.sensitivity import multi_year
from bayesmp.mse import fused_kernels
from bayesmp.revision.projection import fused as projection
from bayesmp.rules import python_rule
from bayesmp.rules.comparable_risk import ComparableRisk
from tests.fusion.comparing import fused
from tests.mse import toy

GAIN, TABLE = 2.0, np.ones(3000)


@pytest.fixture
def built(monkeypatch):
    """Runs something as a new process would, and gives its result and how many kernels it built."""
    count, build = [], kernel._build
    monkeypatch.setattr(kernel, "_build", lambda *given: count.append(1) or build(*given))

    def afresh(work, *arguments, **named):
        for each in (
            *(fused_kernels._kernel_or_need, once._compiled, once._compiled_for_each),
            *(batches._kernel, rule_tables._table_once, projection._season_kernel),
        ):
            each.cache_clear()
        count.clear()
        return work(*arguments, **named), len(count)

    return afresh


def first_tac(function, **settings):
    """In a simulation whose last real index is 10."""
    rule = python_rule(series={"cpue": 1}, years=1)(function)
    result = toy.run(
        toy.model(biomass=10, sigma=0),
        rule,
        replicates=2,
        last_year=2023,
        only_statistics=["catch_mean"],
        **settings,
    )
    return float(result.trajectories(1).tac.sel(year=2021).squeeze())


def this_years_tac(function):
    rule = python_rule(series={"cpue": 1}, years=1)(function)
    indices = pd.DataFrame({"year": [2020], "cpue": [10.0]})
    return bayesmp.tac(rule, indices=indices, year=2021, previous_tac=8).tac


def with_closure(gain):
    return lambda indices: gain * indices["cpue"][-1]


def with_global(indices):
    return GAIN * indices["cpue"][-1]


@jax.jit
def helper(index):
    return jax.lax.cond(index > 0, lambda: GAIN * index, lambda: index)


def with_table(indices):
    return jnp.asarray(TABLE)[1500] * indices["cpue"][-1]


def test_a_kernel_with_an_identity_is_not_traced_again():
    number = jax.ShapeDtypeStruct((), np.float32)
    Kernel(lambda x, *_: {"twice": 2 * x, "is_large": x > 1}, number, (), (), identity="doubling")
    again = Kernel(pytest.fail, number, (), (), identity="doubling")
    results = again.empty(1, 3)
    again.job(results, (0, 0), 1, np.arange(3.0), (), ())()
    found = {name: each[0].tolist() for name, each in again.read(results).items()}
    assert found == {"twice": [0, 2, 4], "is_large": [False, False, True]}


def test_a_kernel_without_one_is_traced_and_only_its_code_is_kept(monkeypatch):
    def times(factor):
        return fused(lambda x, y, _: factor * x + y, np.array([1.0]), np.array([0.0])).item()

    assert [times(2), times(3)] == [2, 3]
    monkeypatch.delattr(machine_code, "compiled")
    assert [times(2), times(3)] == [2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("job", [this_years_tac, first_tac])
@pytest.mark.parametrize(
    "rule",
    [
        with_closure,
        lambda gain: eval(f"lambda indices: {gain!r} * indices['cpue'][-1]"),
        lambda gain: with_global,
        lambda gain: lambda indices: helper(indices["cpue"][-1]),
        lambda gain: with_table,
    ],
    ids=["closure", "constant", "global", "in a jitted helper", "in a large table"],
)
def test_a_python_rule_gets_no_kernel_made_for_other_numbers(built, monkeypatch, job, rule):
    monkeypatch.setitem(globals(), "TABLE", TABLE.copy())
    builds = []
    for gain in (0.25, float(np.nextafter(0.25, 1)), 0.25):
        monkeypatch.setitem(globals(), "GAIN", gain)
        TABLE[1500] = gain
        tac, count = built(job, rule(gain))
        assert tac == gain * 10
        builds.append(bool(count))
    assert builds == [True, True, False]


@pytest.mark.slow
def test_python_rules_that_differ_only_in_what_they_read_are_told_apart(built):
    tacs = [
        built(this_years_tac, each)[0]
        for each in (
            lambda indices, year, previous_tac: year + 0.5,
            lambda indices, year, previous_tac: previous_tac + 0.5,
        )
    ]
    assert tacs == [2021.5, 8.5]


@pytest.mark.slow
def test_a_python_rule_in_float32_gets_no_stale_kernel(built):
    for gain in (0.25, 0.5, 0.25):
        tac, _ = built(first_tac, with_closure(gain), execution={"precision": "float32"})
        assert tac == pytest.approx(gain * 10, 1e-6)


@pytest.mark.slow
def test_a_python_statistic_gets_no_stale_kernel(built):
    def scored(factor):
        statistics = {"scaled": lambda path: factor * path.tac.mean()}
        result = bayesmp.run_mse(
            models=toy.model(),
            candidates=toy.constant(4),
            previous_tac=4,
            replicates=2,
            statistics=statistics,
            settings={"last_year": 2023, "only_statistics": ["scaled"]},
        )
        return toy.values(result, "scaled").tolist()

    assert [built(scored, each)[0] for each in (2, 3, 2)] == [[8, 8], [12, 12], [8, 8]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "study", "arguments"),
    [
        ("tac", "hake-omp2014", {}),
        ("revise", "anchovy", {}),
        *(("run_mse", each, {"replicates": 9}) for each in ("hake", "lobster", "anchovy")),
    ],
)
def test_a_second_run_builds_nothing_and_gives_the_same(built, monkeypatch, job, study, arguments):
    def run():
        return json.dumps(getattr(bayesmp, job)(study, **arguments).to_dict())

    first, count = built(run)
    monkeypatch.delattr(rule_tables, "tabulate")
    assert count > 0
    assert built(run) == (first, 0)


@pytest.mark.slow
def test_a_table_of_revisions_is_not_used_for_another_calibration():
    problem, _ = rule_tables.revision_of(ComparableRisk.model_construct(study="anchovy"))
    calibration, survey = problem.likelihood.identity()
    others = [
        SurveyLikelihood(calibration, survey),
        SurveyLikelihood(calibration, survey.model_copy(update={"coverage": 0.9})),
        SurveyLikelihood(calibration.model_copy(update={"mean_recruitment": 1.0}), survey),
    ]
    names = [name_of(replace(problem, likelihood=each)) for each in others]
    assert names[0] == name_of(problem)
    assert len(set(names) - {None}) == 3


@pytest.mark.slow
def test_a_second_sensitivity_run_projects_no_table_of_revisions(built, monkeypatch):
    def run():
        return repr(bayesmp.sensitivity("anchovy").to_dict())

    first, _ = built(run)
    monkeypatch.delattr(multi_year, "tabulate_each")
    assert built(run) == (first, 0)


@pytest.mark.slow
def test_commands_share_kernels_and_survive_a_ruined_cache(cache):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    environment.pop("JAX_COMPILATION_CACHE_DIR", None)

    def start(seed):
        command = [sys.executable, "-m", "bayesmp", "tac", "hake-omp2014", "--json"]
        own = environment | {"PYTHONHASHSEED": seed}
        return subprocess.Popen(command, env=own, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    first, at_once = [each.communicate() for each in (start("1"), start("2"))]
    assert first == at_once
    assert (json.loads(first[0])["tac"], first[1]) == (147.5, b"")
    (entry,) = (cache / "kept").iterdir()
    sound, file = entry.read_bytes(), entry.stat().st_ino
    assert (start("3").communicate(), entry.stat().st_ino) == (first, file)
    entry.write_bytes(sound[: len(sound) // 2])
    assert (start("4").communicate(), entry.stat().st_size) == (first, len(sound))
    assert (cache / "jax").is_dir()
