"""The hake loop as ADMB-style code is written: compiled and sound, but not tuned.

Arrays are allocated once, ages shift each year, the eight series are kept and averaged as the rule
states, and arithmetic is not reordered. Candidates still share a replicate's noise.
"""

from typing import Any

import numba
import numpy as np

from experiments.benchmarks import _hake
from experiments.benchmarks._hake import AGES, PREVIOUS_TAC, RISK_LIMIT, SCORES, YEARS, Hake

_BLOCK = 256
_SEEN = (1, 1, 2, 3)  # by kind of series: the exploitable, summer or autumn biomass
_TAKEN = (4, 4, 0, 5)  # and what is caught of it beforehand; 0 if nothing is
_LAG = (2, 2, 1, 1)


@numba.njit(error_model="numpy")
def _loop(*arrays: Any) -> None:
    by_age, by_species, shares, real, rules, first, scores, below = arrays[:8]
    draws, multipliers, errors, latest = arrays[8:]
    numbers, indices = np.empty((2, AGES)), np.empty((YEARS + 3, 2, 4))
    seen, rates = np.empty((2, _hake.SUMS)), np.empty(2)
    indices[:3] = real
    for replicate in range(len(draws)):
        biology, stock = by_age[draws[replicate]], by_species[draws[replicate]]
        indices[2, :, :2], at = latest[replicate, :, :2], first + replicate
        for candidate in range(len(rules)):
            for s in range(2):
                for age in range(AGES):
                    numbers[s, age] = biology[_hake.NUMBERS, s, age]
            tac = before = PREVIOUS_TAC
            green = low = caught = change = 0.0
            lowest = np.inf
            for year in range(YEARS):
                if year > 0:
                    wanted = down = 0.0
                    for s in range(2):
                        level = 0.0
                        for kind in range(4):
                            recent = 0.0
                            for ago in range(3):
                                recent += indices[year + 3 - _LAG[kind] - ago, s, kind]
                            level += shares[s, kind] * recent
                        wanted += max(rules[candidate, s] * (level - rules[candidate, 2 + s]), 0.0)
                        if s == 0:
                            down = min(max(0.25 - 2 * (level - 0.65), 0.05), 0.25)
                    tac = min(max(min(wanted, 1.1 * tac), (1 - down) * tac), 150.0)
                pull = catch = 0.0
                for s in range(2):
                    for row in range(_hake.SUMS):
                        biomass = 0.0
                        for age in range(AGES):
                            biomass += numbers[s, age] * biology[_hake.SPAWNING + row, s, age]
                        seen[s, row] = biomass
                    if year > 0:  # spawners are known only now, and recruits do not spawn
                        young = stock[_hake.ALPHA, s] * seen[s, 0]
                        young /= stock[_hake.BETA, s] + seen[s, 0]
                        young = numbers[s, 0] = young * multipliers[replicate, year - 1, s]
                        for row in range(1, _hake.SUMS):
                            seen[s, row] += young * biology[_hake.SPAWNING + row, s, 0]
                    pull += stock[_hake.INTENSITY, s] * seen[s, 1]
                for s in range(2):
                    rate = rates[s] = min(tac * stock[_hake.INTENSITY, s] / pull, 0.9)
                    catch += rate * seen[s, 1]
                    for kind in range(4):
                        biomass = seen[s, _SEEN[kind]]
                        if _TAKEN[kind]:
                            biomass -= rate * seen[s, _TAKEN[kind]]
                        indices[year + 3, s, kind] = errors[replicate, year, s, kind] * biomass
                    for age in range(AGES):
                        fished = rate * biology[_hake.FISHED, s, age]
                        numbers[s, age] *= biology[_hake.SURVIVAL, s, age] - fished
                    numbers[s, AGES - 1] += numbers[s, AGES - 2]
                    for age in range(AGES - 2, 0, -1):
                        numbers[s, age] = numbers[s, age - 1]
                    numbers[s, 0] = 0.0
                is_low = seen[0, 0] < RISK_LIMIT * stock[_hake.UNFISHED, 0]
                below[year, candidate, at] = is_low
                low += is_low
                green += seen[0, 0] >= stock[_hake.BMSY, 0] and rates[0] <= stock[_hake.RATE_MSY, 0]
                caught += catch
                change += abs(catch - before) / before
                lowest, before = min(lowest, catch), catch
            for s in range(2):
                scores[s, candidate, at] = seen[s, 0] / stock[_hake.UNFISHED, s]
                scores[2 + s, candidate, at] = seen[s, 0] / stock[_hake.BMSY, s]
            found = green / YEARS, low / YEARS, min(low, 1.0), caught / YEARS, lowest
            for row in range(5):
                scores[4 + row, candidate, at] = found[row]
            scores[9, candidate, at] = 100 * change / YEARS


def scalar_conventional(hake: Hake, rules: np.ndarray, replicates: int) -> np.ndarray:
    scores = np.empty((SCORES, len(rules), replicates))
    below = np.empty((YEARS, len(rules), replicates), bool)
    shared = hake.by_age, hake.by_species, hake.shares, hake.real, rules
    for first in range(0, replicates, _BLOCK):
        errors = hake.errors(range(first, min(first + _BLOCK, replicates)))
        _loop(*shared, first, scores, below, *(np.moveaxis(each, -1, 0).copy() for each in errors))
    return _hake.summaries(scores, below)
