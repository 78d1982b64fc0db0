"""`bayesmp revise anchovy` from a cold start, against importing the libraries that it needs."""

import os
import subprocess
import sys
import tempfile
from typing import Any

from experiments.benchmarks._measuring import ROOT, race


def python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, check=True, capture_output=True)


def revise_with_empty_cache() -> None:
    with tempfile.TemporaryDirectory() as cache:
        python("-m", "bayesmp", "revise", "anchovy", JAX_COMPILATION_CACHE_DIR=cache)


def run() -> dict[str, Any]:
    seconds, _ = race(
        {
            "imports": lambda: python("-c", "import jax, pandas, matplotlib.pyplot"),
            "revise": lambda: python("-m", "bayesmp", "revise", "anchovy"),
            "revise_with_empty_cache": revise_with_empty_cache,
            "help": lambda: python("-m", "bayesmp", "--help"),
        }
    )
    ratios = {
        name: each / seconds["imports"] for name, each in seconds.items() if name != "imports"
    }
    return {"times_the_imports": ratios, "seconds": seconds}
