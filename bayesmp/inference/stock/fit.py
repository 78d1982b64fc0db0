"""Fitting any stock model: its status against MSY, its retrospective peels, its draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.devices import Device
from bayesmp.errors import InputError
from bayesmp.inference.catchability.fit import fit_of_indices
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import Parameter, labelled
from bayesmp.inference.sampling.posterior import SamplerSettings, sample
from bayesmp.inference.stock.problem import Draws, StockProblem

MODEL_DRAWS = 1000  # the most that go into an operating model
_FEWEST_LEFT = 5  # observations, after the deepest peel
_RHO_LIMIT = 0.2


def draws_last(draws: Mapping[str, Floats], most: int | None = None) -> Draws:
    """From (chain, draw, ...) to (..., draw), evenly thinned to at most `most`."""
    chains, length = next(iter(draws.values())).shape[:2]
    total = chains * length
    kept = slice(None) if most is None or most >= total else np.arange(most) * total // most
    return {
        site: np.moveaxis(values.reshape(total, *values.shape[2:])[kept], 0, -1)
        for site, values in draws.items()
    }


def fit_stock_model(
    name: str, problem: StockProblem, settings: SamplerSettings, unit: str, device: Device = "cpu"
) -> Fit:
    def status(draws: Mapping[str, Floats]) -> dict[str, Floats]:
        by_draw = draws["biomass"][..., -1]
        points = problem.reference_points(draws_last(draws))
        found = {key: np.transpose(values).reshape(by_draw.shape) for key, values in points.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            return found | {
                "final_biomass": by_draw,
                "final_depletion": draws["depletion"][..., -1],
                "b_over_bmsy": by_draw / found["bmsy"],
                "harvest_over_msy": draws["harvest_rate"][..., -1] / found["harvest_rate_msy"],
            }

    posterior = sample(
        problem.model, problem.data, settings, device=device, progress=name, derive=status
    )
    last, biomass, in_unit = problem.years[-1], problem.biomass_name, f", {unit}" if unit else ""
    meanings = {
        "msy": f"maximum sustainable yield a year{in_unit}",
        "bmsy": f"{biomass} at MSY{in_unit}",
        "harvest_rate_msy": "harvest rate at MSY",
        "final_biomass": f"{biomass} at the start of {last + 1}{in_unit}",
        "final_depletion": f"{biomass} in {last + 1} over its unfished level",
        "b_over_bmsy": f"{biomass} in {last + 1} over its level at MSY",
        "harvest_over_msy": f"harvest rate in {last} over its level at MSY",
    }
    derived = [
        Parameter(labelled(site, stock, len(problem.stocks)), site, (place,), meaning=meaning)
        for site, meaning in meanings.items()
        for place, stock in enumerate(problem.stocks)
    ]
    axes = {
        **dict.fromkeys(meanings, ("stock",)),
        **dict.fromkeys(["biomass", "depletion"], ("stock", "start_of_year")),
        "harvest_rate": ("stock", "catch_year"),
        **problem.axes,
    }
    labels = {
        "stock": list(problem.stocks),
        "start_of_year": [*problem.years, last + 1],
        "catch_year": list(problem.years),
        **problem.labels,
    }
    return fit_of_indices(
        name, posterior, problem.plan, [*problem.parameters, *derived], axes, labels
    )


@dataclass(frozen=True)
class Retrospective:
    """Posterior medians by site, (fit, stock, year): the full fit, then each peel in turn."""

    medians: dict[str, Floats]
    last: list[int]  # by fit, the position of its last year with data
    warnings: list[str]

    def mohns_rho(self, site: str) -> Floats:
        """The mean relative gap between each peel's last year and the full fit's, (stock,)."""
        full, *peels = self.medians[site]
        ends = np.array([peel[:, last] for peel, last in zip(peels, self.last[1:], strict=True)])
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = ends / full[:, self.last[1:]].T - 1
            # A year with no catch has no harvest rate to be wrong about.
            return np.asarray(np.nansum(gaps, axis=0) / np.isfinite(gaps).sum(axis=0))


def last_positions(problem: StockProblem, peels: int) -> list[int]:
    """The last year with data, in the full fit and in each peel."""
    observed = problem.plan.observations.year
    newest = max(int(observed.max()), len(problem.years) - 1)
    if peels and np.sum(observed <= newest - peels) < _FEWEST_LEFT:
        raise InputError(
            f"{peels} peels would leave fewer than {_FEWEST_LEFT} index values. Ask for fewer."
        )
    return [newest - peel for peel in range(peels + 1)]


def peel_back(
    problem: StockProblem, fit: Fit, settings: SamplerSettings, peels: int, device: Device = "cpu"
) -> Retrospective:
    """Fit again without the last one, two, ... years of data. The priors stay as they are."""
    last, warnings = last_positions(problem, peels), []
    sites = ("biomass", "depletion", "harvest_rate")
    medians = {site: [np.median(fit.posterior.draws[site], axis=(0, 1))] for site in sites}
    for position in last[1:]:
        year = problem.years[position]
        peeled = sample(
            problem.model,
            problem.data_until(position),
            settings,
            device=device,
            progress=f"To {year}",
        )
        for site in sites:
            medians[site].append(np.median(peeled.draws[site], axis=(0, 1)))
        new = [text for text in peeled.warnings if text not in fit.posterior.warnings]
        warnings += [f"In the peel to {year}: {text}" for text in new]
    found = Retrospective({site: np.array(each) for site, each in medians.items()}, last, warnings)
    for stock, rho in zip(problem.stocks, found.mohns_rho("biomass"), strict=True):
        if abs(rho) > _RHO_LIMIT:
            whose = f" of {stock}" if len(problem.stocks) > 1 else ""
            warnings.append(
                f"There is a retrospective pattern: Mohn's rho for the biomass{whose} is "
                f"{rho:+.2f}, so new data keep revising it {'down' if rho > 0 else 'up'}."
            )
    return found
