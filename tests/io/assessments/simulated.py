"""One small simulated stock, written as SAM, Lowestoft files and FLR hold it; and a JABBA fit.

`Stock` is the truth, by its own loops. Each `write_...` returns the path to import.
"""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from tests.io.assessments.r_writer import R, named, save

LOG_SD = 0.1  # of each of the last year's states
CORRELATION = 0.5  # between any two of them


class Stock:
    """Tables are (year, age), in thousands and kg. The last year has no catch data."""

    def __init__(self, seed=1, years=range(1996, 2021), ages=range(1, 7), plus_group=True):
        random = np.random.default_rng(seed)
        self.years, self.ages, self.fbar_ages = years, ages, (ages[1], ages[3])
        self.plus_group = plus_group
        shape, step = (len(years), len(ages)), np.arange(len(ages))

        def varying(at_age, sd):
            return at_age * np.exp(sd * random.standard_normal(shape))

        self.m = varying(0.2 + 0.3 / (1 + step), 0.03)
        self.stock_weight = varying(0.3 + 0.6 * step, 0.05)
        self.maturity = np.broadcast_to(np.minimum(0.3 * step, 1), shape).copy()
        self.f_before, self.m_before = np.full(shape, 0.2), np.full(shape, 0.3)
        self.landed_share = np.broadcast_to(np.minimum(0.4 + 0.25 * step, 1), shape).copy()
        self.landed_weight = varying(0.5 + 0.6 * step, 0.05)
        self.discarded_weight = 0.6 * self.landed_weight
        self.catch_weight = self.landed_weight * (0.6 + 0.4 * self.landed_share)
        self.states = np.minimum(step, len(ages) - 2)  # the two oldest ages share their F
        level = 0.4 + 0.2 * np.sin(np.arange(len(years)) / 4)
        self.f = varying(level[:, None] * np.minimum(0.2 + 0.3 * step, 1), 0.05)[:, self.states]
        self.z = self.f + self.m
        self.n = np.empty(shape)
        self.n[0] = 1e5 * np.exp(-0.7 * step)
        spawning = np.empty(len(years))
        for y in range(len(years)):
            if y:
                survivors = self.n[y - 1] * np.exp(-self.z[y - 1])
                self.n[y, 1:] = survivors[:-1]
                self.n[y, -1] += survivors[-1] * plus_group
                mean = 1.3e5 * spawning[y - 1] / (1e4 + spawning[y - 1])
                self.n[y, 0] = mean * np.exp(0.4 * random.standard_normal())
            alive = self.n[y] * np.exp(-0.2 * self.f[y] - 0.3 * self.m[y])
            spawning[y] = alive @ (self.maturity[y] * self.stock_weight[y])
        self.spawning = spawning
        self.caught = self.n * self.f / self.z * (1 - np.exp(-self.z))
        self.catch = (self.caught * self.catch_weight).sum(axis=1)
        self.landings = (self.caught * self.landed_share * self.landed_weight).sum(axis=1)
        self.fbar = self.f[:, 1:4].mean(axis=1)
        # A survey of the four youngest ages at mid-year, and an index of spawning biomass.
        self.catchability = np.array([0.01, 0.02, 0.03, 0.03])
        self.expected_survey = (self.n * np.exp(-self.z / 2))[:, :4] * self.catchability
        self.survey = self.expected_survey * varying(1, 0.2)[:, :4]
        self.egg_survey = 0.002 * spawning * varying(1, 0.2)[:, 0]
        self.log_state = np.log([*self.n[-1], *self.f[-1, :-1]])
        size = len(self.log_state)
        self.covariance = LOG_SD**2 * (CORRELATION + (1 - CORRELATION) * np.eye(size))


