"""A real cluster of two worker processes, which listens on loopback only."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import bayesmp
from bayesmp.jobs.mse.checkpoints import Checkpoint
from tests.tuning.toy import SWEEP

LONG_SWEEP = SWEEP | {"sweep.candidates": 6000}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status pages
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same(ours, theirs):
    assert ours.to_dict() == theirs.to_dict()
    tables = (each.to_dataframe("candidates") for each in (ours, theirs))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.slow
def test_a_cluster_gives_the_local_result(tune, client):
    assert_same(tune(SWEEP, 0.08, scheduler=client.scheduler.address), tune(SWEEP, 0.08))


@pytest.mark.slow
def test_also_when_a_worker_is_killed_mid_run(tune, client, tmp_path, monkeypatch):
    workers, save, killed = client.run(os.getpid), Checkpoint.save, []

    def kill_a_busy_worker(store, name, rows):
        save(store, name, rows)
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy and not killed:
            killed.append(workers[busy[0]])
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    monkeypatch.setattr(Checkpoint, "save", kill_a_busy_worker)
    result = tune(LONG_SWEEP, 0.08, scheduler=client, checkpoint=tmp_path / "blocks")
    assert len(killed) == 1
    assert killed[0] not in client.run(os.getpid).values()
    assert_same(result, tune(LONG_SWEEP, 0.08))


@pytest.mark.slow
def test_a_block_that_fails_is_never_dropped(tune, client, monkeypatch):
    def failing(aim, problem, points):
        if points[0, 0] > 0.25:
            raise MemoryError
        return points

    monkeypatch.setattr("bayesmp.tuning.jobs._rows", failing)
    with pytest.raises(bayesmp.InputError, match="'sweep-000005' failed on the cluster"):
        tune(SWEEP, scheduler=client)


@pytest.mark.slow
def test_dask_is_needed_only_for_a_scheduler(tune, monkeypatch):
    code = "import sys, bayesmp.jobs.tune.run; sys.exit('distributed' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    for name in ("dask", "distributed", "cloudpickle"):
        monkeypatch.setitem(sys.modules, name, None)
    assert tune(SWEEP).status == "ok"
    with pytest.raises(bayesmp.InputError, match="`dask` extra"):
        tune(SWEEP, scheduler="never opened")
