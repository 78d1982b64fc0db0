"""The words of a tuning: its terminal summary and its report."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmp.jobs.mse.report import design_notes, projections_key
from bayesmp.jobs.mse.report_tables import abbreviations, side_by_side, side_by_side_key
from bayesmp.jobs.mse.view import MseView
from bayesmp.jobs.tune.headline import answer, findings, label_of
from bayesmp.jobs.tune.tables import tuning_tables
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import (
    bullets,
    exact_table,
    format_exact,
    format_probability,
    headed,
    text_table,
    with_error,
)
from bayesmp.tuning.goals import Measure
from bayesmp.tuning.verdict import ERRORS_ALLOWED, Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRONT_ROWS = 15
_ERRORS = "Monte Carlo standard errors are in brackets."


def _scope(verdict: Verdict) -> str:
    found, problem = verdict.found, verdict.problem
    front = "" if found.front is None else f", {len(found.front):,} of them on the Pareto front"
    return (
        f"{len(found.points):,} candidates on {problem.replicates:,} replicates{front}; checked "
        f"on {verdict.fresh.replicates:,} fresh ones. {_ERRORS}"
    )


def _goals(verdict: Verdict, label: Callable[[Measure], str] = str) -> pd.DataFrame:
    rows = [
        {
            "figure": label(each.measure),
            "goal": each.goal.replace("_", " ")
            + ("" if each.bound is None else f" {format_exact(float(format(each.bound, '.4g')))}"),
            "achieved": with_error(each.achieved, each.achieved_error),
            "fresh": with_error(each.validation, each.validation_error),
            "untuned": each.baseline,
            "untuned, fresh": each.baseline_validation,
        }
        for each in verdict.checks
    ]
    return pd.DataFrame(rows)


def _with_no_catch(
    table: pd.DataFrame, verdict: Verdict, risks: Mapping[str, float]
) -> pd.DataFrame:
    beside = [risks.get(each.measure.statistic) for each in verdict.checks]
    cells = ["" if each is None else format_probability(each) for each in beside]
    return table.assign(**{"no catch": cells}) if any(cells) else table


def tuning_summary(
    title: str, verdict: Verdict, comparison: MseView | None, notes: Sequence[str]
) -> str:
    lead = "\n".join([title, answer(verdict), *bullets(findings(verdict, comparison))])
    unfished = comparison.with_no_catch() if comparison else {}
    goals = text_table(_with_no_catch(_goals(verdict), verdict, unfished))
    return "\n\n".join([lead, goals, _scope(verdict), *notes])


def tuning_report(
    title: str, untuned: str, verdict: Verdict, comparison: MseView, notes: Sequence[str]
) -> Report:
    from bayesmp.jobs.mse.fan_figures import projections
    from bayesmp.jobs.tune import figures as draw

    found, problem, tables = verdict.found, verdict.problem, tuning_tables(verdict)

    label = partial(label_of, comparison)
    labels = [label(each) for each in problem.measures]
    goals = _with_no_catch(_goals(verdict, label), verdict, comparison.with_no_catch())
    goals = goals.assign(confirmed=[each.confirmed for each in verdict.checks])
    headings = {"value": "tuned", "baseline": "untuned", "low": "searched from", "high": "to"}
    if not verdict.met:
        headings["value"] = "nearest"
    shown_statistics = [*comparison.headline, *(each.statistic for each in problem.measures)]
    figures: Figures = {}
    sections = [
        Section(
            "Goals",
            f"{_scope(verdict)} Every figure is the exact rule's. A goal is confirmed unless the "
            f"fresh figure misses it by more than {ERRORS_ALLOWED} standard errors of the "
            f"difference. The untuned rule is {untuned}.\n\n"
            "Better and worse, above, are on the fresh replicates and beyond Monte Carlo "
            "error. A figure is a median over replicates, or the mean of a probability, unless "
            "it says otherwise. " + abbreviations(comparison, shown_statistics),
            goals,
        ),
        Section("Parameters", table=headed(exact_table(tables["parameters"]), headings)),
    ]

    def add(
        heading: str,
        text: str,
        figure: Callable[[Verdict, list[str], str], "Figure"],
        table: pd.DataFrame | None = None,
    ) -> None:
        figures[figure.__name__] = partial(figure, verdict, labels, untuned)
        sections.append(Section(heading, text, table, figure.__name__))

    if found.solved:
        several = tables["solutions"] if len(found.solved.solutions) > 1 else None
        text = "The band is two Monte Carlo errors each way. A scan comes first, then refining."
        add("Response and convergence", text, draw.response, several)
    if found.leaders:
        text = (
            "The best candidate so far, as the search went on. Keeping within the limits comes "
            "first, so the objective may get worse when a candidate first does."
        )
        add("Convergence", text, draw.convergence)
    if found.front is not None:
        front = tables["front"]
        rows = np.unique(np.linspace(0, len(front) - 1, min(len(front), _FRONT_ROWS)).round())
        shown = {name: name for name in problem.names}
        shown |= {f"{each.name}_validation": f"{label(each)}, fresh" for each in problem.measures}
        add(
            "The Pareto front",
            "No candidate beats one on the front in every objective. The front is picked on the "
            "tuning replicates, which flatter it, so it is run again on the fresh ones. The table "
            "samples it; front.csv has all of it, with Monte Carlo errors.",
            draw.front,
            headed(front.iloc[rows.astype(int)][list(shown)], shown),
        )
    elif found.leaders and len(problem.measures) > 1:
        add("Candidates tried", "The objective against each figure that is limited.", draw.front)
    figures["projections"] = partial(projections, comparison)
    sections.append(
        Section(
            f"Beside {untuned}",
            f"On {comparison.outcome.replicates:,} fresh replicates. {projections_key(comparison)}",
            figure="projections",
        )
    )
    sections.append(
        Section("Every statistic", side_by_side_key(comparison), side_by_side(comparison))
    )
    sections += notes_section([*notes, *design_notes(comparison.design), *comparison.model_notes])
    return Report(title, answer(verdict), sections, figures, findings(verdict, comparison))
