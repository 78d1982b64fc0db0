"""What the report of a stock fit adds to that of any fit."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import labelled
from bayesmp.inference.stock.fit import Retrospective
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.jobs.shared.phrases import chance, interval, percent_interval
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Section
from bayesmp.report.text import format_exact
from bayesmp.wording import joined

_QUADRANTS = {
    (True, True): "above Bmsy, not fished too hard",
    (False, True): "below Bmsy, not fished too hard",
    (True, False): "above Bmsy, fished too hard",
    (False, False): "below Bmsy, fished too hard",
}
_AGES_SECTION = Section(
    "Recruitment and selectivity",
    "Recruits are of age 0. The newest have not yet reached any index, so they show the "
    "prior. Selectivity that lies to the left of maturity takes fish before they have spawned.",
    figure="recruitment",
)


def findings(problem: StockProblem, fit: Fit, unit: str) -> list[str]:
    lines, count, last = [], len(problem.stocks), problem.years[-1]
    above, under = status_by_draw(fit)
    for place, stock in enumerate(problem.stocks):
        depletion, status, msy = (
            fit.summaries[labelled(site, stock, count)]
            for site in ("final_depletion", "b_over_bmsy", "msy")
        )
        subject = problem.biomass_name.capitalize() + (f" of {stock}" if count > 1 else "")
        catch = ""
        if len(problem.catch) == count:
            taken = f"{format_exact(problem.catch[place, -1])} {unit}".strip()
            catch = f", against a catch of {taken} in {last}"
        lines += [
            f"{subject} at the start of {last + 1} is {percent_interval(depletion)} of unfished, "
            f"and {interval(status)} times Bmsy.",
            f"The chance that it is below Bmsy is {chance(1 - above[place].mean())}, and that it "
            f"was fished above the rate for MSY in {last} is {chance(1 - under[place].mean())}.",
            f"MSY is {interval(msy, unit)}{catch}.",
        ]
    if count == 1:
        return lines
    shares = [
        f"{fit.summaries[labelled('final_depletion', stock, count)]['median']:.0%} for {stock}"
        for stock in problem.stocks
    ]
    first = f"As a share of unfished, {problem.biomass_name} in {last + 1} is {joined(shares)}."
    return [first, *(" ".join(lines[at : at + 3]) for at in range(0, 3 * count, 3))]


def status_by_draw(fit: Fit) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether each stock is at or above Bmsy now, and was fished at or under the rate for MSY in
    the last year. Each has shape (stock, draw)."""
    draws = fit.posterior.draws
    above = draws["b_over_bmsy"] >= 1
    under = draws["harvest_rate"][..., -1] <= draws["harvest_rate_msy"]
    return above.reshape(-1, above.shape[2]).T, under.reshape(-1, above.shape[2]).T


def quadrant_shares(fit: Fit) -> dict[tuple[bool, bool], Floats]:
    """Of the draws, shape (stock,), by whether they are above Bmsy and under the rate for MSY."""
    above, under = status_by_draw(fit)
    return {key: ((above == key[0]) & (under == key[1])).mean(axis=1) for key in _QUADRANTS}


def data_line(problem: StockProblem) -> str:
    indices, described = problem.plan.indices, []
    for place, (name, model) in enumerate(zip(indices.names, problem.plan.models, strict=True)):
        years = indices.year[indices.series == place]
        described.append(f"{name} ({years.min()}-{years.max()}, {model.replace('_', ' ')} q)")
    defaults = [
        each.name for each in [*problem.parameters, *problem.plan.parameters] if each.default_prior
    ]
    span = f"{problem.years[0]}-{problem.years[-1]}"
    line = f"Fitted to catches for {span} and to {joined(described, len(described))}."
    return line + (
        f" Default priors were used for {joined(defaults, len(defaults))}." if defaults else ""
    )


def mohns_rho(problem: StockProblem, retrospective: Retrospective) -> dict[str, float]:
    return {
        labelled(site, stock, len(problem.stocks)): float(rho)
        for site in retrospective.medians
        for stock, rho in zip(problem.stocks, retrospective.mohns_rho(site), strict=True)
    }


