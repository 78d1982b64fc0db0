"""`bayesmp check-gpu`, with stand-ins for GPUs and with made-up work that goes wrong on them."""

import json
from functools import partial

import jax
import numpy as np
import pytest

from bayesmp import gpu_check
from bayesmp.devices import devices, is_cpu
from bayesmp.gpu_check import Answer, Check, largest_difference
from tests.manual.pages import page

EXPECTED = Answer(np.array([1.0, np.nan, 0.0]), scale=np.array([2.0, 1.0, 0.0]))


@pytest.fixture
def check(cli, gpus, monkeypatch):
    """Run the command on a check that is always right, and one whose GPU gives these in turn."""

    def run(*on_gpu, flags=()):
        answers = iter(on_gpu)

        def work(device):
            if isinstance(
                found := EXPECTED.values if device == "cpu" else next(answers), Exception
            ):
                raise found
            return EXPECTED._replace(values=np.array(found))

        checks = Check("sound", lambda _: EXPECTED, 0, "1"), Check("doubtful", work, 0.01, "2")
        monkeypatch.setattr(gpu_check, "CHECKS", checks)
        return cli("check-gpu", *flags)

    return run


def test_with_no_gpu_it_says_what_to_do(cli):
    if not is_cpu(devices("auto")[0]):
        pytest.skip("this machine has a GPU")
    outcome = cli("check-gpu")
    assert (outcome.code, outcome.out) == (2, "")
    for words in ("sees no GPU", "needs none", "nvidia-smi", '\n    pip install "jax[cuda12]"\n'):
        assert words in outcome.err


def test_a_gpu_that_agrees_is_shown_with_both_devices_times(check):
    outcome = check([1.01, np.nan, 0], [1, np.nan, 0])
    verdict, _, header, _, row, *_ = outcome.out.splitlines()
    assert (outcome.code, verdict) == (0, "The GPU agrees with the CPU.")
    assert header.split("  ")[-4:] == ["CPU first", "GPU first", "CPU warm", "GPU warm"]
    assert row.split()[:4] == ["doubtful", "yes", "0.005", "0.01"]
    assert all(float(each) >= 0 for each in row.split()[4:8])


def test_a_difference_in_either_run_fails(check):
    outcome = check([1, np.nan, 0], [1.1, np.nan, 0])
    assert outcome.code == 1
    assert "does NOT agree with the CPU in: doubtful. Use --device cpu" in outcome.out


def test_an_error_on_the_gpu_is_reported_with_the_other_checks(check):
    outcome = check(jax.errors.JaxRuntimeError("Out of memory"), flags=["--json"])
    sound, doubtful = (found := json.loads(outcome.out))["checks"]
    assert (outcome.code, found["agrees"], sound["agrees"]) == (1, False, True)
    assert (doubtful["error"], list(doubtful["seconds"])) == ("Out of memory", ["cpu"])


@pytest.mark.parametrize(
    "values",
    [[np.nan, np.nan, 0], [1, 1, 0], [1, np.nan, 1e-300], [np.inf, np.nan, 0], [1, np.nan]],
)
def test_a_value_that_is_lost_or_gained_never_agrees(values):
    assert largest_difference(EXPECTED, np.array(values)) == np.inf


@pytest.mark.slow
def test_the_manuals_checks_pass_on_stand_ins(follow, gpus, monkeypatch):
    asked, real = set(), jax.device_put

    def watched(values, device=None):
        asked.add(device)
        return real(values, device)

    def on_its_device(work, device):
        """Each run, warm ones too, must put work on a GPU exactly when it is asked to."""
        asked.clear()
        answer = work(device)
        assert bool(asked & set(gpus)) == (device == "gpu")
        return answer

    checks = [each._replace(work=partial(on_its_device, each.work)) for each in gpu_check.CHECKS]
    monkeypatch.setattr(gpu_check, "CHECKS", checks)
    monkeypatch.setattr(jax, "device_put", watched)
    (found,), _ = follow("reference/devices.md")
    assert (found["agrees"], len(found["gpus"])) == (True, 4)
    for each in found["checks"]:
        assert f"| `{each['name']}` |" in page("reference/devices.md")
        assert all(each["seconds"][device]["warm"] > 0 for device in ("cpu", "gpu"))
    assert found["checks"][-1]["difference"] > 0  # another sampler ran
