"""Checks on a survey history: a trend in k, years out of step, and columns left unused."""

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.survey.data import SurveyHistory, SurveyRegression, recruits_surveyed
from bayesmp.settings import Settings
from bayesmp.unused_keys import changed, not_used

TREND_LEVEL = 0.05


class Trend(Settings):
    """The least-squares slope of ln k on year, and its two-sided p-value."""

    slope: float
    standard_error: float
    p_value: float

    @property
    def fires(self) -> bool:
        return self.p_value < TREND_LEVEL


def trend_in_k(history: SurveyHistory, regression: SurveyRegression) -> Trend:
    from scipy.stats import linregress

    pairs = history.pairs()
    log_k = np.log(pairs.survey / recruits_surveyed(pairs, regression))
    if np.ptp(log_k) < 1e-9:
        return Trend(slope=0, standard_error=0, p_value=1)
    fit = linregress(pairs.year, log_k)
    return Trend(slope=fit.slope, standard_error=fit.stderr, p_value=fit.pvalue)


def trend_warnings(trend: Trend, regression: SurveyRegression) -> list[str]:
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
