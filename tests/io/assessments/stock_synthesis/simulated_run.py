"""Writes a simulated stock in the layout of Stock Synthesis's output.

`write_run(folder, Model(...))` writes the files and returns the `Stock` that they describe.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from tests.io.assessments.stock_synthesis.simulated_stock import (
    AGE,
    END,
    FLEETS,
    RATIOS,
    START,
    Model,
    Stock,
)

BENCHMARK = START - 3
CURVE_LABELS = {
    2: ["SR_Ricker_beta"],
    4: ["SR_SCAA_null"],
    5: ["SR_hockey_infl", "SR_hockey_min_R"],
    7: ["SR_surv_zfrac", "SR_surv_Beta"],
}
MORTALITY = "NatM_p_1_Fem_GP_1"


def line(*cells):
    flat = [
        c for cell in cells for c in (cell.tolist() if isinstance(cell, np.ndarray) else [cell])
    ]
    return " ".join(f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in flat)


def estimated(model):
    """Each estimated parameter's value and SD."""
    found = {MORTALITY: (model.mortality, 0.02), "SR_LN(R0)": (model.log_r0, 0.1)}
    if model.curve == 3:
        found["SR_BH_steep"] = (model.shape[0], 0.08)
    for step, value in enumerate(model.deviations):
        found[f"Main_RecrDev_{START + step}"] = (value, 0.1 + 0.015 * step)
    return found


def with_values(model, values):
    shape = (values[2],) if model.curve == 3 else model.shape
    deviations = tuple(values[-len(model.deviations) :])
    return replace(model, mortality=values[0], log_r0=values[1], shape=shape, deviations=deviations)


def derived(stock):
    is_old = stock.model.version.startswith("3.24")
    name, unfished = ("SPB", "Unfished") if is_old else ("SSB", "unfished")
    return {
        f"{name}_Virgin": stock.s0,
        **{f"{name}_{year}": value for year, value in stock.spawning.items()},
        "Recr_Virgin": stock.r0,
        **{f"Recr_{year}": value for year, value in stock.recruits.items()},
        **{f"Bratio_{year}": value / stock.s0 for year, value in stock.spawning.items()},
        f"SSB_{unfished}": stock.benchmark_s0,
        f"Recr_{unfished}": stock.r0,
        "SSB_MSY": stock.spawning_msy,
        "TotYield_MSY" if is_old else "Dead_Catch_MSY": stock.msy,
    }


@cache
def covariance(model):
    """Of the parameters, which are independent, then the derived quantities: the delta method."""
    values, sds = np.array(list(estimated(model).values())).T
    centre = np.array(list(derived(Stock(model)).values()))
    slopes = []
    for step in np.diag(sds) / 100:
        moved = np.array(list(derived(Stock(with_values(model, values + step))).values()))
        slopes.append(100 * np.concatenate([step, moved - centre]))
    return np.transpose(slopes) @ slopes


def write_run(folder, model=None, uncertainty="covariance", chain_draws=20):
    """`uncertainty` is 'covariance', 'cor', 'standard_errors', 'mcmc' or None."""
    stock = Stock(model := model or Model())
    folder.mkdir(parents=True, exist_ok=True)
    labels = [*estimated(model), *derived(stock)]
    has_errors = uncertainty not in ("mcmc", None)
    matrix = covariance(model) if has_errors else np.zeros((len(labels), len(labels)))
    sds = np.sqrt(np.diag(matrix))
    report = Report(stock, dict(zip(labels, sds.tolist(), strict=True)), uncertainty == "mcmc")
    correlations = matrix / np.maximum(np.outer(sds, sds), 1e-300)
    fleets = RATIOS if report.is_old else np.append(RATIOS, 0)
    files = {
        "Report.sso": report.lines(),
        "Forecast-report.sso": ["Bmark_relF(by_fleet_&seas)", line("", fleets), "#"],
    }
    if uncertainty == "covariance":
        files["covar.sso"] = covar(labels, correlations, sds)
    if uncertainty == "cor":
        files["ss3.cor"] = cor(stock, correlations, sds)
    if uncertainty == "mcmc":
        files |= chain(model, chain_draws)
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")
    return stock


