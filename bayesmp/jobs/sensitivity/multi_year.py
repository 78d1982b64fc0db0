"""The revision as a two-stage rule in the closed loop, beside a TAC that is never revised."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.cache.entries import kept
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.jobs.revise.inputs import Prepared
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.evaluation import evaluate
from bayesmp.mse.execution import Execution
from bayesmp.mse.simulation import Simulation, Start, build_simulation
from bayesmp.mse.statistics import Statistic, is_probability
from bayesmp.mse.summaries import summarise
from bayesmp.population.observation import observation_sd
from bayesmp.population.operating_model import OperatingModel, Seasonal, Series, Variability
from bayesmp.population.season import SeasonStock, map_draws
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.tabulation import Axes, Method, Reading, midway, tabulate_each
from bayesmp.rules import Rule
from bayesmp.rules.comparable_risk import RevisionTable
from bayesmp.rules.definition import Definition

_TAC_MULTIPLES = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3])
_STOCK_MULTIPLES = 2.0 ** np.arange(-5, 4.1, 0.75)
_READINGS = np.geomspace(1 / 200, 200, 101)  # times median recruitment
_METHOD = Method(rows=64, columns=64, most_draws=250)
_PRECISE_SD = 0.05
_UNREVISED = "no revision"
_FIRST_YEAR = 2001  # only a label
_FEWEST_DRAWS = 1000  # the first season's recruitment belongs to a draw, so few are repeated


class Way(NamedTuple):
    """A way of revising, and what is true of the surveys that it reads."""

    rule: Rule
    recruit_sd: float  # of ln survey
    biomass_sd: float
    drift: float = 0.0  # in ln k a year, which the manager does not know of


@dataclass(frozen=True)
class Comparison:
    """A stock with lognormal recruitment, and the ways of managing it that are compared."""

    study: RevisionStudy
    model: OperatingModel  # without its surveys
    ways: dict[str, Way]

    @property
    def statistics(self) -> dict[str, Statistic]:
        biomass: dict[str, Any] = {"of": "spawning_biomass", "relative_to": "unfished"}
        limit = self.study.sensitivity.multi_year.risk_limit
        return {
            "catch_mean": Statistic(of="catch"),
            "risk": Statistic(**biomass, summary="prob1", below=limit),
            "depletion": Statistic(**biomass),
            "aav": Statistic(of="catch", summary="aav_sum", years=(_FIRST_YEAR + 1, self._last)),
        }

    @property
    def _last(self) -> int:
        return _FIRST_YEAR + (self.study.sensitivity.multi_year.years or 0) - 1

    def simulation(self, way: Way) -> Simulation:
        """Both surveys come before any catch, and read the stock in its own units."""
        shared: dict[str, Any] = {"stocks": self.model.stocks, "month": 0, "catchability": 1}
        errors: dict[str, Any] = {"sigma": way.recruit_sd, "drift": way.drift}
        series = (
            Series(name="biomass", biomass="total", sigma=np.array(way.biomass_sd), **shared),
            Series(name="recruits", biomass="recruits", **shared | errors),
        )
        # No formula reads last year's quotas.
        start = Start(self._last, 1.0, previous_quotas=dict.fromkeys(way.rule.definition.quotas, 1))
        model = replace(self.model, series=series)
        return build_simulation(model, Conditions(), start, way.rule, self.statistics)

    def run(self, way: Way) -> dict[str, Floats]:
        """Each statistic's mean and its standard error, for each initial TAC."""
        tacs, settings = self.study.initial_tac * _TAC_MULTIPLES, self.study.sensitivity
        parameters = {name: np.full(len(tacs), each) for name, each in way.rule.parameters.items()}
        scores = evaluate(
            self.simulation(way),
            parameters | {"first": tacs},
            [f"an initial TAC of {each:g}" for each in tacs],
            settings.multi_year.replicates,
            settings.seed,
            Execution(device=self.study.execution.device),
        )
        columns = {"initial_tac": tacs}
        for name, statistic in self.statistics.items():
            summary = summarise(scores[name][None], np.ones(1), is_probability(statistic))
            columns |= {name: summary["mean"], f"{name}_error": summary["mean_error"]}
        table = way.rule.definition.revisions()["comparable"].table
        error = table.errors["p95"] if table and way.rule.parameters["revises"] else 0.0
        return columns | {"table_error": np.full(len(tacs), error)}


