"""Reference points from 40 Fs x 1000 replicates x 200 years, against vectorised NumPy.

The stock is North Sea saithe if BAYESMP_DATA is set, and otherwise a simulated one of its size.
Both sides draw the same random numbers, so their curves must agree to rounding.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np

import bayesmp
from bayesmp.inference.recruitment.draws import RecruitmentHistory
from bayesmp.inference.recruitment.mixture import fit_mixture
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.execution import block_inputs
from bayesmp.mse.shortcut import Shortcut, advice_rule, shortcut_simulation
from bayesmp.population.operating_model import CatchAtAge, OperatingModel, Variability
from experiments.benchmarks import _eqsim_numpy
from experiments.benchmarks._measuring import (
    Runs,
    fresh,
    peak_gibibytes,
    race,
    relative_difference,
    timed,
)

BLIM, F_CV, F_PHI = 106_000, 0.24, 0.42
YEARS, KEPT, REPLICATES, SEED = 200, 50, 1000, 1
POINTS = ("fmsy", "fmsy_low", "fmsy_high", "fp05", "f50")


def simulated_stock() -> OperatingModel:
    """Ages 3 to 10, ten years to resample, and a mixture fitted to 44 invented pairs."""
    random, age = np.random.default_rng(0), np.arange(3, 11.0)[:, None]
    spawning = random.uniform(90e3, 500e3, 44)
    recruits = 130e3 * np.minimum(spawning / 140e3, 1) * random.lognormal(0, 0.45, 44)
    history = RecruitmentHistory(np.arange(1970, 2014), spawning, recruits)
    mixture = fit_mixture(history, ["ricker", "segmented"], REPLICATES, random)

    def in_ten_years(values: np.ndarray) -> np.ndarray:
        return values * random.lognormal(0, 0.1, (10, 1, len(age), 1))

    weight = in_ten_years(0.17 * age**1.5)
    part = CatchAtAge(
        numbers=100e3 * np.exp(-0.45 * (age - 3))[None],
        natural_mortality=0.2,
        stock_weight=weight,
        spawning_output=weight / (1 + np.exp(2 * (4.7 - age))),
        catch_weight=weight[:, None],
        selectivity=in_ten_years(1 / (1 + np.exp(2 * (3.2 - age))))[:, None],
        earlier_spawning=np.full((2, 1), 200e3),
        curves=mixture.curves,
        curve=mixture.curve.astype(float),
        peak_recruits=mixture.peak * np.exp(-(mixture.sigma**2) / 2),
        curve_biomass=mixture.scale,
        first_age=3,
        fbar_ages=(3, 6),
    )
    noise = Variability(
        sigma=mixture.sigma[None],
        autocorrelation=mixture.autocorrelation[None],
        mean_one=False,
        clip=3,
    )
    return OperatingModel(
        name="simulated",
        stocks=("simulated",),
        year=2014,
        unit="t",
        dynamics=part,
        variability=noise,
    )


def stock() -> OperatingModel:
    file = Path(
        os.environ.get("BAYESMP_DATA", ""), "../assessments/flstock_icesStocks/icesStocks.rda"
    )
    if "BAYESMP_DATA" not in os.environ or not file.is_file():
        return simulated_stock()
    settings = {"recruitment.curves": ["ricker", "segmented"], "biology_years": [2004, 2013]}
    return bayesmp.import_model(file, stock="saiNS", settings=settings).operating_model


def ours(model: OperatingModel, replicates: int = REPLICATES, **settings: object) -> dict[str, Any]:
    """The whole job, which also chooses its Fs and finds Monte Carlo errors."""
    return bayesmp.reference_points(
        model, blim=BLIM, f_cv=F_CV, f_phi=F_PHI, replicates=replicates, settings=settings
    ).to_dict()


def with_numpy(
    model: OperatingModel, targets: np.ndarray, replicates: int = REPLICATES
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    errors, last_year = Shortcut(f_cv=F_CV, f_phi=F_PHI), model.year + YEARS - 1
    simulation = shortcut_simulation(model, Conditions(), errors, advice_rule(), last_year, {})
    drawn, noise = block_inputs(simulation, SEED, range(replicates))
    pooled = _eqsim_numpy.simulate(model, drawn, noise, targets, F_CV, F_PHI, KEPT)
    curves = _eqsim_numpy.summarise(*pooled, BLIM)
    return curves, _eqsim_numpy.read_off(targets, curves)


def column(result: dict[str, Any], name: str) -> np.ndarray:
    return np.array([row[name] for row in result["curves"]])


def difference(result: dict[str, Any], curves: dict[str, np.ndarray]) -> float:
    """The largest, over the risk and every percentile of yield and spawning biomass."""
    names = [
        f"{of}_{at}" for of in ("yield", "spawning_biomass") for at in ("p05", "median", "p95")
    ]
    found = np.array([column(result, name) for name in (*names, "risk")])
    theirs = np.vstack([curves["yields"], curves["spawning"], curves["risk"]])
    return relative_difference(found, theirs)


def time_first_run(replicates: int = REPLICATES) -> float:
    model = stock()
    return timed(lambda: ours(model, replicates))[0]


def run() -> dict[str, Any]:
    model = stock()
    result = ours(model)
    targets = column(result, "f")
    runners = {
        "bayesmp": lambda: ours(model),
        "bayesmp_one_thread": lambda: ours(model, execution={"threads": 1}),
        "numpy": lambda: with_numpy(model, targets),
    }
    seconds, results = race(runners)
    seconds["bayesmp_with_compiling"] = Runs(fresh(time_first_run))
    curves, points = results["numpy"]
    return {
        "stock": model.name,
        "speedup": {
            "numpy": seconds["numpy"] / seconds["bayesmp"],
            "numpy_on_one_thread": seconds["numpy"] / seconds["bayesmp_one_thread"],
        },
        "max_relative_difference": difference(result, curves),
        "points": {"bayesmp": {name: result[name] for name in POINTS}, "numpy": points},
        "seconds": seconds,
        "peak_gib_at_20000_replicates": peak_gibibytes(
            "from experiments.benchmarks.reference_points import ours, stock; ours(stock(), 20_000)"
        ),
    }
