"""How every benchmark takes time and memory."""

import subprocess
import sys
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


def peak_gibibytes(code: str) -> float:
    """The peak resident memory of a fresh Linux process that runs `code`."""
    # getrusage would count this process's memory too, from before the exec.
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run(
        [sys.executable, "-c", code + report], cwd=ROOT, check=True, capture_output=True, text=True
    )
    return int(done.stdout.split()[-1]) / 2**20
