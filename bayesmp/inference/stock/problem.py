"""What a stock model provides, to get peels, checks, a report and an operating model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.catchability.plan import Plan
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.sampling.density import Model
from bayesmp.population.observation import observation_sd
from bayesmp.population.operating_model import OperatingModel, Series

Draws = Mapping[str, Floats]  # by site, with the draw as the last axis

# A catch that the stock could not have supplied is all but ruled out: this share of it is one sd.
SHORTFALL_SD = 0.05
_SPLIT_YEARS = 5


@dataclass(frozen=True, kw_only=True)
class StockProblem:
    """A stock model with its data.

    The model calls `catchability.model.observe(observations, ...)`, and records these sites:
    `biomass` and `depletion` (stock, year + 1), at the start of each year, spawning biomass if
    there are ages; `harvest_rate` (stock, year).
    """

    model: Model
    data: Mapping[str, Any]  # with `observations`, and `catch` with the year as its last axis
    plan: Plan
    stocks: tuple[str, ...]
    years: NDArray[np.int64]  # those with a catch
    catch: Floats  # (stock, year), or one row if the model splits a joint catch
    parameters: Sequence[Parameter]  # the stock's own; the plan has those of the indices
    # For each draw: `msy`, `bmsy` and `harvest_rate_msy`, each (stock, draw).
    reference_points: Callable[[Draws], Mapping[str, Floats]]
    operating_model: Callable[[Draws], OperatingModel]
    description: str  # the model in a sentence or two, for the report
    biomass_name: str = "biomass"
    sees: Sequence[Sequence[int]] = ()  # by series, the stocks that it follows; all by default
    axes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of any further sites
    labels: Mapping[str, Sequence[object]] = field(default_factory=dict)  # of any further axes
    warnings: Sequence[str] = ()
    # The data as they stood at the end of the year at a position. By default later indices are
    # hidden and later catches are 0. A model with other data that have a year provides its own.
    peel: Callable[[int], Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        before, indices = self.plan.observations.proportion_before, self.plan.indices
        if before is None:
            return
        too_late = (before > 0) & (indices.year > self.years[-1])
        if too_late.any():
            place = too_late.argmax()
            raise InputError(
                f"'{indices.names[indices.series[place]]}' was taken after part of the catch of "
                f"{indices.year[place]}, which the table lacks. Add it, or remove the value."
            )

    def data_until(self, last: int) -> Mapping[str, Any]:
        if self.peel:
            return self.peel(last)
        return {
            **self.data,
            "observations": self.plan.observations.until(last),
            "catch": self.data["catch"] * (np.arange(len(self.years)) <= last),
        }


def last_fished_years(catch: Floats) -> NDArray[np.bool_]:
    """The years whose harvest rates stand for today's fishing, (year,); `catch` is (stock, year).

    A year of closure says nothing of where the fleet fishes, so it is passed over.
    """
    fished = np.flatnonzero(catch.any(axis=0))
    return np.isin(np.arange(catch.shape[1]), fished[-_SPLIT_YEARS:])


def fitted_series(
    plan: Plan,
    draws: Draws,
    series: int,
    last_year: int,
    stocks: tuple[str, ...],
    kind: Literal["cpue", "survey"] = "cpue",
    biomass: str = "exploitable",
) -> Series:
    """One series for an operating model whose history ends with `last_year`."""
    data, last = plan.observations, int(last_year - plan.years[0])
    cv = plan.recent_cv(series)

    def term(site: str, otherwise: float) -> Floats:
        return draws[site][series] if site in draws else np.array(otherwise)

    log_q = draws["log_catchability"][series, last]
    if np.any((data.series == series) & (data.year > last)):
        # A value from the first projected year shows the gear and the q that hold from then on.
        # The projection adds that year's drift itself.
        log_q = draws["log_catchability"][series, last + 1] - term("drift", 0.0)
    errors = data.log_value[:, None] - draws["log_predicted"]
    return Series(
        name=plan.indices.names[series],
        stocks=stocks,
        kind=kind,
        biomass=biomass,
        proportion_before=float(data.usual_before[series]),
        catchability=np.exp(log_q),
        sigma=observation_sd(cv, draws["sigma"][series]),
        sampling_cv=np.array(cv),
        last_error=errors[(data.series == series) & (data.year == last)].sum(axis=0),
        power=term("hyperstability", 1.0),
        removal_effect=term("removal_effect", 1.0),
        drift=term("drift", 0.0),
        walk_sigma=term("walk_sd", 0.0),
        expected=np.exp(draws["log_expected"][series, : last + 1][-10:]),
    )
