"""Whole commands, with the cache empty and then filled, against importing the usual libraries.

Python's bytecode is compiled beforehand, for the baseline too, as `pip install` leaves it.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from shutil import rmtree
from typing import Any

from experiments.benchmarks._measuring import ROOT, race

IMPORTS = ("-c", "import jax, pandas, matplotlib.pyplot")
COMMANDS = {
    "tac": ("tac", "hake-omp2014"),
    "revise": ("revise", "anchovy"),
    "mse": ("mse", "hake"),
    "mse_with_report": ("mse", "hake", "--out", "results"),
    "sensitivity": ("sensitivity", "anchovy"),
}
_OF_CACHES = ("BAYESMP_CACHE", "JAX_COMPILATION_CACHE", "JAX_ENABLE_COMPILATION", "JAX_PERSISTENT")


def python(scratch: Path, folder: Path, *arguments: str) -> None:
    """Run in `folder`, which holds the cache and any results."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith((*_OF_CACHES, "PYTHONDONTWRITEBYTECODE"))
    }
    own = {
        "BAYESMP_CACHE_DIR": str(folder / "cache"),
        "PYTHONPYCACHEPREFIX": str(scratch / "bytecode"),
        "PYTHONPATH": str(ROOT),
    }
    folder.mkdir(exist_ok=True)
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=inherited | own, check=True, capture_output=True)


def run() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as place:
        scratch = Path(place)
        folder = scratch / "work"
        again = partial(python, scratch, folder)

        def first(*arguments: str) -> None:
            rmtree(folder)
            again(*arguments)

        runners = {"imports": partial(again, *IMPORTS)}
        for name, words in COMMANDS.items():
            runners[f"{name}_with_empty_cache"] = partial(first, "-m", "bayesmp", *words)
            runners[name] = partial(again, "-m", "bayesmp", *words)
        runners["help"] = partial(again, "-m", "bayesmp", "--help")
        for name, work in runners.items():  # for the bytecode, and to bring files into memory
            if name not in COMMANDS:
                work()
        seconds, _ = race(runners, 7)
    ratios = {
        name: each / seconds["imports"] for name, each in seconds.items() if name != "imports"
    }
    return {"times_the_imports": ratios, "seconds": seconds}
