import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesmp
from bayesmp.mse import kernels
from bayesmp.tuning import jobs
from bayesmp.tuning.ranking import pareto_front
from tests.tuning import toy
from tests.tuning.toy import MOST_LEFT, MOST_YIELD, SWEEP, K, R

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30))
def test_the_front_is_what_nothing_beats(rows):
    unbeaten = {a for a in rows if not any(b != a and max(np.subtract(b, a)) <= 0 for b in rows)}
    assert [rows[at] for at in pareto_front(np.array(rows, float))] == sorted(unbeaten)


def test_the_front_is_the_yield_curve_up_to_msy(tune):
    result = tune(SWEEP)
    tried, front = result.to_dataframe("candidates"), result.to_dataframe("front")
    np.testing.assert_allclose(tried.rate, np.linspace(0.02, 0.3, 1401))
    assert list(tried.on_front) == list(tried.rate < R / 2 + 1e-9)
    left = front.median_depletion_validation
    np.testing.assert_allclose(front.mean_yield_validation, R * K * left * (1 - left), 1e-5)
    # With no limit, the choice leaves as much as the untuned rate of 0.1 does.
    assert result.parameters["rate"] == pytest.approx(0.1, abs=3e-4)


@pytest.mark.slow
def test_every_candidate_is_tuned_to_the_same_depletion(tune):
    result = tune(
        {
            "ranges": {"extra": [-8, 8], "rate": [0.1, 0.4]},
            "target": {"statistic": "depletion", "value": 0.7, "parameter": "rate"},
            "objectives": [MOST_YIELD, MOST_LEFT],
            "sweep": {"candidates": 70},
        }
    )
    tried = result.to_dataframe("candidates")
    needed = (R * K * 0.7 * 0.3 - tried.extra) / 70
    clear = (needed - 0.1).abs() > 0.001
    assert list(tried.on_target[clear]) == list(needed[clear] > 0.1)
    np.testing.assert_allclose(tried.rate[needed > 0.1], needed[needed > 0.1], 2e-3)
    assert not tried.on_front[~tried.on_target].any()
    assert "could not be tuned" in result.warnings[0]


def test_a_sweep_in_which_nothing_meets_the_target(tune):
    target = {"statistic": "yield", "value": 50, "parameter": "rate"}
    more = {"ranges.extra": [0, 1], "sweep.candidates": 4, "target": target}
    result = tune(SWEEP | more)
    assert (result.status, result.to_dict()["front"]) == ("out_of_reach", [])
    assert result.plot("front").axes


def test_a_sweep_compiles_once(tune, monkeypatch):
    traces, original = [], kernels.project
    monkeypatch.setattr(kernels, "project", lambda *a: traces.append(1) or original(*a))
    tune(SWEEP | {"last_year": 2031, "sweep.candidates": 513})
    assert len(traces) == 1


def test_memory_does_not_grow_with_candidates_times_replicates(tune):
    def peak(candidates):
        tracemalloc.start()
        tune(SWEEP | {"last_year": 2025, "sweep.candidates": candidates}, replicates=1000)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = peak(512)
    assert peak(4096) - few < 4096 * 1000 * 8 / 10


@pytest.mark.parametrize("in_cache", [False, True])
def test_an_interrupted_sweep_resumes(tune, tmp_path, monkeypatch, in_cache):
    monkeypatch.setenv("BAYESMP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("BAYESMP_CACHE_MB", "100")
    whole, checkpoint = tune(SWEEP, 0.08), in_cache or tmp_path / "blocks"
    original, calls = jobs._rows, []

    def interrupted(problem, aim, points):
        calls.append((problem.seed, points[0, 0]))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return original(problem, aim, points)

    monkeypatch.setattr(jobs, "_rows", interrupted)
    with pytest.raises(KeyboardInterrupt):
        tune(SWEEP, 0.08, checkpoint=checkpoint)
    saved = sorted(tmp_path.rglob("sweep-*.npz"))
    assert len(saved) == 3
    saved[1].write_bytes(saved[1].read_bytes()[:-200])
    resumed = tune(SWEEP, 0.08, checkpoint=checkpoint)
    assert [calls.count(each) for each in calls[:4]] == [1, 2, 1, 2]
    assert resumed.to_dict() == whole.to_dict()
    pd.testing.assert_frame_equal(
        *(each.to_dataframe("candidates") for each in (resumed, whole)), check_exact=True
    )
    assert bool(list(tmp_path.rglob("*.npz"))) is not in_cache


def test_a_checkpoint_of_other_inputs_is_refused(tune, tmp_path, write):
    small, folder = SWEEP | {"sweep.candidates": 9}, tmp_path / "blocks"
    tune(small, checkpoint=folder)
    before = {each: each.read_bytes() for each in folder.iterdir()}
    for settings, arguments, what in [
        ({}, {"seed": 2}, "seed"),
        ({}, {"replicates": 9}, "number of replicates"),
        ({"ranges.rate": [0.02, 0.31]}, {}, "set of candidates"),
        ({"objectives.2.seek": "minimum"}, {}, "goal"),
        ({}, {"models": toy.schaefer(capacity=101)}, "operating model"),
        ({"fixed.most": 9.0}, {}, "rule"),
        ({}, {"rule": write("floor.toml", toy.RULE.replace('"cap"', '"floor"'))}, "rule"),
        ({"statistics.yield.summary": "mean"}, {}, "rule or statistic"),
    ]:
        with pytest.raises(bayesmp.InputError, match=f"a different {what}"):
            tune(small | settings, checkpoint=folder, **arguments)
    tune(small | {"title": "Other words", "execution.threads": 1}, checkpoint=folder)
    assert {each: each.read_bytes() for each in folder.iterdir()} == before


def test_a_checkpoint_knows_a_changed_python_function(tune, tmp_path):
    def run(power):
        own = {"own": lambda path: path.catch[-1, 0] ** power}
        settings = SWEEP | {"sweep.candidates": 9, "objectives.1.statistic": "own"}
        return tune(settings, statistics=own, checkpoint=tmp_path / "blocks")

    assert run(1.5).to_dict() == run(1.5).to_dict()
    with pytest.raises(bayesmp.InputError, match="a different rule or statistic"):
        run(2.5)


def test_a_format_1_checkpoint_is_left_alone_and_its_blocks_are_run_again(tune, tmp_path):
    folder = shutil.copytree(FIXTURES / "checkpoint", tmp_path / "blocks")
    before = {each: each.read_bytes() for each in folder.iterdir()}
    small = SWEEP | {"sweep.candidates": 9}
    found, plain = tune(small, checkpoint=folder).to_dict(), tune(small).to_dict()
    assert "from an earlier release" in found["warnings"].pop()
    assert found == plain
    assert {each: each.read_bytes() for each in before} == before
    assert (folder / "format2" / "sweep-000000.npz").exists()
