"""Checks on a survey history: a trend in k, the exponent, years out of step, and idle columns."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.survey.data import (
    SurveyHistory,
    SurveyRegression,
    assessment_variance,
    log_terms,
    recruits_vary,
)
from bayesmp.settings import Settings
from bayesmp.unused_keys import changed, not_used

SLOPE_LEVEL = 0.05


class FittedSlope(Settings):
    """A least-squares slope, and the two-sided p-value of its gap from what the model takes."""

    slope: float
    standard_error: float
    p_value: float

    @property
    def fires(self) -> bool:
        return self.p_value < SLOPE_LEVEL


def _least_squares(
    values: Floats, on: Floats, beside: list[Floats], assumed: float = 0
) -> FittedSlope:
    """The slope `on` one column, with an intercept and any columns `beside` it.

    `values` are what is left after a slope of `assumed`.
    """
    from scipy.special import stdtr

    design = np.column_stack([each - each.mean() for each in (on, *beside)])
    values, freedom = values - values.mean(), values.size - design.shape[1] - 1
    inverse = np.linalg.pinv(design)
    slopes = inverse @ values
    variance = np.square(values - design @ slopes).sum() / freedom
    error = np.sqrt(variance * inverse[0] @ inverse[0])
    if abs(slopes[0]) * np.ptp(on) < 1e-9:  # only rounding, which an exact history would magnify
        return FittedSlope(slope=assumed, standard_error=error, p_value=1)
    p_value = 2 * stdtr(freedom, -abs(slopes[0]) / error) if error else 0
    return FittedSlope(slope=assumed + slopes[0], standard_error=error, p_value=p_value)


def trend_in_k(history: SurveyHistory, regression: SurveyRegression) -> FittedSlope:
    """The slope of ln k on year, over the whole history."""
    pairs = history.pairs()
    log_ratio, log_recruits = log_terms(pairs, regression)
    years, exponent = pairs.year.astype(float), regression.exponent
    if exponent == "estimated":
        return _least_squares(log_ratio, years, [log_recruits])
    return _least_squares(log_ratio - (exponent - 1) * log_recruits, years, [])


def exponent_check(pairs: SurveyHistory, regression: SurveyRegression) -> FittedSlope | None:
    """The slope of ln survey on ln recruits, against a fixed exponent or else 1.

    Where k may change, the year is fitted too, as a trend in both would pass for a slope.
    None if these pairs cannot tell.
    """
    beside = [] if regression.k in ("constant", "recent") else [pairs.year.astype(float)]
    if pairs.year.size < 4 + len(beside) or not recruits_vary(pairs, regression):
        return None
    assumed = 1.0 if regression.exponent == "estimated" else regression.exponent
    log_ratio, log_recruits = log_terms(pairs, regression)
    return _least_squares(log_ratio - (assumed - 1) * log_recruits, log_recruits, beside, assumed)


def exponent_warnings(check: FittedSlope | None, regression: SurveyRegression) -> list[str]:
    if check is None or not check.fires or regression.exponent == "estimated":
        return []
    assumed = regression.exponent
    doubt = (
        "The survey does not look proportional to recruitment"
        if assumed == 1
        else f"The history does not bear out calibration.exponent = {assumed:g}"
    )
    effect = (
        "So a very good or very poor survey moves the TAC too far. Use"
        if check.slope > assumed
        else "So a very good or very poor survey may move the TAC too little, though error in "
        "assessed recruitment also flattens a slope. If that error is small, use"
    )
    return [
        f"{doubt}: the slope of ln survey on ln recruitment is {check.slope:.2f} (standard error "
        f"{check.standard_error:.2f}, p = {check.p_value:.2g}), and the exponent is taken as "
        f"{assumed:g}. {effect} --set calibration.exponent=estimated."
    ]


def attenuation_warnings(pairs: SurveyHistory, regression: SurveyRegression) -> list[str]:
    """Warn that a stated error in assessed recruitment does not correct an estimated exponent."""
    error = assessment_variance(pairs, regression).mean()
    if not (regression.estimates_exponent and error):
        return []
    share = min(error / log_terms(pairs, regression)[1].var(ddof=1), 1)
    return [
        f"The error in assessed recruitment (recruitment_cv) is {share:.0%} of the variance of ln "
        "recruitment, and lowers the estimated exponent by about that share. It is not corrected: "
        "to allow for it, set calibration.exponent to a number."
    ]


def trend_warnings(trend: FittedSlope, regression: SurveyRegression) -> list[str]:
    if not trend.fires or regression.k != "constant":
        return []
    return [
        f"There is a trend in k: ln k changes by {trend.slope:+.4f} a year "
        f"(p = {trend.p_value:.2g}), so a constant k misreads a new survey. "
        "Use --set calibration.k=random_walk, or calibration.k=recent."
    ]


def history_warnings(history: SurveyHistory, regression: SurveyRegression) -> list[str]:
    """What a user should know of this history, given the regression that they asked for."""
    warnings = _alignment_warnings(history)
    name = history.name
    if "simulated" in name.replace("\\", "/").rsplit("/", 1)[-1].lower():
        warnings.append(f"{name} is named as simulated. Put your own history in its place.")
    if (count := history.pairs().year.size) < 8:
        warnings.append(f"{name} has only {count} pairs, so k and sigma are poorly known.")
    has_losses = history.timing is not None or history.catch_before_survey is not None
    if regression.natural_mortality is None and has_losses:
        warnings.append(
            f"The timing and catch before the survey in {name} were not used. "
            "Set calibration.natural_mortality to allow for them."
        )
    elif regression.natural_mortality is not None and history.timing is None:
        warnings.append(
            f"{name} has no timing column, so deaths and catch before the survey are ignored, "
            "in past seasons and in this one: calibration.natural_mortality was not used."
        )
    elif history.timing is not None and np.nanmax(history.timing) + regression.timing_offset <= 1:
        warnings.append(f"The timing in {name} looks to be in years. It is read as months.")
    return warnings


def unused_regression_settings(
    asked: SurveyRegression, history: SurveyHistory | None, *, is_partial: bool = False
) -> list[str]:
    """A warning for each key of `[calibration]` that was not used.

    `history` is None for a stored calibration. `is_partial` says that the new survey covered only
    part of the area.
    """
    reasons, found = {}, []
    if asked.k != "recent":
        reasons["recent_years"] = f'calibration.k is "{asked.k}", and not "recent"'
    if asked.natural_mortality is None:
        reasons["timing_offset"] = "it needs calibration.natural_mortality"
    if history is not None:
        pairs = history.pairs()
        if not is_partial and (pairs.coverage is None or (pairs.coverage == 1).all()):
            reasons["uncovered_cv"] = "no survey has a coverage under 1"
        if history.recruitment_cv is not None:
            reasons["recruitment_cv"] = f"the column of {history.name} comes first"
        if asked.k == "recent" and np.ptp(pairs.year) < asked.recent_years:
            found.append(
                f"calibration.recent_years, {asked.recent_years}, takes in all of {history.name}, "
                "so k is the constant one. Lower it to follow a change in k."
            )
    for key in changed(asked, reasons):
        found += not_used([key], reasons[key], "calibration")
    return found


def _alignment_warnings(history: SurveyHistory) -> list[str]:
    in_step = _log_correlation(history, 0)
    for shift, side in ((-1, "before"), (1, "after")):
        shifted = _log_correlation(history, shift)
        if shifted > max(0.6, in_step + 0.15):
            return [
                f"The years in {history.name} may be misaligned: a one-year shift fits far "
                f"better. Surveys have a log correlation of {shifted:.2f} with the recruitment "
                f"of the year {side}, and {in_step:.2f} with that on their own row."
            ]
    if in_step < 0.3:
        return [
            f"Survey and recruitment in {history.name} are barely related (log correlation "
            f"{in_step:.2f}). Check that the columns and years are the right ones."
        ]
    return []


def _log_correlation(history: SurveyHistory, shift: int) -> float:
    """Of surveys with the recruitment `shift` years later; NaN if it cannot be told."""
    _, surveyed, recruited = np.intersect1d(history.year + shift, history.year, return_indices=True)
    logs: Floats = np.log([history.survey[surveyed], history.recruitment[recruited]])
    logs = logs[:, np.isfinite(logs).all(axis=0)]
    if logs.shape[1] < 6 or np.ptp(logs, axis=1).min() == 0:
        return np.nan
    return float(np.corrcoef(logs[0], logs[1])[0, 1])
