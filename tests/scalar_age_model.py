"""The age-structured model written again, a number at a time, from its equations alone."""

import math
from dataclasses import dataclass


@dataclass
class Stock:
    mortality: list
    selectivity: list
    spawning_weight: list
    catch_weight: list
    recruits: float
    steepness: float
    group: int

    def unfished(self):
        numbers = [self.recruits]
        for mortality in self.mortality[:-1]:
            numbers.append(numbers[-1] * math.exp(-mortality))
        numbers[-1] /= 1 - math.exp(-self.mortality[-1])
        return numbers

    def spawning(self, numbers):
        return sum(n * w for n, w in zip(numbers, self.spawning_weight, strict=True))

    def exploitable(self, numbers):
        return sum(
            n * math.exp(-self.mortality[age] / 2) * self.selectivity[age] * self.catch_weight[age]
            for age, n in enumerate(numbers)
        )


def year(stocks, numbers, wanted, multipliers, ceiling):
    """Next year's numbers and this year's catches, a list each with one entry a stock."""
    following, catches = [], []
    for stock, now, asked in zip(stocks, numbers, wanted, strict=True):
        rate = min(asked / stock.exploitable(now), ceiling)
        after, catch = [0.0] * len(now), 0.0
        for age, count in enumerate(now):
            at_mid_year = count * math.exp(-stock.mortality[age] / 2)
            caught = at_mid_year * stock.selectivity[age] * rate
            catch += caught * stock.catch_weight[age]
            survivors = (at_mid_year - caught) * math.exp(-stock.mortality[age] / 2)
            after[min(age + 1, len(now) - 1)] += survivors
        following.append(after)
        catches.append(catch)
    for stock, after, multiplier in zip(stocks, following, multipliers, strict=True):
        mates = [(s, n) for s, n in zip(stocks, following, strict=True) if s.group == stock.group]
        depletion = sum(s.spawning(n) for s, n in mates) / sum(
            s.spawning(s.unfished()) for s, _ in mates
        )
        h = stock.steepness
        relative = 0.8 * h * depletion / (0.2 * (1 - h) + (h - 0.2) * depletion)
        after[0] = stock.recruits * relative * multiplier
    return following, catches


def settle(stocks, rates, years=600):
    """Catch and spawning biomass of each stock after long fishing at these harvest rates."""
    numbers = [stock.unfished() for stock in stocks]
    for _ in range(years):
        wanted = [r * s.exploitable(n) for r, s, n in zip(rates, stocks, numbers, strict=True)]
        numbers, catches = year(stocks, numbers, wanted, [1] * len(stocks), 1)
    return catches, [s.spawning(n) for s, n in zip(stocks, numbers, strict=True)]
