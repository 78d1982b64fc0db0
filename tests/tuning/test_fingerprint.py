"""A sweep's checkpoint is refused when its inputs differ, and only then."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import bayesmp
from bayesmp.rules import python_rule
from tests.tuning.toy import SWEEP

SCRIPT = """
import sys

import jax.numpy as jnp

import bayesmp
from bayesmp.rules import log_slope, python_rule
from tests.tuning import toy


@python_rule(series={"survey": 1}, years=3, unit="kt")
def rule(indices, rate=0.1):
    return rate * indices["survey"][-1] * jnp.exp(log_slope(indices["survey"], 0))


def sweep(folder):
    changes = {"sweep.candidates": 5, "objectives.1.statistic": "own", "last_year": 2025}
    bayesmp.tune(
        rule=rule,
        models=toy.schaefer(0.1),
        statistics={"own": lambda path: jnp.log(path.catch).mean()},
        previous_tac=10,
        replicates=4,
        checkpoint=folder,
        settings=toy.SWEEP | changes,
    )


if __name__ == "__main__":
    sweep(sys.argv[1])
"""


@pytest.mark.slow
def test_another_process_resumes_from_a_moved_script(tmp_path):
    first, moved, folder = tmp_path / "first.py", tmp_path / "moved.py", tmp_path / "blocks"
    first.write_text(SCRIPT)
    moved.write_text(f"# Every line is now elsewhere.\n{SCRIPT}")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "PYTHONHASHSEED": "1"}
    subprocess.run([sys.executable, first, folder], env=environment, check=True)
    saved = {each: each.stat().st_mtime_ns for each in folder.glob("*.npz")}
    runpy.run_path(str(moved))["sweep"](folder)
    assert saved
    assert {each: each.stat().st_mtime_ns for each in folder.glob("*.npz")} == saved


def test_a_rule_that_reads_another_of_its_parameters_is_refused(tune, tmp_path):
    def sweep(used):
        @python_rule(series={"survey": 1}, years=1, unit="kt")
        def rule(indices, rate=0.1, low=0.5, high=1.0):
            return rate * indices["survey"][-1] * {"low": low, "high": high}[used]

        settings = SWEEP | {"sweep.candidates": 5, "last_year": 2025}
        tune(settings, rule=rule, checkpoint=tmp_path / "blocks")

    sweep("low")
    with pytest.raises(bayesmp.InputError, match="a different rule or statistic"):
        sweep("high")
