"""Do the fits' credible intervals cover the truth as often as they claim?

    python experiments/interval_coverage.py [--replicates 200] [--short-chains] [CASE ...]

Each replicate draws parameters from the priors, simulates data, and fits them through the public
functions. If model and sampler are right, the truth's rank among the draws is uniform. The
simulators here are plain NumPy, and share no code with the fits.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesmp

Replicate = tuple[dict[str, Any], Callable[..., Any], dict[str, Any]]  # truth, fit, its settings
YEARS = np.arange(1995, 2020)
BIOMASS = 1000 * np.exp(0.6 * np.cos(np.arange(YEARS.size) / 2.5))
CATCH = np.interp(YEARS, [1995, 2005, 2011, 2019], [20, 130, 40, 60])
SHORT_CHAINS = {"chains": 2, "warmup": 200, "draws": 400, "target_accept": 0.9}


class _Priors:
    """Draws a truth from a prior, and notes that prior as a study setting."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.truth: dict[str, Any] = {}
        self.settings: dict[str, Any] = {}

    def _note(self, key: str, value: float, **prior: Any) -> float:
        name = key.split(".")[-1] + ("_spread" if "pool_sd" in key else "")
        self.truth[name], self.settings[key] = value, prior
        return value

    def lognormal(self, key: str, median: float, sd: float) -> float:
        value = self.random.lognormal(np.log(median), sd)
        return self._note(key, value, distribution="lognormal", median=median, sd=sd)

    def normal(self, key: str, mean: float, sd: float) -> float:
        return self._note(
            key, self.random.normal(mean, sd), distribution="normal", mean=mean, sd=sd
        )

    def halfnormal(self, key: str, sd: float) -> float:
        return self._note(key, abs(self.random.normal(0, sd)), distribution="halfnormal", sd=sd)

    def uniform(self, key: str, lower: float, upper: float) -> float:
        value = self.random.uniform(lower, upper)
        return self._note(key, value, distribution="uniform", lower=lower, upper=upper)

    def index(self, median: Any, cv: float = 0.0) -> Any:
        sigma = self.lognormal("catchability.priors.sigma", 0.15, 0.4)
        return median * self.random.lognormal(
            0, np.sqrt(np.log(1 + cv**2) + sigma**2), median.shape
        )


def _catchability(priors: _Priors, model: str, **columns: Any) -> Replicate:
    table = pd.DataFrame({"year": YEARS, "biomass": BIOMASS} | columns)
    return priors.truth, partial(bayesmp.fit_catchability, table, model=model), priors.settings


def drift_and_hyperstability(priors: _Priors) -> Replicate:
    q = priors.lognormal("catchability.priors.q", 0.01, 1)
    drift = priors.normal("catchability.priors.drift", 0, 0.03)
    power = priors.lognormal("catchability.priors.hyperstability", 0.8, 0.4)
    middle = stats.gmean(BIOMASS)
    median = q * np.exp(drift * (YEARS - YEARS[0])) * middle * (BIOMASS / middle) ** power
    return _catchability(priors, "drift+hyperstable", cpue=priors.index(median, 0.1), cv=0.1)


def walk_step_and_removals(priors: _Priors) -> Replicate:
    q = priors.lognormal("catchability.priors.q", 0.01, 1)
    steps = priors.random.normal(
        0, priors.halfnormal("catchability.priors.walk_sd", 0.1), YEARS.size
    )
    step = priors.lognormal("catchability.priors.step", 0.8, 0.2)
    effect = priors.normal("catchability.priors.removal_effect", 0.5, 1)
    before, rate = 0.5 + 0.4 * (-1) ** YEARS, 0.4
    median = q * np.exp(steps.cumsum() - steps[0]) * np.where(YEARS >= 2008, step, 1)
    median *= BIOMASS * (1 - before * rate) ** effect
    priors.settings["catchability.step_year"] = 2008
    columns = {"cpue": priors.index(median), "proportion_before": before, "harvest_rate": rate}
    return _catchability(priors, "random_walk+step+removals", **columns)