def sam_fit(stock):
    """The parts of sam.fit's list that are read."""
    count, ages = len(stock.years), len(stock.ages)
    rows = []
    for y, year in enumerate(stock.years):
        if y < count - 1:
            rows += [(year, 1, age, stock.caught[y, a]) for a, age in enumerate(stock.ages)]
        rows += [(year, 2, age, stock.survey[y, a]) for a, age in enumerate(stock.ages[:4])]
        rows.append((year, 3, -1, stock.egg_survey[y]))
    rows = np.array(rows)
    reported = {
        "logssb": stock.spawning,
        "logCatch": stock.catch[:-1],
        "logLand": stock.landings[:-1],
    }
    states, catchability = np.full((2, 3, ages), -1)
    states[0], catchability[1, :4], catchability[2, 0] = stock.states, [0, 1, 2, 2], 3
    data = {
        "fleetTypes": np.array([0, 2, 3]),
        "sampleTimes": np.array([0, 0.5, 0]),
        "years": np.array(stock.years),
        "aux": rows[:, :3],
        "logobs": np.log(rows[:, 3]),
        "propMat": stock.maturity,
        "stockMeanWeight": stock.stock_weight,
        "natMor": stock.m,
        "propF": stock.f_before,
        "propM": stock.m_before,
        "catchMeanWeight": stock.catch_weight[:-1],
        "landMeanWeight": stock.landed_weight[:-1],
        "landFrac": stock.landed_share[:-1],
    }
    return {
        "sdrep": {
            "value": R(
                np.log(np.concatenate(list(reported.values()))),
                {"names": tuple(name for name, each in reported.items() for _ in each)},
            ),
            "estY": stock.log_state,
            "covY": stock.covariance,
            "pdHess": 1,
        },
        "pl": {
            "logN": np.log(stock.n).T,
            "logF": np.log(stock.f[:, :-1]).T,
            "logFpar": np.log([0.01, 0.02, 0.03, 0.002]),
        },
        "data": R(data, {"fleetNames": ("Residual catch", "trawl", "eggs")}),
        "conf": {
            "minAge": stock.ages[0],
            "maxAge": stock.ages[-1],
            "maxAgePlusGroup": np.array([stock.plus_group, 0, 0]),
            "keyLogFsta": states,
            "keyLogFpar": catchability,
            "keyBiomassTreat": np.array([-1, -1, 0]),
            "fbarRange": np.array(stock.fbar_ages),
            "stockRecruitmentModelCode": 0,
        },
        "rep": {"obsCov": [0.01 * np.eye(ages), 0.04 * np.eye(4), np.array([[0.04]])]},
    }


def write_sam(folder, stock):
    return save(Path(folder) / "fit.RData", fit=R(sam_fit(stock), {"class": "sam"}))


def _lines(rows):
    return "".join(" ".join(f"{value:.10g}" for value in np.ravel(row)) + "\n" for row in rows)


def lowestoft_text(stock, values, layout=1, code=2):
    last = stock.years[len(values) - 1] if layout in (1, 5) else stock.years[-1]
    ages = stock.ages[0], stock.ages[-1]
    return "Simulated stock\n" + _lines([(1, code), (stock.years[0], last), ages, layout, *values])


def survey_text(stock):
    years, effort = (stock.years[0], stock.years[-1]), np.full(len(stock.years), 2)
    trawl = [years, (1, 1, 0.4, 0.6), (stock.ages[0], stock.ages[3])]
    trawl += list(np.column_stack([effort, 2 * stock.survey]))
    eggs = [years, (1, 1, 0, 0), (-1, -1), *np.column_stack([effort, 2 * stock.egg_survey])]
    return f"Simulated surveys\n102\ntrawl\n{_lines(trawl)}eggs\n{_lines(eggs)}"


