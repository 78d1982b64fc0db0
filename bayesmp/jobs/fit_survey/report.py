"""What the report of the survey regression adds to that of any fit."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.survey.checks import FittedSlope
from bayesmp.inference.survey.fit import Peel, SurveyFit
from bayesmp.jobs.shared.fits.report import yearly_change
from bayesmp.jobs.shared.phrases import interval, with_percentiles
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Section


def findings(fit: Fit, trend: FittedSlope, check: FittedSlope | None) -> list[str]:
    meanings, found = {each.name: each.meaning for each in fit.parameters}, fit.summaries
    lines = [
        f"The {meanings['k']}, k, is {interval(found['k'])}. "
        f"The {meanings['sigma']}, sigma, is {interval(found['sigma'])}."
    ]
    if "drift" in found:
        lines.append(f"In this model k changes by {yearly_change(found['drift'])}.")
    elif trend.fires:
        way, size = "risen" if trend.slope > 0 else "fallen", abs(np.expm1(trend.slope))
        ignored = "" if "walk_sd" in found else ", which this model does not follow"
        lines.append(f"Over the years k has {way} by about {size:.1%} a year{ignored}.")
    else:
        lines.append("There is no clear trend in k.")
    if "exponent" in found:
        exponent = interval(found["exponent"])
        lines.append(f"The survey goes as recruitment to the power {exponent}; 1 is proportional.")
    elif check and check.fires:
        lines.append(
            f"The survey goes as recruitment to the power of about {check.slope:.2f}, which is "
            "not what this model takes."
        )
    return lines


def method_line(fitted: SurveyFit) -> str:
    years = fitted.fit.checks.year
    text = f"Fitted to {years.size} surveys, {years[0]} to {years[-1]}."
    if "k" not in fitted.priors:
        text += " The prior is flat in ln k."
    if fitted.data.log_recruits is not None and "exponent" not in fitted.priors:
        text += " That of the exponent is flat."
    if "sigma" not in fitted.priors:
        text += " The prior of the total variance is log-uniform."
    return text


def k_table(fits: Sequence[SurveyFit]) -> pd.DataFrame:
    """By variant and year: that year's own reading of k, and the fitted k."""
    tables = [
        pd.DataFrame(
            {"model": each.fit.name, "year": each.fit.checks.year}
            | {"observed": each.observed_k}
            | percentiles(each.k)
        )
        for each in fits
    ]
    return pd.concat(tables, ignore_index=True)


def peel_table(peels: Sequence[Peel]) -> pd.DataFrame:
    return pd.DataFrame(
        {"last_year": peel.last_year}
        | percentiles(peel.k)
        | {"full_fit": peel.k_full, "relative_change": np.median(peel.k) / peel.k_full - 1}
        for peel in peels
    )


def sections(
    trend: FittedSlope,
    check: FittedSlope | None,
    peels: pd.DataFrame,
    mohns_rho: Mapping[str, float],
) -> list[Section]:
    text = (
        "Each point is a survey over the recruits there to be counted. By least squares, ln k "
        f"changes by {trend.slope:+.4f} a year (p = {trend.p_value:.2g}). In a model's name, +cv "
        "gives each survey its own CV, and +losses allows for deaths and catch before the survey."
    )
    found = [Section("k over time", text, figure="k")]
    if check:
        text = (
            f"By least squares, the slope of ln survey on ln recruits is {check.slope:.2f} "
            f"(standard error {check.standard_error:.2f}). It is 1 for a survey proportional to "
            "recruitment, though error in assessed recruitment flattens it. A model with "
            "+exponent in its name has another slope, and its k and its points above are for the "
            "geometric mean of the recruits."
        )
        found.append(Section("Is the survey proportional to recruitment?", text))
    if mohns_rho:
        text = (
            "Each peel gives k in its last year from the surveys up to then. Mohn's rho, the mean "
            f"relative change from the full fit, is {mohns_rho['k']:+.3f}. Recruitment stays as "
            "given, so this does not show a retrospective pattern in the assessment itself."
        )
        found.append(Section("Retrospective", text, with_percentiles(peels), "retrospective"))
    return found


def figures(by_year: pd.DataFrame, peels: pd.DataFrame) -> Figures:
    from bayesmp.jobs.fit_survey import figures as drawn

    found: Figures = {"k": lambda: drawn.k_by_year(by_year)}
    if len(peels):
        found["retrospective"] = lambda: drawn.retrospective(by_year, peels)
    return found
