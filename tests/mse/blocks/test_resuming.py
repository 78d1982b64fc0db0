"""A run that is stopped goes on from its checkpoint, and no other run can use that."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bayesmp
from bayesmp.engines import FUSED, unfused
from bayesmp.jobs.mse import checkpoints
from bayesmp.jobs.mse.checkpoints import Checkpoint
from bayesmp.mse.blocks import runner
from bayesmp.mse.blocks.block import Output
from bayesmp.rules import python_rule
from tests.mse import toy
from tests.mse.blocks.runs import KINDS, REPLICATES, assert_same, mse

ROOT = Path(__file__).parents[3]
ONE_THREAD = {"execution.threads": 1}

KILLED = """
import os, signal, sys

from bayesmp.jobs.mse.checkpoints import Checkpoint
from bayesmp.mse.blocks import replicates
from tests.mse.blocks.runs import KINDS

replicates._BLOCK_WORK, save, saved = 1, Checkpoint.save, []


def save_and_die(store, *block):
    save(store, *block)
    saved.append(block)
    if len(saved) == 4:
        os.kill(os.getpid(), signal.SIGKILL)


Checkpoint.save = save_and_die
KINDS[sys.argv[1]]({"execution.threads": 1}, checkpoint=True)
"""


def interrupt_after(monkeypatch, count):
    save, saved = Checkpoint.save, []

    def save_and_stop(store, *block):
        save(store, *block)
        saved.append(block)
        if len(saved) == count:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_and_stop)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.parametrize("kind", ["mse", "evolution"])
def test_a_killed_run_resumes_from_the_cache(kind, cache, small_blocks, simulated):
    killed = subprocess.run([sys.executable, "-c", KILLED, kind], cwd=ROOT, check=False)
    assert killed.returncode == -signal.SIGKILL
    assert len(list(cache.rglob("*.npz"))) == 4
    resumed, work = KINDS[kind](checkpoint=True), sum(simulated)
    assert not list(cache.iterdir())
    simulated.clear()
    assert_same(resumed, KINDS[kind]())
    assert work < sum(simulated)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_an_interrupted_run_does_no_work_twice(
    kind, tmp_path, monkeypatch, small_blocks, simulated
):
    whole = KINDS[kind](ONE_THREAD)
    expected, all_of_it = whole.to_dict(), sum(simulated)
    simulated.clear()
    interrupt_after(monkeypatch, 3)
    with pytest.raises(KeyboardInterrupt):
        KINDS[kind](ONE_THREAD, checkpoint=tmp_path)
    assert 0 < sum(simulated) < all_of_it
    assert_same(KINDS[kind](checkpoint=tmp_path), whole)
    assert sum(simulated) <= all_of_it  # less, if a search comes back to the same candidates
    simulated.clear()
    assert KINDS[kind](checkpoint=tmp_path).to_dict() == expected  # with its engines
    assert not simulated


@pytest.mark.slow
def test_a_slow_step_of_a_search_is_kept_in_parts(tmp_path, monkeypatch, small_blocks, simulated):
    monkeypatch.setattr(runner, "PATIENCE", 0)
    interrupt_after(monkeypatch, 2)
    with pytest.raises(KeyboardInterrupt):
        KINDS["target"](ONE_THREAD, replicates=REPLICATES, checkpoint=tmp_path)
    assert len(parts := list(tmp_path.glob("replicates-*"))) == 2
    resumed = KINDS["target"](ONE_THREAD, replicates=REPLICATES, checkpoint=tmp_path)
    assert simulated[2] * 512 == simulated[0] * (REPLICATES - 1024)
    assert not any(each.exists() for each in parts)
    assert_same(resumed, KINDS["target"](replicates=REPLICATES))


def test_a_short_run_leaves_the_cache_alone(cache, monkeypatch):
    monkeypatch.setattr(runner, "PATIENCE", np.inf)
    mse(checkpoint=True)
    assert not cache.exists()


def test_a_damaged_or_misplaced_block_is_run_again(tmp_path, small_blocks, simulated):
    whole = mse(ONE_THREAD, checkpoint=tmp_path)
    first, second, *_ = sorted(tmp_path.glob("*-512-1024.npz"))
    shutil.copy(first, second)
    first.write_bytes(first.read_bytes()[:-200])
    simulated.clear()
    again = mse(checkpoint=tmp_path)
    assert len(simulated) == 2
    assert_same(again, whole)


@pytest.mark.parametrize(
    ("kind", "settings", "arguments", "what"),
    [
        ("mse", {}, {"seed": 2}, "seed"),
        ("mse", {}, {"replicates": 9}, "number of replicates"),
        ("mse", {"execution.precision": "float32"}, {}, "precision"),
        ("mse", {"up": 0.11}, {}, "set of candidates"),
        ("mse", {"statistics.early_prob1.below": 0.3}, {}, "rule or statistic"),
        ("mse", {"conditions.implementation_cv": 0.1}, {}, "operating model or data"),
        ("mse", {}, {"previous_tac": 9}, "operating model or data"),
        ("mse", {}, {"models": toy.model()}, "set of models or trials"),
        ("target", {"target.value": 0.61}, {}, "goal"),
        ("target", {}, {"models": toy.model(capacity=101)}, "operating model or data"),
        ("sobol", {"search.steps": 6}, {}, "search"),
    ],
)
def test_a_checkpoint_of_other_inputs_is_refused(kind, settings, arguments, what, tmp_path):
    KINDS[kind](checkpoint=tmp_path, replicates=8)
    with pytest.raises(bayesmp.InputError, match=rf"a different {what}\."):
        KINDS[kind](settings, checkpoint=tmp_path, **{"replicates": 8} | arguments)


TABLE = np.linspace(0.05, 0.2, 2000)
CHANGES = {
    "a constant": (lambda x: 0.1 * x, lambda x: np.nextafter(0.1, 1) * x),
    "an operation": (lambda x: jnp.minimum(x, 9.0), lambda x: jnp.maximum(x, 9.0)),
    "an order": (lambda x: x / (x + 1), lambda x: (x + 1) / x),
    "a power": (lambda x: (x / 50) ** 2, lambda x: (x / 50) ** 3),
    "the middle of a table": tuple(
        lambda x, table=table: x * jnp.asarray(table)[(20 * x).astype(int)]
        for table in (TABLE, np.where(np.arange(2000) == 1000, 0, TABLE))
    ),
    "a callback's code": tuple(
        lambda x, f=f: jax.pure_callback(f, x, x, vmap_method="broadcast_all")
        for f in (lambda x: x / 10, lambda x: x / 20)
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_checkpoint_knows_a_change_in_a_python_rule(change, tmp_path, monkeypatch):
    def run(formula):
        @python_rule(series={"cpue": 1}, years=1, unit="kt")
        def rule(indices):
            return formula(indices["cpue"][-1])

        mse(models=toy.model(), candidates=rule, checkpoint=tmp_path)

    def before_compiling(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("bayesmp.jobs.mse.run.run", before_compiling)
    before, after = CHANGES[change]
    for _ in range(1 if "callback" in change else 2):
        with pytest.raises(KeyboardInterrupt):
            run(before)
    with pytest.raises(bayesmp.InputError, match="a different rule or statistic"):
        run(after)


def test_a_format_2_checkpoint_opens_and_no_block_is_unpickled(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format2/checkpoint", tmp_path / "blocks")
    store = Checkpoint.open(folder, {"seed": "1"}, [])
    arrays, engines = store.load("sweep-000000", "its seal")
    assert arrays["rows"].tolist() == [[1, 2, 3]]
    assert engines == [FUSED, unfused("a loop", ["mine"])]
    assert store.load("sweep-000000", "another's") is None
    np.savez(folder / "sweep-000001.npz", rows=np.array([[1.0]], object))
    assert store.load("sweep-000001", "its seal") is None
    (folder / "checkpoint.json").write_text("[")
    with pytest.raises(bayesmp.InputError, match="not a checkpoint"):
        Checkpoint.open(folder, {"seed": "1"}, [])


def test_abandoned_checkpoints_are_cleared_by_age_and_then_by_size(cache, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_CACHED_BYTES", 20_000)
    stores = {days: checkpoints.in_cache({"seed": str(days)}, []) for days in (1, 2, 3, 31)}
    for days, store in stores.items():
        store.save("block", "seal", Output({"rows": np.zeros(1000 * (days < 31))}, []))
        os.utime(store.folder, (then := time.time() - days * 86_400, then))
    checkpoints.in_cache({"seed": "new"}, [])
    assert [days for days, store in stores.items() if store.folder.exists()] == [1, 2]


def test_a_cache_that_cannot_be_written_does_not_stop_a_run(cache, small_blocks):
    cache.parent.write_text("a file")
    found = mse(checkpoint=True).to_dict()
    assert found["warnings"].pop().startswith("No checkpoint was kept")
    assert found == mse().to_dict()
