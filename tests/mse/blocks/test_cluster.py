"""A real cluster of two worker processes, which listens on loopback only."""

import importlib
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.jobs.mse.checkpoints import Checkpoint
from bayesmp.mse.blocks.worker import PREALLOCATE
from bayesmp.rules import python_rule
from tests.mse import toy
from tests.mse.blocks.runs import KINDS, assert_same, mse

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")


@contextmanager
def local_cluster(workers):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status pages
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(PREALLOCATE, raising=False)
        with local_cluster(2) as client:
            yield client


def after_the_first_block(monkeypatch, act, label=""):
    save, waiting = Checkpoint.save, [act]

    def save_and_act(store, name, *rest):
        save(store, name, *rest)
        while waiting and name.startswith(label):
            waiting.pop()()

    monkeypatch.setattr(Checkpoint, "save", save_and_act)


@pytest.mark.parametrize("kind", KINDS)
def test_a_cluster_gives_the_local_result(client, kind, simulated):
    there = KINDS[kind](scheduler=client.scheduler.address)
    assert not simulated
    assert_same(there, KINDS[kind]())


def test_the_workers_also_simulate_what_the_reports_need(client, simulated, tmp_path):
    settings = {"trials": {"noisy": {"implementation_cv": 0.2}}, "trajectories": 70}
    there = mse(settings, replicates=100, scheduler=client)
    there.save(tmp_path / "results")
    assert not simulated
    assert_same(there, mse(settings, replicates=100))


@pytest.mark.parametrize("key", ["execution.fuse", "execution.precision"])
def test_also_under_xla_and_in_single_precision(client, key):
    settings = {key: {"execution.fuse": False, "execution.precision": "float32"}[key]}
    there = mse(settings, models=toy.model(), scheduler=client)
    assert_same(there, mse(settings, models=toy.model()))
    assert there.to_dict()["engines"][0]["engine"] == ("xla" if "fuse" in key else "fused")


def test_also_with_a_fit_at_every_decision(client):
    years = np.arange(2009, 2021)
    past = {"year": years, "catch": np.linspace(4, 12, 12), "cpue": np.linspace(95, 55, 12)}
    arguments = {
        "settings": {"last_year": 2024, "statistics": {}, "series": {"index": "cpue"}},
        "models": toy.model(),
        "candidates": "schaefer",
        "indices": pd.DataFrame(past).rename(columns={"cpue": "index"}),
        "replicates": 70,
    }
    assert_same(mse(**arguments, scheduler=client), mse(**arguments))


def test_workers_need_no_copy_of_a_users_file(client, write, tmp_path, monkeypatch):
    write(
        "rules_of_a_user.py",
        "from bayesmp.rules import python_rule\n"
        "RATE = 0.1\n"
        "@python_rule(series={'cpue': 1}, years=1, unit='kt')\n"
        "def rule(indices):\n"
        "    return RATE * indices['cpue'][-1]\n",
    )
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("rules_of_a_user")
    module.RATE = 0.2
    arguments = {"models": toy.model(), "candidates": module.rule, "replicates": 70}
    assert_same(mse(**arguments, scheduler=client), mse(**arguments))


def test_a_rule_that_fails_is_named_as_it_is_here(client):
    @python_rule(series={"cpue": 1}, years=1, unit="kt")
    def rule(indices):
        return jnp.sqrt(indices["cpue"][-1] - 30)

    messages = []
    for scheduler in (client, None):
        with pytest.raises(bayesmp.InputError, match="not a number") as refusal:
            mse(models=toy.model(), candidates=rule, scheduler=scheduler)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


def test_a_run_that_stopped_here_goes_on_there(client, small_blocks, tmp_path, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    after_the_first_block(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        mse({"execution.threads": 2}, checkpoint=tmp_path)
    (first,) = tmp_path.glob("*-0-1024.npz")
    resumed = mse(checkpoint=tmp_path, scheduler=client)
    rest = {each.name for each in tmp_path.glob(first.name.replace("0-1024.npz", "*"))}
    assert rest == {first.name, first.name.replace("0-1024.npz", "1024-1300.npz")}
    assert_same(resumed, mse())


def test_a_block_that_fails_is_never_dropped(client, monkeypatch):
    def failing(problem, aim, points):
        if points[0, 0] > 0.25:
            raise MemoryError
        return points

    monkeypatch.setattr("bayesmp.tuning.jobs._rows", failing)
    with pytest.raises(bayesmp.InputError, match="'sweep-000005' failed on the cluster"):
        KINDS["sweep"](scheduler=client)


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_with_another_jax_is_refused(client, joins_late, tmp_path, monkeypatch):
    def claim(version):
        from bayesmp.mse.blocks.software import software

        software()["jax"] = version

    if joins_late:
        after_the_first_block(monkeypatch, lambda: client.run(claim, "0.4.1"))
    else:
        client.run(claim, "0.4.1")
    try:
        with pytest.raises(bayesmp.InputError, match=r"has jax 0\.4\.1") as refusal:
            KINDS["target"](scheduler=client, checkpoint=tmp_path)
    finally:
        client.run(claim, jax.__version__)
    assert f"pip install 'jax=={jax.__version__}'" in str(refusal.value)


def test_workers_take_gpu_memory_as_they_need_it_and_must_have_the_gpu_that_is_asked(client):
    with pytest.raises(bayesmp.InputError, match=r"On the worker \S+ JAX sees no GPU"):
        mse({"execution.device": "gpu"}, scheduler=client)
    assert set(client.run(os.getenv, PREALLOCATE).values()) == {"false"}


def test_the_result_is_the_same_when_a_worker_is_killed(client, tmp_path, monkeypatch):
    workers, killed, settings = client.run(os.getpid), [], {"sweep.candidates": 20_000}

    def kill_a_busy_worker():
        busy = next(address for address, tasks in client.processing().items() if tasks)
        killed.append(workers[busy])
        os.kill(workers[busy], getattr(signal, "SIGKILL", signal.SIGTERM))

    after_the_first_block(monkeypatch, kill_a_busy_worker, "sweep")
    result = KINDS["sweep"](settings, scheduler=client, checkpoint=tmp_path)
    assert killed[0] not in client.run(os.getpid).values()
    assert_same(result, KINDS["sweep"](settings))


def test_losing_the_scheduler_is_an_error_and_not_a_wait(tmp_path, monkeypatch, caplog):
    with local_cluster(0) as client:
        closing = threading.Timer(1, client.cluster.close)
        monkeypatch.setattr(client, "_timeout", 1)  # for which Dask would try to reconnect

        def start_once_blocks_are_cut(store):
            if closing.ident is None:
                closing.start()
            return ()

        monkeypatch.setattr(Checkpoint, "names", start_once_blocks_are_cut)
        with pytest.raises(bayesmp.InputError, match="then run it again"):
            mse(models=toy.model(), scheduler=client, checkpoint=tmp_path)
        closing.join()
    assert "no workers yet" in caplog.text


def test_dask_is_needed_only_for_a_scheduler(monkeypatch):
    code = (
        "import sys; from tests.mse.blocks.runs import mse; mse(checkpoint=True); "
        "sys.exit(any(name.startswith(('dask', 'distributed')) for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    for name in ("dask", "distributed", "cloudpickle"):
        monkeypatch.setitem(sys.modules, name, None)
    assert KINDS["sweep"]().status == "ok"
    with pytest.raises(bayesmp.InputError, match="`dask` extra"):
        mse(scheduler="never opened")
