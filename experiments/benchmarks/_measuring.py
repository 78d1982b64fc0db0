"""How every benchmark takes time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[2]
ROUNDS = 5


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


class Runs(float):
    """The median of a figure over several runs, which keeps each run's value for its range.

    A ratio of two is taken round by round, since those of one round met the same load.
    """

    each: tuple[float, ...]

    def __new__(cls, each: Iterable[float]) -> "Runs":
        values = tuple(map(float, each))
        median = super().__new__(cls, np.median(values))
        median.each = values
        return median

    def __truediv__(self, other: float) -> "Runs":
        return Runs(np.divide(self.each, getattr(other, "each", other)))

    def __rtruediv__(self, other: float) -> "Runs":
        return Runs(np.divide(other, self.each))

    def __mul__(self, other: float) -> "Runs":
        return Runs(np.multiply(self.each, getattr(other, "each", other)))

    __rmul__ = __mul__


def race(
    runners: Mapping[str, Callable[[], Any]], rounds: int = ROUNDS
) -> tuple[dict[str, Runs], dict[str, Any]]:
    """Each runner's seconds and its result. They take turns, to meet the same load."""
    seconds, results = {name: list[float]() for name in runners}, {}
    for _ in range(rounds):
        for name, work in runners.items():
            elapsed, results[name] = timed(work)
            seconds[name].append(elapsed)
    return {name: Runs(each) for name, each in seconds.items()}, results


def relative_difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    scale = np.maximum(np.abs(ours), np.abs(theirs))
    return float((np.abs(ours - theirs) / np.where(scale > 0, scale, 1)).max())


def in_new_processes(code: str) -> list[Any]:
    """The JSON that `code` prints last, in each round. Each has a process and an empty cache."""
    found = []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as cache:
            variables = os.environ | {"BAYESMP_CACHE_DIR": cache}
            variables.pop("JAX_COMPILATION_CACHE_DIR", None)
            command = [sys.executable, "-c", code]
            printed = subprocess.check_output(command, cwd=ROOT, env=variables, text=True)
        found.append(json.loads(printed.splitlines()[-1]))
    return found


def fresh(function: Callable[..., object], *arguments: object) -> list[Any]:
    """What a benchmark's function returns in new processes, where it must compile afresh."""
    name = function.__name__
    call = f"print(json.dumps({name}(*{arguments!r})))"
    return in_new_processes(f"import json; from {function.__module__} import {name}; {call}")


def seconds_compiling(work: Callable[[], Any]) -> float:
    """How much longer a first run takes than a second."""
    return timed(work)[0] - timed(work)[0]


def peak_gibibytes(code: str) -> Runs:
    """The peak resident memory of a fresh Linux process that runs `code`."""
    # getrusage would count this process's memory too, from before the exec.
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return Runs(in_new_processes(code + report)) / 2**20
