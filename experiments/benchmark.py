"""Speed and memory, as ratios from one run. Use a quiet machine.

python experiments/benchmark.py NAME [--json]
"""

import argparse
import importlib
import json
import os
import platform
import sys
from importlib import metadata
from pathlib import Path


def main() -> None:
    folder = Path(__file__).parent
    sys.path.insert(0, str(folder.parent))
    names = sorted(path.stem for path in folder.glob("benchmarks/[a-z]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=names)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments = parser.parse_args()
    result = importlib.import_module(f"experiments.benchmarks.{arguments.name}").run()
    result["machine"] = {
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("jax", "numpy")},
    }
    if arguments.json:
        print(json.dumps(result))
    else:
        print("\n".join(f"{name}: {value}" for name, value in result.items()))


if __name__ == "__main__":
    main()
