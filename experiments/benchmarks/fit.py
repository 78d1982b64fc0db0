"""Effective samples a second for the albacore model, compile time included, beside JAGS.

    BAYESMP_DATA=FOLDER python -m experiments.benchmarks.fit

Each sampler runs in fresh processes on two cores. Its effective sample size is the least bulk ESS,
by ArviZ, of `QUANTITIES`. JAGS has next to no fixed cost, so one length gives its rate. Ours is
mostly compile time, so it is run at two lengths, each with the compile cache empty and then filled.
They take turns, and each round has its own seed, so that a range includes the luck of the draws.

Our time is that of the `fit_stock` call: reading, tracing, compiling, warmup, sampling, and the
diagnostics and checks. Starting Python and importing the libraries is shown apart. JAGS's time is
that of its processes, with no diagnostics.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import albacore
from experiments.benchmarks._measuring import ROOT, ROUNDS, Runs

QUANTITIES = ("K", "r", "q", "sigma", "process_sd", "msy", "final_biomass")
DRAWS = {"default": 1_000, "long": 10_000}  # in each of four chains
CORES = 2
_JAGS_BURN_IN, _JAGS_ITERATIONS, _JAGS_THIN = 2_000, 400_000, 20

_JAGS_MODEL = """model {
  K ~ dlnorm(prior[1, 1], prior[1, 2]) T(prior[1, 3], prior[1, 4])
  r ~ dlnorm(prior[2, 1], prior[2, 2]) T(prior[2, 3], prior[2, 4])
  inverse_q ~ dgamma(prior[3, 1], prior[3, 2]) T(prior[3, 3], prior[3, 4])
  process_precision ~ dgamma(prior[4, 1], prior[4, 2])
  precision ~ dgamma(prior[5, 1], prior[5, 2])
  q <- 1 / inverse_q
  P[1] ~ dlnorm(0, process_precision)
  for (t in 1:n) {
    P[t + 1] ~ dlnorm(log(max(P[t] + r * P[t] * (1 - P[t]) - catch[t] / K, 0.001)),
                      process_precision)
    cpue[t] ~ dlnorm(log(q * K * P[t]), precision)
  }
  sigma <- 1 / sqrt(precision)
  process_sd <- 1 / sqrt(process_precision)
  msy <- r * K / 4
  final_biomass <- K * P[n + 1]
}
"""


def _measure(draws: dict[str, np.ndarray]) -> dict[str, Any]:
    from bayesmp.inference.sampling.diagnostics import arviz

    return {
        "ess": min(float(arviz().ess(each, method="bulk")) for each in draws.values()),
        "means": {name: float(each.mean()) for name, each in draws.items()},
    }


def _r_vector(values: Any) -> str:
    return f"c({', '.join(repr(float(each)) for each in values)})"


def run_jags(folder: Path, iterations: int, seed: int) -> dict[str, Any]:
    """One chain a core, each in its own process, started near the posterior's middle."""
    table = pd.read_csv(folder / albacore.TABLE)
    priors = albacore.published_priors(folder)[["par1", "par2", "lower", "upper"]].fillna(0)
    depletion = np.linspace(1, 0.3, len(table) + 1)
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (work / "model.bug").write_text(_JAGS_MODEL)
        (work / "data.R").write_text(
            f'"n" <- {len(table)}\n"catch" <- {_r_vector(table["catch"])}\n'
            f'"cpue" <- {_r_vector(table["cpue"])}\n'
            f'"prior" <- structure({_r_vector(priors.to_numpy().ravel("F"))}, .Dim = c(5, 4))\n'
        )
        for chain in range(CORES):
            (work / f"start{chain}.R").write_text(
                f'"K" <- {240 + 60 * chain}\n"r" <- 0.3\n"inverse_q" <- 4\n"precision" <- 100\n'
                f'"process_precision" <- 300\n"P" <- {_r_vector(depletion)}\n'
                f'".RNG.name" <- "base::Mersenne-Twister"\n'
                f'".RNG.seed" <- {CORES * seed + chain}\n'
            )
            commands = [
                'model in "model.bug"',
                'data in "data.R"',
                "compile, nchains(1)",
                f'parameters in "start{chain}.R"',
                "initialize",
                f"update {_JAGS_BURN_IN}",
                *(f"monitor {each}, thin({_JAGS_THIN})" for each in QUANTITIES),
                f"update {iterations}",
                f'coda *, stem("out{chain}")',
                "exit",
            ]
            (work / f"run{chain}.jags").write_text("\n".join(commands) + "\n")
        began = time.perf_counter()
        chains = [
            subprocess.Popen(["jags", f"run{chain}.jags"], cwd=work, stdout=subprocess.DEVNULL)
            for chain in range(CORES)
        ]
        if any([each.wait() for each in chains]):
            raise RuntimeError("JAGS failed.")
        seconds = time.perf_counter() - began
        values = np.array(
            [np.loadtxt(work / f"out{each}chain1.txt")[:, 1] for each in range(CORES)]
        )
        index = [line.split() for line in (work / "out0index.txt").read_text().splitlines()]
    draws = {name: values[:, int(first) - 1 : int(last)] for name, first, last in index}
    return {"seconds": seconds, "iterations": CORES * iterations, **_measure(draws)}


