"""The summary and report of a CPUE adjustment."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesmp.apportionment.adjustment import AdjustmentSettings
from bayesmp.apportionment.shares import adjustment_factor
from bayesmp.report.page import Report, Section
from bayesmp.report.text import text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_WORKING = ["year", "area", "cpue", "proportion_before", "harvest_rate", "factor", "adjusted_cpue"]
_SHARES = ["area", "unadjusted_share", "share", "share_change_percent"]
_ASSUMPTIONS = (
    "The proportion taken before the survey covers all removals, not only the commercial catch. "
    "CPUE is proportional to exploitable biomass, with one catchability in all areas and years. "
    "Recruitment, growth, migration and natural mortality follow the timing of the removals, "
    "which is unlikely to hold."
)


def summary(rows: pd.DataFrame, settings: AdjustmentSettings) -> str:
    lines = [_answer(rows, settings), "", text_table(_with_intervals(rows, _WORKING))]
    if (latest := _latest_shares(rows)) is not None:
        lines += ["", f"Apportionment in {latest['year'].iloc[0]}:"]
        lines += [text_table(_with_intervals(latest, _SHARES)), ""]
    return "\n".join(lines)


def report(
    rows: pd.DataFrame, settings: AdjustmentSettings, title: str, notes: Sequence[str], unit: str
) -> Report:
    figures: dict[str, Callable[[], Figure]] = {
        "cpue": lambda: _cpue_figure(rows, unit),
        "factor": lambda: _factor_figure(rows, settings.reference_fraction),
    }
    sections = [Section("Inputs", "\n\n".join(notes))] if notes else []
    if (latest := _latest_shares(rows)) is not None:
        figures["apportionment"] = lambda: _change_figure(latest)
        changes = rows.pivot(index="year", columns="area", values="share_change_percent")
        weights = " : ".join(f"{weight:g}" for weight in settings.weights)
        sections += [
            Section(
                f"Apportionment in {latest['year'].iloc[0]}",
                "An area's share of biomass is proportional to its bottom area times its average "
                f"CPUE, with weights {weights} from that year backwards.",
                _with_intervals(latest, _SHARES),
                "apportionment",
            ),
            Section(
                "Change in each share (%)",
                "Relative to the share from unadjusted CPUE.",
                changes.map("{:+.1f}".format, na_action="ignore").reset_index(
                    allow_duplicates=True
                ),
            ),
        ]
    shown = f" The first {_MOST_PANELS} areas are drawn." * (rows["area"].nunique() > _MOST_PANELS)
    sections += [
        Section("CPUE by area", f"Each panel has its own scale.{shown}", figure="cpue"),
        Section("Working", _method(rows, settings), _with_intervals(rows, _WORKING), "factor"),
        Section("Assumptions", _ASSUMPTIONS),
    ]
    title = title or "Survey CPUE adjusted for prior removals"
    return Report(title, _answer(rows, settings), sections, figures)


def _answer(rows: pd.DataFrame, settings: AdjustmentSettings) -> str:
    low, high = rows["factor"].min(), rows["factor"].max()
    span = f"a factor of {low:.4f}" if low == high else f"factors of {low:.4f} to {high:.4f}"
    return (
        f"CPUE is adjusted to {100 * settings.reference_fraction:g}% of removals by {span}, "
        f"with {settings.harvest_rates} harvest rates."
    )


def _method(rows: pd.DataFrame, settings: AdjustmentSettings) -> str:
    text = (
        f"The factor is (1 - {settings.reference_fraction:g} H) / (1 - p H), where H is the "
        "harvest rate and p the proportion of removals taken before the survey."
    )
    if settings.harvest_rates == "self-consistent":
        text += " H is the area's removals over its biomass under the adjusted apportionment."
    if "factor_p05" in rows:
        text += (
            f" The 5% and 95% points are from {settings.uncertainty.draws} draws of H and p. "
            "They leave out the survey's own sampling error."
        )
    return text


def _latest_shares(rows: pd.DataFrame) -> pd.DataFrame | None:
    if "share" not in rows or rows["share"].isna().all():
        return None
    return rows[rows["year"] == rows["year"][rows["share"].notna()].max()]


def _with_intervals(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The columns, with the 90% interval of each result beside it."""
    headers = {}
    for name in names:
        headers[name] = name
        if f"{name}_p05" in rows and name != "harvest_rate":
            headers |= {f"{name}_p05": "5%", f"{name}_p95": "95%"}
    return rows[list(headers)].rename(columns=headers)


