"""One replicate of a staged rule on seasonal stocks, in plain Python, one event at a time.

It follows docs/methods/staged-loop.md. It takes a model's numbers, a rule's numbers and the
random numbers from bayesmp, and none of its arithmetic.
"""

from collections import Counter, defaultdict
from math import exp, inf, log, sqrt
from types import SimpleNamespace

import numpy as np
from scipy.linalg import sqrtm

from bayesmp.mse.noise import choose_draws
from tests.mse.scalar_simulator import past_indices, random_numbers

CURVES = {
    "segmented": lambda x: min(x, 1),
    "beverton_holt": lambda x: x / (1 + x),
    "ricker": lambda x: x * exp(1 - x),
}
SURVEY, PULSE = 0, 1  # a survey comes before a pulse of the same month


class Stock:
    """`met` counts the awkward cases, so that a test can show that it reached them."""

    def __init__(self, dynamics, place, draw, met):
        for name, values in dynamics.arrays().items():
            setattr(self, name, values[place, ..., draw].tolist())
        self.curve, self.met = CURVES[dynamics.curves[place]], met
        self.bycatch_with = dynamics.bycatch_with[place]
        self.adult_timing = dynamics.adult_timing[place]
        self.one_fleet = self.recruit_selectivity > 0
        self.recruit_timing = (
            self.adult_timing if self.one_fleet else dynamics.recruit_timing[place]
        )
        self.month = self.directed = self.bycatch = 0.0

    def biomass(self, name):
        if name == "recruits":
            return self.recruits
        if name == "exploitable":
            young = self.recruits * self.recruit_catch_weight
            return self.adults() + young * (self.recruit_selectivity if self.one_fleet else 1)
        rows = zip(self.numbers, self.weight, self.maturity, strict=True)
        return sum(n * w * (mature if name == "spawning" else 1) for n, w, mature in rows)

    def adults(self):
        rows = zip(self.numbers, self.selectivity, self.adult_catch_weight, strict=True)
        return sum(n * s * w for n, s, w in rows)

    def wait_until(self, month):
        passed, self.month = (month - self.month) / 12, month
        assert passed >= 0
        self.recruits *= exp(-self.recruit_mortality * passed)
        rows = zip(self.numbers, self.adult_mortality, strict=True)
        self.numbers = [n * exp(-m * passed) for n, m in rows]

    def ceiling(self, share):
        return 1 - exp(-share * self.maximum_fishing_mortality)

    def take_adults(self, wanted, share):
        """One fleet takes its recruits too."""
        exploitable = self.biomass("exploitable") if self.one_fleet else self.adults()
        taken = min(wanted, self.ceiling(share) * exploitable)
        self.met["ceiling on the fleet" if self.one_fleet else "ceiling on adults"] += (
            taken < wanted
        )
        rate = taken / exploitable if exploitable else 0
        rows = zip(self.numbers, self.selectivity, strict=True)
        self.numbers = [n * (1 - s * rate) for n, s in rows]
        self.recruits *= 1 - self.recruit_selectivity * rate
        return taken

    def take_recruits(self, wanted, share, before):
        """The ceiling is on all that they lose in the pulse, from the number `before` it."""
        spare = self.recruits - before * (1 - self.ceiling(share))
        taken = min(wanted, spare * self.recruit_catch_weight)
        self.met["ceiling on recruits"] += taken < wanted
        self.recruits -= taken / self.recruit_catch_weight
        return taken

    def fish(self, start, end, attempt, surveys, owed=None, allowance=0.0):
        """A stage. It returns the recruits that are alive at each of its months of `surveys`.

        Bycatch is either `owed` for another stock's catch, or an `allowance` to catch in full.
        """
        adult = [(month, s) for month, s in self.adult_timing if start <= month < end]
        young = [(month, s) for month, s in self.recruit_timing if start <= month < end]
        a = sum(s for month, s in self.recruit_timing if month >= start)
        b = sum(s for month, s in self.adult_timing if month >= start)
        r, now = self.recruit_share, sum(s for _, s in young)
        to_come = r * a + (1 - r) * b
        self.met["cut below the catch"] += attempt < self.directed * (1 - 1e-9)
        pace = max(attempt - self.directed, 0) / to_come if to_come else 0
        if owed is None:
            owed = max(allowance - self.bycatch, 0) * now / a if now else 0
        self.met["bycatch left owing"] += owed > 0 and not young
        bycatch_pace = owed / now if now else 0

        events = [(month, SURVEY) for month in surveys if start <= month < end]
        events += {(month, PULSE) for month, _ in adult + young}
        counted, of_adults, of_recruits, recruits_taken = {}, 0.0, 0.0, 0.0
        for month, kind in sorted(events):
            self.wait_until(month)
            if kind == SURVEY:
                counted[month] = self.recruits
                continue
            before = self.recruits
            if share := dict(adult).get(month):
                of_adults += (1 - r) * share * pace
                taken = self.take_adults(of_adults, share)
                of_adults -= taken
                self.directed += taken
            if share := dict(young).get(month):
                of_recruits += share * (r * pace + bycatch_pace)
                taken = self.take_recruits(of_recruits, share, before)
                of_recruits -= taken
                recruits_taken += taken
        if recruits_taken:
            self.met["loss shared"] += of_recruits > 1e-9 and r * pace * bycatch_pace > 0
            self.directed += recruits_taken * r * pace / (r * pace + bycatch_pace)
            self.bycatch += recruits_taken * bycatch_pace / (r * pace + bycatch_pace)
        return counted

    def renew(self, multiplier):
        self.wait_until(12)
        *younger, last_but_one, plus_group = [self.recruits, *self.numbers]
        self.numbers = [*younger, last_but_one + plus_group]
        x = self.biomass("spawning") / self.curve_biomass
        self.met["below the curve's bend" if x < 1 else "above the curve's bend"] += 1
        self.recruits = self.peak_recruits * self.curve(x) * multiplier
        self.month = self.directed = self.bycatch = 0.0