def covar(labels, correlations, sds):
    yield "active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"
    for i, label in enumerate(labels):
        yield line(i + 1, 0, i + 1, i + 1, "Par  Std", label, "_", sds[i])
        for j in range(i):
            yield line(i + 1, j + 1, i + 1, j + 1, "Par Par", label, labels[j], correlations[i, j])


def cor(stock, correlations, sds):
    yield " The logarithm of the determinant of the hessian = 1"
    yield " index name value std.dev"
    parameters = [value for value, _ in estimated(stock.model).values()]
    for i, value in enumerate([*parameters, *derived(stock).values()]):
        name = "parm" if i < len(parameters) else "SSB_std"
        row = " ".join(f"{each:.4f}" for each in correlations[i, : i + 1])
        yield f" {i + 1} {name} {value:.4e} {sds[i]:.4e} {row}"


@cache
def chain_stocks(model, count):
    values, sds = np.array(list(estimated(model).values())).T
    draws = values + sds * np.random.default_rng(5).uniform(-1.7, 1.7, (count, len(sds)))
    return [Stock(with_values(model, draw.tolist())) for draw in draws]


def chain(model, count):
    parameters = [line("Iter Objective_function", *estimated(model))]
    quantities = [line("Iter Objective_function", *derived(Stock(model)))]
    vectors = [f"Endyr+1= {END + 1}", line("run mceval objfun Numbers Area Sex Ages:", AGE)]
    for number, stock in enumerate(chain_stocks(model, count), 101):
        parameters.append(line(number, 1.0, *(v for v, _ in estimated(stock.model).values())))
        quantities.append(line(number, 1.0, *derived(stock).values()))
        for sex, numbers in enumerate(stock.by_sex(stock.numbers[END + 1]), 1):
            vectors.append(line(1, number, 1.0, "N_at_Age", 1, sex, numbers))
    return {
        "posteriors.sso": parameters,
        "derived_posteriors.sso": quantities,
        "posterior_vectors.sso": vectors,
    }


