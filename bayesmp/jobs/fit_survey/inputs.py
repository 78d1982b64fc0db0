"""The history of surveys and recruitment, and the models that are to be fitted to it."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

from bayesmp.errors import InputError
from bayesmp.inference.cvs import cv_warnings
from bayesmp.inference.survey.checks import (
    FittedSlope,
    attenuation_warnings,
    exponent_check,
    exponent_warnings,
    history_warnings,
    trend_in_k,
    trend_warnings,
    unused_regression_settings,
)
from bayesmp.inference.survey.data import SurveyHistory, applicable, fitted_pairs
from bayesmp.inference.survey.fit import SurveyVariant
from bayesmp.io.series.histories import read_history
from bayesmp.jobs.fit_survey.study import Change, SurveyStudy
from bayesmp.unused_keys import changed, not_used


class SurveyInputs(NamedTuple):
    pairs: SurveyHistory  # the years that are fitted
    variants: list[SurveyVariant]  # the study's own model first
    trend: FittedSlope  # of ln k on year
    exponent_check: FittedSlope | None  # of ln survey on ln recruits
    warnings: list[str]


def read_inputs(study: SurveyStudy) -> SurveyInputs:
    """Read the history, and refuse before any sampling a study that cannot be fitted to it."""
    history, warnings = read_history(study.history)
    variant = study.calibration.model_copy(update=dict(applicable(study.calibration, history)))
    pairs = fitted_pairs(history, variant)
    if pairs.year.size - study.peels < variant.fewest_surveys:
        raise InputError(
            f"{study.peels} peels would leave fewer than {variant.fewest_surveys} of the "
            f"{pairs.year.size} surveys. Ask for fewer."
        )
    check = exponent_check(pairs, variant)
    others = _others(variant, study.compare, pairs, check)
    for each in others:  # so that a bad prior fails before any sampling
        study.priors.for_variant(each)
    trend = trend_in_k(history, variant)
    warnings += history_warnings(history, study.calibration)
    warnings += trend_warnings(trend, variant) + exponent_warnings(check, variant)
    warnings += attenuation_warnings(pairs, variant)
    warnings += _setting_warnings(study, history, [variant, *others])
    return SurveyInputs(pairs, [variant, *others], trend, check, warnings)


def _setting_warnings(
    study: SurveyStudy, history: SurveyHistory, variants: Sequence[SurveyVariant]
) -> list[str]:
    """`variants` are all that are fitted, the study's own first."""
    asked = study.calibration
    found = unused_regression_settings(asked, history)
    found += cv_warnings(
        {f"calibration.{key}": getattr(asked, key) for key in ("uncovered_cv", "recruitment_cv")}
    )
    if asked.use_cv and not variants[0].use_cv:
        found.append(f"{history.name} has no cv column, so calibration.use_cv did nothing.")
    for key, form in {"drift": "drift", "walk_sd": "random_walk"}.items():
        if all(each.k != form for each in variants):
            reason = f"neither calibration.k nor `compare` has {form}"
            found += not_used(changed(study.priors, [key]), reason, "priors")
    if not any(each.estimates_exponent for each in variants):
        reason = 'calibration.exponent is not "estimated", and `compare` has no exponent'
        found += not_used(changed(study.priors, ["exponent"]), reason, "priors")
    if study.compare and len(variants) == 1:
        found += not_used(["`compare`"], "it names only the model that is fitted anyway")
    return found


def _others(
    variant: SurveyVariant,
    asked: Sequence[Change] | None,
    pairs: SurveyHistory,
    check: FittedSlope | None,
) -> list[SurveyVariant]:
    """`variant` with each change that was asked for, or with each that the history allows."""
    lacking = {}
    if pairs.cv is None:
        lacking["cv"] = "a cv column"
    if variant.natural_mortality is None:
        lacking["losses"] = "a timing column and calibration.natural_mortality"
    if check is None:
        lacking["exponent"] = "more surveys, of recruitments that vary"
    elif asked is None and variant.exponent == 1 and not check.fires:
        lacking["exponent"] = "a reason to doubt 1"
    changes: dict[str, dict[str, object]] = {
        "cv": {"use_cv": not variant.use_cv},
        "losses": {"natural_mortality": None},
        "exponent": {"exponent": 1.0 if variant.estimates_exponent else "estimated"},
    }
    others = {}
    for change in get_args(Change) if asked is None else asked:
        if change in lacking:
            if asked is not None:
                raise InputError(f"Comparing '{change}' needs {lacking[change]}.")
        elif change != variant.k.replace("recent", "constant"):
            others[change] = variant.model_copy(update=changes.get(change, {"k": change}))
    return list(others.values())
