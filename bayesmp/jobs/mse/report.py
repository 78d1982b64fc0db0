"""The words of an evaluation: its terminal summary and its report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from bayesmp.jobs.mse.assessments import assessment_notes
from bayesmp.jobs.mse.fits import fit_notes
from bayesmp.jobs.mse.view import MOST_DRAWN, MOST_LISTED, MseView
from bayesmp.mse.design import Design
from bayesmp.mse.statistics import is_probability
from bayesmp.population.operating_model import CatchAtAge
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import first_rows, format_number, headed, text_table, with_error
from bayesmp.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IN_ANSWER = 3  # statistics
_NO_CATCH = "(no catch)"
_SHORT_NAME = 16  # characters


def _cells(
    view: MseView, statistic: str, model: str | None = None, *, spread: bool = True
) -> pd.Series:
    rows = view.of(statistic, model)
    if is_probability(view.design.statistics[statistic]):
        return rows.value.map("{:.3f}".format)
    text = rows[["median", "p05", "p95"]].map(lambda each: format_number(each, 3))
    return text["median"] + " (" + text.p05 + "; " + text.p95 + ")" if spread else text["median"]


def _labelled(view: MseView, table: pd.DataFrame) -> pd.DataFrame:
    table = headed(table.reset_index(), {name: view.label(name) for name in view.headline})
    return first_rows(table, MOST_LISTED)


def _block(view: MseView, group: str, *, spread: bool) -> pd.DataFrame:
    """A row for each candidate, and one for no catch if a risk is judged against that."""
    table = pd.DataFrame({name: _cells(view, name, group, spread=spread) for name in view.headline})
    unfished = {name: f"{each:.3f}" for name, each in view.with_no_catch(group).items()}
    if unfished.keys() & set(view.headline):
        table.loc[_NO_CATCH] = [unfished.get(name, "") for name in view.headline]
    return table


def _headline_table(view: MseView) -> pd.DataFrame:
    return _labelled(view, _block(view, view.reference, spread=True).rename_axis("candidate"))


def _trials_table(view: MseView) -> pd.DataFrame:
    blocks = {group: _block(view, group, spread=False) for group in view.design.groups[1:]}
    return _labelled(view, pd.concat(blocks, names=["trial", "candidate"]))


def side_by_side(view: MseView) -> pd.DataFrame:
    """A row for each statistic and a column for each candidate."""
    rows, names = [], list(view.design.candidates)[:MOST_LISTED]
    unfished = view.with_no_catch()
    for name, statistic in view.design.statistics.items():
        cells = [
            with_error(each.value, each.standard_error)
            + (
                ""
                if is_probability(statistic)
                else f"\n{format_number(each.p05, 3)} to {format_number(each.p95, 3)}"
            )
            for each in view.of(name).head(MOST_LISTED).itertuples()
        ]
        cells = [
            "-" if view.lacks(name, at) else cell for at, cell in zip(names, cells, strict=True)
        ]
        if unfished:
            cells.append(f"{unfished[name]:.3f}" if name in unfished else "")
        rows.append([view.label(name), *cells])
    headings = ["statistic", *names, *([_NO_CATCH] if unfished else [])]
    return headed(pd.DataFrame(rows), dict(enumerate(headings)))


def side_by_side_key(view: MseView) -> str:
    return (
        "The table has medians, and means of probabilities, with Monte Carlo standard errors in "
        "brackets. Under a median are the 5th and 95th percentiles.\n\n"
        f"Bsp is {view.models[0].spawning_name}, and AAV the average annual variation. Prob1 is "
        "the yearly chance on average, Prob2 the chance in at least one year, and Prob3 the chance "
        "in the worst year."
    )


PROJECTIONS = (
    "The figure has the median, the 50% and 90% intervals, and three single replicates. Anything "
    "left of a dotted line is the past."
)


def _answer(view: MseView) -> str:
    """Where the candidates lie on the first statistics."""
    sentences = []
    for name in view.headline[:_MOST_IN_ANSWER]:
        cells, values = _cells(view, name, spread=False), view.of(name).value
        ends = list(dict.fromkeys([cells[values.idxmin()], cells[values.idxmax()]]))
        if len(ends) > 1 and max(map(len, cells.index)) <= _SHORT_NAME:
            ends = [f"{cells[each]} ({each})" for each in (values.idxmin(), values.idxmax())]
        unfished = view.with_no_catch().get(name)
        beside = "" if unfished is None else f", and {unfished:.3f} with no catch"
        sentences.append(f"{view.label(name)}: {' to '.join(ends)}{beside}.")
    sentences.append(f"These are medians or probabilities, in '{view.reference}'.")
    if placed := len(view.observations):
        outside = (view.observations.outside >= 90).sum()
        sentences.append(f"New observations outside their 90% interval: {outside} of {placed}.")
    return " ".join(sentences)


def _scope(view: MseView) -> str:
    design = view.design
    plan = next(iter(design.simulations.values())).plan

    def count(number: int, what: str) -> str:
        return f"1 {what}" if number == 1 else f"{number:,} {what}s"

    return (
        f"{count(len(design.candidates), 'candidate')} in "
        f"{count(len(design.cases), 'operating model')}, "
        f"{count(view.outcome.replicates, 'replicate')} each, {plan.first_year}-{plan.last_year}"
    )


_READING = "Medians, with the 5th and 95th percentiles in brackets; probabilities are means."


def _title(view: MseView) -> str:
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
    blocks = [f"{_title(view)}\n{_scope(view)}. {_READING}", text_table(_headline_table(view))]
    if len(view.design.groups) > 1:
        blocks.append(text_table(_trials_table(view)))
    if len(view.observations):
        blocks.append(text_table(_flagged(view)))
    return "\n\n".join([*blocks, *design_notes(view.design), *estimate_notes(view)])


def mse_report(view: MseView) -> Report:
    from bayesmp.jobs.mse import figures as draw

    design, first = view.design, next(iter(view.design.candidates))
    figures: Figures = {}
    reading = f"{_scope(view)}. The table is for '{view.reference}'. {_READING}"
    sections = [
        Section(
            "Performance",
            "\n\n".join(
                [reading, *assessment_notes(design), *fit_notes(design), *estimate_notes(view)]
            ),
            _headline_table(view),
        )
    ]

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

    add("Projections", PROJECTIONS + only_first(MOST_DRAWN, "drawn"), draw.projections)
    if all(isinstance(each.dynamics, CatchAtAge) for each in view.models):
        text = "The median, with its 50% and 90% intervals. The catch above includes any discards."
        add("Fishing mortality and recruits", text + only_first(MOST_DRAWN, "drawn"), draw.fishing)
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
    text = "The median path of each candidate, from the dot to its symbol in the last year."
    if all(each.has_msy for each in view.models):
        add("Kobe plot", text + only_first(MOST_DRAWN, "drawn"), draw.kobe)
    if any(
        len(each.definition.quotas) > 1 or len(each.definition.stages) > 1
        for each in design.families
    ):
        text = (
            "Each quota as it was last set in the year, with its 50% and 90% intervals. A dashed "
            "line is its median at the first stage, if it is revised."
        )
        add("Quotas", text + only_first(MOST_DRAWN, "drawn"), draw.quotas)
    if len(design.candidates) > 1:
        sections.append(_paired_differences(view))
    trials = {name: view.study.trials[name].title for name in design.groups[1:]}
    described = pd.DataFrame({"trial": list(trials), "what changes": list(trials.values())})
    add(
        "Candidates by trials",
        "Medians and probabilities; darker is higher within a panel.",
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
    sections += notes_section([*view.study.notes, *revision_notes(design), *view.model_notes])
    return Report(_title(view), _answer(view), sections, figures)


def _paired_differences(view: MseView) -> Section:
    table = view.differences[view.differences.model == view.reference]
    rows = pd.concat(table[table.statistic == name].head(MOST_LISTED) for name in view.headline)
    rows = rows.assign(statistic=rows.statistic.map(view.label)).set_index("statistic")
    text = (
        f"Each candidate less {table.baseline.iloc[0]}, replicate by replicate. They share their "
        "random numbers, so a difference is known far better than either figure. One within two "
        "standard errors of zero may be Monte Carlo noise. These are means, so one may differ, "
        "even in sign, from the gap between the medians above."
    )
    if len(view.design.candidates) > MOST_LISTED + 1:
        text += f" The first {MOST_LISTED} are listed."
    return Section(
        "Paired differences", text, rows.drop(columns=["baseline", "model"]).reset_index()
    )
