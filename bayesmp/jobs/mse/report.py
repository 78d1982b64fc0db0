"""The words of an evaluation: its terminal summary and its report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bayesmp.jobs.mse.assessments import assessment_notes
from bayesmp.jobs.mse.fits import fit_notes
from bayesmp.jobs.mse.headline import answer, findings, how_judged
from bayesmp.jobs.mse.kobe import has_kobe
from bayesmp.jobs.mse.projections import catch_projection, limit_statistic, spawning_groups
from bayesmp.jobs.mse.report_tables import (
    abbreviations,
    gaps_table,
    headline_table,
    kobe_table,
    shading_key,
    side_by_side,
    side_by_side_key,
    trials_table,
)
from bayesmp.jobs.mse.view import DRAWN_REPLICATES, MOST_DRAWN, MOST_LISTED, MOST_STOCKS, MseView
from bayesmp.mse.contrasts import errors_needed
from bayesmp.mse.design import Design
from bayesmp.population.operating_model import CatchAtAge
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import bullets, text_table
from bayesmp.wording import counted, joined, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_READING = "Medians, with the 5th and 95th percentiles in brackets; probabilities are means."


def _scope(view: MseView) -> str:
    design, trials = view.design, len(view.design.groups) - 1
    return (
        f"{counted(len(design.candidates), 'candidate')} in "
        f"{counted(len(view.models), 'operating model')}"
        + (f" and {counted(trials, 'trial')}" if trials else "")
        + f", {counted(view.outcome.replicates, 'replicate')} each, "
        f"{design.years[0]}-{design.years[-1]}"
    )


def _first_replicates(view: MseView) -> str:
    is_cut = view.outcome.replicates > DRAWN_REPLICATES
    return f" It is of the first {DRAWN_REPLICATES:,} replicates." if is_cut else ""


def projections_key(view: MseView) -> str:
    """How to read the figure of projections."""
    words = [
        "The figure has the median, the 50% and 90% intervals, and three single replicates."
        + _first_replicates(view)
    ]
    risks = (
        limit_statistic(view, places)
        for places in list(spawning_groups(view).values())[:MOST_STOCKS]
    )
    if limits := [f"'{view.label(name)}'" for name in risks if name]:
        words.append(f"The limit is that of {joined(limits)}.")
    if limits or has_kobe(view):
        words.append("A level line is a median; each replicate is judged against its own level.")
    past = catch_projection(view, view.drawn_candidates[0]).past
    if past or view.models[0].history.spawning_biomass is not None:
        words.append("Left of a dotted line is the past.")
    if len(past) < 2:
        held = f"the catch of {min(past)} only" if past else "no past catch"
        words.append(f"The operating model holds {held}.")
    return " ".join(words)


def mse_title(view: MseView) -> str:
    return view.study.title or "Management strategy evaluation"


def _flagged(view: MseView) -> pd.DataFrame:
    return view.observations[["series", "year", "observed", "median", "percentile", "outside"]]


def revision_notes(design: Design) -> list[str]:
    """What each comparable-risk revision assumes, and the error of the table that it reads."""
    users: dict[str, list[str]] = {}
    for name, rule in design.candidates.items():
        for block in rule.definition.revisions().values():
            users.setdefault(block.table.describe() if block.table else "", []).append(name)
    return [f"Revision in {listed(names)}: {words}" for words, names in users.items()]


def assumptions(view: MseView) -> list[str]:
    return [*view.study.notes, *revision_notes(view.design), *view.model_notes]


def design_notes(design: Design) -> list[str]:
    return [*revision_notes(design), *assessment_notes(design), *fit_notes(design)]


def estimate_notes(view: MseView) -> list[str]:
    """How far the estimates on which the candidates decided were from the truth."""
    design = view.design
    if not {"estimate_bias", "estimate_error"} <= design.statistics.keys():
        return []
    bias, error = (view.of(name)["mean"] for name in ("estimate_bias", "estimate_error"))
    figures = [
        f"{name} {bias[name]:+z.1%} and {error[name]:.1%}"
        for name, rule in design.candidates.items()
        if rule.definition.has_estimate and (error[name] or rule.definition.assessment)
    ]
    opening = "Bias and mean absolute error of the estimated biomass, against the truth"
    return [f"{opening}: {'; '.join(figures[:MOST_DRAWN])}."] if figures else []


def mse_summary(view: MseView) -> str:
    lead = "\n".join([mse_title(view), answer(view), *bullets(findings(view))])
    reading = " ".join(filter(None, [f"{_scope(view)}.", how_judged(view), _READING]))
    blocks = [lead, reading, text_table(headline_table(view))]
    if len(view.design.groups) > 1:
        blocks.append(text_table(trials_table(view)))
    if len(view.observations):
        blocks.append(text_table(_flagged(view)))
    return "\n\n".join([*blocks, *design_notes(view.design), *estimate_notes(view)])


def mse_report(view: MseView) -> Report:
    from bayesmp.jobs.mse import fan_figures, kobe_figure
    from bayesmp.jobs.mse import figures as draw

    design, first = view.design, next(iter(view.design.candidates))
    figures: Figures = {}
    paragraphs = [
        f"{_scope(view)}. {how_judged(view)}".strip(),
        *assessment_notes(design),
        *fit_notes(design),
        *estimate_notes(view),
        f"The table is for '{view.reference}'. {_READING} {shading_key(view)}".strip(),
        abbreviations(view, view.headline),
    ]
    sections = [Section("Performance", "\n\n".join(paragraphs), headline_table(view))]

    def add(
        title: str,
        text: str,
        figure: Callable[[MseView], "Figure"],
        table: pd.DataFrame | None = None,
        *,
        shown: bool = True,
    ) -> None:
        """A figure that would only repeat the first table is saved, but not `shown`."""
        figures[figure.__name__] = partial(figure, view)
        if shown:
            sections.append(Section(title, text, table, figure.__name__))

    def only_first(most: int, verb: str) -> str:
        return f" The first {most} candidates are {verb}." if len(design.candidates) > most else ""

    add(
        "Projections",
        projections_key(view) + only_first(MOST_DRAWN, "drawn"),
        fan_figures.projections,
    )
    if all(isinstance(each.dynamics, CatchAtAge) for each in view.models):
        text = "The median, with its 50% and 90% intervals."
        if view.models[0].tac_of == "catch":
            text += " The catch above includes any discards."
        add(
            "Fishing mortality and recruits",
            text + only_first(MOST_DRAWN, "drawn"),
            fan_figures.fishing,
        )
    add(
        "Spread over replicates",
        "Boxes span 50% of replicates and whiskers 90%. A probability is a point, with two Monte "
        f"Carlo errors each way.{only_first(MOST_LISTED, 'drawn')}",
        draw.box_plots,
    )
    if len(view.headline) > 1:
        text = "Bars span the middle half of replicates; a probability has none."
        text += only_first(MOST_DRAWN, "named")
        add("The trade-off", text, draw.trade_off, shown=len(design.candidates) > 1)
    if has_kobe(view):
        text = (
            "Each line is a candidate's median path, from the dot to its symbol in the last year. "
            "Under it is the chance of ending in each quadrant. Overfished means that the stock is "
            "below its level at MSY, and overfishing that the fishing is above its own."
        )
        text += _first_replicates(view) + only_first(MOST_DRAWN, "drawn")
        add("Kobe plot", text, kobe_figure.kobe, kobe_table(view))
    if any(
        len(each.definition.quotas) > 1 or len(each.definition.stages) > 1
        for each in design.families
    ):
        text = (
            "Each quota as it was last set in the year, with its 50% and 90% intervals. A dashed "
            "line is its median at the first stage, if it is revised."
        )
        add("Quotas", text + only_first(MOST_DRAWN, "drawn"), fan_figures.quotas)
    sections += _paired_differences(view)
    trials = {name: view.study.trials[name].title for name in design.groups[1:]}
    described = pd.DataFrame({"trial": list(trials), "what changes": list(trials.values())})
    add(
        "Candidates by trials",
        "Medians and probabilities. Within a panel, darker is better; a statistic with no better "
        "direction is not shaded."
        + (" A bold figure is clearly the best of its trial or model." if how_judged(view) else ""),
        draw.trials,
        described if any(trials.values()) else None,
        shown=len(design.pools) > 1,
    )
    if len(view.observations):
        text = (
            f"New observations in the 80, 90 and 95% intervals projected under {first}. 'Outside' "
            "is the widest interval that each one misses. One in ten will miss the 90% interval "
            "by chance."
        )
        add("Exceptional circumstances", text, draw.exceptional_circumstances, _flagged(view))
    text = side_by_side_key(view) + only_first(MOST_LISTED, "listed")
    sections.append(Section("Every statistic", text, side_by_side(view)))
    sections += notes_section(assumptions(view))
    return Report(mse_title(view), answer(view), sections, figures, findings(view))


def _paired_differences(view: MseView) -> list[Section]:
    if (table := gaps_table(view)).empty:
        return []
    needed = errors_needed(len(view.design.candidates))
    text = (
        "Each candidate's figure less that of the leader. They share their random numbers, so a "
        "difference is often known better than either figure. It is clear if it is over "
        f"{needed:.1f} standard errors"
        + ("." if len(view.design.candidates) == 2 else ", which allows for the number of pairs.")
    )
    if len(view.design.candidates) > MOST_LISTED + 1:
        text += f" The {MOST_LISTED} nearest to the leader are listed."
    return [Section("Paired differences", text, table)]
