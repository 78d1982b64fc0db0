"""Hake under OMP-2014, 64 candidates x 2048 replicates x 20 years, against compiled loops.

Every runner starts from a loaded model and ends with the same summaries. Drawing the noise is
within its time, and compiling is shown apart.
"""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import bayesmp
from bayesmp.io.studies import find_study
from bayesmp.rules import Rule
from experiments.benchmarks._hake import PARAMETERS, SEED, STATISTICS, YEARS, Hake
from experiments.benchmarks._measuring import (
    Runs,
    fresh,
    peak_gibibytes,
    race,
    relative_difference,
    seconds_compiling,
    timed,
)

CANDIDATES, REPLICATES = 64, 2048
ROUNDS = 21  # each is short, and so at the mercy of other load
# The value, median, p05, p95 and mean. An error that is 0 but for rounding has no relative size.
_FIGURES = [0, 2, 3, 4, 5]


def parameters(count: int) -> np.ndarray:
    """A row for each candidate: the published b and J0 first, and then a grid around them."""
    published = np.array([bayesmp.load_rule("hake-omp2014").parameters[n] for n in PARAMETERS])
    gains, origins = np.meshgrid(np.linspace(1, 1.5, 8), np.linspace(1, 2.5, 8))
    return (published * np.stack([gains, gains, origins, origins], axis=-1).reshape(-1, 4))[:count]


def candidates(count: int) -> dict[str, Rule]:
    rule = bayesmp.load_rule("hake-omp2014")
    return {
        str(number): rule.with_parameters(**dict(zip(PARAMETERS, row, strict=True)))
        for number, row in enumerate(parameters(count).tolist(), 1)
    }


@cache
def hake_model() -> Any:
    return bayesmp.read_operating_model("hake")


def ours(rules: dict[str, Rule], replicates: int, **execution: Any) -> Any:
    settings = {
        "only_trials": [],
        "only_statistics": list(STATISTICS),
        "execution": {"device": "cpu", **execution},
    }
    return bayesmp.run_mse(
        "hake",
        models=hake_model(),
        candidates=rules,
        replicates=replicates,
        seed=SEED,
        settings=settings,
    )


def figures(evaluation: Any) -> np.ndarray:
    """Shape (statistic, column, candidate), as the baselines give them."""
    values = evaluation.results.drop(columns=["candidate", "model", "statistic"]).to_numpy(float)
    return values.reshape(-1, len(STATISTICS), values.shape[1]).transpose(1, 2, 0)


def compare(count: int, replicates: int, rounds: int) -> dict[str, Any]:
    from experiments.benchmarks._hake_conventional import scalar_conventional
    from experiments.benchmarks._hake_numba import scalar, simd
    from experiments.benchmarks._hake_vmap import plain_vmap

    runners = {"bayesmp": partial(ours, candidates(count), replicates)}
    first_run, evaluation = timed(runners["bayesmp"])
    [simulation] = evaluation._outcome.design.simulations.values()
    real = pd.read_csv(find_study("hake", "mse").parent / "indices.csv", comment="#", index_col=0)
    inputs = Hake.of(hake_model(), simulation, real), parameters(count), replicates
    loops = scalar, scalar_conventional, plain_vmap, simd
    baselines = {each.__name__: partial(each, *inputs) for each in loops}
    # What a rule that cannot be fused gets.
    baselines["xla"] = lambda: figures(runners["bayesmp"](fuse=False))
    first_runs = {"bayesmp": first_run} | {name: timed(each)[0] for name, each in baselines.items()}
    seconds, results = race(runners | baselines, rounds)
    found = figures(results["bayesmp"])[:, _FIGURES]
    return {
        "speedup": {name: seconds[name] / seconds["bayesmp"] for name in baselines},
        "max_relative_difference": max(
            relative_difference(found, results[name][:, _FIGURES]) for name in baselines
        ),
        "seconds": seconds,
        "compile_seconds": {name: max(first_runs[name] - seconds[name], 0) for name in seconds},
        "million_replicate_years_a_second": {
            name: count * replicates * YEARS / each / 1e6 for name, each in seconds.items()
        },
    }


def linearity(rules: dict[str, Rule], replicates: int) -> dict[str, Any]:
    counts = [replicates * 2**power for power in range(4)]
    seconds, _ = race({str(count): partial(ours, rules, count) for count in counts})
    exponent = np.polyfit(np.log(counts), np.log([runs.each for runs in seconds.values()]), 1)[0]
    return {"seconds": seconds, "exponent": Runs(exponent)}


def single_precision(rules: dict[str, Rule], replicates: int) -> dict[str, float]:
    runners = {
        each: partial(ours, rules, replicates, precision=each) for each in ("float64", "float32")
    }
    race(runners, 1)  # to compile
    seconds, results = race(runners)
    double, single = results["float64"].results, results["float32"].results
    continuous = ~double.statistic.str.match("prob|kobe")
    columns, moved = ["median", "p05", "p95", "mean"], (single.value - double.value).abs()
    return {
        "speedup": seconds["float64"] / seconds["float32"],
        "max_relative_difference": relative_difference(
            double.loc[continuous, columns].to_numpy(), single.loc[continuous, columns].to_numpy()
        ),
        "max_difference_of_a_probability": float(moved[~continuous].max()),
    }


def time_compiling(count: int, replicates: int) -> float:
    hake_model()
    return seconds_compiling(partial(ours, candidates(count), replicates))


def run(count: int = CANDIDATES, replicates: int = REPLICATES) -> dict[str, Any]:
    hake_model()
    many, alone = (compare(each, replicates, ROUNDS) for each in (count, 1))
    many["compile_seconds"]["bayesmp"] = Runs(fresh(time_compiling, count, replicates))
    rules = candidates(count)
    return {
        **many,
        "one_candidate": {key: alone[key] for key in list(alone)[:3]},
        "time_by_replicates": linearity(rules, replicates),
        "float32": single_precision(rules, replicates),
        "peak_gib_at_100000_replicates": peak_gibibytes(
            "import bayesmp\n"
            "bayesmp.run_mse('hake', replicates=100_000, settings={'only_trials': []})"
        ),
    }
