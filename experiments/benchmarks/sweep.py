"""A sweep of 10,000 hake candidates x 1000 replicates x 20 years, against the engine's own rate."""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import bayesmp
from experiments.benchmarks._measuring import peak_gibibytes, race, timed

STUDY = "hake/tune-sweep"
YEARS, REPLICATES = 20, 1000
ENGINE_CANDIDATES, ENGINE_REPLICATES = 64, 2048


def sweep(candidates: int = 10_000) -> Any:
    """With checkpoints and the check of the front, as the command runs it."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"sweep.candidates": candidates}
        return bayesmp.tune(STUDY, replicates=REPLICATES, checkpoint=folder, settings=settings)


def engine() -> Callable[[], Any]:
    """On the sweep's two statistics, with the model and the rules read before the clock starts."""
    rule = bayesmp.load_rule("hake-omp2014")
    candidates = {
        str(number): rule.with_parameters(b_paradoxus=50.0 + number)
        for number in range(ENGINE_CANDIDATES)
    }
    return partial(
        bayesmp.run_mse,
        "hake",
        models=bayesmp.read_operating_model("hake"),
        candidates=candidates,
        replicates=ENGINE_REPLICATES,
        settings={"only_trials": [], "only_statistics": ["catch_mean", "prob1_paradoxus"]},
    )


def run(candidates: int = 10_000) -> dict[str, Any]:
    compiling, _ = timed(lambda: sweep(8))
    (run_mse := engine())()
    times, results = race({"sweep": partial(sweep, candidates), "run_mse": run_mse})
    seconds, engine_seconds, result = times["sweep"], times["run_mse"], results["sweep"]
    rates = {
        "sweep": candidates * REPLICATES * YEARS / seconds / 1e6,
        "run_mse": ENGINE_CANDIDATES * ENGINE_REPLICATES * YEARS / engine_seconds / 1e6,
    }
    return {
        "share_of_engine_rate": rates["sweep"] / rates["run_mse"],
        "million_replicate_years_a_second": rates,
        "seconds": {"sweep": seconds, "run_mse": engine_seconds, "first_small_sweep": compiling},
        "on_front": len(result.to_dataframe("front")),
        "peak_gib": peak_gibibytes(
            f"from experiments.benchmarks.sweep import sweep; sweep({candidates})"
        ),
    }
