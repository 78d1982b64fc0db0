"""One closed-loop replicate in plain Python, from the papers and docs/methods/closed-loop.md.

It takes a model's numbers and the random numbers from bayesmp, and none of its arithmetic.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from math import exp, log, sqrt
from types import SimpleNamespace

import numpy as np
from scipy.linalg import sqrtm

from bayesmp.mse.noise import _numbers, choose_draws, draw_noise
from tests.rules import paper_rules


@dataclass
class Setting:
    """A study, with its trial written out as functions of a name and a year."""

    last_year: int
    previous_tac: float
    real: dict = field(default_factory=dict)  # {series: {year: value}}; no later value is a gap
    set_tacs: tuple = ()
    interval: int = 1
    chance_lost: object = lambda series, year: 0
    survey_of: object = lambda series: series
    drift: object = lambda series: 0
    sigma: object = lambda series, sigma, cv: sigma
    recruitment: object = lambda stock, year: 1
    implementation_bias: float = 1
    implementation_cv: float = 0
    split_sd: float = 0
    ceiling: float = 0.9


class AgeStock:
    def __init__(self, dynamics, place, draw):
        for name in ("numbers", "natural_mortality", "selectivity", "spawning_weight"):
            setattr(self, name, getattr(dynamics, name)[place, :, draw].tolist())
        by_age = self.natural_mortality, self.selectivity, dynamics.catch_weight[place, :, draw]
        self.weights = {
            "spawning": self.spawning_weight,
            "exploitable": [exp(-m / 2) * s * w for m, s, w in zip(*by_age, strict=True)],
            **{
                name: dynamics.survey_weight[row, place, :, draw].tolist()
                for row, name in enumerate(dynamics.surveys)
            },
        }
        self.removals_by_age = dynamics.removals_by_age
        self.h, self.r0 = dynamics.steepness[place, draw], dynamics.unfished_recruits[place, draw]
        unfished = [self.r0]
        for mortality in self.natural_mortality[:-1]:
            unfished.append(unfished[-1] * exp(-mortality))
        unfished[-1] /= 1 - exp(-self.natural_mortality[-1])
        self.unfished = {name: self.biomass(name, unfished) for name in self.weights}

    def biomass(self, name, numbers=None):
        return sum(n * w for n, w in zip(numbers or self.numbers, self.weights[name], strict=True))

    def fish(self, wanted, ceiling):
        available = self.biomass("exploitable")
        catch = min(wanted, ceiling * available)
        self.caught = [
            n * (s if self.removals_by_age else 1) * catch / available
            for n, s in zip(self.numbers, self.selectivity, strict=True)
        ]
        rows = zip(self.numbers, self.natural_mortality, self.selectivity, strict=True)
        left = [n * exp(-m / 2) * (1 - s * catch / available) * exp(-m / 2) for n, m, s in rows]
        self.numbers = [0, *left[:-2], left[-2] + left[-1]]
        return catch

    def removed(self, name):
        """What the last catch took of this biomass."""
        return self.biomass(name, self.caught)

    def renew(self, together, multiplier):
        x = sum(each.biomass("spawning") for each in together)
        x /= sum(each.unfished["spawning"] for each in together)
        self.numbers[0] = (
            multiplier * 4 * self.h * self.r0 * x / (1 - self.h + (5 * self.h - 1) * x)
        )


class ProductionStock:
    def __init__(self, dynamics, place, draw):
        self.b, self.r, self.k, self.shape = (
            getattr(dynamics, name)[place, draw]
            for name in ("biomass", "growth_rate", "carrying_capacity", "shape")
        )
        self.unfished = {"spawning": self.k, "exploitable": self.k}

    def biomass(self, name):
        return self.b

    def fish(self, wanted, ceiling):
        bend, x = self.shape - 1, self.b / self.k
        grown = self.b * (1 + self.r * ((1 - x**bend) / bend if bend else -log(x)))
        catch = min(wanted, ceiling * grown)
        self.b, self.caught = grown - catch, catch
        return catch

    def removed(self, name):
        return self.caught

    def renew(self, together, multiplier):
        self.b *= multiplier


def source_numbers(seed, kind, names, years, replicates):
    """One source's random numbers, shape (year, name, replicate)."""
    return _numbers(seed, kind, names, np.ones((years, len(names)), bool), replicates)


