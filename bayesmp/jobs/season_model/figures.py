"""The figure of a seasonal operating model."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from bayesmp.jobs.season_model.assembly import Member
from bayesmp.population.operating_model import OperatingModel
from bayesmp.report.draws import percentiles
from bayesmp.report.marks import band, observed
from bayesmp.report.style import GREY, VERMILION, add_legend, new_figure
from bayesmp.report.text import with_unit
from bayesmp.report.ticks import year_axis

_SEASONS = 20_000  # simulated, for the spread of single seasons


def stock_and_recruits(members: Mapping[str, Member], model: OperatingModel) -> Figure:
    """A row for each stock: recruitment against spawning biomass, and by year."""
    figure, axes = new_figure(len(members), 2, height=3.2, sharey="row", width_ratios=[3, 2])
    unfished = np.median(model.reference_points.unfished_spawning_biomass, axis=1)
    first = model.dynamics.current("recruits")
    for place, (name, member) in enumerate(members.items()):
        curve, trend = axes[2 * place : 2 * place + 2]
        draws, most = member.recruitment, unfished[place]
        if member.pairs is not None:
            pairs = member.pairs.pairs()
            observed(trend, pairs.year, pairs.recruitment, "Past")
            if pairs.has_spawning:
                observed(curve, pairs.spawning_biomass, pairs.recruitment, "Past")
                most = max(most, pairs.spawning_biomass.max())
        spawning = np.linspace(0, 1.05 * most, 121)
        band(curve, spawning, percentiles(draws.mean(spawning[:, None]), -1), "Mean recruitment")
        many = draws.take(np.arange(_SEASONS) % len(draws.sigma))
        deviations = many.sigma * np.random.default_rng(0).standard_normal(_SEASONS)
        seasons = percentiles(
            many.mean(spawning[:, None]) * np.exp(deviations - many.sigma**2 / 2), -1
        )
        for edge in ("p05", "p95"):
            curve.plot(spawning, seasons[edge], "--", color=GREY, label="90% of seasons")
        curve.set(xlabel=with_unit("Spawning biomass", model.unit), ylabel="Recruits")
        curve.set_title(f"{name}: {draws.curve.replace('beverton_holt', 'Beverton-Holt')}")

        median, low, high = percentiles(first[place], -1).values()
        ends = [[median - low], [high - median]]
        trend.errorbar(model.year, median, ends, fmt="s", color=VERMILION, label="First season")
        year_axis(trend)
        if member.pairs is None:
            trend.set_xticks([model.year])
        curve.set(xlim=(0, spawning[-1]), ylim=(0, None))
    add_legend(figure)
    return figure