class JointRule:
    """models/pelagic/rules/joint.toml, written out. Only its numbers come from the loaded rule."""

    def __init__(self, rule, previous, last_open=None):
        self.p = SimpleNamespace(**rule.parameters)
        self.months = list(rule.definition.stages.values())
        self.limits = {each.name: each for each in rule.definition.constraints}
        self.previous = previous
        self.last_open = {name: each or last_open[name] for name, each in previous.items()}

    def number(self, constraint, key):
        value = getattr(self.limits[constraint], key)
        return getattr(self.p, value) if isinstance(value, str) else value

    def apply(self, constraint, before, after):
        self.bound[constraint] |= after != before
        return after

    def largest_cut(self, quota, tac):
        name = f"{quota}_change_limit"
        base = min(self.last_open[quota], self.number(name, "two_tier"))
        self.met[f"upper tier, {quota}"] += (
            base < self.last_open[quota] and tac < (1 - self.number(name, "down")) * base
        )
        return self.apply(name, tac, max(tac, (1 - self.number(name, "down")) * base))

    def cap_and_cut(self, quota, tac, biomass):
        tac = self.apply(f"{quota}_cap", tac, min(tac, self.number(f"{quota}_cap", "tac")))
        if biomass is None:
            return tac
        name = f"{quota}_critical_cut"
        below, zero_at, power = (self.number(name, key) for key in ("below", "zero_at", "power"))
        left = min(max((biomass - zero_at) / (below - zero_at), 0), 1)
        return self.apply(name, tac, tac * left**power)

    def expected_anchovy(self, november):
        p = self.p
        return p.anchovy_tac * (1 + p.biomass_gain * (november / p.average_november - 1))

    def initial(self, data, year):
        p, quotas = self.p, {}
        self.bound, self.held = dict.fromkeys(self.limits, False), False
        formulas = {
            "anchovy": lambda survey: p.initial_share * self.expected_anchovy(survey),
            "sardine": lambda survey: p.sardine_rate * survey,
        }
        for name, formula in formulas.items():
            survey = data[f"{name}_november"].get(year - 1)
            self.held |= survey is None
            self.met["November missed"] += survey is None
            tac = self.previous[name] if survey is None else max(formula(survey), 0)
            quotas[name] = self.cap_and_cut(name, self.largest_cut(name, tac), survey)
        return quotas | {"sardine_bycatch": p.first_ratio * quotas["anchovy"]}

    def revised(self, data, year, first):
        p, quotas = self.p, dict(first)
        november = data["anchovy_november"].get(year - 1)
        anchovy, sardine = (data[f"{name}_recruits"].get(year) for name in ("anchovy", "sardine"))
        self.held |= None in (november, anchovy, sardine)
        self.met["recruit survey missed"] += anchovy is None
        if november is not None and anchovy is not None:
            change = p.recruit_gain * (anchovy / p.average_recruits - 1)
            tac = max(self.expected_anchovy(november) * (1 + change), 0)
            tac = self.cap_and_cut("anchovy", tac, november)
            name = "anchovy_no_decrease_in_season"
            quotas["anchovy"] = self.apply(name, tac, max(tac, first["anchovy"]))
        if sardine is not None:
            allowance = p.ratio_gain * sardine / p.average_recruits * quotas["anchovy"]
            name, least = "sardine_bycatch_no_decrease_in_season", first["sardine_bycatch"]
            quotas["sardine_bycatch"] = self.apply(name, allowance, max(allowance, least))
        for name, tac in quotas.items():
            self.met["closed"] += tac == 0
            self.last_open[name] = tac or self.last_open[name]
        self.previous = quotas
        return quotas

    def decide(self, stage, data, year, standing):
        return self.revised(data, year, standing) if stage else self.initial(data, year)