def write_lowestoft(folder, stock):
    """With SAM's names, tables of N and F, and the covariance. All four layouts are used."""
    folder = Path(folder)
    for name, values, layout in [
        ("cn", stock.caught[:-1], 1),
        ("cw", stock.catch_weight[:-1], 1),
        ("lw", stock.landed_weight[:-1], 1),
        ("dw", stock.discarded_weight[:-1], 1),
        ("lf", stock.landed_share[:-1], 1),
        ("sw", stock.stock_weight, 1),
        ("nm", stock.m, 1),
        ("mo", stock.maturity[:1], 2),
        ("pf", stock.f_before[:1, :1], 3),
        ("pm", stock.m_before[:, :1], 5),
    ]:
        (folder / f"{name}.dat").write_text(lowestoft_text(stock, values, layout))
    (folder / "survey.dat").write_text(survey_text(stock))
    pd.DataFrame(stock.n, stock.years, stock.ages).to_csv(folder / "ntable.csv")
    pd.DataFrame(stock.f, stock.years, stock.ages).to_csv(folder / "faytable.csv")
    names = [f"logN_{age}" for age in stock.ages] + [f"logF_{age}" for age in stock.ages[:-1]]
    state = pd.DataFrame(stock.covariance, names, names)
    state.insert(0, "estimate", stock.log_state)
    state.to_csv(folder / "last_year_state_cov.csv")
    return folder


def fl_slots(stock):
    """Each slot as (age, year, unit, season, area, iteration), for the years with catches."""
    landed = stock.caught * stock.landed_share
    tables = {
        "catch": stock.catch[:, None],
        "catch.n": stock.caught,
        "catch.wt": stock.catch_weight,
        "discards.n": stock.caught - landed,
        "discards.wt": stock.discarded_weight,
        "landings": stock.landings[:, None],
        "landings.n": landed,
        "landings.wt": stock.landed_weight,
        "stock.n": stock.n,
        "stock.wt": stock.stock_weight,
        "m": stock.m,
        "mat": stock.maturity,
        "harvest": stock.f,
        "harvest.spwn": stock.f_before,
        "m.spwn": stock.m_before,
    }
    return {slot: each[:-1].T[..., None, None, None, None].copy() for slot, each in tables.items()}


def _fl_labels(stock, shape, units):
    def labels(start, count, only=None):
        return (only,) if only and count == 1 else tuple(map(str, range(start, start + count)))

    return {
        "age": labels(stock.ages[0], shape[0], "all"),
        "year": labels(stock.years[0], shape[1]),
        "unit": units[: shape[2]],
        "season": labels(1, shape[3], "all"),
        "area": labels(1, shape[4], "unique"),
        "iter": labels(1, shape[5]),
    }


def fl_quant(stock, values, unit="NA", units=("unique",)):
    labels = _fl_labels(stock, values.shape, units)
    return R(values, {"dimnames": labels, "units": unit, "class": "FLQuant"})


def flstock(stock, slots=None, labels=None, units=("unique",), plus_group=None):
    """`labels` are the slots' units of measure, and `units` those of the third axis."""
    labels = {"stock.n": "1000", "stock.wt": "kg", "catch": "t", "harvest": "f"} | (labels or {})
    quants = {
        slot: fl_quant(stock, values, labels.get(slot, "NA"), units)
        for slot, values in (slots or fl_slots(stock)).items()
    }
    limits = {"plusgroup": plus_group or stock.ages[-1]}
    limits |= dict(zip(("minfbar", "maxfbar"), stock.fbar_ages, strict=True))
    return R(None, {**quants, "name": "Simulated", "range": named(limits), "class": "FLStock"})


def flindices(stock):
    index = fl_quant(stock, stock.survey[:-1].T[..., None, None, None, None])
    slots = {"index": index, "index.q": index, "range": named({"startf": 0.4, "endf": 0.6})}
    return R({"trawl": R(None, {**slots, "class": "FLIndex"})}, {"class": "FLIndices"})


def write_flstock(folder, stock):
    save(Path(folder) / "cod.indices.RData", indices=flindices(stock))
    return save(Path(folder) / "cod.RData", cod=flstock(stock))


