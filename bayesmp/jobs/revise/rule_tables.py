"""The table of a rule's comparable-risk revision, from the study that it names."""

import pickle
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from bayesmp.cache.entries import kept
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.io.studies import load_study
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.revise.study import RevisionExecution, RevisionStudy
from bayesmp.revision.answer import combined_measures_only
from bayesmp.revision.decision import decision_curve
from bayesmp.revision.limits import Quota
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.projected_matrix import projected_matrix, recruitment_grid
from bayesmp.revision.solution import Solution
from bayesmp.revision.tabulation import Axes, Method, midway, rows_needed, tabulate
from bayesmp.rules.comparable_risk import ComparableRisk, RevisionTable

_INITIAL = 2.0 ** np.linspace(-4, 3, 29)  # times the study's initial TAC
_STOCK = 2.0 ** np.linspace(-5, 4, 19)  # times its biomass
_SURVEYS = 97
_DECIMALS = 5  # so that a saved rule is short, and holds the very numbers that were used


def table_of(block: ComparableRisk) -> RevisionTable:
    problem, source = revision_of(block)
    table = _table_once(pickle.dumps(combined_measures_only(problem)), block.monotonic)
    return replace(table, source=source)


def revision_of(block: ComparableRisk) -> tuple[Problem, str]:
    """The revision that a block stands for, before any survey, catch or limit, and in words."""
    study = load_study(RevisionStudy, block.study)
    if block.prior is not None:
        prior = load_study(RevisionStudy, block.study, _prior_keys(block.prior)).prior
        study = study.model_copy(update={"prior": prior})
    # A rule's table should be the same on every machine, and it is many small matrices.
    study = study.model_copy(update={"execution": RevisionExecution(device="cpu")})
    prepared = prepare(study, diagnose=False)
    problem = prepared.problem
    if not (isinstance(problem.consequences, Projected) and problem.has_free_rows):
        raise InputError(
            "A revision in a rule needs a [stock] to project, a named prior and a calibrated "
            "survey. A supplied matrix or table holds for one season only."
        )
    quota = Quota("TAC", problem.quota.initial)
    bycatch = problem.bycatch and Quota(problem.bycatch.name, problem.bycatch.initial)
    before = replace(problem, estimate=None, quota=quota, bycatch=bycatch, minimum_recruitment=0)
    doubts = "".join(f". Its study warns: {each.removesuffix('.')}" for each in prepared.warnings)
    return before, _source(problem, study, block) + doubts


def _prior_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """Overrides that replace the study's prior whole: one family's keys mean nothing to another."""
    cleared = {name: field.default for name, field in NamedPrior.model_fields.items()}
    return {f"prior.{name}": each for name, each in (cleared | keys).items()}


@lru_cache(maxsize=16)
def _table_once(pickled: bytes, is_monotonic: bool) -> RevisionTable:
    """Of a problem that this process has pickled, so that equal ones are worked out once."""
    return _table(pickle.loads(pickled), is_monotonic)


@kept
def _table(problem: Problem, is_monotonic: bool) -> RevisionTable:
    projected, likelihood = problem.consequences, problem.likelihood
    assert isinstance(projected, Projected)
    assert isinstance(likelihood, SurveyLikelihood)
    # A pooled percentile is a threshold that moves with the initial TAC, and so does its matrix.
    is_shared = not any(each.pooled_percentiles for each in projected.measures)
    surveys = _surveys(problem, projected)
    rows = rows_needed(problem, surveys, likelihood.log_density)
    method = Method(rows, 128 if is_shared else 48, None, is_shared, is_monotonic)
    axes = Axes(_INITIAL, _STOCK, surveys)
    checked = midway(axes)
    if not is_shared:  # each initial TAC then costs a matrix
        checked = checked._replace(initial=checked.initial[1::3])
    table = tabulate(problem, axes, likelihood.log_density, method, checked)
    return replace(table, multiples=table.multiples.round(_DECIMALS))


def _surveys(problem: Problem, projected: Projected) -> np.ndarray:
    """Results over all of the decision curve on which a better survey means more recruits."""
    matrix = projected_matrix(problem, projected, recruitment_grid(problem, 64), 32)
    curve = decision_curve(Solution(problem, matrix, problem.quota))
    usable = curve.survey[~curve.outside]
    return np.geomspace(usable[0], usable[-1], _SURVEYS)


def _source(problem: Problem, study: RevisionStudy, block: ComparableRisk) -> str:
    assert isinstance(problem.prior, NamedPrior)
    unit = " times mean recruitment" if problem.relative else ""
    words = f"{study.title or 'A revision'}, with the prior {problem.prior.describe()}{unit}"
    limits = [key for key in ("floor", "cap", "no_decrease", "catch_taken") if getattr(study, key)]
    if limits:
        words += f", and without its {', '.join(limits)}: only the rule's constraints apply"
    return words + (", and never higher for a poorer survey" if block.monotonic else "")
