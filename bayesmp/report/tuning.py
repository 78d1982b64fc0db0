"""The words of a tuning: its terminal summary and its report."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.report import tuning_tables
from bayesmp.report.mse import MseView
from bayesmp.report.page import Report, Section
from bayesmp.report.text import format_number, text_table
from bayesmp.tuning.verdict import ERRORS_ALLOWED, Verdict

_FRONT_ROWS = 15
_ERRORS = "Monte Carlo standard errors are in brackets."


def _answer(verdict: Verdict) -> str:
    values = verdict.problem.describe(verdict.point)
    if verdict.met:
        return f"{values} (status: {verdict.status})."
    return f"The goal was NOT met (status: {verdict.status}). The nearest is {values}."


def _scope(verdict: Verdict) -> str:
    found, problem = verdict.found, verdict.problem
    front = "" if found.front is None else f", {len(found.front):,} of them on the Pareto front"
    return (
        f"{len(found.points):,} candidates on {problem.replicates:,} replicates{front}; checked "
        f"on {verdict.fresh.replicates:,} fresh ones. {_ERRORS}"
    )


def _with_error(value: float, error: float) -> str:
    return f"{format_number(value)} ({format_number(error, 2)})"


def _goals(verdict: Verdict) -> pd.DataFrame:
    rows = [
        {
            "figure": str(each.measure),
            "goal": each.goal.replace("_", " ")
            + ("" if each.bound is None else f" {each.bound:.4g}"),
            "achieved": _with_error(each.achieved, each.achieved_error),
            "fresh": _with_error(each.validation, each.validation_error),
            "untuned": each.baseline,
            "untuned, fresh": each.baseline_validation,
        }
        for each in verdict.checks
    ]
    return pd.DataFrame(rows)


def tuning_summary(title: str, verdict: Verdict) -> str:
    return f"{title}\n{_answer(verdict)}\n\n{text_table(_goals(verdict))}\n\n{_scope(verdict)}"


def _side_by_side(view: MseView) -> pd.DataFrame:
    rows = []
    for name in view.design.statistics:
        figures = view.of(name)
        cells = map(_with_error, figures.value, figures.standard_error)
        rows.append({"statistic": view.label(name), **dict(zip(figures.index, cells, strict=True))})
    return pd.DataFrame(rows)


def tuning_report(
    title: str, untuned: str, verdict: Verdict, comparison: MseView, notes: Sequence[str]
) -> Report:
    from bayesmp.report import tuning_figures as draw
    from bayesmp.report.mse_figures import projections

    found, problem, tables = verdict.found, verdict.problem, tuning_tables.tables(verdict)
    labels = [f"{comparison.label(each.statistic)}: {each.summary}" for each in problem.measures]
    figures: dict[str, Callable[[], Any]] = {}
    sections = [
        Section(
            "Goals",
            f"{_scope(verdict)} Every figure is the exact rule's. A goal is confirmed unless the "
            f"fresh figure misses it by more than {ERRORS_ALLOWED} standard errors of the "
            f"difference. The untuned rule is {untuned}.",
            _goals(verdict),
        ),
        Section("Parameters", table=tables["parameters"]),
    ]

    def add(heading: str, text: str, figure: Callable[..., Any], table: Any = None) -> None:
        figures[figure.__name__] = partial(figure, verdict, labels, untuned)
        sections.append(Section(heading, text, table, figure.__name__))

    if found.solved:
        several = tables["solutions"] if len(found.solved.solutions) > 1 else None
        text = "The band is two Monte Carlo errors each way. A scan comes first, then refining."
        add("Response and convergence", text, draw.response, several)
    if found.leaders:
        add("Convergence", "The best candidate so far, as the search went on.", draw.convergence)
    if found.front is not None:
        front = tables["front"]
        rows = np.unique(np.linspace(0, len(front) - 1, min(len(front), _FRONT_ROWS)).round())
        shown = [*problem.names, *(f"{each.name}_validation" for each in problem.measures)]
        add(
            "The Pareto front",
            "No candidate beats one on the front in every objective. The front is picked on the "
            "tuning replicates, which flatter it, so it is run again on the fresh ones. The table "
            "samples it; front.csv has all of it, with Monte Carlo errors.",
            draw.front,
            front.iloc[rows.astype(int)][shown],
        )
    elif found.leaders and len(problem.measures) > 1:
        add("Candidates tried", "The objective against each figure that is limited.", draw.front)
    figures["projections"] = partial(projections, comparison)
    sections.append(
        Section(
            f"Beside {untuned}",
            f"On {comparison.outcome.replicates:,} fresh replicates. The table has medians, and "
            f"means of probabilities. {_ERRORS} The figure has the median, the 50% and 90% "
            "intervals, and three single replicates.",
            _side_by_side(comparison),
            "projections",
        )
    )
    fitted = [
        str(note)
        for case in comparison.design.cases
        for note in case.model.provenance.get("notes", [])
    ]
    if notes := list(dict.fromkeys([*notes, *fitted])):
        sections.append(Section("What is data and what is assumed", "\n\n".join(notes)))
    return Report(title, _answer(verdict), sections, figures)
