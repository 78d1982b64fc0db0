"""The anchovy consequence matrix, 200 recruitments x 200 TACs x 1000 draws, against NumPy."""

from typing import Any

import numpy as np

from bayesmp.io.studies import load_study
from bayesmp.jobs.revise.stock import read_season_stock
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.population.season import SeasonStock, map_draws
from bayesmp.revision.projection import Statistic, project_matrix
from experiments.benchmarks._measuring import (
    Runs,
    fresh,
    peak_gibibytes,
    race,
    relative_difference,
    timed,
)

RECRUITMENT = np.linspace(0.1, 3.5, 200) * 785
TAC = np.linspace(0, 600, 200)
QUANTITIES = ("relative_to_no_catch", "relative_to_start", "biomass")
PERCENTILES = np.array([5.0, 20.0, 50.0])
THRESHOLD = 1500.0
STATISTICS = [
    *(Statistic(name, "percentile", level) for name in QUANTITIES for level in PERCENTILES),
    Statistic("biomass", "probability_below", THRESHOLD),
]


def anchovy(copies: int = 1) -> SeasonStock:
    stock, _ = read_season_stock(load_study(RevisionStudy, "anchovy").stock)
    return map_draws(lambda each: np.tile(each, copies), stock)


def ours(stock: SeasonStock) -> np.ndarray:
    values, catch = project_matrix(stock, RECRUITMENT, TAC, np.zeros_like(TAC), STATISTICS)
    return np.concatenate([values, catch[None]])


def with_numpy(stock: SeasonStock) -> np.ndarray:
    """All that can be is hoisted out of the loop, blocks stay in cache, arithmetic is in place,
    and one sort serves three percentiles: that is faster than np.quantile."""
    draws = stock.numbers.shape[1]
    numbers = np.repeat(stock.numbers[:, None], len(TAC), axis=1)
    wanted = np.outer(TAC, 1 - stock.recruit_share)
    owed, previous = np.zeros_like(wanted), 0.0
    for time, share in zip(*stock.adult_timing, strict=True):
        numbers *= np.exp(-stock.adult_mortality * (time - previous))
        exploitable = np.einsum("atd,ad->td", numbers, stock.selectivity * stock.adult_catch_weight)
        owed += share * wanted
        taken = np.minimum(owed, -np.expm1(-stock.maximum_fishing_mortality * share) * exploitable)
        numbers *= 1 - taken / exploitable * stock.selectivity[:, None]
        owed, previous = owed - taken, time
    next_weight = np.concatenate([stock.weight[1:], stock.weight[-1:]])
    adults = np.einsum("atd,ad->td", numbers, next_weight)
    adults *= np.exp(-stock.adult_mortality * (1 - previous))
    unfished_adults = (stock.numbers * next_weight).sum(axis=0) * np.exp(-stock.adult_mortality)
    start = (stock.numbers * stock.start_weight).sum(axis=0)

    times, shares = stock.recruit_timing
    survival = np.exp(-np.outer(np.diff(times, prepend=0, append=1), stock.recruit_mortality))
    ceiling = -np.expm1(-np.outer(shares, stock.maximum_fishing_mortality))
    pulses = shares[:, None, None] * np.outer(TAC, stock.recruit_share / stock.recruit_catch_weight)
    end_weight, per_recruit = (
        survival[-1] * stock.weight[0],
        survival.prod(axis=0) * stock.weight[0],
    )
    catch_but_for_recruits = TAC - owed.mean(axis=1)
    position = PERCENTILES / 100 * (draws - 1)
    lower, fraction = position.astype(int), position % 1

    result = np.empty((len(STATISTICS) + 1, len(RECRUITMENT), len(TAC)))
    block = 25
    alive, owed, taken = np.empty((3, block, draws))
    for first in range(0, len(TAC), block):
        columns = slice(first, first + block)
        for row, recruits in enumerate(RECRUITMENT):
            alive[:], owed[:] = recruits, 0
            for pulse in range(len(shares)):
                alive *= survival[pulse]
                owed += pulses[pulse, columns]
                np.minimum(owed, np.multiply(alive, ceiling[pulse], out=taken), out=taken)
                alive -= taken
                owed -= taken
            shortfall = owed @ stock.recruit_catch_weight / draws
            result[-1, row, columns] = catch_but_for_recruits[columns] - shortfall
            alive *= end_weight
            alive += adults[columns]
            result[-2, row, columns] = np.count_nonzero(alive < THRESHOLD, axis=1) / draws
            unfished = recruits * per_recruit + unfished_adults
            scaled = np.divide(alive, unfished, out=owed), np.divide(alive, start, out=taken), alive
            for index, values in enumerate(scaled):
                values.sort(axis=1)
                found = values[:, lower] + fraction * (values[:, lower + 1] - values[:, lower])
                result[3 * index : 3 * index + 3, row, columns] = found.T
    return result


def time_first_run() -> float:
    stock = anchovy()
    return timed(lambda: ours(stock))[0]


def run() -> dict[str, Any]:
    stock = anchovy()
    ours(stock)
    seconds, results = race({"bayesmp": lambda: ours(stock), "numpy": lambda: with_numpy(stock)}, 5)
    return {
        "speedup": {"numpy": seconds["numpy"] / seconds["bayesmp"]},
        "max_relative_difference": relative_difference(results["bayesmp"], results["numpy"]),
        "seconds": {**seconds, "bayesmp_with_compiling": Runs(fresh(time_first_run))},
        "peak_gib_at_10000_draws": peak_gibibytes(
            "from experiments.benchmarks.matrix import anchovy, ours; ours(anchovy(10))"
        ),
    }
