"""Production models fitted to 50 simulated years, beside the same objectives in TMB with nlminb.

docs/methods/performance.md gives the method. The top-level figures are for Schaefer's model with
the default penalties, started from last year's optimum.
"""

from typing import Any

import numpy as np
import pandas as pd

import bayesmp
from bayesmp.arrays import Floats
from bayesmp.estimation import Fit, Model, Prior, Range
from bayesmp.estimation.batches import fit_batch
from bayesmp.population.operating_model import (
    OperatingModel,
    Series,
    SurplusProduction,
    Variability,
)
from experiments.benchmarks import _tmb
from experiments.benchmarks._histories import KINDS, YEARS, simulate
from experiments.benchmarks._measuring import ROUNDS, Runs, peak_gibibytes, race

TOLERANCE = 1e-4  # of the objective, which is a negative log likelihood
MODELS = {
    "schaefer": Model(),
    "pella_tomlinson": Model(shape=0.3, initial_depletion=Prior(0.9, 0.2)),
    # That of the IOTC's bigeye procedure.
    "state_space": Model(
        shape=-0.16,
        r=None,
        k=Range(4.0, 32.0),
        msy=Prior(0.8, 0.25),
        initial_depletion=Prior(1.0, 0.05),
        process_sd=Prior(0.15, 0.2),
        observation_sd=0.15,
    ),
}


def is_as_good(ours: Fit, theirs: _tmb.Compared) -> Floats:
    """By stock. A fit of ours that failed never is, even if TMB's failed too."""
    is_sound = ours.converged & np.isfinite(theirs.objective_at_ours)
    return is_sound & ~(theirs.objective_at_ours > theirs.objective + TOLERANCE)


def last_years_optimum(model: Model, catch: Floats, log_indices: Floats) -> Floats:
    catch, log_indices = catch.copy(), log_indices.copy()
    catch[-1] = log_indices[-1] = np.nan
    return fit_batch(model, catch, log_indices, threads=_tmb.CORES).parameters


def contest(model: Model, stocks: int, is_warm: bool) -> dict[str, Any]:
    catch, log_indices = simulate(stocks)
    start = np.full((model.size, stocks), np.nan)
    if is_warm:
        start = last_years_optimum(model, catch, log_indices)
    runner = {"ours": lambda: fit_batch(model, catch, log_indices, start, _tmb.CORES)}
    ours = runner["ours"]()  # this may compile
    # The R code around the tape matters only where an evaluation is cheap.
    unwrapped = is_warm and model.process_sd is None
    theirs = _tmb.compare(model, catch, log_indices, start, ours.parameters, ROUNDS, unwrapped)
    seconds = race(runner)[0]["ours"]
    baselines = dict(zip(("tmb", "tmb_unwrapped"), map(Runs, theirs.seconds), strict=False))
    good, kinds = is_as_good(ours, theirs), np.resize(KINDS, stocks)
    is_better = good & ~(theirs.objective <= theirs.objective_at_ours + TOLERANCE)
    return {
        "speedup": {name: each / seconds for name, each in baselines.items()},
        "share_as_good": good.mean(),
        "share_as_good_by_kind": {kind: good[kinds == kind].mean() for kind in KINDS},
        "share_better": is_better.mean(),
        "share_converged": {"bayesmp": ours.converged.mean(), "tmb": theirs.converged.mean()},
        "fits": stocks,
        "fits_a_second": {
            name: stocks / each for name, each in {"bayesmp": seconds, **baselines}.items()
        },
        "largest_difference_in_objective": np.nanmax(
            np.abs(ours.objective - theirs.objective_at_ours)
        ),
    }


def refit_yearly(rule: str, replicates: int = 1000, years: int = 30) -> float:
    """Simulate a stock with 50 years of data, and give the share of the refits that failed."""
    catch, log_indices = (each.ravel() for each in simulate(1))
    past = pd.DataFrame({"year": np.arange(-YEARS, 0) + 2025, "catch": catch})
    fitted = fit_batch(MODELS["schaefer"], catch[:, None], log_indices[:, None, None])
    random = np.random.default_rng(1)
    biomass = fitted.next_biomass * random.lognormal(0, 0.1, (1, replicates))
    past["index"] = np.exp(log_indices - log_indices[-5:].mean()) * fitted.biomass
    model = OperatingModel(
        name="simulated",
        stocks=("stock",),
        year=2025,
        unit="t",
        dynamics=SurplusProduction(
            biomass=biomass, growth_rate=fitted.r.item(), carrying_capacity=fitted.k.item()
        ),
        variability=Variability(sigma=0.1),
        series=(
            Series(name="index", stocks=("stock",), catchability=1, sigma=0.2, expected=biomass),
        ),
    )
    results = bayesmp.run_mse(
        models=model,
        candidates=rule,
        indices=past,
        previous_tac=catch[-1],
        replicates=replicates,
        settings={"last_year": 2024 + years, "interval": 1},
    ).results
    return results.set_index("statistic").loc["fit_failed", "mean"]


def peak_in_the_loop(rule: str) -> float:
    return peak_gibibytes(f"from {__name__} import refit_yearly; refit_yearly({rule!r})")


def run(stocks: int = 4096) -> dict[str, Any]:
    software = _tmb.versions()
    if software is None:
        raise SystemExit(_tmb.NEEDS)
    _tmb.compiled()
    schaefer, state_space = MODELS["schaefer"], MODELS["state_space"]
    return {
        **contest(schaefer, stocks, True),
        "peak_gib": peak_in_the_loop("schaefer"),
        "cold": contest(schaefer, stocks // 4, False),
        "pella_tomlinson": contest(MODELS["pella_tomlinson"], stocks, True),
        "state_space": {
            **contest(state_space, stocks // 4, True),
            "peak_gib": peak_in_the_loop("iotc-bigeye"),
            "cold": contest(state_space, stocks // 4, False),
        },
        "tolerance": TOLERANCE,
        "baseline": software,
    }
