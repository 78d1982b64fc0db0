"""The indices, with the windows that a rule read and what it fitted to them."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.fits import FitSheet
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.style import BLACK, BLUE, GREY, VERMILION, add_legend, new_panels
from bayesmp.report.text import with_unit
from bayesmp.report.ticks import year_axis
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.indicators import Slope


def plot_indices(advice: Advice) -> Figure:
    names = advice.series
    across = 1 if len(names) == 3 else 2
    figure, panels = new_panels(len(names), across, 1.9 if len(names) > 2 else 3, sharex=True)
    for name, panel in zip(names, panels, strict=False):
        _draw_series(panel, [each for each in advice.sheets if name in each.values], name)
    for panel in panels[-across:]:
        year_axis(panel)
        panel.tick_params(labelbottom=True)
    only_indices = all(advice.rule.definition.series[name].kind == "index" for name in names)
    figure.supylabel(
        f"{'Index' if only_indices else 'Value'}, in the table's units", fontsize="medium"
    )
    add_legend(figure)
    return figure


def _draw_series(panel: Axes, sheets: list[Worksheet], name: str) -> None:
    values = sheets[0].values[name]
    read = {year for each in sheets for year in each.years_read(name)}
    for used, face, label in ((True, BLACK, "Used"), (False, "white", "Not used")):
        if years := [year for year in values if (year in read) == used]:
            shown = [values[year] for year in years]
            panel.plot(years, shown, "o", ms=4, color=BLACK, mfc=face, label=label, zorder=3)
    readers = {
        quantity: sheet
        for sheet in sheets
        for quantity in sheet.definition.indicators()
        if name in sheet.series_read(quantity)
    }
    for quantity, sheet in readers.items():
        definition = sheet.definition
        block = definition.indicators()[quantity]
        part = sheet.decision.readings[quantity].series[name]
        first, last = sheet.window(block, name)
        edges = [first - 0.5, last + 0.5]
        panel.axvspan(*edges, color="#E5F0F7", lw=0, zorder=0, label="Window")
        if not part["used"] or quantity in definition.fits():
            continue
        if isinstance(block, Slope):
            years = [year for year in values if first <= year <= last]
            centre = np.mean(np.log([values[year] for year in years]))
            times = np.linspace(first, last, 30)
            fitted = np.exp(centre + part["slope"] * (times - np.mean(years)))
            panel.plot(times, fitted, "--", color=VERMILION, label="Fitted slope")
        elif isinstance(block, Baseline):
            panel.plot(edges, [part[block.summary]] * 2, ":", color=GREY, lw=2, label="Baseline")
        else:
            panel.plot(edges, [part["mean"]] * 2, color=BLUE, lw=2, label="Recent mean")
        if period := sheet.reference(block, name):
            first, last = period
            level = [part["reference"]] * 2
            panel.plot(
                [first - 0.5, last + 0.5], level, ":", color=GREY, lw=2, label="Reference mean"
            )
    panel.set_title(name)
    panel.set_ylim(0, 1.12 * max(values.values(), default=0) or 1)


def plot_fit(fitted: FitSheet) -> Figure:
    """Biomass with the indices on its scale, the catches against MSY, and the residuals."""
    figure, (stock, catches, residuals) = new_panels(3, 1, 2.1, sharex=True)
    fit, path, unit = fitted.fit, fitted.path, fitted.definition.unit
    stock.plot(path.index, path, color=BLUE, lw=2, label="Fitted biomass")
    stock.errorbar(path.index[-1], fit.biomass, fit.biomass_se, color=BLUE, capsize=3)
    stock.axhline(float(fit.bmsy), ls="--", color=VERMILION, label="Bmsy and MSY")
    for (name, errors), marker in zip(fitted.residuals.items(), cycle("os^Dv"), strict=False):
        look: dict[str, Any] = {"marker": marker, "ls": "", "ms": 4, "color": BLACK, "mfc": "white"}
        stock.plot(
            errors.index,
            path[errors.index] * np.exp(errors),
            label=f"{name}, scaled to biomass",
            **look,
        )
        residuals.plot(errors.index, errors, **look)
    caught = fitted.series(fitted.block.catch)
    catches.bar(caught.index, caught, color=GREY)
    catches.axhline(float(fit.msy), ls="--", color=VERMILION)
    residuals.axhline(0, color=GREY, lw=1)
    stock.set(ylabel=with_unit("Biomass", unit), ylim=(0, None))
    catches.set_ylabel(with_unit("Catch", unit))
    residuals.set_ylabel("Residual")
    year_axis(residuals)
    add_legend(figure)
    return figure
