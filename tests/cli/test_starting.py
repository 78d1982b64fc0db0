"""A command imports only what its run uses."""

import subprocess
import sys

import pytest

SCRIPT = """
import gc, sys
from bayesmp.cli import main
try:
    main()
finally:
    print(gc.isenabled(), *sys.modules, file=sys.stderr)
"""
FOR_OTHER_WORK = {"matplotlib", "jinja2", "xarray", "arviz", "numpyro", "dask", "scipy.stats"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "also_unused"),
    [
        ("tac hake-omp2014", {"h5py", "scipy", "bayesmp.mse", "bayesmp.revision"}),
        ("mse hake --replicates 3", {"scipy", "bayesmp.jobs.revise.inputs"}),
        ("revise anchovy", {"h5py", "bayesmp.mse"}),
    ],
)
def test_a_run_without_a_report_leaves_the_slow_libraries_alone(command, also_unused):
    arguments = [sys.executable, "-c", SCRIPT, *command.split()]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    collects_garbage, *modules = done.stderr.split()
    assert collects_garbage == "True"
    assert not (FOR_OTHER_WORK | also_unused).intersection(modules)
