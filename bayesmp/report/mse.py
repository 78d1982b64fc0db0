"""The words of an evaluation: its terminal summary and its report."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.mse.design import Design, Outcome
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.statistics import is_probability
from bayesmp.report import mse_tables
from bayesmp.report.page import Report, Section
from bayesmp.report.text import format_number, text_table

if TYPE_CHECKING:
    from bayesmp.io.mse_study import MseStudy

MOST_DRAWN = 8  # candidates with a panel of their own
MOST_LISTED = 40
DRAWN_REPLICATES = 1000


@dataclass(frozen=True, eq=False)
class MseView:
    study: "MseStudy"
    outcome: Outcome
    results: pd.DataFrame
    projected: dict[str, dict[int, Floats]]  # indices, if there are observations to place
    observations: pd.DataFrame

    @property
    def design(self) -> Design:
        return self.outcome.design

    @property
    def reference(self) -> str:
        return self.design.groups[0]

    @cached_property
    def headline(self) -> list[str]:
        stocks = self.design.cases[0].model.stocks
        usual = [
            "catch_mean",
            *(f"depletion_{each}" for each in stocks[:2]),
            "depletion",
            "prob3",
            "aav",
        ]
        statistics = self.design.statistics
        named = [name for name in self.study.headline or usual if name in statistics]
        return named or list(statistics)[:4]

    @cached_property
    def differences(self) -> pd.DataFrame:
        return mse_tables.differences(self.outcome)

    @cached_property
    def paths(self) -> dict[str, list[Trajectory]]:
        """By candidate, then for each model of the reference set."""
        cases = [self.design.cases[place] for place in self.design.pools[self.reference].cases]
        return {
            name: [self.outcome.trace(case, name, DRAWN_REPLICATES)[0] for case in cases]
            for name in list(self.design.candidates)[:MOST_DRAWN]
        }

    @cached_property
    def _indexed(self) -> pd.DataFrame:
        return self.results.set_index(["model", "statistic", "candidate"]).sort_index()

    def of(self, statistic: str, model: str | None = None) -> pd.DataFrame:
        """A statistic's rows, by candidate."""
        return self._indexed.loc[model or self.reference, statistic].loc[
            list(self.design.candidates)
        ]

    def label(self, statistic: str) -> str:
        text, each = mse_tables.label_of(self.design, statistic), self.design.statistics[statistic]
        is_mass = (
            getattr(each, "of", "")
            in ("catch", "tac", "shortfall", "spawning_biomass", "exploitable_biomass")
            and getattr(each, "summary", "") in ("mean", "final", "minimum", "maximum")
            and getattr(each, "relative_to", None) is None
        )
        unit = self.design.cases[0].model.unit
        return f"{text} ({unit})" if is_mass and unit else text


def _cells(
    view: MseView, statistic: str, model: str | None = None, *, spread: bool = True
) -> pd.Series:
    rows = view.of(statistic, model)
    if is_probability(view.design.statistics[statistic]):
        return rows.value.map("{:.3f}".format)
    text = rows[["median", "p05", "p95"]].map(lambda each: format_number(each, 3))
    return text["median"] + " (" + text.p05 + "; " + text.p95 + ")" if spread else text["median"]


def _headline_table(view: MseView, heading: Callable[[str], str]) -> pd.DataFrame:
    columns = {heading(name): _cells(view, name) for name in view.headline}
    return pd.DataFrame(columns).rename_axis("candidate").reset_index().head(MOST_LISTED)


def _trials_table(view: MseView) -> pd.DataFrame:
    blocks = {
        group: pd.DataFrame(
            {name: _cells(view, name, group, spread=False) for name in view.headline}
        )
        for group in view.design.groups[1:]
    }
    return pd.concat(blocks, names=["trial", "candidate"]).reset_index().head(MOST_LISTED)


def _scope(view: MseView) -> str:
    design = view.design
    plan = next(iter(design.simulations.values())).plan

    def count(number: int, what: str) -> str:
        return f"{number:,} {what}{'s' * (number != 1)}"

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


def mse_summary(view: MseView) -> str:
    blocks = [f"{_title(view)}\n{_scope(view)}. {_READING}", text_table(_headline_table(view, str))]
    if len(view.design.groups) > 1:
        blocks.append(text_table(_trials_table(view)))
    if len(view.observations):
        blocks.append(text_table(_flagged(view)))
    if len(view.design.candidates) > MOST_LISTED:
        blocks.append(f"The first {MOST_LISTED} candidates are shown; --json and --out have all.")
    return "\n\n".join(blocks)


def mse_report(view: MseView) -> Report:
    from bayesmp.report import mse_figures as draw

    design, first = view.design, next(iter(view.design.candidates))
    figures: dict[str, Callable[[], Any]] = {}
    sections = [
        Section(
            "Performance", f"In '{view.reference}'. {_READING}", _headline_table(view, view.label)
        )
    ]

    def add(
        title: str, text: str, figure: Callable[[MseView], Any], table: pd.DataFrame | None = None
    ) -> None:
        figures[figure.__name__] = partial(figure, view)
        sections.append(Section(title, text, table, figure.__name__))

    some = f" The first {MOST_DRAWN} candidates are drawn." * (len(design.candidates) > MOST_DRAWN)
    add(
        "Projections",
        f"The median, the 50% and 90% intervals, and three single replicates.{some}",
        draw.projections,
    )
    add(
        "Spread over replicates",
        "Boxes span 50% of replicates and whiskers 90%. A probability is a point, with two Monte "
        "Carlo errors each way.",
        draw.box_plots,
    )
    if len(view.headline) > 1:
        add("The trade-off", "Bars span the middle half of replicates.", draw.trade_off)
    add(
        "Kobe plot",
        "The median path of each candidate, from the dot to the labelled symbol in the last year.",
        draw.kobe,
    )
    if len(design.candidates) > 1:
        rows = view.differences[
            view.differences.statistic.isin(view.headline)
            & (view.differences.model == view.reference)
        ]
        text = (
            f"Each candidate less {first}, replicate by replicate. They share their random "
            "numbers, so a difference is known far better than either figure. One within two "
            "standard errors of zero may be Monte Carlo noise."
        )
        sections.append(
            Section(
                "Paired differences",
                text,
                rows.drop(columns=["baseline", "model"]).head(4 * MOST_LISTED),
            )
        )
    trials = {name: view.study.trials[name].title for name in design.groups[1:]}
    described = pd.DataFrame({"trial": list(trials), "what changes": list(trials.values())})
    add(
        "Candidates by trials",
        "Medians and probabilities; darker is higher within a panel.",
        draw.trials,
        described if trials else None,
    )
    if len(view.observations):
        text = (
            f"New observations in the 80, 90 and 95% intervals projected under {first}. `outside` "
            "is the widest interval that each one misses. One in ten will miss the 90% interval "
            "by chance."
        )
        add("Exceptional circumstances", text, draw.exceptional_circumstances, _flagged(view))
    everything = view.results[view.results.model == view.reference].head(10 * MOST_LISTED)
    columns = ["candidate", "statistic", "value", "standard_error", "p05", "p95"]
    sections.append(
        Section(
            "Every statistic",
            "The standard error is that of the value, from the finite number of replicates.",
            everything[columns],
        )
    )
    fitted = [
        note
        for place in design.pools[view.reference].cases
        for note in design.cases[place].model.provenance.get("notes", [])
    ]
    if notes := list(dict.fromkeys([*view.study.notes, *map(str, fitted)])):
        sections.append(Section("What is data and what is assumed", "\n\n".join(notes)))
    return Report(_title(view), f"{_scope(view)}.", sections, figures)
