"""What a revision's page to explore holds. Its scripts repeat the update, but project nothing."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.revise.inputs import named_prior
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.revise.view import measure_unit, recruitment_scale
from bayesmp.report.explore.numbers import rounded, surface
from bayesmp.report.explore.page import Exploration
from bayesmp.revision.answer import Answer
from bayesmp.revision.matrix import Consequence, Matrix, at_tac
from bayesmp.revision.priors import PAPER_KNOTS, NamedPrior
from bayesmp.revision.problem import Projected
from bayesmp.revision.projected_matrix import tac_multiples
from bayesmp.revision.solution import Solution
from bayesmp.revision.tabulated import ByRecruitment
from bayesmp.revision.wide_matrix import share_possible, wide_matrix, wide_rows
from bayesmp.unused_keys import changed

Prior = NamedPrior | ByRecruitment

_FINEST = 256  # TACs of a projected matrix, and recruitments of the study's own
_MOST_PROJECTED = 8  # measures; each adds about a quarter of a megabyte
_SUPPLY_ROWS = 4000


def revision_page(
    study: RevisionStudy,
    title: str,
    answer: Answer,
    past: "pd.Series[float]",
    compared: Mapping[str, Prior] | None = None,
) -> Exploration:
    """The priors that are `compared`, by name, start out pinned beside the study's."""
    (solution, left_out), compared = _with_room(answer.solution), compared or {}
    problem, families = solution.problem, _families(solution)
    priors = [("The study's own prior", problem.prior), *compared.items()]
    is_projected = isinstance(problem.consequences, Projected)
    data = {
        "unit": study.unit,
        "surveyUnit": study.survey_unit,
        "recruitmentScale": recruitment_scale(problem),
        "estimate": problem.estimate,
        "survey": _survey(answer, past),
        "quota": asdict(problem.quota),
        "bycatch": asdict(problem.bycatch) if problem.bycatch else None,
        "minimumRecruitment": problem.minimum_recruitment,
        "combine": problem.combination,
        "measures": [_measure(solution, each, study.unit) for each in solution.matrix.consequences],
        "measuresSetting": ["measures=[", "]"] if is_projected else ["weights={", "}"],
        "priors": [{"name": name, "prior": _prior(each)} for name, each in priors],
        "pinned": list(range(1, len(priors))),
        "families": {each.family: _prior(each) for each in families},
        "priorResets": _prior_resets(study),
        **_matrices(solution, [*families, *(each for _, each in priors)]),
    }
    advice = "Use fewer measures, or a matrix or table with fewer rows."
    return Exploration("revision", title, data, [*study.notes, *left_out], advice)


def _with_room(solution: Solution) -> tuple[Solution, list[str]]:
    """The solution with all measures that count and as many others as fit; and a note of that."""
    matrix = solution.matrix
    idle = [each.name for each in matrix.consequences if each.weight == 0 and each.statistic]
    dropped = idle[max(0, _MOST_PROJECTED - len(matrix.consequences) + len(idle)) :]
    if not dropped:
        return solution, []
    kept = tuple(each for each in matrix.consequences if each.name not in dropped)
    note = f"For want of room, this page lacks these measures of weight 0: {'; '.join(dropped)}."
    return replace(solution, matrix=replace(matrix, consequences=kept)), [note]


def _prior(prior: Prior) -> dict[str, object]:
    if isinstance(prior, ByRecruitment):
        rising = prior.recruitment.argsort()
        rows, weights = prior.recruitment[rising], prior.values[rising]
        return {"family": "table", "range": None, "rows": rows, "weights": weights}
    own: dict[str, dict[str, object]] = {
        "lognormal": {"median": prior.median, "logSd": prior.log_sd},
        "trapezium": {"knots": prior.knots or PAPER_KNOTS, "heights": prior.heights},
    }
    return {"family": prior.family, "range": prior.range, **own.get(prior.family, {})}


def _families(solution: Solution) -> list[NamedPrior]:
    """A prior of each family to start from: as `--prior` names it, or else near the study's."""
    problem, rows, weights = solution.problem, solution.matrix.recruitment, solution.prior
    if len(rows) < 2:
        return []
    likelihood, base = problem.likelihood, problem.prior
    calibration = likelihood.calibration if isinstance(likelihood, SurveyLikelihood) else None
    span = (float(rows[0]), float(rows[-1]))
    if isinstance(base, NamedPrior) and base.range:
        span = base.range
    elif problem.has_free_rows:
        central = np.quantile(rows, [0.005, 0.995], weights=weights, method="inverted_cdf")
        span = (float(f"{0.95 * central[0]:.2g}"), float(f"{1.05 * central[1]:.2g}"))
    mean = calibration.mean_recruitment if calibration else float(weights @ rows) or span[1]
    lognormal = named_prior(NamedPrior(family="lognormal"), problem.relative, mean, calibration)
    if not (lognormal.median and lognormal.log_sd):
        median = float(f"{float(weights @ rows) or span[1]:.3g}")
        lognormal = NamedPrior(family="lognormal", median=median, log_sd=0.5)
    return [
        NamedPrior(family="uniform", range=span),
        NamedPrior(family="loguniform", range=(span[0] or span[1] / 100, span[1])),
        lognormal,
        named_prior(NamedPrior(family="trapezium"), problem.relative, mean, calibration),
    ]


