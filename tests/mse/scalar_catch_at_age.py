"""One replicate of a catch-at-age model in plain Python, from docs/methods/catch-at-age.md.

It takes a model's numbers and the random numbers from bayesmp, and none of its arithmetic: fleets
are kept apart, F is found by bisection, and each curve is in its textbook form.
"""

from collections import defaultdict
from itertools import product
from math import exp, log, sqrt
from statistics import fmean

from scipy.integrate import quad

from bayesmp.mse.noise import choose_draws
from tests.mse.scalar_simulator import source_numbers


class Stock:
    def __init__(self, part, draw):
        self.part = part
        self.q = {
            name: each[..., draw % each.shape[-1]].tolist() for name, each in part.arrays().items()
        }
        self.sexes, self.ages = range(len(part.sexes)), range(part.numbers.shape[1])
        self.cells, self.fleets = list(product(self.sexes, self.ages)), range(len(part.fleets))
        self.n = {(s, a): self.q["numbers"][s][a] for s, a in self.cells}
        self.shares = self.q.get("recruit_share") or [1 / len(self.sexes)] * len(self.sexes)
        self.b = self.y = 0  # the places of this year's biology and fishery

    def of(self, name, s, a):
        return self.q[name][self.b][s][a]

    def pattern(self, f, s, a):
        return self.q["effort"][self.y][f] * self.q["selectivity"][self.y][f][s][a]

    def selected(self):
        """By fleet, sex and age, such that the fleets together peak at 1."""
        peak = max(sum(self.pattern(f, s, a) for f in self.fleets) for s, a in self.cells)
        return {c: [self.pattern(f, *c) / peak for f in self.fleets] for c in self.cells}

    def f_at_age(self, apical):
        if self.part.is_pulse:
            return {c: -log(1 - sum(v) * (1 - exp(-apical))) for c, v in self.selected().items()}
        return {c: sum(v) * apical for c, v in self.selected().items()}

    def fbar(self, apical):
        first, last = (age - self.part.first_age for age in self.part.fbar_ages)
        return fmean(f for (_, a), f in self.f_at_age(apical).items() if first <= a <= last)

    def catches(self, apical):
        """The catch of each fleet, and the landings of all."""
        by_fleet, landings = [0] * len(self.fleets), 0
        landed_weight = self.q.get("landed_weight", self.q["catch_weight"])
        for (s, a), selected in self.selected().items():
            m = self.of("natural_mortality", s, a)
            z = m + apical * sum(selected)
            for f in self.fleets:
                rate = apical / z * (1 - exp(-z))
                if self.part.is_pulse:
                    rate = exp(-m / 2) * (1 - exp(-apical))
                dead = self.n[s, a] * selected[f] * rate
                by_fleet[f] += dead * self.q["catch_weight"][self.b][f][s][a]
                landed = dead * self.q["landed_share"][self.y][f][s][a]
                landings += landed * landed_weight[self.b][f][s][a]
        return by_fleet, landings

    def counted(self, apical):
        by_fleet, landings = self.catches(apical)
        return landings if self.part.tac_of == "landings" else sum(by_fleet)

    def spawning(self, apical):
        return sum(
            self.n[c]
            * self.of("spawning_output", *c)
            * exp(-self.of("mortality_before_spawning", *c) * self.of("natural_mortality", *c))
            * exp(-self.of("fishing_before_spawning", *c) * f)
            for c, f in self.f_at_age(apical).items()
        )

    def alive(self, apical, time):
        return {
            c: self.n[c] * exp(-time * (self.of("natural_mortality", *c) + f))
            for c, f in self.f_at_age(apical).items()
        }

    def seen(self, biomass, apical, time):
        if biomass == "spawning":
            return self.spawning(apical)
        alive = self.alive(apical, time)
        if biomass == "total":
            return sum(n * self.of("stock_weight", *c) for c, n in alive.items())
        if biomass == "exploitable":
            weight = self.q["catch_weight"][self.b]
            return sum(
                alive[s, a] * selected[f] * weight[f][s][a]
                for (s, a), selected in self.selected().items()
                for f in self.fleets
            )
        weight = self.q["survey_weight"][self.part.surveys.index(biomass)]
        return sum(n * weight[s][a] for (s, a), n in alive.items())

    def age(self, apical):
        left, last = self.alive(apical, 1), self.ages[-1]
        self.n = {(s, a): left[s, a - 1] if a else 0 for s, a in self.cells}
        for s in self.sexes if self.part.has_plus_group else ():
            self.n[s, last] += left[s, last]

    def spawning_per_recruit(self):
        """With no fishing, and the mean of each schedule."""
        total = 0
        for s in self.sexes:
            alive = self.shares[s]
            for age in range(3000 if self.part.has_plus_group else len(self.ages)):
                m, output, before = (
                    fmean(year[s][min(age, self.ages[-1])] for year in self.q[name])
                    for name in (
                        "natural_mortality",
                        "spawning_output",
                        "mortality_before_spawning",
                    )
                )
                total += alive * output * exp(-before * m)
                alive *= exp(-m)
        return total

    def curve(self):
        q, kind = self.q, self.part.curves[int(self.q.get("curve", 0))]
        r0 = q["unfished_recruits"]
        s0 = r0 * (q.get("unfished_spawning_per_recruit") or self.spawning_per_recruit())
        h, z0 = q.get("steepness"), log(s0 / r0)
        return {
            "beverton_holt": lambda s: 4 * h * r0 * s / (s0 * (1 - h) + s * (5 * h - 1)),
            "ricker": lambda s: r0 * s / s0 * exp(q["ricker_beta"] * (1 - s / s0)),
            "segmented": lambda s: r0 * min(1, s / (q["break_share"] * s0)),
            "survival": lambda s: (
                s * exp(-z0 + z0 * q["survival_fraction"] * (1 - (s / s0) ** q["survival_beta"]))
            ),
            "constant": lambda s: r0,
        }[kind]