class Survey:
    def __init__(self, series, column, draw, setting, noise):
        self.series, self.column, self.setting, self.noise = series, column, setting, noise
        for name, values in series.arrays().items():
            setattr(self, name, values[..., draw].tolist())
        self.sigma = setting.sigma(series.name, self.sigma, self.sampling_cv)
        self.log_q, self.error = log(self.catchability), self.last_error

    def take(self, step, year, seen, data):
        """The index of `seen`, a value for each stock. It goes into `data` unless it is missed."""
        name, rho, at = self.series.name, self.autocorrelation, (step, self.column)
        self.error *= rho
        self.error += self.sigma * sqrt(1 - rho**2) * self.noise["observation"][at]
        self.log_q += self.drift + self.setting.drift(name)
        self.log_q += self.walk_sigma * self.noise["walk"][at]
        amount = sum(seen[stock] for stock in self.series.stocks)
        index = exp(self.log_q + self.error) * amount**self.power
        if self.noise["missing"][at] < 1 - self.setting.chance_lost(name, year):
            data[name][year] = index
        return index


def simulate(model, rule, setting, seed, replicate):
    """`rule` has `months`, and `decide(stage, data, year, standing)` gives the quotas by name.

    A stock's TAC has its name, and its allowance is STOCK_bycatch.
    """
    [draw] = choose_draws(len(model.draws), seed, range(replicate, replicate + 1))
    noise = random_numbers(model, setting, seed, replicate)
    rule.met = met = Counter()
    stocks = {name: Stock(model.dynamics, at, draw, met) for at, name in enumerate(model.stocks)}
    surveys = [Survey(each, at, draw, setting, noise) for at, each in enumerate(model.series)]
    data = past_indices(model, setting, draw, noise["past"])
    varies = model.variability
    root = np.eye(len(stocks)) if varies.correlation is None else varies.correlation[..., draw]
    shocks = noise["recruitment"] @ sqrtm(root).real
    deviation = varies.last_deviation[:, draw].tolist()
    months = sorted({each.month for each in model.series if each.month not in (None, 0, 12)})
    path = defaultdict(list)

    def each_stock(biomass):
        return {name: stock.biomass(biomass) for name, stock in stocks.items()}

    for step, year in enumerate(range(model.year, setting.last_year + 1)):
        index = {}

        def observe(when, seen=None, step=step, year=year, index=index):
            for each in surveys:
                if each.series.month in when:
                    amounts = seen or each_stock(each.series.biomass)
                    index[each.series.name] = each.take(step, year, amounts, data)

        spawning, exploitable = each_stock("spawning"), each_stock("exploitable")
        observe((None, 0))
        ratios = {
            name: stock.bycatch_ratio
            * (stock.recruits / stocks[stock.bycatch_with].recruits) ** stock.bycatch_power
            * exp(stock.bycatch_sigma * noise["bycatch"][step, at])
            for at, (name, stock) in enumerate(stocks.items())
            if stock.bycatch_with
        }
        variance = log(1 + setting.implementation_cv**2)
        slip = sqrt(variance) * noise["implementation"][step, 0] - variance / 2

        by_stage, quotas = [], {}
        for stage, (start, end) in enumerate(
            zip(rule.months, [*rule.months[1:], inf], strict=True)
        ):
            by_stage.append(quotas := rule.decide(stage, data, year, quotas))
            attempt = {n: quotas[n] * setting.implementation_bias * exp(slip) for n in stocks}
            reached = {}
            for name, ratio in ratios.items():
                target, most = stocks[name].bycatch_with, quotas[f"{name}_bycatch"] / ratio
                reached[f"{name}_bycatch_reached"] = most < attempt[target]
                attempt[target] = min(attempt[target], most)
            counted = {}
            for name in sorted(stocks, key=lambda name: name in ratios):
                stock, bycatch = stocks[name], {"allowance": quotas.get(f"{name}_bycatch", 0)}
                if name in ratios:
                    owed = ratios[name] * stocks[stock.bycatch_with].directed - stock.bycatch
                    bycatch = {"owed": owed}
                counted[name] = stock.fish(start, end, attempt[name], months, **bycatch)
            for month in months:
                if start <= month < end:
                    observe((month,), {name: each[month] for name, each in counted.items()})

        catch = [each.directed + each.bycatch for each in stocks.values()]
        happened = {
            "spawning_biomass": list(spawning.values()),
            "exploitable_biomass": list(exploitable.values()),
            "catch": catch,
            "bycatch": [each.bycatch for each in stocks.values()],
            "harvest_rate": [c / b for c, b in zip(catch, exploitable.values(), strict=True)],
            "tac": sum(quotas[name] for name in stocks),
            "quotas": [[each[name] for each in by_stage] for name in quotas],
            "shortfall": sum(max(attempt[n] - each.directed, 0) for n, each in stocks.items()),
            "held": rule.held,
        }
        for at, (name, stock) in enumerate(stocks.items()):
            sigma, rho = varies.sigma[at, draw], varies.autocorrelation[at, draw]
            deviation[at] = rho * deviation[at] + sigma * sqrt(1 - rho**2) * shocks[step, at]
            multiplier = exp(deviation[at] - (sigma**2 / 2 if varies.mean_one else 0))
            stock.renew(multiplier * setting.recruitment(name, year + 1))
        observe((12,))
        happened["index"] = [index[each.name] for each in model.series]
        for name, value in (happened | rule.bound | reached).items():
            path[name].append(value)
    arrays = {name: np.array(each) for name, each in path.items()}
    return SimpleNamespace(draw=draw, met=met, binding=[*rule.bound, *reached], **arrays)
