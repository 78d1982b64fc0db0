"""Simulated catches and indices, from easy to hard, for fitting production models to."""

import numpy as np

from bayesmp.arrays import Floats

YEARS = 50
KINDS = ("informative", "one_way_trip", "lightly_fished", "noisy", "gaps")


def simulate(count: int, seed: int = 1) -> tuple[Floats, Floats]:
    """Catches, (year, stock), and log indices, (year, 1, stock). Stocks take `KINDS` in turn.

    Each has its own size, productivity, curve and process error, so no fitted model is true.
    """
    random = np.random.default_rng(seed)

    def between(low: float, high: float) -> Floats:
        return random.uniform(low, high, count)

    def noise(sd: Floats | float) -> Floats:
        return sd * random.standard_normal((YEARS, count))

    kind = np.resize(KINDS, count)
    time = np.linspace(0, 1, YEARS)[:, None]
    k, shape, fmsy = 10 ** between(2, 6), between(0.05, 1.5), np.exp(between(-2.8, -1.1))

    # F / Fmsy rises and then falls; or it only rises; or it stays low.
    turn, highest, last = between(0.3, 0.7), between(1.3, 2.2), between(0.3, 1.0)
    falling = highest + (last - highest) * np.minimum((time - turn) / 0.2, 1)
    effort = np.where(time < turn, highest * time / turn, falling)
    is_one_way = (kind == "one_way_trip") | (
        np.isin(kind, ["noisy", "gaps"]) & (between(0, 1) < 0.5)
    )
    effort = np.where(is_one_way, between(1.2, 2.5) * time, effort)
    effort = np.where(kind == "lightly_fished", between(0.1, 0.5), effort)
    rate = np.minimum((effort + 0.02) * fmsy * np.exp(noise(0.15)), 0.8)

    depletion, shocks = np.empty((YEARS, count)), np.exp(noise(between(0.02, 0.12)))
    now = between(0.85, 1)
    for year in range(YEARS):
        depletion[year] = now
        growth = fmsy * (1 + shape) / shape * (1 - now**shape)
        now = now * np.maximum(1 + growth - rate[year], 0.05) * shocks[year]

    sd = np.where(kind == "noisy", between(0.35, 0.6), between(0.1, 0.3))
    log_index = np.log(depletion) + between(-3, 3) + noise(sd)
    is_lost = (time < between(0.2, 0.5)) | (random.random((YEARS, count)) < 0.35)
    log_index[is_lost & (kind == "gaps")] = np.nan
    return rate * depletion * k, log_index[:, None]