def trajectories(fit: Fit) -> dict[str, Floats]:
    """Draws by quantity, (chain, draw, stock, year); harvest rates have one year fewer."""
    draws = fit.posterior.draws
    # An area that is closed has no harvest rate at MSY to be compared with.
    rate_msy = np.where(draws["harvest_rate_msy"] > 0, draws["harvest_rate_msy"], np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "biomass": draws["biomass"],
            "depletion": draws["depletion"],
            "b_over_bmsy": draws["biomass"] / draws["bmsy"][..., None],
            "harvest_rate": draws["harvest_rate"],
            "harvest_over_msy": draws["harvest_rate"] / rate_msy[..., None],
        }


def tables(
    problem: StockProblem, fit: Fit, retrospective: Retrospective | None
) -> dict[str, pd.DataFrame]:
    first, rows = problem.years[0], []
    for quantity, draws in trajectories(fit).items():
        quantiles = np.array(list(percentiles(draws).values()))
        for stock, year in np.ndindex(draws.shape[2:]):
            rows.append((problem.stocks[stock], quantity, first + year, *quantiles[:, stock, year]))
    columns = ["stock", "quantity", "year", "median", "p05", "p95"]
    found = {"trajectories": pd.DataFrame(rows, columns=columns)}
    if retrospective:
        peeled = [
            (peel, problem.stocks[stock], quantity, first + year, medians[peel, stock, year])
            for quantity, medians in retrospective.medians.items()
            for peel, stock, year in np.ndindex(medians.shape)
            if year <= retrospective.last[peel]
        ]
        found["retrospective"] = pd.DataFrame(peeled, columns=["peel", *columns[:4]])
    return found


def sections(
    problem: StockProblem, fit: Fit, retrospective: Retrospective | None, *, has_ages: bool
) -> list[Section]:
    last = problem.years[-1]
    chances = pd.DataFrame(
        {"stock": problem.stocks}
        | {
            _QUADRANTS[key]: [f"{each:.1%}" for each in shares]
            for key, shares in quadrant_shares(fit).items()
        }
    )
    status = (
        f"The path of the medians, and draws of the {problem.biomass_name} at the start of "
        f"{last + 1} against the harvest rate of {last}. Each corner gives its share of the draws. "
        "A stock is fished too hard if its harvest rate is above that at MSY."
    )
    found = [
        Section("The stock", problem.description, figure="stock"),
        Section("Status against MSY", status, chances, "status"),
        *([_AGES_SECTION] if has_ages else []),
    ]
    if problem.plan.changes_with_time.any():
        text = "Of the series in which q may change, relative to the series' first year."
        found.append(Section("Catchability", text, figure="catchability"))
    if retrospective:
        text = (
            "The fit repeated without its last years of data. Mohn's rho is the mean relative gap "
            "between each peel's last estimate and the full fit's for that year. Beyond about 0.2 "
            "either way, the model keeps erring in one direction."
        )
        rho = pd.DataFrame(mohns_rho(problem, retrospective).items(), columns=["quantity", "rho"])
        found.append(Section("Retrospective peels", text, rho, "retrospective"))
    return found


def figures(
    problem: StockProblem,
    fit: Fit,
    retrospective: Retrospective | None,
    unit: str,
    *,
    has_ages: bool,
) -> Figures:
    from bayesmp.jobs.fit_stock import figures as drawn

    unit = unit or "unit of the catch"
    found: Figures = {
        "stock": lambda: drawn.history(problem, trajectories(fit), fit, unit),
        "status": lambda: drawn.kobe(problem, trajectories(fit), quadrant_shares(fit)),
    }
    if problem.plan.changes_with_time.any():
        found["catchability"] = lambda: drawn.catchability(problem.plan, fit)
    if retrospective:
        found["retrospective"] = lambda: drawn.peels(problem, retrospective, unit)
    if has_ages:
        found["recruitment"] = lambda: drawn.recruitment(problem, fit)
    return found
