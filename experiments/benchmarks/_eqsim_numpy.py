"""EqSim's steps in vectorised NumPy, for one sex and one fleet. It shares no dynamics with bayesmp.

Each year's schedules and noise are worked out once for all Fs, a few Fs at a time stay in cache,
arithmetic is in place, and the catch is worked out only in the years that are kept.
"""

from collections.abc import Mapping

import numpy as np

from bayesmp.population.operating_model import OperatingModel

TOGETHER = 4  # values of F


def simulate(
    model: OperatingModel,
    drawn: np.ndarray,
    noise: Mapping[str, np.ndarray],
    targets: np.ndarray,
    f_cv: float,
    f_phi: float,
    kept: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Landings and spawning biomass, each (target, kept year, replicate).

    `drawn` is each replicate's draw, and `noise` its random numbers as (year, name, replicate).
    """
    stock, years, count = model.dynamics, len(noise["recruitment"]), len(drawn)

    def of_replicates(values: np.ndarray) -> np.ndarray:
        return values.take(drawn, axis=-1, mode="clip")

    def by_year(values: np.ndarray) -> np.ndarray:
        """(age, year); every draw has the same."""
        assert values.shape[-1] == 1
        return np.ascontiguousarray(values.reshape(len(values), -1).T)

    mortality = by_year(stock.natural_mortality)
    output = by_year(
        stock.spawning_output * np.exp(-stock.natural_mortality * stock.mortality_before_spawning)
    )
    early = by_year(stock.fishing_before_spawning)
    weight = by_year(stock.catch_weight if stock.landed_weight is None else stock.landed_weight)
    pattern, landed = by_year(stock.selectivity), by_year(stock.landed_share)
    youngest, oldest = (age - stock.first_age for age in stock.fbar_ages)
    pattern = pattern / pattern[youngest : oldest + 1].mean(axis=0)

    kind = np.array(stock.curves)[of_replicates(stock.curve).astype(int)]
    assert set(kind) <= {"ricker", "segmented"}
    assert stock.has_plus_group
    assert stock.lag > 0
    peak, scale = of_replicates(stock.peak_recruits), of_replicates(stock.curve_biomass)
    # Both curves are slope x min(S, limit) x exp(-decay x S).
    is_ricker = kind == "ricker"
    slope = peak / scale * np.where(is_ricker, np.e, 1)
    limit, decay = np.where(is_ricker, np.inf, scale), np.where(is_ricker, -1 / scale, 0)
    varying = model.variability
    sigma, rho, residual, corrected = (
        of_replicates(each[0])
        for each in (
            varying.sigma,
            varying.autocorrelation,
            varying.last_deviation,
            varying.corrected_sigma(),
        )
    )
    slope, innovation = slope * np.exp(-(corrected**2) / 2), sigma * np.sqrt(1 - rho**2)
    error = f_cv / np.sqrt(1 - f_phi**2) * noise["advice"][0, 0]

    numbers = np.tile(of_replicates(stock.numbers[0]), (len(targets), 1, 1))
    spawned = np.empty((stock.lag, len(targets), count))  # a ring of the latest years
    for back in range(1, stock.lag):
        spawned[-back] = of_replicates(stock.earlier_spawning[-back])
    landings, spawning = np.empty((2, len(targets), kept, count))
    work, fishing, total = np.empty((3, TOGETHER, *numbers.shape[1:]))
    for year in range(years):
        biology, fishery = (
            (chance * table.shape[1]).astype(int)
            for chance, table in zip(noise["resampling"][year], (mortality, pattern), strict=True)
        )
        residual = rho * residual + innovation * noise["recruitment"][year, 0]
        luck = slope * np.exp(residual.clip(-varying.clip * sigma, varying.clip * sigma))
        error = f_phi * error + f_cv * noise["advice"][year + 1, 0]
        # Mortalities are negative, to spare a pass.
        per_f, natural = pattern.take(fishery, 1) * -np.exp(error), -mortality.take(biology, 1)
        eggs, before = output.take(biology, 1), early.take(biology, 1) if early.any() else None
        if (row := year - years + kept) >= 0:
            worth = weight.take(biology, 1) * landed.take(fishery, 1)
        for first in range(0, len(targets), TOGETHER):
            some = slice(first, first + TOGETHER)
            alive, now = numbers[some], spawned[year % stock.lag, some]
            np.multiply(per_f, targets[some, None, None], out=fishing)
            spawners = alive
            if before is not None:
                spawners = np.exp(np.multiply(fishing, before, out=work), out=work)
                spawners *= alive
            np.einsum("far,ar->fr", spawners, eggs, out=now)
            np.exp(np.add(fishing, natural, out=total), out=work)
            work *= alive
            if row >= 0:
                fishing /= total
                fishing *= np.subtract(alive, work, out=total)
                np.einsum("far,ar->fr", fishing, worth, out=landings[some, row])
                spawning[some, row] = now
            alive[:, 1:] = work[:, :-1]
            alive[:, -1] += work[:, -1]
            parents = spawned[(year + 1) % stock.lag, some]
            alive[:, 0] = np.minimum(parents, limit) * np.exp(decay * parents) * luck
    return landings, spawning


def summarise(landings: np.ndarray, spawning: np.ndarray, blim: float) -> dict[str, np.ndarray]:
    """By target. A sort gives three percentiles faster than np.quantile does."""
    found = {"risk": (spawning < blim).mean(axis=(1, 2))}
    for name, values in (("yields", landings), ("spawning", spawning)):
        pooled = values.reshape(len(values), -1)
        pooled.sort()
        rank, share = np.divmod(np.array([0.05, 0.5, 0.95]) * (pooled.shape[1] - 1), 1)
        low, high = pooled[:, rank.astype(int)], pooled[:, rank.astype(int) + 1]
        found[name] = (low + share * (high - low)).T
    return found


def read_off(targets: np.ndarray, curves: Mapping[str, np.ndarray]) -> dict[str, float]:
    """As EqSim does: straight lines between the targets, and the risk itself for Fp05."""
    fine = np.linspace(0, targets[-1], 2000)
    yields = np.interp(fine, targets, curves["yields"][1])
    within = fine[yields >= 0.95 * yields.max()]
    fp05, f50 = np.interp([0.05, 0.5], np.maximum.accumulate(curves["risk"]), targets)
    found = fine[yields.argmax()], within[0], within[-1], fp05, f50
    names = "fmsy", "fmsy_low", "fmsy_high", "fp05", "f50"
    return dict(zip(names, map(float, found), strict=True))
