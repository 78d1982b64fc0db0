"""Choosing a device, and keeping a command off GPUs that it does not use."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import pytest

from bayesmp import InputError, devices
from bayesmp.precision import float64

SMALL = ["mse", "lobster", "--candidate=CMP1", "--replicates=32", "--set=only_trials=[]"]


def test_auto_takes_the_gpus_if_there_are_any(gpus):
    assert devices.devices("auto") == devices.devices("gpu") == gpus
    assert [devices.is_cpu(each) for each in (devices.devices("cpu")[0], gpus[0])] == [True, False]


@pytest.mark.parametrize(
    "command",
    [
        SMALL,
        ["tune", "lobster"],
        ["reference-points", "hake", "--stock=capensis", "--blim=130"],
        ["fit", "survey", "anchovy"],
        ["fit", "catchability", "example"],
        ["fit", "stock", "example"],
    ],
    ids=lambda command: " ".join(command[:2]),
)
def test_a_missing_gpu_and_an_unknown_device_are_refused(command, cli):
    if not devices.is_cpu(devices.devices("auto")[0]):
        pytest.skip("this machine has a GPU")
    missing, unknown = (cli(*command, "--device", each) for each in ("gpu", "cuda"))
    assert (missing.code, unknown.code) == (2, 2)
    assert "JAX sees no GPU. Install bayesmp with its `cuda` extra" in missing.err
    assert "execution.device" in unknown.err


def test_a_gpu_that_cannot_start_is_explained(monkeypatch):
    def broken(backend):
        raise RuntimeError("Unable to initialize backend 'cuda': the driver is too old.")

    monkeypatch.setattr(jax, "local_devices", broken)
    with pytest.raises(InputError, match=r"too old\. Check the GPU's driver, or use --device cpu"):
        devices.devices("auto")


def test_a_default_device_that_the_caller_has_set_still_holds(gpus):
    with jax.default_device(gpus[1]), float64():
        assert jax.numpy.zeros(1).devices() == {gpus[1]}


@pytest.fixture
def environment(monkeypatch):
    """An empty one, in a process that has not imported JAX."""
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.delitem(sys.modules, "jax")
    monkeypatch.setattr(devices, "_may_settle", False)
    return os.environ


def test_a_users_program_keeps_its_settings(environment):
    devices.settle("cpu")
    assert not {"JAX_PLATFORMS", "XLA_PYTHON_CLIENT_PREALLOCATE"} & environment.keys()


@pytest.mark.parametrize(
    ("choice", "given", "expected"),
    [
        ("cpu", None, "cpu"),
        ("cpu", "cuda", "cpu"),
        ("auto", None, None),
        ("gpu", "cuda", "cuda,cpu"),
        ("auto", "cpu", "cpu"),
    ],
)
def test_a_commands_first_study_settles_its_devices(choice, given, expected, environment):
    environment.update({"JAX_PLATFORMS": given} if given else {})
    devices.own_process()
    devices.settle(choice)
    devices.settle("cpu")
    assert environment.get("JAX_PLATFORMS") == expected
    assert environment["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"


def test_a_users_choice_to_preallocate_stands(environment):
    environment["XLA_PYTHON_CLIENT_PREALLOCATE"] = "true"
    devices.own_process()
    devices.settle("gpu")
    assert environment["XLA_PYTHON_CLIENT_PREALLOCATE"] == "true"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "uses_gpu"),
    [
        (["tac", "hake-omp2014"], False),
        ([*SMALL, "--device=cpu"], False),
        (SMALL, True),
        (["fit", "catchability", "example", "--model=constant", "--set=sampler.draws=20"], False),
    ],
    ids=["tac", "mse on the cpu", "mse", "fit"],
)
def test_a_command_opens_gpus_only_to_use_them(command, uses_gpu):
    done = subprocess.run(
        [sys.executable, "-m", "tests.stand_in_gpus", *command],
        cwd=Path(__file__).parents[1],
        env={name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    use = json.loads(done.stderr.splitlines()[-1])
    assert (use["opened"], bool(use.get("compiled"))) == (uses_gpu, uses_gpu)