def run_ours(draws: int, seed: int, cache: str) -> dict[str, Any]:
    """In a new process that keeps compiled code in the folder `cache`, as the command does."""
    environment = os.environ | {
        "JAX_COMPILATION_CACHE_DIR": cache,
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.05",
    }
    command = [
        sys.executable,
        "-m",
        "experiments.benchmarks.fit",
        *map(repr, (draws, seed, time.time())),
    ]
    done = subprocess.run(command, env=environment, cwd=ROOT, stdout=subprocess.PIPE, check=True)
    return dict(json.loads(done.stdout))


def _fit_here(draws: int, seed: int, launched: float) -> dict[str, Any]:
    from bayesmp.inference.sampling.diagnostics import arviz
    from bayesmp.jobs.fit_stock.run import fit_stock

    arviz()
    folder, began = albacore.data_folder(), time.time()
    settings = albacore.settings(folder) | {"sampler.draws": draws, "sampler.seed": seed}
    fit = fit_stock(folder / albacore.TABLE, settings=settings)
    seconds, posterior = time.time() - began, fit.posterior
    return {
        "seconds": seconds,
        "import_seconds": began - launched,
        "iterations": posterior.sizes["chain"] * draws,
        **_measure({name: posterior[name].squeeze().to_numpy() for name in QUANTITIES}),
    }


def _round(seed: int) -> dict[str, dict[str, Any]]:
    found = {"jags": run_jags(albacore.data_folder(), _JAGS_ITERATIONS, seed)}
    for length, draws in DRAWS.items():
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                found[f"{length}_{state}"] = run_ours(draws, seed, cache)
    return found


def _gathered(rounds: list[dict[str, Any]]) -> dict[str, Any]:
    """Each figure as `Runs`."""
    return {
        key: (_gathered if isinstance(first, dict) else Runs)([each[key] for each in rounds])
        for key, first in rounds[0].items()
    }


def run(rounds: int = ROUNDS) -> dict[str, Any]:
    """`speedup` is for a fit of the default length, with nothing compiled beforehand."""
    if not shutil.which("jags"):
        raise SystemExit("This benchmark needs JAGS: apt-get install jags.")
    ours = _gathered([_round(seed) for seed in range(1, rounds + 1)])
    jags = ours.pop("jags")
    jags["ess_per_second"] = jags["ess"] / jags["seconds"]
    for each in ours.values():
        each["ess_per_second"] = each["ess"] / each["seconds"]
        each["speedup"] = each["ess_per_second"] / jags["ess_per_second"]
        whole = Runs(np.add(each["seconds"].each, each["import_seconds"].each))
        each["speedup_with_imports"] = each["speedup"] * each["seconds"] / whole
    ratios = [(mean / jags["means"][key]).each for key, mean in ours["long_cold"]["means"].items()]
    return {
        "speedup": {"jags": ours["default_cold"]["speedup"]},
        "max_relative_difference": Runs(np.abs(np.subtract(ratios, 1)).max(axis=0)),
        "jags": jags,
        "bayesmp": ours,
    }


if __name__ == "__main__":
    found = _fit_here(*map(json.loads, sys.argv[1:])) if sys.argv[1:] else run()
    print(json.dumps(found, indent=2))
