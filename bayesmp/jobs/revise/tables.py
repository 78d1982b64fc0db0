"""The tables of an in-season revision."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmp.revision.answer import Answer, BycatchAnswer
from bayesmp.revision.decision import DecisionCurve, grid_status
from bayesmp.revision.dependence import AverageYear, Dependence
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.problem import Problem
from bayesmp.revision.sensitivity.bounds import Bounds
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import COMBINATIONS, Crossing, combine


def revision_tables(
    answer: Answer, rests_on: list[Dependence], row_order: np.ndarray | None
) -> dict[str, pd.DataFrame]:
    solution = answer.solution
    matrix, update = solution.matrix, solution.update
    weights = pd.DataFrame(
        {"recruitment": matrix.recruitment, "prior": solution.prior, "posterior": update.posterior}
    )
    tables = {
        "measures": _measures(solution),
        "posterior": weights
        if row_order is None
        else weights.iloc[row_order].reset_index(drop=True),
        "risk_curves": _risk_curves(solution),
        "matrix": _matrix(matrix),
    }
    if answer.curve:
        tables["decision_curve"] = curve_table(answer.curve, solution.problem)
    if answer.bycatch:
        tables["bycatch"] = _bycatch(answer, answer.bycatch)
    if answer.other_ranges:
        rows = [(low, high, tac.value, tac.status) for low, high, tac in answer.other_ranges]
        tables["other_ranges"] = pd.DataFrame(
            rows, columns=["low", "high", "revised_tac", "status"]
        )
    if rests_on:
        tables["rests_on"] = pd.DataFrame(
            {"choice": choice, "low": low.value, "high": high.value}
            | {"low_status": low.status, "high_status": high.status}
            for choice, low, high in rests_on
        )
    return tables


def combined_tacs(solution: Solution) -> dict[str, float]:
    """The revised TAC under each way of combining the measures, before any limit."""
    crossing, weights = solution.update.by_measure, solution.matrix.weights
    return {how: float(combine(crossing, weights, how).tac) for how in COMBINATIONS}


def records(table: pd.DataFrame | None) -> list[dict[str, Any]]:
    """A table's rows for JSON, with None where a value is missing."""
    if table is None:
        return []
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def bound_values(bounds: Bounds) -> dict[str, object]:
    ends = {"low": bounds.low, "high": bounds.high}
    return {
        **{end: each.tac.value for end, each in ends.items()},
        "ratio": bounds.ratio,
        **{f"{end}_status": each.tac.status for end, each in ends.items()},
        **{f"{end}_limit": each.limit for end, each in ends.items()},
        "proved": bounds.low.proved and bounds.high.proved,
    }


def average_year_values(average: AverageYear) -> dict[str, object]:
    return {
        "survey": average.survey,
        "revised_tac": average.tac.value,
        "unconstrained_tac": average.tac.unconstrained,
        "status": average.tac.status,
    }


def _measures(solution: Solution) -> pd.DataFrame:
    consequences, (tac, side) = solution.matrix.consequences, solution.update.by_measure
    table = pd.DataFrame(
        {
            "measure": [each.name for each in consequences],
            "better": [each.better for each in consequences],
            "weight": solution.matrix.weights,
            "threshold": np.array([each.threshold for each in consequences], float),
            "critical_value": solution.update.critical,
            "revised_tac": tac,
            "status": list(map(grid_status, tac, side)),
        }
    )
    if solution.problem.awaiting_survey:
        return table.assign(revised_tac=np.nan, status="awaiting_survey")
    return table


def _risk_curves(solution: Solution) -> pd.DataFrame:
    matrix = solution.matrix
    curves = [
        pd.DataFrame(
            {
                "measure": each.name,
                "tac": matrix.tac,
                "under_prior": solution.prior @ each.values,
                "under_posterior": expected,
            }
        )
        for each, expected in zip(matrix.consequences, solution.update.expected, strict=True)
    ]
    return pd.concat(curves, ignore_index=True)


def _matrix(matrix: Matrix) -> pd.DataFrame:
    """The matrix as a wide table, which `--matrix` can read back."""
    layers = {each.name: each.values for each in matrix.consequences}
    if matrix.catch is not None:
        layers["catch"] = matrix.catch
    index = pd.MultiIndex.from_product(
        [layers, matrix.recruitment], names=["measure", "recruitment"]
    )
    headers = [f"{tac:.12g}" for tac in matrix.tac]
    return pd.DataFrame(np.concatenate(list(layers.values())), index, headers).reset_index()


def curve_table(curve: DecisionCurve, problem: Problem) -> pd.DataFrame:
    columns = {"survey": curve.survey, "revised_tac": curve.limited.tac}
    if problem.bycatch:
        tac, side = curve.unconstrained
        in_proportion = Crossing(tac / problem.quota.initial * problem.bycatch.initial, side)
        columns["revised_bycatch"] = problem.bycatch.limit(in_proportion).tac
    return pd.DataFrame(
        {**columns, "unconstrained_tac": curve.unconstrained.tac, "status": curve.status}
    )


def _bycatch(answer: Answer, options: BycatchAnswer) -> pd.DataFrame:
    problem = answer.solution.problem
    assert problem.bycatch is not None
    statuses = [answer.tac.status, options.together.status]
    together_status = next((each for each in statuses if each != "ok"), "ok")
    rows = [
        ("both", answer.tac.value, options.together.value, together_status),
        ("tac", options.tac_alone.value, problem.bycatch.initial, options.tac_alone.status),
        (
            "bycatch",
            problem.quota.initial,
            options.bycatch_alone.value,
            options.bycatch_alone.status,
        ),
    ]
    return pd.DataFrame(rows, columns=["revising", "tac", "bycatch", "status"])