def multi_year(study: RevisionStudy, prepared: Prepared) -> Comparison:
    problem, settings = prepared.problem, study.sensitivity.multi_year
    projected, likelihood = problem.consequences, problem.likelihood
    if not (isinstance(projected, Projected) and isinstance(likelihood, SurveyLikelihood)):
        raise InputError(
            "Simulating many years needs a [stock] to project and a survey history, not a supplied "
            "matrix or likelihood. Give those, or leave out --years."
        )
    if not (projected.stock.adult_mortality > 0).all():
        raise InputError("Simulating many years needs an adult mortality above 0 in every draw.")
    assert prepared.calibration
    assert settings.years
    calibration, k_error = prepared.calibration, study.sensitivity.k_error
    median = float(np.exp(calibration.log_recruitment_mean))
    # A survey's error and drift, as those of the recruitment that is read from it.
    sd, drift = likelihood.reading_spread, np.log(k_error) / calibration.exponent / settings.years
    tables = _tables(problem, median, calibration.log_recruitment_sd, (sd, _PRECISE_SD))
    usual, precise = (_rule(problem, each) for each in tables)
    biomass_sd = float(observation_sd(settings.biomass_cv))
    ways = {
        _UNREVISED: Way(usual.with_parameters(revises=0.0), sd, biomass_sd),
        "survey": Way(usual, sd, biomass_sd),
        f"survey, k rising to x {k_error:g}": Way(usual, sd, biomass_sd, drift),
        f"survey of CV {_PRECISE_SD:g}": Way(precise, _PRECISE_SD, biomass_sd),
    }
    model = _model(study, projected.stock, median, calibration.log_recruitment_sd)
    return Comparison(study, model, ways)


def run_multi_year(study: RevisionStudy, prepared: Prepared) -> pd.DataFrame:
    """A row for each way of revising and initial TAC."""
    compared = multi_year(study, prepared)
    rows = [{"revision": name, **compared.run(way)} for name, way in compared.ways.items()]
    table = pd.concat(map(pd.DataFrame, rows), ignore_index=True)
    # Where several unrevised TACs have one risk, the largest is the fair comparison.
    fixed = table[table.revision == _UNREVISED].groupby("risk").catch_mean.max()
    gain = table.catch_mean - np.interp(table.risk, fixed.index, fixed, np.nan, np.nan)
    table["gain"] = gain.where((table.risk > 0) & (table.revision != _UNREVISED))
    return table[[*table.columns.drop("table_error"), "table_error"]]


@kept
def _tables(
    problem: Problem, median: float, recruitment_sd: float, sds: tuple[float, ...]
) -> list[RevisionTable]:
    """For surveys that are lognormal estimates of absolute recruitment, one with each of `sds`."""
    axes = Axes(_TAC_MULTIPLES, _STOCK_MULTIPLES, median * _READINGS)
    between = midway(axes)

    def reading(sd: float) -> Reading:
        def log_likelihood(readings: Floats, recruitment: Floats) -> Floats:
            positive = np.maximum(recruitment, 1e-9 * recruitment[-1])
            return -((np.log(readings[:, None] / positive) / sd) ** 2) / 2

        reach = max(2 * np.hypot(recruitment_sd, sd), 0.5)  # 95% of surveys, or more
        is_likely = np.abs(np.log(between.survey / median)) < reach
        return Reading(log_likelihood, between.survey[is_likely])

    # The initial TACs that are simulated are the table's own.
    checked = between._replace(initial=axes.initial[1::3])
    return tabulate_each(problem, axes, [reading(sd) for sd in sds], _METHOD, checked)


def _rule(problem: Problem, table: RevisionTable) -> Rule:
    """A constant initial TAC and its revision, with any bycatch allowance in proportion."""
    surveys = {"biomass": "initial", "recruits": "revised"}
    quantities: dict[str, Any] = {
        **{name: {"type": "level", "years": 1, "weights": {name: 1}} for name in surveys},
        "comparable": {"type": "comparable_risk", "table": table}
        | {"initial": "first", "biomass": "biomass", "survey": "recruits"},
        "second": {"type": "blend", "first": "comparable", "second": "first", "weight": "revises"},
    }
    quotas: dict[str, Any] = {"tac": {"formula": {"initial": "first", "revised": "second"}}}
    if problem.bycatch:
        quantities["allowed"] = {"type": "product", "of": ["second", problem.bycatch_with(1.0)]}
        quotas["allowance"] = {"formula": {"revised": "allowed"}, "bycatch": True}
    definition = {
        "stages": {"initial": 0, "revised": 0},
        "series": {name: {"lag": 0, "stage": stage} for name, stage in surveys.items()},
        "parameters": {"first": problem.quota.initial, "revises": 1.0},
        "quantities": quantities,
        "quotas": quotas,
    }
    return Rule.of(Definition.model_validate(definition))


def _model(study: RevisionStudy, stock: SeasonStock, median: float, sd: float) -> OperatingModel:
    """Recruitment is in proportion to the biomass when that is below the breakpoint."""
    settings, repeats = study.sensitivity.multi_year, -(-_FEWEST_DRAWS // stock.numbers.shape[-1])
    stock = map_draws(lambda each: np.tile(each, repeats), stock)
    first = sd * np.random.default_rng(study.sensitivity.seed).standard_normal(
        stock.numbers.shape[-1]
    )
    mean = median * np.exp(sd**2 / 2)
    part = Seasonal.of(stock, recruits=median * np.exp(first), peak_recruits=mean, curve_biomass=1)
    breakpoint = settings.breakpoint * mean * part.spawning_per_recruit()
    return OperatingModel(
        name=study.title or "stock",
        stocks=("stock",),
        year=_FIRST_YEAR,
        unit=study.unit,
        dynamics=replace(part, curve_biomass=np.maximum(breakpoint, 1e-200)),
        variability=Variability(
            sigma=np.array(sd),
            autocorrelation=np.array(settings.autocorrelation),
            last_deviation=first[None],
        ),
    )