def bisect(function, wanted, ceiling):
    low, high = 0, ceiling
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < wanted else (low, middle)
    return high


def mean_multiplier(sigma, clip):
    def weighted(z):
        return exp(sigma * max(-clip, min(clip, z)) - z * z / 2) / sqrt(6.283185307179586)

    return quad(weighted, -14, 14, points=(-clip, clip), epsabs=1e-13, epsrel=1e-13)[0]


def simulate(model, years, seed, replicate, tac=None, advice=None, manager=None):
    """Each quantity as a list by year.

    `tac` is a function of last year's indices, which are None in the first year. Or else `advice`
    has the f, btrigger, spawning_sd, f_cv and f_phi of fishing at an F. Or else `manager` gives
    the TAC from the stock and last year's apical F.
    """
    one = range(replicate, replicate + 1)

    def noise(kind, name):
        return source_numbers(seed, kind, [name], years + 1, one).ravel().tolist()

    part, draw = model.dynamics, choose_draws(len(model.draws), seed, one)[0]
    stock, path, varying = Stock(part, draw), defaultdict(list), model.variability
    curve, spawned = stock.curve(), list(stock.q.get("earlier_spawning", []))
    sigma, rho, deviation = (
        getattr(varying, name)[0, draw] for name in ("sigma", "autocorrelation", "last_deviation")
    )
    clip = varying.clip or 13
    correction = mean_multiplier(sigma, clip) if varying.mean_one else 1
    biology, fishery = (noise("resampling", name) for name in ("biology", "fishery"))
    apical, indices = stock.q["last_fishing_mortality"], None
    if advice:
        f_error = noise("advice", "f")[0] * advice["f_cv"] / sqrt(1 - advice["f_phi"] ** 2)

    def enter(year):
        stock.b = int(biology[year] * len(part.biology_years))
        stock.y = int(fishery[year] * len(part.fishery_years))

    for year in range(years):
        enter(year)
        if advice:
            error = exp(advice["spawning_sd"] * noise("observation", "spawning")[year])
            status = stock.spawning(apical) * error / advice["btrigger"]
            f_error = advice["f_phi"] * f_error + advice["f_cv"] * noise("advice", "f")[year + 1]
            apical = bisect(stock.fbar, advice["f"] * min(1, status) * exp(f_error), 20)
        else:
            wanted = manager(stock, apical) if manager else tac(indices)
            apical = bisect(stock.counted, wanted, -log(1 - model.maximum_harvest_rate))
            path["tac"].append(wanted)
            path["shortfall"].append(max(wanted - stock.counted(apical), 0))
        indices = {
            each.name: stock.seen(each.biomass, apical, (each.month or 0) / 12)
            * exp(each.sigma[draw] * noise("observation", each.name)[year])
            for each in model.series
        }
        by_fleet, landings = stock.catches(apical)
        spawned.append(stock.spawning(apical))
        exploitable = stock.seen("exploitable", apical, 0)
        for name, value in {
            "spawning_biomass": spawned[-1],
            "exploitable_biomass": exploitable,
            "harvest_rate": sum(by_fleet) / exploitable,
            "catch": sum(by_fleet),
            "fleet_catch": by_fleet,
            "landings": landings,
            "discards": sum(by_fleet) - landings,
            "fishing_mortality": apical,
            "fbar": stock.fbar(apical),
            "recruits": sum(stock.n[s, 0] for s in stock.sexes),
            "index": list(indices.values()),
        }.items():
            path[name].append(value)
        stock.age(apical)
        enter(year + 1)
        parents = spawned[-part.lag] if part.lag else stock.spawning(apical)
        z = noise("recruitment", model.stocks[0])[year]
        deviation = rho * deviation + sigma * sqrt(1 - rho**2) * z
        multiplier = exp(max(-clip * sigma, min(clip * sigma, deviation))) / correction
        for s in stock.sexes:
            stock.n[s, 0] = stock.shares[s] * curve(parents) * multiplier
    return draw, dict(path)
