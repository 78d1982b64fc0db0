"""The shortcut estimator and the library's rules in F, in plain Python, for one replicate.

It is written from docs/methods/shortcut.md and the rules' definitions. Every F is found by
bisection, and it shares no arithmetic with bayesmp.
"""

from copy import copy
from math import exp, log, sqrt
from statistics import fmean, geometric_mean

from tests.mse.scalar_catch_at_age import bisect
from tests.mse.scalar_simulator import source_numbers

HIGHEST = 5


def mean_of_years(rows):
    if isinstance(rows[0], list):
        return [mean_of_years(column) for column in zip(*rows, strict=True)]
    return fmean(rows)


def with_mean_schedules(stock):
    """A stock whose only year is the mean of the years that `stock` draws from."""
    usual, q = copy(stock), dict(stock.q)
    fishing = []
    for year in range(len(stock.part.fishery_years)):
        usual.y = year
        at_age = {c: sum(usual.pattern(f, *c) for f in stock.fleets) for c in stock.cells}
        first, last = (age - stock.part.first_age for age in stock.part.fbar_ages)
        fbar = fmean(each for (_, a), each in at_age.items() if first <= a <= last)
        fishing.append(
            [
                [[usual.pattern(f, s, a) / fbar for a in stock.ages] for s in stock.sexes]
                for f in stock.fleets
            ]
        )
    q |= {"selectivity": fishing, "effort": [[1] * len(stock.fleets)]}
    yearly = ("mortality", "weight", "spawning_output", "before", "selectivity", "landed_share")
    for name in q:
        if any(word in name for word in yearly) and not name.startswith(("survey", "last")):
            q[name] = [mean_of_years(q[name])]
    usual.q, usual.b, usual.y = q, 0, 0
    return usual


def with_numbers(stock, numbers):
    changed = copy(stock)
    changed.n = dict(numbers)
    return changed


def a_year_on(stock, apical, recruits):
    following = copy(stock)
    following.age(apical)
    following.n |= {(s, 0): recruits[s] for s in stock.sexes}
    return following


def catch_at(stock, fbar):
    return stock.counted(bisect(stock.fbar, fbar, HIGHEST))


def per_recruit(stock, apical, recruits):
    numbers, f = {}, stock.f_at_age(apical)
    for s in stock.sexes:
        alive = recruits[s]
        for a in stock.ages:
            survival = exp(-stock.of("natural_mortality", s, a) - f[s, a])
            is_plus = a == stock.ages[-1] and stock.part.has_plus_group
            numbers[s, a] = alive / (1 - survival) if is_plus else alive
            alive *= survival
    return with_numbers(stock, numbers).spawning(apical)


def constant_f(stock, recruits, unfished, f):
    return catch_at(stock, f)


def ices_msy(stock, recruits, unfished, fmsy, btrigger):
    spawning = stock.spawning(bisect(stock.fbar, fmsy, HIGHEST))
    return catch_at(stock, fmsy * min(1, spawning / btrigger))


def escapement(stock, recruits, unfished, escapement, f_cap):
    def left(apical):
        return a_year_on(stock, apical, recruits).spawning(apical)

    if left(0) <= escapement:
        return 0
    apical = bisect(lambda each: -left(each), -escapement, HIGHEST)
    return catch_at(stock, min(stock.fbar(apical), f_cap))


def forty_ten(stock, recruits, unfished, spr, buffer):
    wanted = spr * per_recruit(stock, 0, recruits)
    apical = bisect(lambda each: -per_recruit(stock, each, recruits), -wanted, HIGHEST)
    depletion = stock.spawning(apical) / unfished
    if depletion <= 0.1:
        return 0
    adjustment = 1 if depletion >= 0.4 else 0.4 / depletion * (depletion - 0.1) / 0.3
    return stock.counted(apical) * adjustment * buffer


class Manager:
    """Called each year with the true stock and last year's apical F, it gives the TAC."""

    def __init__(self, model, rule, parameters, forecasting, error, seed, replicate, set_tacs=()):
        self.model, self.rule, self.parameters = model, rule, parameters
        self.forecasting, self.error = forecasting, error
        one, ages = range(replicate, replicate + 1), model.dynamics.numbers.shape[1]
        names = [f"age {age}" for age in range(ages)]
        self.normals = source_numbers(seed, "assessment", names, 60, one)[..., 0].tolist()
        self.deviations = self.over_ages(self.normals[0])
        self.past, self.assessed_recruits, self.tacs = [], {}, []
        self.set_tacs, self.forecasts = set_tacs, []

    def over_ages(self, normals):
        rho, found = self.error["age_correlation"], normals[:1]
        for z in normals[1:]:
            found.append(rho * found[-1] + sqrt(1 - rho**2) * z)
        return found

    def assumed_recruits(self, stock, assessed_year):
        history = self.model.history.recruits[:, 0, 0].tolist()
        years = range(assessed_year - self.forecasting["recruitment_years"], assessed_year)
        return [
            geometric_mean(
                self.assessed_recruits[year][s]
                if year >= 0
                else history[year] * stock.shares[s] * self.error["bias"]
                for year in years
            )
            for s in stock.sexes
        ]

    def __call__(self, stock, last_apical):
        year, how, error = len(self.past), self.forecasting, self.error
        self.past.append((dict(stock.n), last_apical))
        rho, sd = error["autocorrelation"], sqrt(log(1 + error["cv"] ** 2))
        pairs = zip(self.deviations, self.over_ages(self.normals[year + 1]), strict=True)
        self.deviations = [rho * old + sqrt(1 - rho**2) * new for old, new in pairs]

        assessed_year = year if how["intermediate_year"] == "none" else max(year - 1, 0)
        numbers, apical = self.past[assessed_year]
        usual = with_mean_schedules(stock)
        found = {
            (s, a): n * error["bias"] * exp(sd * self.deviations[a] - sd**2 / 2)
            for (s, a), n in numbers.items()
        }
        truth, estimate = with_numbers(usual, numbers), with_numbers(usual, found)
        apical *= counted_biomass(truth) / counted_biomass(estimate)
        recruits = self.assumed_recruits(stock, assessed_year)
        self.assessed_recruits[assessed_year] = [found[s, 0] for s in stock.sexes]
        if how["youngest_age"] == "assumed":
            estimate.n |= {(s, 0): recruits[s] for s in stock.sexes}
        if assessed_year < year:
            if how["intermediate_year"] == "tac":
                in_force = self.tacs[-1]
                apical = bisect(estimate.counted, in_force, HIGHEST) if in_force else 0
            estimate = a_year_on(estimate, apical, recruits)
        self.forecasts.append(estimate)

        if year < len(self.set_tacs):
            self.tacs.append(self.set_tacs[year])
        else:
            unfished = stock.q["unfished_recruits"] * per_recruit(usual, 0, stock.shares)
            self.tacs.append(self.rule(estimate, recruits, unfished, **self.parameters))
        return self.tacs[-1]


def counted_biomass(stock):
    """The exploitable biomass, at the weights that a TAC counts."""
    if stock.part.tac_of == "catch":
        return stock.seen("exploitable", 0, 0)
    weight, landed = stock.q["landed_weight"][0], stock.q["landed_share"][0]
    return sum(
        stock.n[s, a] * selected[f] * weight[f][s][a] * landed[f][s][a]
        for (s, a), selected in stock.selected().items()
        for f in stock.fleets
    )