def _survey(answer: Answer, past: "pd.Series[float]") -> dict[str, object] | None:
    if answer.curve is None:
        return None
    likelihood, unit = answer.solution.survey_likelihood, answer.solution.problem.recruitment_unit
    line, errors, shown = likelihood.line, likelihood.errors, [*answer.curve.survey, *past]
    positions, densities = errors.table
    return {
        "survival": line.survival * unit,
        "aliveAtZero": line.alive_at_zero,
        "reference": line.reference,
        "atReference": line.at_reference,
        "exponent": likelihood.calibration.exponent,
        "spread": errors.spread,
        "widening": errors.widening,
        "reach": positions[-1],
        "densities": rounded(densities, 11),
        "errors": likelihood.error_quantiles(np.array([0.01, 0.99])),
        "span": [min(shown), max(shown)],
        "past": [(str(year), result) for year, result in past.items()],
    }


def _measure(solution: Solution, measure: Consequence, unit: str) -> dict[str, object]:
    return {
        "name": measure.name,
        "unit": measure_unit(solution.problem, measure.name, unit),
        "sign": measure.sign,
        "weight": measure.weight,
        "accepted": measure.accepted,
        "isPooled": measure.pooled_percentile is not None,
        "setting": _setting(measure),
    }


def _setting(measure: Consequence) -> tuple[str, str]:
    """The TOML that asks for a measure, before and after its weight."""
    if measure.statistic is None:
        # TOML reads JSON's escapes, but for pairs of them, which only ASCII output would hold.
        return json.dumps(measure.name, ensure_ascii=False).replace("\x7f", r"\u007f") + "=", ""
    quantity, kind, level = measure.statistic
    summary = f"{'percentiles' if kind == 'percentile' else kind}=[{level}]"
    if measure.pooled_percentile is not None:
        summary = f"pooled_percentiles=[{measure.pooled_percentile}]"
    stated = "" if measure.accepted is None else f", accepted_risk={measure.accepted}"
    return f'{{quantity="{quantity}", {summary}{stated}, weight=', "}"


def _prior_resets(study: RevisionStudy) -> list[str]:
    """Values of --set that put aside what the study says of its own prior, and of reading it."""
    defaults, table = NamedPrior(), study.prior.table
    resets = [
        f"prior.{key}={getattr(defaults, key) or 'none'}"
        for key in changed(study.prior, NamedPrior.model_fields)
    ]
    options = TableSource.model_fields.keys() - {"file", "frame", "columns", "aliases"}
    resets += [f"prior.table.{key}=none" for key in sorted(changed(table, options))]
    return resets + [f"prior.table.columns.{name}={name}" for name in table.columns]


def _matrices(solution: Solution, priors: list[Prior]) -> dict[str, object]:
    """The study's own matrix; and where a prior may choose the rows, a wide one for the others."""
    problem, matrix = solution.problem, solution.matrix
    rows, projected = matrix.recruitment, problem.consequences
    own: dict[str, object] = {
        "rows": rows,
        "widths": matrix.widths,
        "shares": np.exp(solution.log_possible),
        "lastChange": solution.last_change,
    }
    if not isinstance(projected, Projected):
        return {"own": own | _layers(matrix) | _likelihood(solution), "wide": None}
    if len(matrix.tac) > _FINEST:
        matrix = _at_tacs(matrix, problem.quota.initial * tac_multiples(projected, _FINEST))
    if isinstance(problem.likelihood, ByRecruitment):
        return {"own": own | _layers(matrix) | _likelihood(solution), "wide": None}
    highest = [
        each.support()[1] if isinstance(each, NamedPrior) else each.recruitment.max()
        for each in priors
    ]
    typical = float(solution.prior @ rows) or max(highest)
    wide = wide_matrix(solution, wide_rows(typical, highest), _FINEST)
    # Being able to supply a catch rises in steps, one for each draw, so it needs closer rows.
    count = _SUPPLY_ROWS if problem.catch_landed else 2
    supplying = rounded([0, *np.geomspace(wide.recruitment[1], wide.recruitment[-1], count)], 6)
    return {
        "own": own | (_layers(matrix) if len(rows) <= _FINEST else {}),
        "wide": {"rows": wide.recruitment, **_layers(wide)},
        "largestMultiple": projected.largest_multiple,
        "supply": {"rows": supplying, "shares": rounded(share_possible(solution, supplying), 9)},
    }


def _likelihood(solution: Solution) -> dict[str, object]:
    table, rows = solution.problem.likelihood, solution.matrix.recruitment
    return {"likelihood": table.on(rows, "the matrix")} if isinstance(table, ByRecruitment) else {}


def _layers(matrix: Matrix) -> dict[str, object]:
    return {"tacs": matrix.tac, "layers": [surface(each.values) for each in matrix.consequences]}


def _at_tacs(matrix: Matrix, tacs: Floats) -> Matrix:
    consequences = tuple(
        replace(each, values=np.column_stack([at_tac(each.values, matrix.tac, it) for it in tacs]))
        for each in matrix.consequences
    )
    return replace(matrix, tac=tacs, consequences=consequences, catch=None)
