"""The hake loop as compiled code: a replicate at a time, or many side by side in vector lanes."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from experiments.benchmarks._hake import (
    AGES,
    ALPHA,
    AUTUMN,
    AUTUMN_TAKEN,
    BETA,
    BMSY,
    EXPLOITABLE,
    EXPLOITABLE_TAKEN,
    FISHED,
    INTENSITY,
    NUMBERS,
    PREVIOUS_TAC,
    RATE_MSY,
    RISK_LIMIT,
    ROWS,
    SCORES,
    SPAWNING,
    SUMMER,
    SUMS,
    SURVIVAL,
    UNFISHED,
    YEARS,
    Hake,
    summaries,
)

_BLOCK = 256  # replicates whose noise is drawn at once, which keeps it in cache
_COHORTS, _DATA_YEARS, _SLOTS = YEARS + AGES, YEARS + 3, AGES + 1
_LANES, _PASS = 16, 5  # replicates side by side and ages to a pass: the fastest of those tried

_compiled = numba.njit(fastmath=True, error_model="numpy", nogil=True)
_inlined = numba.njit(fastmath=True, error_model="numpy", inline="always")


@intrinsic(prefer_literal=True)
def _local(_: Any, *sizes: Any) -> Any:
    """An array on the stack. LLVM then knows its shape, and that it overlaps no other."""
    shape = [each.literal_value for each in sizes]
    kind = numba.types.Array(numba.float64, len(shape), "C")

    def build(context: Any, builder: Any, *_: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), math.prod(shape))
        data.align = 64
        strides = [8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        layout = {
            "shape": [cgutils.intp_t(each) for each in shape],
            "strides": [cgutils.intp_t(each) for each in strides],
        }
        array = context.make_array(kind)(context, builder)
        context.populate_array(array, data=data, itemsize=8, meminfo=None, **layout)
        return array._getvalue()

    return kind(numba.types.StarArgTuple.from_types(sizes)), build


@_inlined
def _tac(paradoxus: float, capensis: float, previous: float, rule: tuple[float, ...]) -> float:
    wanted = max(rule[0] * (paradoxus - rule[2]), 0.0) + max(rule[1] * (capensis - rule[3]), 0.0)
    down = min(max(0.25 - 2 * (paradoxus - 0.65), 0.05), 0.25)
    return min(max(min(wanted, 1.1 * previous), (1 - down) * previous), 150.0)


@_compiled
def _scalar(*arrays: Any) -> None:
    by_age, by_species, past_surveys, rules, draws, yearly, past_cpue, first, scores, below = arrays
    # Numbers are by cohort, so ageing moves nothing. `older` has the weights of the next age.
    numbers, biology = _local(2, _COHORTS), _local(ROWS, 2, AGES)
    older, seen = _local(2, SUMS, AGES), _local(2, SUMS)
    noise, start = _local(YEARS, 4, 2), _local(2, SUMS)
    cpue, surveys = _local(_DATA_YEARS, 2), _local(_DATA_YEARS, 2)
    surveys[1:3] = past_surveys
    for replicate in range(len(draws)):
        stock, at = by_species[draws[replicate]], first + replicate
        for s in range(2):
            for row in range(ROWS):
                for age in range(AGES):
                    biology[row, s, age] = by_age[draws[replicate], row, s, age]
            for row in range(SUMS):
                biomass = 0.0
                for age in range(AGES):
                    biomass += biology[NUMBERS, s, age] * biology[SPAWNING + row, s, age]
                    older[s, row, age] = biology[SPAWNING + row, s, min(age + 1, AGES - 1)]
                start[s, row] = biomass
            for row in range(4):
                for year in range(YEARS):
                    noise[year, row, s] = yearly[year, row, s, replicate]
            for year in range(3):
                cpue[year, s] = past_cpue[year, s, replicate]
        limit, bmsy, rate_msy = RISK_LIMIT * stock[UNFISHED, 0], stock[BMSY, 0], stock[RATE_MSY, 0]
        for candidate in range(len(rules)):
            rule = (
                rules[candidate, 0],
                rules[candidate, 1],
                rules[candidate, 2],
                rules[candidate, 3],
            )
            for s in range(2):
                for age in range(AGES):
                    numbers[s, YEARS + age] = biology[NUMBERS, s, age]
                for row in range(SUMS):
                    seen[s, row] = start[s, row]
            tac = before = PREVIOUS_TAC
            green = low = caught = change = 0.0
            lowest = 1e300
            for year in range(YEARS):
                if year > 0:
                    paradoxus = capensis = 0.0
                    for ago in range(3):
                        paradoxus += cpue[year - 1 + ago, 0] + surveys[year + ago, 0]
                        capensis += cpue[year - 1 + ago, 1] + surveys[year + ago, 1]
                    tac = _tac(paradoxus, capensis, tac, rule)
                effort = tac / (stock[INTENSITY, 0] * seen[0, 1] + stock[INTENSITY, 1] * seen[1, 1])
                is_low = seen[0, 0] < limit
                below[year, candidate, at] = is_low
                low += is_low
                green += (seen[0, 0] >= bmsy) & (min(effort * stock[INTENSITY, 0], 0.9) <= rate_msy)
                catch, youngest = 0.0, YEARS - year
                for s in range(2):
                    rate = min(effort * stock[INTENSITY, s], 0.9)
                    catch += rate * seen[s, 1]
                    if year == YEARS - 1:
                        continue
                    cpue[year + 3, s] = noise[year, 1, s] * (seen[s, 1] - rate * seen[s, 4])
                    autumn = noise[year, 3, s] * (seen[s, 3] - rate * seen[s, 5])
                    surveys[year + 3, s] = noise[year, 2, s] * seen[s, 2] + autumn
                    spawning = exploitable = summer = autumn = before_cpue = before_autumn = 0.0
                    for age in range(AGES):
                        cohort = np.uint64(youngest + age)
                        survival = biology[SURVIVAL, s, age] - rate * biology[FISHED, s, age]
                        alive = numbers[s, cohort] = numbers[s, cohort] * survival
                        spawning += alive * older[s, 0, age]
                        exploitable += alive * older[s, 1, age]
                        summer += alive * older[s, 2, age]
                        autumn += alive * older[s, 3, age]
                        before_cpue += alive * older[s, 4, age]
                        before_autumn += alive * older[s, 5, age]
                    numbers[s, youngest + AGES - 2] += numbers[s, youngest + AGES - 1]
                    young = stock[ALPHA, s] * spawning / (stock[BETA, s] + spawning)
                    young = numbers[s, youngest - 1] = young * noise[year, 0, s]
                    seen[s, 0] = spawning
                    seen[s, 1] = exploitable + young * biology[EXPLOITABLE, s, 0]
                    seen[s, 2] = summer + young * biology[SUMMER, s, 0]
                    seen[s, 3] = autumn + young * biology[AUTUMN, s, 0]
                    seen[s, 4] = before_cpue + young * biology[EXPLOITABLE_TAKEN, s, 0]
                    seen[s, 5] = before_autumn + young * biology[AUTUMN_TAKEN, s, 0]
                caught += catch
                change += abs(catch - before) / before
                lowest, before = min(lowest, catch), catch
            for s in range(2):
                scores[s, candidate, at] = seen[s, 0] / stock[UNFISHED, s]
                scores[2 + s, candidate, at] = seen[s, 0] / stock[BMSY, s]
            found = green / YEARS, low / YEARS, min(low, 1.0), caught / YEARS, lowest
            for row in range(5):
                scores[4 + row, candidate, at] = found[row]
            scores[9, candidate, at] = 100 * change / YEARS


@_compiled
def _simd(*arrays: Any) -> None:
    """Every innermost loop runs over `_LANES` replicates, whose state stays in the cache."""
    by_age, by_species, past_surveys, rules, draws, yearly, past_cpue, first, scores, below = arrays
    numbers, biology = _local(2, _SLOTS, _LANES), _local(2, AGES, ROWS, _LANES)
    stock, noise = _local(6, 2, _LANES), _local(YEARS, 4, 2, _LANES)
    seen, start = _local(2, SUMS, _LANES), _local(2, SUMS, _LANES)
    cpue, surveys = _local(_DATA_YEARS, 2, _LANES), _local(_DATA_YEARS, 2, _LANES)
    rates, lows = _local(2, _LANES), _local(YEARS, _LANES)
    kept = _local(7, _LANES)
    tac, before, green, low, caught, change, lowest = 0, 1, 2, 3, 4, 5, 6
    # Were this a constant, LLVM would unroll the loops over lanes in place of vectorising them.
    lanes = len(draws) // (_BLOCK // _LANES)
    for offset in range(0, len(draws), _LANES):
        at, start[:] = first + offset, 0.0
        for s in range(2):
            for i in range(lanes):
                for row in range(ROWS):
                    for age in range(AGES):
                        biology[s, age, row, i] = by_age[draws[offset + i], row, s, age]
                for row in range(6):
                    stock[row, s, i] = by_species[draws[offset + i], row, s]
                for year in range(3):
                    cpue[year, s, i] = past_cpue[year, s, offset + i]
                surveys[1, s, i], surveys[2, s, i] = past_surveys[0, s], past_surveys[1, s]
            for row in range(SUMS):
                for age in range(AGES):
                    for i in range(lanes):
                        weight = biology[s, age, SPAWNING + row, i]
                        start[s, row, i] += biology[s, age, NUMBERS, i] * weight
            for row in range(4):
                for year in range(YEARS):
                    for i in range(lanes):
                        noise[year, row, s, i] = yearly[year, row, s, np.uint64(offset + i)]
        for candidate in range(len(rules)):
            rule = (
                rules[candidate, 0],
                rules[candidate, 1],
                rules[candidate, 2],
                rules[candidate, 3],
            )
            for s in range(2):
                for age in range(AGES):
                    for i in range(lanes):
                        numbers[s, age, i] = biology[s, age, NUMBERS, i]
                for row in range(SUMS):
                    for i in range(lanes):
                        seen[s, row, i] = start[s, row, i]
            for i in range(lanes):
                kept[tac, i] = kept[before, i] = PREVIOUS_TAC
                kept[green, i] = kept[low, i] = kept[caught, i] = kept[change, i] = 0.0
                kept[lowest, i] = 1e300
            for year in range(YEARS):
                if year > 0:
                    for i in range(lanes):
                        paradoxus = capensis = 0.0
                        for ago in range(3):
                            paradoxus += cpue[year - 1 + ago, 0, i] + surveys[year + ago, 0, i]
                            capensis += cpue[year - 1 + ago, 1, i] + surveys[year + ago, 1, i]
                        kept[tac, i] = _tac(paradoxus, capensis, kept[tac, i], rule)
                for i in range(lanes):
                    pull = stock[INTENSITY, 0, i], stock[INTENSITY, 1, i]
                    effort = kept[tac, i] / (pull[0] * seen[0, 1, i] + pull[1] * seen[1, 1, i])
                    rate = min(effort * pull[0], 0.9), min(effort * pull[1], 0.9)
                    rates[0, i], rates[1, i] = rate
                    catch = rate[0] * seen[0, 1, i] + rate[1] * seen[1, 1, i]
                    lows[year, i] = seen[0, 0, i] < RISK_LIMIT * stock[UNFISHED, 0, i]
                    kept[low, i] += lows[year, i]
                    healthy = seen[0, 0, i] >= stock[BMSY, 0, i]
                    kept[green, i] += healthy & (rate[0] <= stock[RATE_MSY, 0, i])
                    kept[caught, i] += catch
                    kept[change, i] += abs(catch - kept[before, i]) / kept[before, i]
                    kept[lowest, i], kept[before, i] = min(kept[lowest, i], catch), catch
                for s in range(2 if year < YEARS - 1 else 0):
                    for i in range(lanes):
                        left = seen[s, 1, i] - rates[s, i] * seen[s, 4, i]
                        cpue[year + 3, s, i] = noise[year, 1, s, i] * left
                        left = seen[s, 3, i] - rates[s, i] * seen[s, 5, i]
                        autumn = noise[year, 3, s, i] * left
                        surveys[year + 3, s, i] = noise[year, 2, s, i] * seen[s, 2, i] + autumn
                    _grow(numbers, biology, rates, seen, s, lanes)
                    for i in range(lanes):
                        young = seen[s, 0, i] / (stock[BETA, s, i] + seen[s, 0, i])
                        young = numbers[s, 0, i] = stock[ALPHA, s, i] * young * noise[year, 0, s, i]
                        for row in range(1, SUMS):
                            seen[s, row, i] += young * biology[s, 0, SPAWNING + row, i]
            for year in range(YEARS):
                for i in range(lanes):
                    below[year, candidate, np.uint64(at + i)] = lows[year, i] > 0
            for i in range(lanes):
                for s in range(2):
                    scores[s, candidate, at + i] = seen[s, 0, i] / stock[UNFISHED, s, i]
                    scores[2 + s, candidate, at + i] = seen[s, 0, i] / stock[BMSY, s, i]
                scores[4, candidate, at + i] = kept[green, i] / YEARS
                scores[5, candidate, at + i] = kept[low, i] / YEARS
                scores[6, candidate, at + i] = min(kept[low, i], 1.0)
                scores[7, candidate, at + i] = kept[caught, i] / YEARS
                scores[8, candidate, at + i] = kept[lowest, i]
                scores[9, candidate, at + i] = 100 * kept[change, i] / YEARS


@_inlined
def _grow(numbers: Any, biology: Any, rates: Any, seen: Any, s: int, lanes: int) -> None:
    """A few ages to a pass, oldest first, so that the six sums stay in registers."""
    for i in range(lanes):
        survival = biology[s, AGES - 1, SURVIVAL, i] - rates[s, i] * biology[s, AGES - 1, FISHED, i]
        plus_group = numbers[s, AGES, i] = numbers[s, AGES - 1, i] * survival
        for row in range(SUMS):
            seen[s, row, i] = plus_group * biology[s, AGES - 1, SPAWNING + row, i]
    for oldest in range(AGES - 1, 0, -_PASS):
        for i in range(lanes):
            rate = rates[s, i]
            spawning, exploitable = seen[s, 0, i], seen[s, 1, i]
            summer, autumn = seen[s, 2, i], seen[s, 3, i]
            before_cpue, before_autumn = seen[s, 4, i], seen[s, 5, i]
            for count in range(_PASS):
                age, was = np.uint64(oldest - count), np.uint64(oldest - count - 1)
                survival = biology[s, was, SURVIVAL, i] - rate * biology[s, was, FISHED, i]
                alive = numbers[s, age, i] = numbers[s, was, i] * survival
                spawning += alive * biology[s, age, SPAWNING, i]
                exploitable += alive * biology[s, age, EXPLOITABLE, i]
                summer += alive * biology[s, age, SUMMER, i]
                autumn += alive * biology[s, age, AUTUMN, i]
                before_cpue += alive * biology[s, age, EXPLOITABLE_TAKEN, i]
                before_autumn += alive * biology[s, age, AUTUMN_TAKEN, i]
            seen[s, 0, i], seen[s, 1, i] = spawning, exploitable
            seen[s, 2, i], seen[s, 3, i] = summer, autumn
            seen[s, 4, i], seen[s, 5, i] = before_cpue, before_autumn
    for i in range(lanes):
        numbers[s, AGES - 1, i] += numbers[s, AGES, i]


def _run(kernel: Any, each: Callable[..., Any], hake: Hake, rules: Any, replicates: int) -> Any:
    if replicates % _BLOCK:
        raise ValueError(f"The compiled loops need a multiple of {_BLOCK} replicates.")
    scores = np.empty((SCORES, len(rules), replicates))
    below = np.empty((YEARS, len(rules), replicates), bool)

    def block(first: int) -> None:
        noise = hake.noise(range(first, first + _BLOCK))
        kernel(hake.by_age, hake.by_species, hake.past_surveys, rules, *noise, first, scores, below)

    list(each(block, range(0, replicates, _BLOCK)))
    return summaries(scores, below, each)


def scalar(hake: Hake, rules: np.ndarray, replicates: int) -> np.ndarray:
    """One thread. `rules` has a row of `PARAMETERS` for each candidate."""
    return _run(_scalar, map, hake, rules, replicates)


def simd(hake: Hake, rules: np.ndarray, replicates: int) -> np.ndarray:
    """Two threads, for the noise and the summaries too."""
    with ThreadPoolExecutor(2) as threads:
        return _run(_simd, threads.map, hake, rules, replicates)