def random_numbers(model, setting, seed, replicate):
    """By source, (year, stock or series). 'past' runs backward from the last historical year."""
    plan = SimpleNamespace(
        series=[SimpleNamespace(noise=each.name) for each in model.series],
        assessed_ages=0,
        stocks=model.stocks,
        sources=("walk", "missing", "split", "implementation", "bycatch"),
        silent=(),
        predicts_past=True,
        first_year=model.year,
        first_data_year=model.year - 20,
        years=range(model.year, setting.last_year + 1),
    )
    surveys = [setting.survey_of(each.name) for each in model.series]
    noise = draw_noise(plan, surveys, seed, range(replicate, replicate + 1))
    return {name: each[..., 0] for name, each in noise.items()}


def past_indices(model, setting, draw, normals):
    data = {each.name: dict(setting.real.get(each.name, {})) for each in model.series}
    for column, each in enumerate(model.series):
        sigma = setting.sigma(each.name, each.sigma[draw], each.sampling_cv[draw])
        last_real = max(data[each.name], default=0)
        for ago, expected in enumerate([] if each.expected is None else each.expected[::-1, draw]):
            if (year := model.year - 1 - ago) > last_real:
                data[each.name][year] = expected * exp(sigma * normals[ago, column])
    return data


def simulate(model, rule, setting, seed, replicate):
    """`rule(data, year, previous_tac, catches)` gives a TAC; `catches` is by year, since it began.

    Its `split(data, year, tac, by_the_fishery)`, if it has one, gives the catch by stock.
    """
    [draw] = choose_draws(len(model.draws), seed, range(replicate, replicate + 1))
    noise = random_numbers(model, setting, seed, replicate)
    kind = AgeStock if hasattr(model.dynamics, "numbers") else ProductionStock
    stocks = [kind(model.dynamics, place, draw) for place in range(len(model.stocks))]
    groups = getattr(model.dynamics, "spawning_groups", ()) or range(len(stocks))
    data = past_indices(model, setting, draw, noise["past"])
    varies, recent = model.variability, model.history.mean_harvest_rate
    root = np.eye(len(stocks)) if varies.correlation is None else varies.correlation[..., draw]
    shocks = noise["recruitment"] @ sqrtm(root).real
    deviation = varies.last_deviation[:, draw].tolist()
    error = {each.name: each.last_error[draw] for each in model.series}
    log_q = {each.name: log(each.catchability[draw]) for each in model.series}
    path, catches, tac = defaultdict(list), {}, setting.previous_tac

    for step, year in enumerate(range(model.year, setting.last_year + 1)):
        waited = step - len(setting.set_tacs)
        if waited < 0:
            tac = setting.set_tacs[step]
        elif waited % setting.interval == 0:
            tac = rule(data, year, tac, catches)

        seen = {name: [each.biomass(name) for each in stocks] for name in stocks[0].unfished}
        pull = np.array(seen["exploitable"]) * np.exp(setting.split_sd * noise["split"][step])
        pull *= 1 if recent is None else recent[:, draw]
        wanted = tac * pull / pull.sum()
        if hasattr(rule, "split"):
            wanted = np.array(
                rule.split(data, year - max(waited, 0) % setting.interval, tac, wanted)
            )
        variance = log(1 + setting.implementation_cv**2)
        slip = sqrt(variance) * noise["implementation"][step, 0] - variance / 2
        wanted = wanted * setting.implementation_bias * exp(slip)
        catch = [
            each.fish(want, setting.ceiling) for each, want in zip(stocks, wanted, strict=True)
        ]
        rate = [c / b for c, b in zip(catch, seen["exploitable"], strict=True)]
        if waited >= 0:
            catches[year] = catch

        indices = []
        for column, series in enumerate(model.series):
            name, rho = series.name, series.autocorrelation[draw]
            sigma = setting.sigma(name, series.sigma[draw], series.sampling_cv[draw])
            shock = sigma * sqrt(1 - rho**2) * noise["observation"][step, column]
            error[name] = rho * error[name] + shock
            log_q[name] += series.drift[draw] + setting.drift(name)
            log_q[name] += series.walk_sigma[draw] * noise["walk"][step, column]
            places = [model.stocks.index(each) for each in series.stocks]
            biomass = sum(seen[series.biomass][place] for place in places)
            removed = sum(stocks[place].removed(series.biomass) for place in places) / biomass
            biomass *= (1 - series.proportion_before * removed) ** series.removal_effect[draw]
            indices.append(exp(log_q[name] + series.power[draw] * log(biomass) + error[name]))
            is_real = year <= max(setting.real.get(name, [0]))
            if not is_real and noise["missing"][step, column] < 1 - setting.chance_lost(name, year):
                data[name][year] = indices[-1]

        for place, stock in enumerate(stocks):
            sigma, rho = varies.sigma[place, draw], varies.autocorrelation[place, draw]
            deviation[place] *= rho
            deviation[place] += sigma * sqrt(1 - rho**2) * shocks[step, place]
            multiplier = exp(deviation[place] - (sigma**2 / 2 if varies.mean_one else 0))
            together = [
                s for s, group in zip(stocks, groups, strict=True) if group == groups[place]
            ]
            stock.renew(together, multiplier * setting.recruitment(model.stocks[place], year + 1))

        happened = {
            "spawning_biomass": seen["spawning"],
            "exploitable_biomass": seen["exploitable"],
            "catch": catch,
            "harvest_rate": rate,
            "tac": tac,
            "shortfall": sum(wanted) - sum(catch),
            "index": indices,
        }
        for name, value in happened.items():
            path[name].append(value)
    unfished = {name: np.array([each.unfished[name] for each in stocks]) for name in seen}
    return SimpleNamespace(
        draw=draw, unfished=unfished, **{name: np.array(each) for name, each in path.items()}
    )