def _cpue_figure(rows: pd.DataFrame, unit: str) -> "Figure":
    from matplotlib.ticker import MaxNLocator

    from bayesmp.report.style import BLACK, BLUE, new_figure

    areas = list(rows.groupby("area"))[:_MOST_PANELS]
    columns = min(len(areas), 4)
    figure, axes = new_figure(
        -(-len(areas) // columns), columns, height=2.3 if len(areas) > 4 else 3.2
    )
    for axis, (area, own) in zip(axes, areas, strict=False):
        years = np.arange(rows["year"].min(), rows["year"].max() + 1)
        own = own.set_index("year").reindex(years)
        axis.plot(years, own["cpue"], "o--", color=BLACK, mfc="white", ms=4, lw=1, label="Observed")
        axis.plot(years, own["adjusted_cpue"], "o-", color=BLUE, ms=3, label="Adjusted")
        if "adjusted_cpue_p05" in own:
            interval = own["adjusted_cpue_p05"], own["adjusted_cpue_p95"]
            axis.vlines(years, *interval, color=BLUE, alpha=0.35, lw=4, label="90% interval")
        axis.set_title(f"Area {area}")
        axis.set_xlim(years[0] - 0.5, years[-1] + 0.5)
        axis.xaxis.set_major_locator(MaxNLocator(3, integer=True, min_n_ticks=1))
    for axis in axes[len(areas) :]:
        axis.remove()
    figure.supxlabel("Year", fontsize="medium")
    figure.supylabel(f"CPUE ({unit or 'unit of the table'})", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _factor_figure(rows: pd.DataFrame, reference_fraction: float) -> "Figure":
    from bayesmp.report.style import BLUE, GREY, new_figure

    figure, (axis,) = new_figure()
    proportion = np.linspace(0, 1, 101)
    highest = min(0.9, max(0.1, np.ceil(10 * rows["harvest_rate"].max()) / 10))
    for rate in highest * np.array([0.25, 0.5, 1]):
        curve = adjustment_factor(rate, proportion, reference_fraction)
        axis.plot(proportion, curve, color=GREY, lw=0.8)
        axis.text(1.01, curve[-1], f"H = {rate:.3g}", va="center")
    axis.plot(rows["proportion_before"], rows["factor"], "o", color=BLUE, ms=4, label="Surveys")
    axis.set(xlim=(-0.01, 1.12), ylabel="Factor (adjusted / observed CPUE)")
    axis.set_xlabel("Proportion of the year's removals taken before the survey, p")
    axis.legend(loc="upper left")
    return figure


def _change_figure(latest: pd.DataFrame) -> "Figure":
    from bayesmp.report.style import BLACK, SKY, new_figure

    figure, (axis,) = new_figure(height=3.2)
    places = np.arange(len(latest))
    axis.bar(places, latest["share_change_percent"], color=SKY, width=0.6)
    if "share_change_percent_p05" in latest:
        interval = latest["share_change_percent_p05"], latest["share_change_percent_p95"]
        axis.vlines(places, *interval, color=BLACK, label="90% interval")
        axis.legend()
    axis.axhline(0, color=BLACK, lw=0.8)
    axis.set_xticks(places, latest["area"], rotation=90 if len(latest) > 10 else 0)
    axis.set(xlabel="Area", ylabel="Relative change in share (%)")
    return figure
