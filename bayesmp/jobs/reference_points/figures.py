"""Yield, spawning biomass and risk against the target F."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from bayesmp.jobs.reference_points.view import View
from bayesmp.mse.long_term.curves import PERCENTILES
from bayesmp.mse.long_term.points import Estimates
from bayesmp.report.marks import band
from bayesmp.report.style import BLACK, BLUE, GREEN, GREY, VERMILION, Panel, add_legend, new_figure
from bayesmp.report.text import capital, with_unit


def yield_curve(view: View) -> Figure:
    def draw(axes: Panel, found: Estimates) -> None:
        curves, points = found.curves, found.points
        band(axes, curves.f, dict(zip(PERCENTILES, curves.yields[:, 0], strict=True)))
        for end in (points.fmsy_low, points.fmsy_high):
            if not np.isnan(end):
                axes.axvline(end, color=GREEN, linestyle=":", label="Range of Fmsy")

    experiment = view.experiment
    return _against_f(view, draw, with_unit(capital(experiment.yield_of), experiment.model.unit))


def spawning_curve(view: View) -> Figure:
    def draw(axes: Panel, found: Estimates) -> None:
        curves = found.curves
        band(axes, curves.f, dict(zip(PERCENTILES, curves.spawning[:, 0], strict=True)))
        if view.study.blim:
            axes.axhline(view.study.blim, color=BLACK, linewidth=1, label="Blim")
        if view.study.btrigger and found is view.found:
            axes.axhline(view.study.btrigger, color=GREY, linestyle="-.", label="Btrigger")

    model = view.experiment.model
    return _against_f(view, draw, with_unit(capital(model.spawning_name), model.spawning_unit))


def risk_curve(view: View) -> Figure:
    def draw(axes: Panel, found: Estimates) -> None:
        axes.plot(found.curves.f, 100 * found.curves.risk[0], color=BLUE, label="Risk")
        axes.axhline(5, color=BLACK, linewidth=1, label="5%")
        if not np.isnan(found.points.f50):
            axes.plot(found.points.f50, 50, "o", color=BLACK, markersize=4, label="F50")

    return _against_f(view, draw, "Years below Blim (%)")


def _against_f(view: View, draw: Callable[[Panel, Estimates], None], label: str) -> Figure:
    """A panel for each way of fishing, with Fmsy and Fp05 marked."""
    figure, panels = new_figure(1, len(view.scans), sharey=True)
    for axes, (how, found) in zip(panels, view.scans.items(), strict=True):
        draw(axes, found)
        for name, f, colour, line in (
            ("Fmsy", found.points.fmsy, GREEN, "-"),
            ("Fp05", found.points.fp05, VERMILION, "--"),
        ):
            if not np.isnan(f):
                axes.axvline(f, color=colour, linestyle=line, label=name)
        axes.set(xlim=(0, found.curves.f[-1]), xlabel=f"Target F ({view.f_measure})")
        if len(panels) > 1:
            axes.set_title(capital(how))
    panels[0].set(ylabel=label, ylim=(0, None))
    add_legend(figure)
    return figure