def hake_2014(data, year, previous, catches):
    return paper_rules.hake_2014(data, year, previous)[1]


def hake_2010(data, year, previous, catches):
    """Footnote 1 of the paper: the species ratio is that of the catch two years before."""
    paradoxus, capensis = catches.get(year - 2, (0.7, 0.3))
    return paper_rules.hake_2010(data, year, previous, paradoxus / (paradoxus + capensis))[1]


class Hake2014BySpecies:
    """The fishery takes the species in the ratio of equation (2), or equally if it gives none."""

    __call__ = staticmethod(hake_2014)

    def split(self, data, year, tac, by_the_fishery):
        paradoxus = 83.83 * (paper_rules.hake_level(data, "paradoxus", year, 2010) - 0.132)
        capensis = 33.33 * (paper_rules.hake_level(data, "capensis", year, 2010) - 0.24)
        wanted = [max(paradoxus, 0), max(capensis, 0)]
        return [tac * (each / sum(wanted) if any(wanted) else 0.5) for each in wanted]


@dataclass
class Lobster:
    target: float
    capped: bool = True
    no_fall_until: int = 0

    def __call__(self, data, year, previous, catches):
        cpue = paper_rules.lobster_cpue(data, year - 4, year - 2)
        formula = previous * (1 + (cpue - self.target) / self.target)
        tac = paper_rules.limited(formula, previous, 0.05, 0.05)
        return max(tac, 342) if year <= self.no_fall_until else tac

    def split(self, data, year, tac, by_the_fishery):
        if not self.capped:
            return by_the_fishery
        east, west = min(by_the_fishery[0], 50), min(by_the_fishery[1], 100)
        return [east, west, tac - east - west]
