"""Figures of the what-ifs."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmp.jobs.what_if.view import WhatIfs
from bayesmp.report.marks import colour_bar
from bayesmp.report.style import BLACK, BLUE, GREY, VERMILION, add_legend, new_figure, row_labels
from bayesmp.report.text import capital

_MOST_YEARS = 9  # with room for their labels


def _axis_label(found: WhatIfs, year: int) -> str:
    sheet = found.worksheet
    unit = sheet.definition.unit or "unit of the previous TAC"
    return f"{capital(sheet.subject)} for {year} ({unit})"


def plot_scenarios(found: WhatIfs) -> Figure:
    table, sheet = found.scenarios, found.worksheet
    names, height = row_labels(table["scenario"])
    figure, (axes,) = new_figure(height=1.3 + height)
    rows = np.arange(len(table))
    axes.hlines(rows, table["tac"], table["unconstrained_tac"], color=GREY, lw=0.7)
    axes.axvline(table["tac"].iloc[0], color=GREY, ls=":", label="TAC as observed")
    axes.plot(
        table["unconstrained_tac"],
        rows,
        "s",
        ms=8,
        color=VERMILION,
        mfc="white",
        label="Before limits",
    )
    axes.plot(table["tac"], rows, "o", ms=5, color=BLUE, label="TAC")
    axes.set_yticks(rows, names)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(_axis_label(found, sheet.year))
    add_legend(figure)
    return figure


def plot_next_year(found: WhatIfs) -> Figure:
    figure, (axes,) = new_figure()
    year, levels = found.worksheet.year, np.linspace(0.005, 0.995, 991)
    # A cumulative curve shows the probability that sits exactly on a limit; a histogram blurs it.
    for name, label, colour, line, width in (
        ("tac", "TAC", BLUE, "-", 3),
        ("unconstrained_tac", "Before limits", VERMILION, "--", 1.2),
    ):
        values = np.quantile(found.draws[name], levels)
        axes.plot(values, levels, line, color=colour, lw=width, label=label)
    axes.plot([found.worksheet.tac] * 2, [0, 1.02], ":", color=GREY, label=f"TAC for {year}")
    axes.set(
        xlabel=_axis_label(found, found.outlook["year"]),
        ylabel="Chance of this TAC or less",
        ylim=(0, 1.02),
    )
    add_legend(figure)
    return figure


def plot_sensitivity(found: WhatIfs) -> Figure:
    table = found.sensitivity
    if "age" in table:  # the grid is of the indices, if there are any
        if table["age"].notna().all():
            return _plot_ages(table)
        table = table[table["age"].isna()]
    grid = table.pivot(index="series", columns="year", values="unconstrained_elasticity")
    grid = grid.reindex(index=table["series"].unique())
    names, height = row_labels(grid.index)
    figure, (axes,) = new_figure(height=1.6 + 1.2 * height)
    largest = np.nanmax(np.abs(grid.to_numpy()), initial=0) or 1
    image = axes.imshow(grid, cmap="RdBu", vmin=-largest, vmax=largest, aspect="auto")
    for (row, column), value in np.ndenumerate(grid.to_numpy()):
        if not np.isnan(value):
            # With no room for the figure, its sign still tells red from blue in print.
            text = f"{value:+.3f}"[: None if grid.shape[1] <= _MOST_YEARS else 1]
            colour = "white" if abs(value) > 0.6 * largest else BLACK
            axes.text(column, row, text, ha="center", va="center", color=colour, size=8)
    step = -(-grid.shape[1] // _MOST_YEARS)
    axes.set_xticks(range(0, grid.shape[1], step), grid.columns[::step])
    axes.set_yticks(range(len(grid)), names)
    axes.set_xlabel("Year of the value")
    axes.set_title("Change in the TAC, before limits, for a 1% rise in one value")
    colour_bar(image, axes, "Change (%): red cuts, blue raises")
    return figure


def _plot_ages(table: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure()
    axes.bar(table["age"], table["unconstrained_elasticity"], color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel=f"Age in {table['year'].iloc[0]}", ylabel="Change (%)")
    axes.set_title("Change in the TAC, before limits, for a 1% rise in the numbers of one age")
    return figure


FIGURES = {
    "scenarios": plot_scenarios,
    "next_year": plot_next_year,
    "sensitivity": plot_sensitivity,
}
