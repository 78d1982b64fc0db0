"""The figures that every fit has."""

import numpy as np
from matplotlib.figure import Figure

from bayesmp.inference.fits.checks import Checks
from bayesmp.inference.fits.fit import Fit
from bayesmp.report.marks import observed
from bayesmp.report.style import BLACK, BLUE, COLOURS, GREY, SKY, VERMILION, add_legend, new_panels
from bayesmp.report.ticks import year_axis

_MOST_TRACES = 8


def prior_and_posterior(fit: Fit) -> Figure:
    figure, axes = new_panels(len(fit.estimated), 3, 2.1)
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
        axis.set(title=parameter.name, xlabel=parameter.meaning)
        axis.set(ylabel="Density", yticks=[], ylim=(0, 1.3 * density.max()))
    add_legend(figure)
    return figure


def predictions(checks: Checks) -> Figure:
    figure, axes = new_panels(len(checks.names), 2, 2.4)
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
        observed(axis, years, table["observed"][mine])
        axis.set(title=name, ylabel="Index, in its own unit", ylim=(0, None))
        year_axis(axis)
    add_legend(figure)
    return figure


def residuals(checks: Checks) -> Figure:
    figure, axes = new_panels(len(checks.names), 2, 2.0)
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
    figure, axes = new_panels(max(len(worst), 1), 2, 1.8)
    for axis, parameter in zip(axes, worst, strict=False):
        for number, draws in enumerate(parameter.draws(fit.posterior)):
            every = max(1, draws.size // 500)
            steps, colour = np.arange(0, draws.size, every), COLOURS[number % len(COLOURS)]
            axis.plot(steps, draws[::every], linewidth=0.4, alpha=0.7, color=colour)
        axis.set(title=f"{parameter.name}: {parameter.meaning}", xlabel="Draw", ylabel="Value")
    return figure
