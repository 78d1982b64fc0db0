"""The tables of a sensitivity analysis."""

import numpy as np
import pandas as pd

from bayesmp.jobs.revise.tables import bound_values
from bayesmp.revision.decision import decision_curve
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.sensitivity.analysis import Analysis, Band, Compared
from bayesmp.revision.sensitivity.bounds import Bounds
from bayesmp.revision.sensitivity.families import PARAMETERS
from bayesmp.revision.sensitivity.ranking import Factor
from bayesmp.revision.sensitivity.seasons import Outcome, Simulated
from bayesmp.revision.sensitivity.sweeps import Crossed, Swept
from bayesmp.revision.update import ABOVE, BELOW, INSIDE, Crossing

COMBINED = "combined"
_QUANTILES = {"lowest": 0, "p05": 0.05, "median": 0.5, "p95": 0.95, "highest": 1}


def sensitivity_tables(analysis: Analysis, row_order: np.ndarray | None) -> dict[str, pd.DataFrame]:
    solution = analysis.answer.solution
    tables = {"priors": _priors(analysis)}
    if bounds := analysis.bounds:
        tables["bounds"] = _bounds(bounds)
        rows = slice(None) if row_order is None else row_order
        for name, bound in (("prior_low", bounds.low), ("prior_high", bounds.high)):
            columns = {
                "recruitment": solution.matrix.recruitment[rows],
                "weight": bound.prior[rows],
            }
            tables[name] = pd.DataFrame(columns)
    if analysis.band:
        tables["prior_band"] = _band(analysis.band)
        tables["decision_curves"] = _curves(analysis.priors)
    if analysis.ranking:
        tables["ranking"], tables["ranking_cases"] = _ranking(analysis.ranking)
    for swept in analysis.sweeps:
        tables[f"sweep_{swept.family}"] = _sweep(analysis, swept)
    if analysis.random:
        tables["random_priors"] = _random(analysis, analysis.random)
    return tables | _simulated(analysis.simulated)


def _statuses(crossed: Crossed) -> np.ndarray:
    """The status of each revised TAC, shape (prior, survey), named as for a single revision."""
    tac, side = crossed.unconstrained.tac, crossed.limited.side
    cases = {
        "ruled_out": np.isnan(tac),
        "unattainable": (side == BELOW) & (tac == 0),
        "below_grid": side == BELOW,
        "above_grid": side == ABOVE,
    }
    return np.array([*cases, "ok"], object)[np.select(list(cases.values()), range(4), 4)]


def _priors(analysis: Analysis) -> pd.DataFrame:
    rows = [
        {
            "prior": name,
            "shape": prior.describe() if isinstance(prior, NamedPrior) else "tabulated",
            "mean_recruitment": solution.prior @ solution.matrix.recruitment
            if solution
            else np.nan,
            "revised_tac": tac.value,
            "status": tac.status,
        }
        for name, (prior, solution, tac) in analysis.priors.items()
    ]
    table, problem = pd.DataFrame(rows), analysis.answer.solution.problem
    if problem.bycatch:
        tac = np.array([each.tac.unconstrained for each in analysis.priors.values()])
        crossing = Crossing(problem.bycatch_with(tac), np.full(len(tac), INSIDE))
        table.insert(4, "revised_bycatch", problem.bycatch.limit(crossing).tac)
    if problem.awaiting_survey:
        return table.assign(
            **dict.fromkeys(table.filter(like="revised"), np.nan), status="awaiting_survey"
        )
    return table


def _bounds(bounds: Bounds) -> pd.DataFrame:
    rows = [
        (name, each.tac.value, each.tac.status, each.limit, each.proved)
        for name, each in (("low", bounds.low), ("high", bounds.high))
    ]
    return pd.DataFrame(rows, columns=["bound", "revised_tac", "status", "limit", "proved"])


def _band(band: Band) -> pd.DataFrame:
    table = pd.DataFrame(map(bound_values, band.bounds)).drop(columns="ratio")
    table.insert(0, "survey", band.survey)
    return table


def _curves(priors: dict[str, Compared]) -> pd.DataFrame:
    curves = {name: decision_curve(each.solution) for name, each in priors.items() if each.solution}
    parts = [
        pd.DataFrame(
            {
                "prior": name,
                "survey": curve.survey,
                "revised_tac": curve.limited.tac,
                "status": curve.status,
            }
        )
        for name, curve in curves.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _ranking(factors: list[Factor]) -> tuple[pd.DataFrame, pd.DataFrame]:
    def named(factor: Factor, case: str) -> str:
        status = factor.cases[case].status
        return case if status == "ok" else f"{case} ({status})"

    ends = [
        (
            each.name,
            each.swing,
            *(each.cases[case].value for case in each.ends),
            *(named(each, case) for case in each.ends),
        )
        for each in factors
    ]
    cases = [
        (each.name, case, tac.value, tac.status)
        for each in factors
        for case, tac in each.cases.items()
    ]
    return (
        pd.DataFrame(ends, columns=["factor", "swing", "low", "high", "low_case", "high_case"]),
        pd.DataFrame(cases, columns=["factor", "case", "revised_tac", "status"]),
    )


def _sweep(analysis: Analysis, swept: Swept) -> pd.DataFrame:
    crossed, (priors, surveys) = swept.crossed, swept.outside.shape
    columns = dict(zip(PARAMETERS[swept.family], swept.pairs.repeat(surveys, axis=1), strict=True))
    if analysis.surveys is not None:
        columns["survey"] = np.tile(analysis.surveys, priors)
    columns["revised_tac"] = crossed.limited.tac.ravel()
    columns["status"] = np.where(swept.outside, "survey_outside_range", _statuses(crossed)).ravel()
    measures = analysis.answer.solution.matrix.consequences
    for index, each in enumerate(measures if len(measures) > 1 else []):
        columns[f"tac: {each.name}"] = crossed.by_measure.tac[..., index].ravel()
    return pd.DataFrame(columns)


def _random(analysis: Analysis, crossed: Crossed) -> pd.DataFrame:
    measures = analysis.answer.solution.matrix.consequences
    by_name = [(COMBINED, crossed.limited)] + [
        (each.name, Crossing._make(part[..., index] for part in crossed.by_measure))
        for index, each in enumerate(measures if len(measures) > 1 else [])
    ]
    parts = []
    for name, (tac, side) in by_name:
        quantiles = np.quantile(tac, list(_QUANTILES.values()), axis=0)
        columns = {"survey": analysis.surveys, "measure": name, "priors": len(tac)}
        columns |= dict(zip(_QUANTILES, quantiles, strict=True))
        parts.append(pd.DataFrame(columns | {"off_grid": (side != INSIDE).mean(axis=0)}))
    return pd.concat(parts, ignore_index=True).dropna(axis="columns", how="all")


def _simulated(simulated: Simulated) -> dict[str, pd.DataFrame]:
    seasons = pd.DataFrame(
        [(*names, *outcome) for names, outcome in simulated.scenarios.items()],
        columns=["truth", "revision", *Outcome._fields],
    )
    value = pd.DataFrame(
        [(cv, *outcome) for cv, outcome in simulated.by_cv.items()],
        columns=["cv", *Outcome._fields],
    )
    unknown = ["low_biomass"] if seasons.low_biomass.isna().all() else []
    return {"seasons": seasons.drop(columns=unknown), "survey_value": value.drop(columns=unknown)}
