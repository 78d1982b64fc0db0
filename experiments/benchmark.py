"""Speed and memory, as ratios from one run. Use a quiet machine.

python experiments/benchmark.py NAME [--json]

A figure is the median of five runs or more, with its range; with --json, those are under `ranges`.
The few that have no range, such as a baseline's time to compile, were measured once.
"""

import argparse
import importlib
import json
import os
import platform
import sys
import tempfile
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any


def flattened(result: Mapping[str, object], within: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in result.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{within}{name}.")
        else:
            yield f"{within}{name}", value


def main() -> None:
    folder = Path(__file__).parent
    sys.path.insert(0, str(folder.parent))
    names = sorted(path.stem for path in folder.glob("benchmarks/[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=names)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:  # or an earlier run would have done the compiling
        os.environ["BAYESMP_CACHE_DIR"] = cache
        result = importlib.import_module(f"experiments.benchmarks.{arguments.name}").run()
    result["machine"] = {
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("jax", "numpy")},
    }
    figures = dict(flattened(result))
    ranges = {
        name: {"low": min(value.each), "high": max(value.each), "runs": len(value.each)}
        for name, value in figures.items()
        if hasattr(value, "each")
    }
    if arguments.json:
        print(json.dumps(result | {"ranges": ranges}))
        return
    for name, value in figures.items():
        spread = (
            " ({low:.3g} to {high:.3g}, {runs} runs)".format(**ranges[name])
            if name in ranges
            else ""
        )
        print(f"{name}: {value:.4g}{spread}" if isinstance(value, float) else f"{name}: {value}")


if __name__ == "__main__":
    main()
