"""The what-ifs as text and as a report."""

from functools import partial

import numpy as np
import pandas as pd

from bayesmp.jobs.shared.phrases import chance, led_report, opening, with_percentiles
from bayesmp.jobs.tac.headline import constraint_words, of_sheet
from bayesmp.jobs.what_if.view import WhatIfs
from bayesmp.report.page import Figures, Report, Section
from bayesmp.report.text import (
    capital,
    exact_table,
    format_exact,
    format_number,
    headed,
    text_table,
    with_unit,
)
from bayesmp.rules.scenarios import RECENT_YEARS

_POINTS_PRINTED = 8


def what_if_summary(found: WhatIfs) -> str:
    lead = opening(_title(found), _answer(found))
    if found.sensitivity.empty:
        return "\n\n".join([lead, *found.advice.notes])
    order = found.sensitivity["unconstrained_elasticity"].abs().sort_values(ascending=False)
    largest = _points(found).loc[order.index[:_POINTS_PRINTED]]
    next_year = _in_unit(found, f"The TAC for {found.outlook['year']}")
    return "\n\n".join(
        [
            lead,
            f"{_scenario_text(found)}\n{text_table(_outcomes(found))}",
            f"{next_year}\n{text_table(_next_year(found))}",
            f"Chances for {found.outlook['year']}\n{text_table(_chances(found))}\n{_error(found)}",
            f"The most influential values\n{text_table(largest)}",
            *found.advice.notes,
        ]
    )


def what_if_report(found: WhatIfs) -> Report:
    from bayesmp.jobs.what_if.figures import FIGURES

    if found.sensitivity.empty:
        next_year = Section(f"The TAC for {found.outlook['year']}", table=_next_year(found))
        return led_report(_title(found), _answer(found), [next_year], {})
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
        Section(
            _in_unit(found, f"The TAC for {found.outlook['year']}, before its data are in"),
            _outlook_text(found),
            _next_year(found),
            "next_year",
        ),
        Section(f"Chances for {found.outlook['year']}", _error(found), _chances(found)),
        Section(
            "Sensitivity to each value",
            "An elasticity is the percentage change in the TAC for a rise of 1% in one value. "
            "It is 0 where a constraint holds the TAC. The last columns give the "
            f"{_in_unit(found, 'TAC')} with the value {settings.change:.0%} lower or higher"
            + (", or left out." if has_series else "."),
            _points(found),
            "sensitivity",
        ),
        Section("The values in each scenario", table=values),
        Section("Standard deviation of each series' log", table=found.sigma),
    ]
    figures: Figures = {name: partial(draw, found) for name, draw in FIGURES.items()}
    return led_report(_title(found), _answer(found), sections, figures)


def _title(found: WhatIfs) -> str:
    return (
        f"{found.advice.title}: what-ifs for the {found.worksheet.year} {found.worksheet.subject}"
    )


def _in_unit(found: WhatIfs, heading: str) -> str:
    return with_unit(heading, found.worksheet.definition.unit)


def _answer(found: WhatIfs) -> list[str]:
    sheet, outlook = found.worksheet, found.outlook

    def between(low: float, high: float) -> str:
        ends = " to ".join(dict.fromkeys(map(format_number, (low, high))))
        return f"{ends} {sheet.definition.unit}".strip()

    lines, now, then = of_sheet(sheet), found.scenarios["tac"], outlook["tac"]
    if found.sensitivity.empty:
        next_tac = between(then["median"], then["median"])
        return [
            *lines,
            f"The rule reads no series, so no index could change that. For {outlook['year']} it "
            f"gives {next_tac}.",
        ]
    if np.allclose(now, sheet.tac, rtol=1e-9, atol=0):
        lines[0] += " None of the scenarios for the newest data would change it."
    else:
        lines[0] += f" The scenarios for the newest data give {between(now.min(), now.max())}."
    rise, fall = (chance(outlook[f"probability_{way}"]) for way in ("increase", "decrease"))
    most = "At least nine" if then["p05"] == then["p95"] else "Nine"
    lines.append(
        f"For {outlook['year']}, the chance of a rise is {rise} and of a cut {fall}. {most} in ten "
        f"outcomes give {between(then['p05'], then['p95'])}."
    )
    return list(filter(None, [*lines, found.advice.outlook]))


def _scenario_text(found: WhatIfs) -> str:
    deviations = found.settings.deviations
    sentences = []
    if found.advice.rule.definition.series:
        sentences += [
            f"The newest estimates are left out, or their logs moved by {deviations:g} standard "
            "deviations."
        ]
    if found.advice.rule.definition.assessment:
        sentences += [
            f"The logs of the assessed numbers are all moved by {deviations:g} standard deviations."
        ]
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
    changes = ("tac_change_percent", "unconstrained_tac_change_percent")
    for column in changes:
        table[column] = [
            "-" if np.isnan(each) else f"{each:+.2f}%" if each else "0%" for each in table[column]
        ]
    headings = {"tac": _in_unit(found, "TAC"), "unconstrained_tac": "before limits"}
    return headed(exact_table(table), headings | dict.fromkeys(changes, "change"))


def _next_year(found: WhatIfs) -> pd.DataFrame:
    """To four figures: these are simulated, so further ones would be noise."""
    names = {"tac": "TAC", "unconstrained_tac": "Before limits"}
    rows = [{"value": words, **found.outlook[name]} for name, words in names.items()]
    return with_percentiles(pd.DataFrame(rows))


def _points(found: WhatIfs) -> pd.DataFrame:
    table = found.sensitivity
    table = table[[each for each in table if not each.startswith("unconstrained_tac_if")]]
    return headed(table, {"unconstrained_elasticity": "elasticity before limits"})


def _chances(found: WhatIfs) -> pd.DataFrame:
    outlook = found.outlook
    words = {each.name: constraint_words(each) for each in found.worksheet.definition.constraints}
    bound = outlook["probability_bound"]
    rows = [
        ("A rise", outlook["probability_increase"]),
        ("A cut", outlook["probability_decrease"]),
        *((f"{capital(words.get(name, name))} binds", each) for name, each in bound.items()),
        ("A review", outlook["probability_review"]),
    ]
    return pd.DataFrame({"outcome": name, "chance": f"{each:.1%}"} for name, each in rows)


def _error(found: WhatIfs) -> str:
    replicates = found.outlook["replicates"]
    return (
        f"From {format_exact(replicates)} replicates, so each has a Monte Carlo standard error of "
        f"at most {50 / np.sqrt(replicates):.2g} points."
    )
