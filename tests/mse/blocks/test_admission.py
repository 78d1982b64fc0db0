"""Which workers are given work, and how they share a GPU."""

import os
import subprocess
import sys

import pytest

from bayesmp import InputError
from bayesmp.mse.blocks import worker
from bayesmp.mse.blocks.admission import admit
from bayesmp.mse.blocks.software import software


def described(holds_gpu=False, **versions):
    return {"software": software() | versions, "has_gpu": holds_gpu, "holds_gpu": holds_gpu}


@pytest.mark.parametrize(
    ("description", "message"),
    [
        (described(jaxlib="0.4.1"), r"has jaxlib 0\.4\.1, but this machine has jaxlib"),
        (described(bayesmp="0.0.1"), r"has bayesmp 0\.0\.1(.|\n)*pip install 'bayesmp=="),
        (described(python="3.9"), r"has python 3\.9, .* Give it Python 3"),
        (described(source="edited"), "has other code than this machine"),
        (ModuleNotFoundError("bayesmp"), "cannot load this bayesmp"),
    ],
)
def test_other_software_is_refused(description, message):
    with pytest.raises(InputError, match=f"The worker one {message}"):
        admit("one", description, "auto")


def test_a_worker_that_may_already_hold_its_gpu_gets_a_warning():
    assert admit("one", described(), "auto") == []
    (warning,) = admit("one", described(holds_gpu=True), "gpu")
    assert f"{worker.PREALLOCATE}=false" in warning


def test_the_users_own_share_of_a_gpu_stands(monkeypatch):
    monkeypatch.delenv(worker.PREALLOCATE, raising=False)
    monkeypatch.setenv("XLA_PYTHON_CLIENT_MEM_FRACTION", ".2")
    assert worker.share_gpus.__wrapped__()
    assert worker.PREALLOCATE not in os.environ


@pytest.mark.slow
def test_a_worker_knows_whether_jax_had_started(monkeypatch):
    monkeypatch.delenv(worker.PREALLOCATE, raising=False)
    code = (
        "import os; from bayesmp.mse.blocks.worker import PREALLOCATE, share_gpus; import jax\n"
        "assert share_gpus.__wrapped__() and os.environ.pop(PREALLOCATE) == 'false'\n"
        "jax.devices(); assert not share_gpus.__wrapped__()"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
