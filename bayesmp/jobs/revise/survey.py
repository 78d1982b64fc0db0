"""From a study to the calibration of its survey: fitted to a history, or stored."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmp.errors import InputError
from bayesmp.inference.cvs import cv_warnings
from bayesmp.inference.survey.checks import exponent_warnings, history_warnings, trend_warnings
from bayesmp.inference.survey.data import FEWEST_SURVEYS, SurveyHistory, SurveyRegression
from bayesmp.inference.survey.likelihood import Calibration, SurveyLikelihood
from bayesmp.io.series.histories import read_history
from bayesmp.jobs.revise.calibrations import read_calibrations
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.revision.dependence import Choice


class Calibrated(NamedTuple):
    calibration: Calibration
    history: SurveyHistory | None  # None for a stored calibration
    warnings: list[str]


def calibrate_survey(study: RevisionStudy, *, diagnose: bool = True) -> Calibrated:
    """Fit the calibration to the history, or read a stored one, and check the survey against it.

    Without `diagnose`, NUTS is not run, since the likelihood does not need it.
    """
    calibration, history, warnings = (
        _fit(study, diagnose) if study.history.given else _stored(study)
    )
    survey, regression = study.survey, calibration.regression
    warnings += trend_warnings(calibration.trend, regression)
    warnings += exponent_warnings(calibration.exponent_check, regression)
    warnings += cv_warnings(
        {
            "survey.cv": survey.cv,
            "calibration.uncovered_cv": regression.uncovered_cv,
            "calibration.recruitment_cv": regression.recruitment_cv,
        }
    )
    if survey.cv is not None and not regression.use_cv and study.calibration.use_cv:
        warnings.append("This survey's CV was not used, because the past surveys have none.")
    if survey.catch_before_survey and study.calibration.natural_mortality is None:
        warnings.append(
            "survey.catch_before_survey was not used. It needs calibration.natural_mortality, "
            "and the timing of each survey."
        )
    if survey.estimate and abs(np.log10(survey.estimate / calibration.typical_survey)) > 2:
        warnings.append(
            f"The survey, {survey.estimate:g}, is over 100 times away from past ones, which are "
            f"around {calibration.typical_survey:.3g}. Is it in another unit, such as millions "
            "against billions?"
        )
    return Calibrated(calibration, history, warnings)


def advised_likelihoods(
    study: RevisionStudy, calibration: Calibration
) -> dict[Choice, SurveyLikelihood]:
    """By key of `[calibration]`: the likelihood with the change that a warning advises.

    One that cannot be fitted, or is not stored, is left out.
    """
    regression, found = calibration.regression, {}
    changes: dict[Choice, str] = {}
    if exponent_warnings(calibration.exponent_check, regression):
        changes["exponent"] = "estimated"
    if trend_warnings(calibration.trend, regression):
        changes["k"] = "recent"  # far quicker to fit than a random walk
    for key, value in changes.items():
        settings = study.calibration.model_copy(update={key: value})
        with suppress(InputError):
            other = calibrate_survey(
                study.model_copy(update={"calibration": settings}), diagnose=False
            )
            found[key] = SurveyLikelihood(other.calibration, study.survey)
    return found


def _fit(study: RevisionStudy, diagnose: bool) -> Calibrated:
    history, warnings = read_history(study.history)
    if study.year is not None and (later := history.year[history.year >= study.year]).size:
        own = history.survey[(history.year == study.year) & np.isfinite(history.survey)]
        history = history.select(history.year < study.year)
        left_out = (
            f"{later.size} row(s) of {history.name}, from {later[0]} on, were left out: the "
            f"{study.year} season is calibrated on earlier years only. --year sets the season."
        )
        if history.pairs().year.size < FEWEST_SURVEYS:
            raise InputError(f"Too few surveys remain. {left_out}")
        if own.size and study.survey.estimate is None:
            left_out += f" To revise on its survey of {study.year}, give --survey {own[0]:.10g}."
        warnings.append(left_out)
    regression = study.calibration.regression
    if history.pairs().year.size >= FEWEST_SURVEYS:
        history = _in_stock_units(history, study, warnings)
        warnings += history_warnings(history, regression)
    if regression.use_cv and history.cv is not None and study.survey.cv is None:
        regression = regression.model_copy(update={"use_cv": False})
        warnings.append(
            f"The CVs in {history.name} were not used, so all surveys count alike. "
            "Give this survey's too, with --survey-cv."
        )
    removes_catch = regression.natural_mortality is not None and history.timing is not None
    if removes_catch and (history.catch_before_survey is None) == bool(
        study.survey.catch_before_survey
    ):
        warnings.append(
            "The catch before the survey is given for past seasons or for this one "
            "(survey.catch_before_survey), but not both. The other is taken as zero."
        )
    from bayesmp.inference.survey.calibration import calibrate

    season = study.year or int(history.year[np.isfinite(history.survey)].max(initial=0)) + 1
    sampler = study.sampler if diagnose else None
    calibration, notes = calibrate(history, regression, study.calibration.method, season, sampler)
    return Calibrated(calibration, history, warnings + notes)


def _in_stock_units(
    history: SurveyHistory, study: RevisionStudy, warnings: list[str]
) -> SurveyHistory:
    """The history with its recruitment in the stock's unit. Any doubt is added to `warnings`.

    The history sets the scale of the recruitment that is projected, so the two must agree.
    """
    if study.matrix.given or study.stock is None or study.stock.mean_recruitment is None:
        return history
    mean = float(np.nanmean(history.recruitment))
    ratio = mean / study.stock.mean_recruitment
    comparison = (
        f"Recruitment in {history.name} averages {mean:.4g}, and stock.mean_recruitment is "
        f"{study.stock.mean_recruitment:.4g}."
    )
    if 1 / 5 < ratio < 5:
        if not 1 / 1.5 < ratio < 1.5:
            warnings.append(f"{comparison} Take both from one assessment: k depends on which.")
        return history
    unit = 10.0 ** round(np.log10(ratio))
    if abs(np.log(ratio / unit)) > 0.1:
        raise InputError(
            f"{comparison} Give both in one unit, such as billions, and from one assessment."
        )
    warnings.append(
        f"{comparison} The history's recruitment and catch were divided by {unit:g}, to the "
        "stock's unit, in which this season's catch before the survey is read too."
    )
    catch = None if history.catch_before_survey is None else history.catch_before_survey / unit
    return replace(history, recruitment=history.recruitment / unit, catch_before_survey=catch)


def _stored(study: RevisionStudy) -> Calibrated:
    settings = study.calibration
    assert settings.stored is not None
    for calibration in read_calibrations(settings.stored):
        if calibration.method == settings.method and _serves(calibration.regression, settings):
            break
    else:
        raise InputError(
            f"{settings.stored} holds no calibration with the settings under [calibration]. "
            "Put them back, or fit a new one with --history."
        )
    year = study.year or calibration.season
    if year <= calibration.last_year or (
        settings.k == "random_walk" and year != calibration.season
    ):
        raise InputError(
            f"{settings.stored} was fitted for the {calibration.season} season, not for {year}. "
            "Fit a new one with --history."
        )
    return Calibrated(calibration, None, [])


def _serves(stored: SurveyRegression, asked: SurveyRegression) -> bool:
    """Whether a stored calibration has the settings asked for, among those that affected it."""
    moot = {"use_cv"} if not stored.use_cv else set()
    moot |= {"recent_years"} if stored.k != "recent" else set()
    return all(getattr(asked, name) == value for name, value in stored if name not in moot)