def pooled_areas(priors: _Priors) -> Replicate:
    areas, random = ["a", "b", "c", "d"], priors.random
    q = priors.lognormal("catchability.priors.q", 0.01, 1)
    q *= random.lognormal(0, priors.halfnormal("catchability.pool_sd.q", 0.5), len(areas))
    drift = priors.normal("catchability.priors.drift", 0, 0.03)
    drift += random.normal(0, priors.halfnormal("catchability.pool_sd.drift", 0.02), len(areas))
    cpue = priors.index(q[:, None] * np.exp(np.outer(drift, YEARS - YEARS[0])) * BIOMASS)
    for name, new in {"q": "q_mean", "drift": "drift_mean", "sigma": "sigma[all]"}.items():
        priors.truth[new] = priors.truth.pop(name)
    priors.truth |= {"q[a]": q[0], "drift[a]": drift[0]}
    priors.settings |= {"catchability.pool": ["q", "drift"], "catchability.sigma_group": "all"}
    columns = {"year": np.tile(YEARS, len(areas)), "biomass": np.tile(BIOMASS, len(areas))}
    return _catchability(
        priors, "drift", cpue=cpue.ravel(), area=np.repeat(areas, YEARS.size), **columns
    )


def production(priors: _Priors, model: str) -> Replicate:
    """The catches are fixed, so a stock that could not have supplied them is drawn again."""
    while True:
        r, capacity = (
            priors.lognormal("priors.r", 0.3, 0.3),
            priors.lognormal("priors.K", 1000, 0.3),
        )
        shape = {"schaefer": 2, "fox": 1}.get(model) or priors.lognormal("priors.shape", 1.5, 0.4)
        sd = priors.lognormal("priors.process_sd", 0.07, 0.4)
        shocks = priors.random.lognormal(-(sd**2) / 2, sd, YEARS.size + 1)
        path = [capacity * priors.lognormal("priors.initial_depletion", 0.9, 0.1) * shocks[0]]
        for catch, shock in zip(CATCH, shocks[1:], strict=True):
            level = path[-1] / capacity
            room = -np.log(level) if shape == 1 else (1 - level ** (shape - 1)) / (shape - 1)
            available = path[-1] * (1 + r * room)
            if catch > 0.95 * available:
                break
            path.append((available - catch) * shock)
        else:
            break
    cpue = priors.index(priors.lognormal("catchability.priors.q", 0.01, 1) * np.array(path[:-1]))
    bmsy = capacity * (np.exp(-1) if shape == 1 else shape ** (1 / (1 - shape)))
    priors.truth |= {
        "final_biomass": path[-1],
        "b_over_bmsy": path[-1] / bmsy,
        "msy": bmsy * r / shape,
    }
    table = pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue": cpue})
    return priors.truth, partial(bayesmp.fit_stock, table, model=model), priors.settings


