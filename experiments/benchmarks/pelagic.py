"""The in-season rules through `run_mse`: 64 candidates x 2048 replicates x 20 years.

Each runs fused and through XLA. Hake under OMP-2014 takes the same turns, to compare them with.
"""

from functools import partial
from typing import Any

import numpy as np

import bayesmp
from experiments.benchmarks import mse
from experiments.benchmarks._measuring import (
    Runs,
    fresh,
    race,
    relative_difference,
    seconds_compiling,
    timed,
)

CANDIDATES, REPLICATES, YEARS = 64, 2048, 20
# Each rule's study, and the parameter that its candidates differ in.
RULES = {
    "anchovy-formula": ("anchovy", "average_tac"),
    "anchovy-comparable-risk": ("anchovy", "average_tac"),
    "pelagic-joint": ("pelagic", "anchovy_tac"),
}
STATISTICS = ["catch_mean", "catch_lowest", "depletion", "prob1", "prob2", "aav_sum", "shortfall"]


def runner(name: str, count: int, replicates: int, *, fuse: bool) -> Any:
    (study, parameter), rule = RULES[name], bayesmp.load_rule(name)
    values = np.linspace(100, 400, count).tolist()
    rules = {f"{each:g}": rule.with_parameters(**{parameter: each}) for each in values}
    execution = {"device": "cpu", "fuse": fuse}
    settings = {"only_trials": [], "only_statistics": STATISTICS, "execution": execution}
    given = {"models": bayesmp.read_operating_model(study), "candidates": rules}
    return partial(bayesmp.run_mse, study, **given, replicates=replicates, settings=settings)


def time_compiling(count: int, replicates: int) -> list[float]:
    return [seconds_compiling(runner(name, count, replicates, fuse=True)) for name in RULES]


def run(count: int = CANDIDATES, replicates: int = REPLICATES) -> dict[str, Any]:
    runners = {name: runner(name, count, replicates, fuse=True) for name in RULES}
    runners |= {f"{name}, xla": runner(name, count, replicates, fuse=False) for name in RULES}
    runners["hake"] = partial(mse.ours, mse.candidates(count), replicates)
    first_runs = {name: timed(each)[0] for name, each in runners.items()}
    seconds, results = race(runners, 5)
    means = {name: each.results["mean"].to_numpy() for name, each in results.items()}
    compiling = {name: max(first_runs[name] - seconds[name], 0) for name in seconds}
    by_rule = np.transpose(fresh(time_compiling, count, replicates))
    compiling |= zip(RULES, map(Runs, by_rule), strict=True)
    return {
        "million_replicate_years_a_second": {
            name: count * replicates * YEARS / each / 1e6 for name, each in seconds.items()
        },
        "speedup_over_xla": {name: seconds[f"{name}, xla"] / seconds[name] for name in RULES},
        "max_relative_difference": max(
            relative_difference(means[name], means[f"{name}, xla"]) for name in RULES
        ),
        "compile_seconds": compiling,
    }
