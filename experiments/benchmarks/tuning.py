"""The three searches on the bundled hake optimisation, each given the same wall time."""

from typing import Any

import numpy as np

import bayesmp
from experiments.benchmarks._measuring import ROUNDS, Runs, timed

METHODS = ("evolution", "gradient", "sobol")


def search(method: str, steps: int, seed: int) -> tuple[float, dict[str, Any]]:
    settings = {"search.method": method, "search.steps": steps}
    return timed(lambda: bayesmp.tune("hake", seed=seed, settings=settings).to_dict())


def gain(result: dict[str, Any], figure: str, baseline: str) -> float:
    """In mean catch over the published rule, in percent; NaN if a limit is broken."""
    catch = result["goals"][0]
    return (
        np.nan if result["status"] == "infeasible" else 100 * (catch[figure] / catch[baseline] - 1)
    )


def run(seconds: float = 4, seeds: int = ROUNDS) -> dict[str, Any]:
    """Compiling is left out of the time, which favours the gradient: it has most to compile."""
    first_run, steps = {}, {}
    bayesmp.tune("hake", settings={"search.steps": 4})
    for method in METHODS:
        first_run[method], _ = search(method, 4, 0)
        first_run[method] -= search(method, 4, 0)[0]
        steps[method] = 30
        for _ in range(2):
            elapsed, _ = search(method, steps[method], 0)
            steps[method] = max(4, round(steps[method] * seconds / elapsed))
    runs: dict[str, list[Any]] = {method: [] for method in METHODS}
    for seed in range(1, 2 * seeds, 2):  # the even seeds are the fresh replicates
        for method in METHODS:
            runs[method].append(search(method, steps[method], seed))
    methods = {
        method: {
            "seconds": Runs(elapsed for elapsed, _ in found),
            "steps": steps[method],
            "extra_seconds_compiling": max(first_run[method], 0),
            "catch_gain_percent": [gain(each, "achieved", "baseline") for _, each in found],
            "fresh_catch_gain_percent": [
                gain(each, "validation", "baseline_validation") for _, each in found
            ],
        }
        for method, found in runs.items()
    }
    for each in methods.values():
        for name in ("catch_gain_percent", "fresh_catch_gain_percent"):
            each[f"median_{name}"] = Runs(each[name])
    medians = {
        method: np.nan_to_num(each["median_catch_gain_percent"], nan=-np.inf)
        for method, each in methods.items()
    }
    return {"winner": max(medians, key=medians.__getitem__), "methods": methods}
