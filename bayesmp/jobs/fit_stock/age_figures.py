"""What the report of an age-structured fit adds to that of any stock fit."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECTION = Section(
    "Recruitment and selectivity",
    "Recruits are of age 0. The newest have not yet reached any index, so they show the "
    "prior. Selectivity that lies to the left of maturity takes fish before they have spawned.",
    figure="recruitment",
)


def figures(problem: StockProblem, fit: Fit) -> Figures:
    return {"recruitment": lambda: _recruitment(problem, fit)}


def _recruitment(problem: StockProblem, fit: Fit) -> "Figure":
    from bayesmp.report.marks import band
    from bayesmp.report.style import BLACK, add_legend, new_figure
    from bayesmp.report.ticks import number_axis, year_axis

    figure, axes = new_figure(len(problem.stocks), 2, height=2.9, width_ratios=[2, 1])
    draws, structure = fit.posterior.draws, problem.data["structure"]
    at_age, ages = structure.at_age, np.arange(structure.ages)
    years = np.append(problem.years, problem.years[-1] + 1)
    relative = draws["recruits"] / draws["unfished_recruits"][..., None]
    for place, stock in enumerate(problem.stocks):
        by_year, by_age = axes[2 * place : 2 * place + 2]
        band(by_year, years, percentiles(relative[:, :, place]))
        year_axis(by_year)
        title = stock if len(problem.stocks) > 1 else ""
        by_year.set(title=title, ylabel="Recruits / unfished recruits", ylim=(0, None))
        weight = at_age.weight[place, ages]
        band(by_age, ages, percentiles(draws["selectivity"][:, :, place]))
        number_axis(by_age.xaxis, whole=True)
        maturity = at_age.spawning_weight[place, ages] / np.where(weight > 0, weight, 1)
        by_age.plot(ages, maturity, "--", color=BLACK, linewidth=1, label="Proportion mature")
        by_age.set(xlabel="Age (years)", ylabel="Proportion selected", ylim=(0, 1.05))
    add_legend(figure)
    return figure
