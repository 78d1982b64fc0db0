"""The words of a sensitivity analysis: its terminal summary and its report."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from bayesmp.inference.survey.data import SurveyHistory
from bayesmp.jobs.revise.findings import before_survey, prior_range
from bayesmp.jobs.revise.headline import decision, qualified, status_words, with_status_in_words
from bayesmp.jobs.revise.past_surveys import past_surveys
from bayesmp.jobs.revise.report import curve_text
from bayesmp.jobs.revise.shown_curve import ShownCurve, shown_curve
from bayesmp.jobs.revise.study import MultiYear
from bayesmp.jobs.revise.view import mass
from bayesmp.jobs.sensitivity.tables import COMBINED
from bayesmp.jobs.shared.phrases import led_report, opening, with_percentiles
from bayesmp.report.page import DrawFigure, Figures, Report, Section, notes_section
from bayesmp.report.text import format_exact, format_number, headed, in_unit, text_table, with_unit
from bayesmp.revision.answer import Revised
from bayesmp.revision.problem import Projected
from bayesmp.revision.sensitivity.analysis import Analysis
from bayesmp.revision.sensitivity.seasons import ASSUMED, LOW_BIOMASS_SHARE

_MASSES = (
    *("revised_tac", "revised_bycatch", "tac", "catch", "catch_mean", "gain", "swing"),
    *("low", "high", "limit", "low_limit", "high_limit"),
)
_FACTORS = {
    "prior": "the prior's form",
    "range": "the prior's range",
    "measure": "the measure of risk",
    "percentile": "the measure's percentile",
    "combination": "how measures are combined",
    "calibration": "the survey's calibration",
    "biology": "the assumed biology",
}
_SAME = 1e-3  # as a share of the initial TAC


@dataclass(frozen=True)
class SensitivityView:
    analysis: Analysis
    tables: dict[str, pd.DataFrame]
    title: str
    notes: list[str]
    unit: str
    survey_unit: str
    multi_year: MultiYear
    history: SurveyHistory | None = None
    listed_surveys: "pd.Series[float] | None" = None  # the study's `past_surveys`


def _factor_words(name: str) -> str:
    return _FACTORS.get(name, f"the {name}")


def _curve(view: SensitivityView) -> ShownCurve:
    return shown_curve(view.analysis.answer.solution, past_surveys(view))


def _headline(view: SensitivityView) -> list[str]:
    analysis, unit = view.analysis, view.unit
    if analysis.bounds is None:
        initial = analysis.answer.solution.quota.initial
        lines = before_survey(_curve(view), initial, unit, view.survey_unit)
        return [*lines, "The band shows how far the prior could move the TAC for each result."]
    lines = [*decision(analysis.answer, unit), *_of_named_priors(view)]
    if analysis.answer.tac.status == "survey_outside_range":
        return lines
    return [*lines, prior_range(analysis.bounds, unit), *_largest_factor(view)]


def _of_named_priors(view: SensitivityView) -> list[str]:
    every = [each.tac for each in view.analysis.priors.values()]
    tacs = [each for each in every if each.status not in ("ruled_out", "survey_outside_range")]
    if not tacs:
        return ["None of the named priors explains the survey."]
    low, high = (end(tacs, key=lambda each: each.value) for end in (min, max))
    initial = view.analysis.answer.solution.quota.initial
    cuts, rises = (
        sum(sign * (each.value / initial - 1) > _SAME for each in tacs) for sign in (-1, 1)
    )
    verdict = ""
    if cuts and rises:
        verdict = ", so they disagree on whether to cut or raise it"
    elif len(tacs) in (cuts, rises):
        verdict = f", so they agree on a {'cut' if cuts else 'rise'}"
    which = "" if len(tacs) == len(every) else " that explain the survey"
    ends = " to ".join(dict.fromkeys(qualified(each, view.unit) for each in (low, high)))
    return [f"The named priors{which} give {ends}{verdict}."]


def _largest_factor(view: SensitivityView) -> list[str]:
    ranking, initial = view.analysis.ranking, view.analysis.answer.solution.quota.initial
    if not ranking or ranking[0].swing < _SAME * initial:
        return []
    first = ranking[0]
    low, high = (_with_any_doubt(first.cases[case], view.unit) for case in first.ends)
    return [f"Of all the choices, {_factor_words(first.name)} moves it most: from {low} to {high}."]


def _with_any_doubt(tac: Revised, unit: str) -> str:
    is_plain = tac.status in ("ok", "above_grid") or (tac.status == "below_grid" and tac.value)
    return qualified(tac, unit) + ("" if is_plain else f" ({status_words(tac.status)})")


def _shown_ranking(view: SensitivityView) -> pd.DataFrame:
    def case(name: str, status: str) -> str:
        return name if status == "ok" else f"{name} ({status_words(status)})"

    rows = [
        (
            _factor_words(each.name),
            each.swing,
            *(each.cases[end].value for end in each.ends),
            *(case(end, each.cases[end].status) for end in each.ends),
        )
        for each in view.analysis.ranking
    ]
    columns = ["choice", "swing", "low", "high", "lowest_with", "highest_with"]
    return _in_units(view, pd.DataFrame(rows, columns=columns))


def _value(view: SensitivityView) -> str:
    simulated = view.analysis.simulated

    def gained(value: float) -> str:
        return "an amount that the grid cannot show" if pd.isna(value) else mass(value, view.unit)

    equal = f"At equal risk on '{simulated.measure}'"
    perfect = gained(simulated.by_cv[0].gain)
    if simulated.own_cv is None:
        return f"{equal}, perfect knowledge would add {perfect} to the mean catch."
    return (
        f"{equal}, the survey (CV {simulated.own_cv:.2f} in all) adds "
        f"{gained(simulated.scenarios[ASSUMED, 'survey'].gain)} to the mean catch, and perfect "
        f"knowledge would add {perfect}."
    )


def _in_units(view: SensitivityView, table: pd.DataFrame) -> pd.DataFrame:
    shares = [name for name in ("risk", "off_grid", "low_biomass") if name in table]
    table = table.assign(
        **{name: table[name].map("{:.1%}".format, na_action="ignore") for name in shares}
    )
    table = in_unit(with_percentiles(with_status_in_words(table)), view.unit, *_MASSES)
    table = headed(table, {"catch_mean": with_unit("mean catch", view.unit)})
    return in_unit(in_unit(table, view.survey_unit, "survey"), "%", "aav")


def _shown_priors(view: SensitivityView) -> pd.DataFrame:
    table = view.tables["priors"].dropna(axis="columns", how="all")
    # The TAC comes next to the name, where a phone shows it.
    last = table.filter(["mean_recruitment", "shape"])
    return _in_units(view, table.drop(columns=last.columns).join(last))


def _shown_band(view: SensitivityView) -> pd.DataFrame:
    band = view.tables["prior_band"]
    sound = (band[["low_status", "high_status"]] == "ok").all(axis=None) and band.proved.all()
    return _in_units(view, band[["survey", "low", "high"]] if sound else band)


def sensitivity_summary(view: SensitivityView) -> str:
    blocks = [opening(view.title, _headline(view)), text_table(_shown_priors(view))]
    if "ranking" in view.tables:
        blocks.append(text_table(_shown_ranking(view)[["choice", "swing", "low", "high"]]))
    elif "prior_band" in view.tables:
        blocks.append(text_table(_shown_band(view)))
    blocks.append(_value(view))
    if "multi_year" in view.tables:
        blocks += [f"Over {view.multi_year.years} years:\n{text_table(_shown_years(view))}"]
    return "\n\n".join(blocks)


def _shown_years(view: SensitivityView) -> pd.DataFrame:
    table = view.tables["multi_year"]
    shown = table[table.initial_tac == view.analysis.answer.solution.quota.initial]
    return _in_units(view, shown[["revision", "catch_mean", "risk", "depletion", "aav", "gain"]])


def sensitivity_report(view: SensitivityView) -> Report:
    from bayesmp.jobs.sensitivity import figures as draw

    analysis, tables, unit = view.analysis, view.tables, view.unit
    figures: Figures = {}
    text = "The prior enters twice: it sets the critical value, and the survey then updates it."
    if any(each.accepted for each in analysis.answer.solution.matrix.consequences):
        text += " A measure with an accepted_risk has that as its critical value under every prior."
    sections = [Section("Named priors", text, _shown_priors(view))]

    def add(
        title: str, text: str, table: pd.DataFrame | None, name: str, figure: DrawFigure
    ) -> None:
        figures[name] = figure
        sections.append(Section(title, text, table, name))

    if analysis.band:
        curve = _curve(view)
        text = (
            f"{curve_text(curve)}\n\nThe blue band holds every prior with 1 to {analysis.ratio:g} "
            "times the base's weights. A named prior's curve stops where it gives no sound TAC."
        )
        band = tables["prior_band"]
        figure = partial(draw.decision_band, analysis, curve, band, unit, view.survey_unit)
        add("The decision curve and its prior band", text, _shown_band(view), "prior_band", figure)
    if analysis.ranking:
        text = (
            "Each choice is changed alone. A swing is only as wide as the cases tried, which "
            "ranking_cases.csv lists."
        )
        figure = partial(draw.ranking, analysis, _factor_words, unit)
        add("What moves the TAC most", text, _shown_ranking(view), "ranking", figure)
    if analysis.bounds:
        text = (
            f"{prior_range(analysis.bounds, unit)} These two attain those ends, and are saved as "
            "prior_low.csv and prior_high.csv for --prior. No prior can go beyond a limit."
        )
        figure = partial(draw.extreme_priors, analysis.answer.solution, analysis.bounds)
        add(
            "The most extreme priors",
            text,
            _in_units(view, tables["bounds"]),
            "extreme_priors",
            figure,
        )
    if analysis.sweeps:
        add("Sweeps", _sweep_text(view), None, "sweeps", partial(draw.sweeps, analysis, unit))
    if (random := tables.get("random_priors")) is not None:
        text = (
            f"Each is the base prior times a random curve between 1 and {analysis.ratio:g}. "
            f"The table gives their {with_unit('revised TACs', unit)}. Few come near the bounds."
        )
        table = random[random.measure == COMBINED].drop(columns="measure")
        sections.append(Section("Random priors", text, _in_units(view, table)))
    seasons = _in_units(view, tables["seasons"])
    sections.append(Section("Does the risk stay as it was?", _risk_text(view), seasons))
    text = (
        f"{_value(view)} The gain is over the fixed TAC with the same mean consequence, if "
        "recruitment varies as the base prior says. The CV is the whole error, not sampling alone."
    )
    figure = partial(draw.survey_value, analysis, unit)
    add("The value of the survey", text, None, "survey_value", figure)
    if "multi_year" in tables:
        figure = partial(draw.multi_year, tables["multi_year"], analysis, unit)
        add("Over many years", _years_text(view), _shown_years(view), "multi_year", figure)
    sections += notes_section(view.notes)
    return led_report(view.title, _headline(view), sections, figures)


def _sweep_text(view: SensitivityView) -> str:
    surveys = view.analysis.surveys
    survey = (
        ""
        if surveys is None
        else f", for a survey of {format_exact(surveys[0])} {view.survey_unit}"
    )
    return (
        f"The revised TAC over each family's parameters{survey.rstrip()}. "
        "Red is a cut from the initial TAC, and blue a rise. A grey cell has no sound answer."
    )


def _risk_text(view: SensitivityView) -> str:
    simulated = view.analysis.simulated
    low = (
        f" Low biomass is the share of seasons that end below the level that "
        f"{LOW_BIOMASS_SHARE:.0%} end below with no revision."
    )
    return (
        "Means over simulated seasons, in which the manager always holds the base prior and "
        f"calibration, whatever is true. The consequence is '{simulated.measure}', which the "
        f"method promises to keep at {format_number(simulated.promised)}. The gain is in catch, "
        "over the fixed TAC with the same consequence. Off grid is the share of seasons with no "
        "TAC of comparable risk on the grid."
        + (low if "low_biomass" in view.tables["seasons"] else "")
    )


def _years_text(view: SensitivityView) -> str:
    settings, projected = view.multi_year, view.analysis.answer.solution.problem.consequences
    has_maturity = isinstance(projected, Projected) and projected.stock.maturity is not None
    biomass = "spawning biomass" if has_maturity else "biomass"
    return (
        f"A two-stage rule, simulated {settings.replicates} times for {settings.years} years: the "
        "same initial TAC each year, revised after the recruit survey. The table gives means for "
        "the study's initial TAC, and the curves run through lower and higher ones. Risk is the "
        f"share of years below {settings.risk_limit:g} of mean unfished {biomass}, and the gain "
        "is in mean catch over an unrevised TAC of the same risk.\n\n"
        "Recruitment is lognormal, fitted to the history, with autocorrelation "
        f"{settings.autocorrelation:g}. Assumed: it falls in proportion below "
        f"{settings.breakpoint:g} of unfished {biomass}, and each season's starting biomass "
        f"is estimated with a CV of {settings.biomass_cv:g}."
    )