def age_structured(priors: _Priors) -> Replicate:
    """A stock is drawn again as often as the priors on harvest rates and shortfalls doubt it."""
    age, random = np.arange(7.0), priors.random
    weight, catch_weight = age**1.5, (age + 0.5) ** 1.5
    mature, selected = weight * (age >= 3), 1 / (1 + 19 ** (2.5 - age))

    def per_recruit(survival: Any) -> Any:
        reached = np.append(1, survival[:-1].cumprod())
        return np.append(reached[:-1], reached[-1] / (1 - survival[-1]))

    while True:
        capacity = priors.lognormal("biology.unfished_biomass", 1000, 0.3)
        survival = np.full(7, np.exp(-priors.lognormal("biology.natural_mortality", 0.3, 0.15)))
        h = priors.uniform("biology.steepness", 0.5, 0.95)
        sd = priors.lognormal("biology.recruitment_sd", 0.4, 0.3)
        persistence = priors.uniform("biology.recruitment_autocorrelation", 0, 0.6)
        unfished = capacity / (per_recruit(survival) @ mature)
        numbers, caught = unfished * per_recruit(survival), survival**0.5 * selected * catch_weight
        deviation, seen, doubt = random.normal(0, sd), [], 0.0
        for catch in CATCH:
            exploitable = numbers @ caught
            rate = min(catch / exploitable, 0.9)
            doubt += (max(rate - 0.7, 0) / 0.1) ** 2 + (
                (1 - rate * exploitable / catch) / 0.05
            ) ** 2
            seen.append((numbers * (1 - selected * rate / 2)) @ caught)
            left = numbers * survival * (1 - selected * rate)
            numbers = np.array([0, *left[:-2], left[-2:].sum()])
            level = numbers @ mature / capacity
            on_curve = unfished * 4 * h * level / (1 - h + (5 * h - 1) * level)
            numbers[0] = on_curve * np.exp(deviation - sd**2 / 2)
            deviation = random.normal(persistence * deviation, sd * np.sqrt(1 - persistence**2))
        if random.random() < np.exp(-doubt / 2):
            break

    def equilibrium(rate: float) -> tuple[float, float]:
        """Yield and spawning biomass."""
        each = per_recruit(survival * (1 - selected * rate))
        spawning = (4 * h * unfished * (each @ mature) - (1 - h) * capacity) / (5 * h - 1)
        return spawning / (each @ mature) * rate * (each @ caught), spawning

    msy, bmsy = max(map(equilibrium, np.linspace(0, 0.9, 901)))
    cpue = priors.index(priors.lognormal("catchability.priors.q", 0.01, 1) * np.array(seen))
    final = level * capacity
    priors.truth |= {"final_biomass": final, "b_over_bmsy": final / bmsy, "msy": msy}
    priors.settings |= {
        "oldest_age": 6,
        "biology.weight": weight.tolist(),
        "biology.catch_weight": catch_weight.tolist(),
        "biology.maturity.age50": 3,
        "biology.selectivity.age50": 2.5,
        "catchability.proportion_before": 0.5,
    }
    table = pd.DataFrame({"year": YEARS, "catch": CATCH, "cpue": cpue})
    return priors.truth, partial(bayesmp.fit_stock, table, model="age_structured"), priors.settings


CASES: dict[str, Callable[[_Priors], Replicate]] = {
    "drift_and_hyperstability": drift_and_hyperstability,
    "walk_step_and_removals": walk_step_and_removals,
    "pooled_areas": pooled_areas,
    **{name: partial(production, model=name) for name in ("schaefer", "fox", "pella_tomlinson")},
    "age_structured": age_structured,
}


def ranks(
    case: str, replicates: int, sampler: dict[str, Any], minutes: float = np.inf
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By replicate: the share of draws below each true value; and the diagnostics."""
    rows, diagnostics, end = [], [], time.monotonic() + 60 * minutes
    for seed in range(replicates):
        truth, fit_to, settings = CASES[case](_Priors(np.random.default_rng([2024, seed])))
        fit = fit_to(settings=settings | {"sampler": sampler}, seed=seed)
        posterior, row = fit.posterior, {}
        for name, value in truth.items():
            draws = posterior[name.partition("[")[0]]
            draws = draws.isel(series=0) if "series" in draws.dims else draws
            row[name] = float((draws < value).mean())
        rows.append(row)
        diagnostics.append(fit.diagnostics)
        if time.monotonic() > end:
            break
    return pd.DataFrame(rows), pd.DataFrame(diagnostics)


def coverage(rank: pd.DataFrame) -> pd.DataFrame:
    """By parameter: how often the central intervals held the truth, and a test of uniformity."""
    distance = (rank - 0.5).abs()
    uniform = rank.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    return pd.DataFrame(
        {"50%": (distance < 0.25).mean(), "90%": (distance < 0.45).mean(), "p": uniform}
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--minutes", type=float, default=np.inf, help="a limit for each case")
    parser.add_argument("--short-chains", action="store_true", help=str(SHORT_CHAINS))
    asked = parser.parse_args()
    sampler = {"method": asked.method, **(SHORT_CHAINS if asked.short_chains else {})}
    for name in asked.cases:
        rank, found = ranks(name, asked.replicates, sampler, asked.minutes)
        table = coverage(rank)
        print(f"\n{name}, {len(rank)} replicates\n{table.round(3)}")
        print(f"All parameters: {table['50%'].mean():.3f} and {table['90%'].mean():.3f}")
        if asked.method == "nuts":
            print(
                f"Share of fits with R-hat over 1.01: {(found['r_hat_max'] > 1.01).mean():.3f}; "
                f"with any divergence: {(found['divergences'] > 0).mean():.3f}",
                flush=True,
            )