def long_frame(stock, slots=None, units=("unique",)):
    parts = []
    for slot, values in (slots or fl_slots(stock)).items():
        labels = _fl_labels(stock, values.shape, units)
        index = pd.MultiIndex.from_product([[slot], *labels.values()], names=["slot", *labels])
        parts.append(pd.Series(values.ravel(), index, name="data").reset_index())
    return pd.concat(parts, ignore_index=True)


def write_long_csv(folder, stock):
    path = Path(folder) / "cod.csv.gz"
    path.write_bytes(gzip.compress(long_frame(stock).to_csv(index=False, na_rep="NA").encode()))
    return path


class Production:
    """Made-up draws that follow JABBA's equations; they are no posterior."""

    def __init__(self, seed=1, count=40, years=range(2001, 2021)):
        random = np.random.default_rng(seed)
        self.years, self.count = years, count
        self.k, self.r, self.m, self.sigma2, self.q = (
            middle * np.exp(0.1 * random.standard_normal(count))
            for middle in (1e5, 0.4, 1.4, 0.003, 2e-5)
        )
        self.catch = np.linspace(3000, 9000, len(years))
        share = [np.ones(count)]
        for catch in self.catch[:-1]:
            p = share[-1]
            p = p + self.r / (self.m - 1) * p * (1 - p ** (self.m - 1)) - catch / self.k
            share.append(p * np.exp(np.sqrt(self.sigma2) * random.standard_normal(count)))
        self.biomass = np.array(share) * self.k  # (year, draw)
        self.bmsy = self.k * self.m ** (-1 / (self.m - 1))
        self.fmsy = self.r / (self.m - 1) * (1 - 1 / self.m)
        self.cpue = np.median(self.biomass * self.q, axis=1)
        self.cpue *= np.exp(0.2 * random.standard_normal(len(years)))
        self.cpue[:3] = np.nan

    def tables(self):
        years, status = np.array(self.years), self.biomass / self.bmsy
        harvest = self.catch[:, None] / self.biomass / self.fmsy
        ones = np.ones(self.count)
        return {
            "pars_posterior": {"K": self.k, "r": self.r, "m": self.m, "psi": ones}
            | {"q": self.q, "sigma2": self.sigma2},
            "refpts_posterior": {"Fmsy": self.fmsy, "Bmsy": self.bmsy}
            | {"MSY": self.fmsy * self.bmsy, "BmsyK": self.bmsy / self.k},
            "kobe": {"factor": ("tuna",) * self.count, "yr": years[-1] * ones}
            | {"stock": status[-1], "harvest": harvest[-1]},
            "kbtrj": {
                "year": years.repeat(self.count),
                "iter": np.tile(ones.cumsum(), len(years)),
                "stock": status.ravel(),
                "harvest": harvest.ravel(),
                "B": self.biomass.ravel(),
                "Bdev": np.zeros(status.size),
            },
        }


def jabba_fit(production):
    years = np.array(production.years)
    labels = [tuple(map(str, years)), ("mu", "obserror"), ("longline",)]
    return {
        "assessment": "tuna",
        "settings": {"Plim": 0, "sets.q": 1, "catch.metric": "(t)"},
        "inputseries": {"cpue": {"Yr": years, "longline": production.cpue}},
        "yr": years,
        "catch": production.catch,
        "cpue.hat": R(np.full((len(years), 2, 1), 0.25), {"dimnames": labels}),
        **production.tables(),
    }


def write_jabba(folder, production):
    return save(Path(folder) / "tuna_jabba.rdata", jabba=jabba_fit(production))


def write_jabba_tables(folder, production):
    folder = Path(folder)
    for name, columns in production.tables().items():
        frame = pd.DataFrame(columns)
        frame.set_axis(frame.index + 1).to_csv(folder / f"{name}.csv")
    for name, header, values in [
        ("catchTuna", "Total", production.catch),
        ("cpueTuna", "longline", production.cpue),
    ]:
        frame = pd.DataFrame({"Year": production.years, header: values})
        frame.to_csv(folder / f"{name}.csv", index=False, na_rep="NA")
    return folder
