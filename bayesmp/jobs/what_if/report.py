"""The what-ifs as text and as a report."""

from functools import partial

import numpy as np
import pandas as pd

from bayesmp.jobs.what_if.view import WhatIfs
from bayesmp.report.page import Figures, Report, Section
from bayesmp.report.text import exact_table, format_number, headed, text_table, with_unit
from bayesmp.rules.scenarios import RECENT_YEARS

_POINTS_PRINTED = 8


def what_if_summary(found: WhatIfs) -> str:
    if found.sensitivity.empty:
        return "\n\n".join([f"{_title(found)}\n{_answer(found)}", *found.advice.notes])
    order = found.sensitivity["unconstrained_elasticity"].abs().sort_values(ascending=False)
    largest = _points(found).loc[order.index[:_POINTS_PRINTED]]
    return "\n\n".join(
        [
            f"{_in_unit(found, _title(found))}\n{_answer(found)}",
            f"{_scenario_text(found)}\n{text_table(_outcomes(found))}",
            f"The most influential values\n{text_table(largest)}",
            f"The TAC for {found.outlook['year']}\n{text_table(found.tables()['next_year'])}",
            _chances(found),
            *found.advice.notes,
        ]
    )


def what_if_report(found: WhatIfs) -> Report:
    from bayesmp.jobs.what_if.figures import FIGURES

    if found.sensitivity.empty:
        next_year = Section(
            f"The TAC for {found.outlook['year']}", table=found.tables()["next_year"]
        )
        return Report(_title(found), _answer(found), [next_year], {})
    settings, has_series = found.settings, bool(found.advice.rule.definition.series)
    inputs = found.scenarios.iloc[:, found.scenarios.columns.get_loc("review") + 1 :]
    values = headed(found.scenarios[["scenario", *inputs]], {name: name for name in inputs})
    sections = [
        Section(
            _in_unit(
                found, "Indices missing, up or down" if has_series else "The assessment, up or down"
            ),
            "\n\n".join([_scenario_text(found), *found.advice.notes]),
            _outcomes(found),
            "scenarios",
        ),
        Section("The values in each scenario", table=values),
        Section(
            _in_unit(found, f"The TAC for {found.outlook['year']}, before its data are in"),
            f"{_outlook_text(found)}\n\n{_chances(found)}",
            found.tables()["next_year"],
            "next_year",
        ),
        Section(
            "Sensitivity to each value",
            "An elasticity is the percentage change in the TAC for a rise of 1% in one value. "
            "It is 0 where a constraint holds the TAC. The last columns give the "
            f"{_in_unit(found, 'TAC')} with the value {settings.change:.0%} lower or higher"
            + (", or left out." if has_series else "."),
            _points(found),
            "sensitivity",
        ),
        Section("Standard deviation of each series' log", table=found.sigma),
    ]
    figures: Figures = {name: partial(draw, found) for name, draw in FIGURES.items()}
    return Report(_title(found), _answer(found), sections, figures)


def _title(found: WhatIfs) -> str:
    return (
        f"{found.advice.title}: what-ifs for the {found.worksheet.year} {found.worksheet.subject}"
    )


def _in_unit(found: WhatIfs, heading: str) -> str:
    return with_unit(heading, found.worksheet.definition.unit)


def _answer(found: WhatIfs) -> str:
    def between(low: float, high: float) -> str:
        return " to ".join(dict.fromkeys(map(format_number, (low, high))))

    now, then = found.scenarios["tac"], found.outlook["tac"]
    if found.sensitivity.empty:
        return (
            f"{found.worksheet.answer} The rule reads no series, so no index could change that. "
            f"For {found.outlook['year']} it gives {format_number(then['median'])}."
        )
    return (
        f"{found.worksheet.answer} The scenarios give {between(now.min(), now.max())}, and the "
        f"middle 90% of outcomes for {found.outlook['year']} give "
        f"{between(then['p05'], then['p95'])}. {found.advice.outlook}"
    ).strip()


def _scenario_text(found: WhatIfs) -> str:
    deviations = found.settings.deviations
    sentences = []
    if found.advice.rule.definition.series:
        sentences += [
            f"The newest estimates are left out, or their logs moved by {deviations:g} sigma."
        ]
    if found.advice.rule.definition.assessment:
        sentences += [f"The logs of the assessed numbers are all moved by {deviations:g} sigma."]
    return " ".join(sentences)


def _outlook_text(found: WhatIfs) -> str:
    definition, sentences = found.advice.rule.definition, []
    if definition.series:
        sentences.append(
            f"Each new value is lognormal about the geometric mean of its last {RECENT_YEARS} "
            f"years, with a correlation of {found.settings.correlation:g} among series. There is "
            "no stock model, so a trend is not carried on."
        )
    if definition.assessment:
        sentences.append(
            "The next assessment's numbers are those forecast with the TAC taken, times one "
            "lognormal error. Recruitment does not vary apart from that."
        )
    return " ".join(sentences)


def _outcomes(found: WhatIfs) -> pd.DataFrame:
    table = found.scenarios.loc[:, :"review"].copy()
    names = {
        "tac_change_percent": "change",
        "unconstrained_tac_change_percent": "unconstrained_change",
    }
    for column in names:
        table[column] = ["-" if np.isnan(each) else f"{each:+.2f}%" for each in table[column]]
    return exact_table(table.rename(columns=names))


def _points(found: WhatIfs) -> pd.DataFrame:
    table = found.sensitivity
    return table[[each for each in table if not each.startswith("unconstrained_tac_if")]]


def _chances(found: WhatIfs) -> str:
    outlook = found.outlook
    chances = [
        f"a rise {outlook['probability_increase']:.1%}",
        f"a fall {outlook['probability_decrease']:.1%}",
        *(f"{name} binding {each:.1%}" for name, each in outlook["probability_bound"].items()),
        f"a review {outlook['probability_review']:.1%}",
    ]
    error = 50 / np.sqrt(outlook["replicates"])
    return (
        f"Chances for {outlook['year']}: {', '.join(chances)} ({outlook['replicates']} replicates; "
        f"Monte Carlo standard error at most {error:.2g} points)."
    )
