"""What the report of a stock fit adds to that of any fit."""

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import labelled
from bayesmp.inference.stock.fit import Retrospective
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.jobs.shared.fits.report import interval
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Section

_AGES_SECTION = Section(
    "Recruitment and selectivity",
    "Recruits are of age 0. The newest have not yet reached any index, so they show the "
    "prior. Selectivity that lies to the left of maturity takes fish before they have spawned.",
    figure="recruitment",
)


def answer(problem: StockProblem, fit: Fit, unit: str) -> str:
    sentences, count = [], len(problem.stocks)
    for stock in problem.stocks:
        depletion, status, msy = (
            fit.summaries[labelled(site, stock, count)]
            for site in ("final_depletion", "b_over_bmsy", "msy")
        )
        subject = problem.biomass_name.capitalize() + (f" of {stock}" if count > 1 else "")
        sentences.append(
            f"{subject} at the start of {problem.years[-1] + 1} is {interval(depletion)} of "
            f"unfished and {interval(status)} of Bmsy; MSY is {interval(msy, unit)}."
        )
    return " ".join([*sentences, "These are medians, with 90% intervals."])


def data_line(problem: StockProblem) -> str:
    indices, described = problem.plan.indices, []
    for place, (name, model) in enumerate(zip(indices.names, problem.plan.models, strict=True)):
        years = indices.year[indices.series == place]
        described.append(f"{name} ({years.min()}-{years.max()}, {model.replace('_', ' ')} q)")
    defaults = [
        each.name for each in [*problem.parameters, *problem.plan.parameters] if each.default_prior
    ]
    span = f"{problem.years[0]}-{problem.years[-1]}"
    line = f"Fitted to catches for {span} and to {', '.join(described)}."
    return line + (f" Default priors were used for {', '.join(defaults)}." if defaults else "")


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
    draws, last = fit.posterior.draws, problem.years[-1]
    above, under = (
        draws["b_over_bmsy"] >= 1,
        draws["harvest_rate"][..., -1] <= draws["harvest_rate_msy"],
    )
    chances = pd.DataFrame(
        {
            "stock": problem.stocks,
            "above Bmsy": above.mean(axis=(0, 1)),
            "harvest rate under that at MSY": under.mean(axis=(0, 1)),
            "both": (above & under).mean(axis=(0, 1)),
        }
    )
    status = (
        f"The path of the medians, and draws of the {problem.biomass_name} at the start of "
        f"{last + 1} against the harvest rate of {last}. The table gives probabilities."
    )
    found = [
        Section("The stock", problem.description, figure="stock"),
        *([_AGES_SECTION] if has_ages else []),
        Section("Status against MSY", status, chances, "status"),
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
        "status": lambda: drawn.kobe(problem, trajectories(fit)),
    }
    if problem.plan.changes_with_time.any():
        found["catchability"] = lambda: drawn.catchability(problem.plan, fit)
    if retrospective:
        found["retrospective"] = lambda: drawn.peels(problem, retrospective, unit)
    if has_ages:
        found["recruitment"] = lambda: drawn.recruitment(problem, fit)
    return found
