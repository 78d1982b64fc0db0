"""The figures that every fit has."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmp.inference.checks import Checks
from bayesmp.inference.fit import Fit
from bayesmp.report.style import BLACK, BLUE, COLOURS, GREY, SKY, VERMILION, new_figure

_MOST_PANELS = 48
_MOST_TRACES = 8


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Any]]:
    """A grid with just `count` axes; one alone is larger."""
    count = min(count, _MOST_PANELS)
    columns = min(columns, count)
    figure, axes = new_figure(
        math.ceil(count / columns), columns, height=3.2 if count == 1 else height
    )
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def year_axis(axis: Any, ticks: int = 6) -> None:
    axis.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    axis.set_xlabel("Year")


def band(axis: Any, years: Any, draws: Any, label: str = "Median") -> None:
    """The median and 90% interval of `draws`, shape (chain, draw, year)."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=(0, 1))
    axis.fill_between(years, low, high, color=SKY, alpha=0.35, linewidth=0, label="90% interval")
    axis.plot(years, median, color=BLUE, label=label)
    year_axis(axis)


def shared_legend(figure: Figure, axis: Any) -> None:
    figure.legend(*axis.get_legend_handles_labels(), loc="outside upper left", ncols=6)


def prior_and_posterior(fit: Fit) -> Figure:
    figure, axes = panels(len(fit.estimated), 3, 2.0)
    for axis, parameter in zip(axes, fit.estimated, strict=False):
        assert parameter.prior is not None
        draws = parameter.draws(fit.posterior).ravel()
        low, high = np.quantile(draws, [0.001, 0.99])
        reach, (least, most) = 0.4 * (high - low) or abs(high) or 1, parameter.prior.bounds
        edges = np.linspace(max(low - reach, least), min(high + reach, most), 51)
        width, fine = edges[1] - edges[0], np.linspace(edges[0], edges[-1], 201)
        density = np.histogram(draws, edges)[0] / (draws.size * width)
        axis.stairs(density, edges, fill=True, color=SKY, label="Posterior")
        prior = np.diff(parameter.prior.cdf(fine)) / np.diff(fine)
        axis.plot((fine[1:] + fine[:-1]) / 2, prior, "--", color=BLACK, label="Prior")
        axis.set(xlabel=parameter.name, ylabel="Density", yticks=[], ylim=(0, 1.3 * density.max()))
        axis.xaxis.set_major_locator(MaxNLocator(3))
    shared_legend(figure, axes[0])
    return figure


def predictions(checks: Checks) -> Figure:
    figure, axes = panels(len(checks.names), 2, 2.4)
    table = checks.by_observation
    for series, (axis, name) in enumerate(zip(axes, checks.names, strict=False)):
        mine = np.flatnonzero(checks.series == series)
        mine = mine[np.argsort(checks.year[mine])]
        years, low, high = (
            checks.year[mine],
            table["predicted_p05"][mine],
            table["predicted_p95"][mine],
        )
        axis.vlines(years, low, high, color=SKY, alpha=0.6, lw=3, label="90% predictive interval")
        axis.plot(years, table["fitted"][mine], color=BLUE, label="Fitted")
        axis.plot(years, table["observed"][mine], "o", color=BLACK, markersize=3, label="Observed")
        axis.set(title=name, ylabel="Index, in its own unit", ylim=(0, None))
        year_axis(axis)
    shared_legend(figure, axes[0])
    return figure


def residuals(checks: Checks) -> Figure:
    figure, axes = panels(len(checks.names), 2, 2.0)
    values = checks.by_observation["standardised_residual"]
    reach = max(2.6, 1.1 * np.abs(values).max())
    for series, (axis, name) in enumerate(zip(axes, checks.names, strict=False)):
        mine = checks.series == series
        colours = np.where(np.abs(values[mine]) > 2, VERMILION, BLUE)
        axis.vlines(checks.year[mine], 0, values[mine], color=colours)
        axis.scatter(checks.year[mine], values[mine], s=10, color=colours)
        axis.axhline(0, color=BLACK, linewidth=0.8)
        for limit in (-2, 2):
            axis.axhline(limit, color=GREY, linestyle=":", linewidth=0.8)
        axis.set(title=name, ylabel="Residual (sd)", ylim=(-reach, reach))
        year_axis(axis)
    return figure


def chains(fit: Fit) -> Figure:
    """Traces of the parameters that mix worst."""
    moving = [each for each in fit.parameters if np.isfinite(fit.convergence(each)[1])]
    worst = sorted(moving, key=lambda each: fit.convergence(each)[1])[:_MOST_TRACES]
    figure, axes = panels(max(len(worst), 1), 2, 1.6)
    for axis, parameter in zip(axes, worst, strict=False):
        for number, draws in enumerate(parameter.draws(fit.posterior)):
            every = max(1, draws.size // 500)
            steps, colour = np.arange(0, draws.size, every), COLOURS[number % len(COLOURS)]
            axis.plot(steps, draws[::every], linewidth=0.4, alpha=0.7, color=colour)
        axis.set(title=parameter.name, xlabel="Draw")
    return figure