class Report:
    def __init__(self, stock, sds, is_left_by_mcmc):
        self.stock, self.model, self.sds = stock, stock.model, sds
        self.is_left_by_mcmc = is_left_by_mcmc
        self.is_old = self.model.version.startswith("3.24")
        self.is_new = self.model.version >= "3.30.25"
        self.years = list(stock.numbers)
        self.sex = "Gender" if self.is_old else "Sex"
        self.morphs = [(number, sex) for number, (sex, _) in enumerate(self.model.morphs, 1)]

    def lines(self):
        yield f"#V{self.model.version};_simulated_for_tests"
        yield from ("", "X DEFINITIONS", "X TIME_SERIES", "")
        for section in (
            self.definitions,
            self.parameters,
            self.derived_quantities,
            self.time_series,
            self.spawn_recruit,
            self.indices,
            self.age_selex,
            self.numbers_at_age,
            self.catch_at_age,
            self.biology,
        ):
            yield from section()
            yield ""
        yield "Dynamic_Bzero"

    def definitions(self):
        yield from ("DEFINITIONS", "N_seasons: 1", "Season_Durations:  1")
        if self.model.version < "3.30.15":
            yield line("fleet_names:", *FLEETS)
            return
        words = "spawntiming as frac. of year:" if self.is_new else "Spawn_timing_in_season:"
        yield from (line(words, self.model.spawning_time), f"End_year: {END}", "#")
        yield "Fleet fleet_type timing area catch_units survey_units survey_error Fleet_name"
        for number, name in enumerate(FLEETS, 1):
            yield line(number, 1 if number < 3 else 3, -1, 1, 1, 1, 0, name)

    def parameters(self):
        model, active = self.model, estimated(self.model)
        values = {MORTALITY: model.mortality}
        if model.sexes == 2:
            values["NatM_p_1_Mal_GP_1"] = float(np.log(1.2))
        if model.later_mortality != 1:
            values[f"{MORTALITY}_BLK1mult_2015"] = float(np.log(model.later_mortality))
        values |= {"Eggs/kg_inter_Fem": model.eggs_per_kg, "Eggs/kg_slope_wt_Fem": 0}
        values["FracFemale_GP_1"] = 0.5 if model.female_share == 1 else model.female_share
        values["SR_LN(R0)"] = model.log_r0
        values |= dict(
            zip(CURVE_LABELS.get(model.curve, ["SR_BH_steep"]), model.shape, strict=True)
        )
        values |= {"SR_sigmaR": 0.5, "SR_regime": 0, "SR_autocorr": 0.2}
        values |= {label: value for label, (value, _) in active.items()}
        yield "PARAMETERS"
        yield "Num Label Value Active_Cnt  Phase Min Max Init  Status  Parm_StDev PR_type"
        for number, (label, value) in enumerate(values.items(), 1):
            count = list(active).index(label) + 1 if label in active else "_"
            bounds = (0.2, 1) if label == "SR_BH_steep" else (0, 20)
            sd = self.sds.get(label, "_")
            yield line(number, label, value, count, 1, *bounds, value, "OK", sd, "No_prior")

    def derived_quantities(self):
        yield from ("DERIVED_QUANTITIES", "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_3_6")
        yield from ("B_ratio_denominator:  100%*Virgin_Biomass", "Label Value  StdDev")
        for label, value in derived(self.stock).items():
            yield line(label, 0 if self.is_left_by_mcmc else value, self.sds[label])
        yield from ("", "Kobe_Plot", "MSY_basis:_calculate_FMSY")

    def printed_numbers(self, year):
        """At the start of the year, when fish that are spawned later in it are not there."""
        numbers = self.stock.numbers[year].copy()
        if self.model.spawning_time > 0:
            numbers[:, 0] = 0
        return numbers

    def time_series(self):
        stock, rate = self.stock, "Hrate" if self.model.is_pulse else "F"
        columns = ("dead(B)", "retain(B)", "dead(N)", "retain(N)", rate)
        yield "TIME_SERIES    BioSmry_age:_1"
        yield line(
            "Area Yr Era Seas Bio_all SpawnBio", *(f"{c}:_{f}" for f in (1, 2) for c in columns)
        )
        yield line(
            1, START - 2, "VIRG", 1, (stock.unfished * stock.weight).sum(), stock.s0, *[0] * 10
        )
        for year in self.years:
            numbers, effort = self.printed_numbers(year), stock.effort[year]
            kinds = stock.dead_weights, stock.landed_weights, stock.dead, stock.landed
            totals = [stock.taken(year, numbers, effort, kind(year)).sum((1, 2)) for kind in kinds]
            row = np.array([(numbers * stock.weight).sum(), stock.spawning[year]])
            row = np.append(row, np.column_stack([*totals, effort]))
            is_blank = year > END and self.is_left_by_mcmc
            yield line(1, year, "TIME" if year <= END else "FORE", 1, 0 * row if is_blank else row)

    def spawn_recruit(self):
        stock, code = self.stock, self.model.curve
        yield (
            f"SPAWN_RECRUIT\n{code} # SR_Function"
            if self.is_new
            else f"SPAWN_RECRUIT Function: {code}"
        )
        yield "# 3 SR_sigmaR 0.5 -4 -" if self.is_new else "0.5 sigmaR"
        year, shifted = ("year", "with_env") if self.is_old else ("Yr", "with_regime")
        yield line(year, "SpawnBio exp_recr", shifted, "pred_recr dev")
        yield line("S/Rcurve", stock.s0, stock.r0)
        for year in self.years:
            mean, recruits = stock.expected[year] * stock.shift(year), stock.recruits[year]
            deviation = np.log(recruits / mean)
            yield line(year, stock.spawning[year], stock.expected[year], mean, recruits, deviation)

    def indices(self):
        """The survey's in every other year, and the trawl's effort."""
        yield "INDEX_2"
        yield "Fleet Fleet_name Yr Time Vuln_bio Obs Exp Calc_Q Eff_Q SE Use"
        for year in range(START, END + 1):
            seen = self.stock.surveyed(year)
            observed, use = (0.5 * seen * (1 + 0.1 * np.sin(year)), 1) if year % 2 == 0 else (1, -1)
            yield line(
                3, "Survey", year, year + 0.5, seen, observed, 0.5 * seen, 0.5, 0.5, 0.2, use
            )
        yield line(1, "Trawl", END, END + 0.5, 0.19, 0.2, 0.19, 1, 1, 0.3, 1)
        yield from ("", "INDEX_1", "Fleet Q Num=0/Bio=1 Err_type", "1 1 2 0", "3 0.5 1 0")

    def age_selex(self):
        stock = self.stock

        def rows(factor, fleet, year, values):
            for (number, sex), row in zip(self.morphs, values, strict=True):
                if factor != "Fecund" or sex == 1:
                    yield line(factor, fleet, year, 1, sex, number, f"{year}_{factor}", row)

        yield from ("AGE_SELEX", line("Factor Fleet Yr Seas", self.sex, "Morph Label", AGE))
        for year in (BENCHMARK, *self.years):
            yield from rows("Fecund", "NA", year, stock.fecundity)
            for fleet, met in enumerate(stock.met, 1):
                yield from rows("Asel2", fleet, year, met)
                yield from rows("bodywt", fleet, year, stock.catch_weight)
                if year == BENCHMARK and fleet < 3 and self.model.version >= "3.30.15":
                    yield from rows("F", fleet, year, met * stock.f_msy * RATIOS[fleet - 1])
        year = self.years[-1] if self.years[-1] == END else END + 1
        for factor, values in (
            ("sel_nums", stock.met[:2]),
            ("dead_nums", stock.dead(year)),
            ("sel*ret_nums", stock.landed(year)),
            ("dead*wt", stock.dead_weights(year)),
            ("sel*ret*wt", stock.landed_weights(year)),
        ):
            for fleet in (1, 2):
                yield from rows(factor, fleet, year, values[fleet - 1])

    def numbers_at_age(self):
        stock = self.stock
        yield "NUMBERS_AT_AGE"
        yield line("Area Bio_Pattern", self.sex, "BirthSeas Morph Yr Seas Beg/Mid Era", AGE)
        for year in self.years:
            middle = stock.numbers[year] * np.exp(-stock.total(year, stock.effort[year]) / 2)
            for time, numbers in (("B", self.printed_numbers(year)), ("M", middle)):
                for (number, sex), row in zip(self.morphs, numbers, strict=True):
                    yield line(
                        1, 1, sex, 1, number, year, 1, time, "TIME" if year <= END else "FORE", row
                    )

    def catch_at_age(self):
        """The trawl's alone, as only a fleet that discards needs them."""
        stock = self.stock
        sections = [("CATCH_AT_AGE", "dead", stock.dead), ("DISCARD_AT_AGE", "ret", stock.landed)]
        for title, kind, selectivity in sections[: 1 if self.is_old else 2]:
            yield from (
                "",
                title,
                line("Area Fleet", "" if self.is_old else "Type", "Morph Yr", AGE),
            )
            for year in self.years:
                taken = stock.taken(
                    year, self.printed_numbers(year), stock.effort[year], selectivity(year)
                )
                for number, row in enumerate(taken[0], 1):
                    yield line(1, 1, "" if self.is_old else kind, number, year, row)

    def biology(self):
        stock = self.stock
        if self.is_new:
            yield from ("Natural_Mortality", line("Bio_Pattern Sex Settlement Yr", AGE))
            for year in (BENCHMARK, *self.years):
                natural = stock.natural(END if year == BENCHMARK else year)
                for (_, sex), row in zip(self.morphs, natural, strict=True):
                    yield line(1, sex, 1, year, row)
        yield from ("", "Biology_at_age_in_endyr_with_CV=f(LAA)")
        yield line("Seas Morph", "Age" if self.is_old else "int_Age", "M Wt_Beg")
        for number, _ in self.morphs:
            for age in AGE.tolist():
                place = number - 1, age
                yield line(1, number, age, stock.natural(END)[place], stock.weight[place])
        yield from ("", "MEAN_BODY_WT(begin)", line("Morph Yr Seas", AGE))
        for year in (BENCHMARK, START):
            for number, row in enumerate(stock.weight, 1):
                yield line(number, year, 1, row)
