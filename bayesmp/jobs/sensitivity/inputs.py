"""From a revision's study to the priors and calibrations that it is compared with."""

from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.jobs.revise.inputs import (
    Prepared,
    check_recruitment_unit,
    mean_recruitment,
    named_prior,
    recruitments,
)
from bayesmp.jobs.revise.matrices import read_by_recruitment
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.revise.survey import calibrate_survey
from bayesmp.jobs.revise.unused_keys import cut_by_rows, unused_prior_settings
from bayesmp.jobs.revise.view import K_LABELS
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.priors import Family, NamedPrior, weights_on
from bayesmp.revision.problem import Problem
from bayesmp.revision.projected_matrix import recruitment_grid
from bayesmp.revision.sensitivity.analysis import BASE, Plan
from bayesmp.revision.sensitivity.families import Sweep
from bayesmp.revision.tabulated import ByRecruitment

_CENTRAL_99 = 2.576  # standard deviations
_SWEPT: tuple[Family, ...] = ("uniform", "lognormal", "trapezium")


def plan_sensitivity(study: RevisionStudy, prepared: Prepared) -> tuple[Plan, list[str]]:
    settings, problem = study.sensitivity, prepared.problem
    if settings.surveys and not prepared.calibrated:
        raise InputError(
            "sensitivity.surveys needs a calibration, and the likelihood is a table. "
            "Give --history, or leave them out."
        )
    span = _span(study, problem)
    own, warnings = _own_priors(study, prepared)
    plan = Plan(
        priors=_standard_priors(study, prepared, span) | own,
        likelihoods=_calibrations(study) if prepared.calibrated and problem.estimate else {},
        span=span,
        sweeps=[Sweep(family=each) for each in _SWEPT]
        if settings.sweeps is None
        else settings.sweeps,
        **settings.model_dump(exclude={"priors", "range", "sweeps", "multi_year"}),
    )
    return plan, warnings


def _rows(problem: Problem, prior: NamedPrior | ByRecruitment) -> tuple[Floats, Floats]:
    """The recruitments on which `prior` would be weighed, and the widths of their cells."""
    if isinstance(problem.consequences, Matrix):
        return problem.consequences.recruitment, problem.consequences.widths
    return recruitment_grid(replace(problem, prior=prior), 64)


def _span(study: RevisionStudy, problem: Problem) -> tuple[float, float]:
    """The range of the flat priors: the base's own, as nearly as it has one."""
    prior = problem.prior
    if span := study.sensitivity.range:
        if span[0] == span[1]:
            raise InputError("sensitivity.range must be [lowest, highest].")
        return span
    if isinstance(prior, NamedPrior) and prior.range:
        return prior.range
    free_rows = not isinstance(problem.consequences, Matrix) and not study.likelihood.given
    if isinstance(prior, NamedPrior) and free_rows:
        if prior.median and prior.log_sd and prior.family == "lognormal":
            low, high = prior.median * np.exp(np.array([-1, 1]) * _CENTRAL_99 * prior.log_sd)
            return float(f"{low:.2g}"), float(f"{high:.2g}")
        return prior.support()
    rows, _ = _rows(problem, prior)
    if len(rows) < 2:
        raise InputError("There is one recruitment, so no prior can matter. Give at least two.")
    return float(rows[0]), float(rows[-1])


def _completed(prior: NamedPrior, study: RevisionStudy, prepared: Prepared) -> NamedPrior:
    calibration = prepared.calibration
    mean = mean_recruitment(study, calibration)
    return named_prior(prior, prepared.problem.relative, mean, calibration)


def _standard_priors(
    study: RevisionStudy, prepared: Prepared, span: tuple[float, float]
) -> dict[str, NamedPrior | ByRecruitment]:
    """A prior of each family, less any that lacks a history to fit or has no weight on the rows."""
    problem = prepared.problem
    found: dict[str, NamedPrior | ByRecruitment] = {}
    for family in get_args(Family):
        flat = family in ("uniform", "loguniform")
        if family == "loguniform" and span[0] == 0:
            continue
        prior = _completed(NamedPrior(family=family, range=span if flat else None), study, prepared)
        # Without a mean, the paper's knots would be read as numbers of fish.
        if family == "trapezium" and not problem.relative and prior.knots is None:
            continue
        with suppress(InputError):
            weights_on(prior, *_rows(problem, prior))
            found[family] = prior
    return found


def _own_priors(
    study: RevisionStudy, prepared: Prepared
) -> tuple[dict[str, NamedPrior | ByRecruitment], list[str]]:
    problem, found, warnings = prepared.problem, {}, []
    mean = mean_recruitment(study, prepared.calibration)
    for name, settings in study.sensitivity.priors.items():
        if name in (BASE, *get_args(Family)):
            raise InputError(f"'{name}' is the name of a prior that is always shown. Use another.")
        try:
            prior: NamedPrior | ByRecruitment
            if settings.table.given:
                prior, notes = read_by_recruitment(settings.table, "prior", "weight")
            else:
                prior = _completed(settings, study, prepared)
                notes = []
            rows, widths = _rows(problem, prior)
            weights_on(prior, rows, widths)
            problem.log_likelihood(rows)
            notes += unused_prior_settings(settings)
            notes += cut_by_rows(settings, prior, replace(problem, prior=prior))
            if mean is not None:
                typical = recruitments(replace(problem, prior=prior))
                check_recruitment_unit(typical, problem.relative, mean)
        except InputError as error:
            raise InputError(f"The prior '{name}': {error}") from None
        found[name] = prior
        warnings += [f"The prior '{name}': {note}" for note in notes]
    return found, warnings


def _calibrations(study: RevisionStudy) -> dict[str, SurveyLikelihood]:
    """The likelihood under each form of k and under the other method, where it can be had."""
    settings, found = study.calibration, {}
    other = "plugin" if settings.method == "bayes" else "bayes"
    for k, method in [*((k, settings.method) for k in K_LABELS), (settings.k, other)]:
        changed = settings.model_copy(update={"k": k, "method": method})
        with suppress(InputError):
            fitted = calibrate_survey(
                study.model_copy(update={"calibration": changed}), diagnose=False
            )
            found[f"{K_LABELS[k]}, {method}"] = SurveyLikelihood(fitted.calibration, study.survey)
    return found
