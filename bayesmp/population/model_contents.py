"""What an operating model holds, and the figures that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.catch_at_age import CatchAtAge
from bayesmp.population.equilibrium import ReferencePoints
from bayesmp.population.model_parts import (
    AgeStructured,
    History,
    Series,
    SurplusProduction,
    Variability,
)
from bayesmp.population.per_recruit import FishingPoints
from bayesmp.population.seasonal import MONTHS, Seasonal

_MOST_AT_CEILING = 0.5  # of draws; beyond this the usual MSY would be the ceiling's doing


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelContents:
    """The fields of an `OperatingModel`, which adds the checks. `model_checks` reads them."""

    name: str
    stocks: tuple[str, ...]  # species or areas
    year: int  # the first projected year: the state is at its start
    unit: str  # of biomass and catch, such as 't' or 'kt'
    dynamics: AgeStructured | SurplusProduction | Seasonal | CatchAtAge
    variability: Variability
    series: tuple[Series, ...] = ()
    history: History = field(default_factory=History)
    maximum_harvest_rate: float = 0.9
    draws: tuple[int, ...] = ()  # a label each, such as the iteration; 1, 2, ... by default
    provenance: Mapping[str, Any] = field(default_factory=dict)  # JSON: source, notes, diagnostics

    @cached_property
    def reference_points(self) -> ReferencePoints | FishingPoints:
        """MSY and the unfished levels in each draw, worked out from the biology."""
        return self.dynamics.reference_points(self.fishing_pattern, self.maximum_harvest_rate)

    @property
    def has_msy(self) -> bool:
        return not self.lacks("msy")

    def lacks(self, level: Literal["unfished", "msy"]) -> str:
        """Why the model has no such equilibrium to judge a stock by, or '' if it has one."""
        if isinstance(self.dynamics, Seasonal) and level == "msy":
            return "it is a seasonal model"
        if not isinstance(self.dynamics, CatchAtAge):
            return ""
        if lost := np.isnan(self.reference_points.unfished_spawning_biomass).sum():
            return f"in {lost} of {len(self.draws)} draws the stock dies out even with no fishing"
        if level == "msy" and (share := self.msy_at_ceiling()[0]) > _MOST_AT_CEILING:
            return f"in {share:.0%} of draws the yield is still rising at the ceiling on fishing"
        return ""

    def msy_at_ceiling(self) -> Floats:
        """The share of draws whose yield still rises at `maximum_harvest_rate`, (stock,)."""
        points = self.reference_points
        rates = points.harvest_rate_msy
        if isinstance(points, FishingPoints):
            rates = -np.expm1(-points.fishing_mortality_msy)
        return np.asarray(np.mean(rates > 0.999 * self.maximum_harvest_rate, axis=1))

    @property
    def tac_of(self) -> str:
        """What a TAC counts: the 'catch' or the 'landings'."""
        return getattr(self.dynamics, "tac_of", "catch")

    @property
    def spawning_unit(self) -> str:
        return getattr(self.dynamics, "spawning_unit", "") or self.unit

    @property
    def spawning_name(self) -> str:
        """What to call the spawning stock, which is no biomass if it has a unit of its own.

        A production model has one biomass, and knows nothing of spawning.
        """
        if isinstance(self.dynamics, SurplusProduction):
            return "biomass"
        return "spawning biomass" if self.spawning_unit == self.unit else "spawning output"

    @property
    def spawning_symbol(self) -> str:
        """The same in a statistic's label."""
        return "Bsp" if self.spawning_name == "spawning biomass" else self.spawning_name

    @property
    def at_msy_name(self) -> str:
        """What to call its level at MSY, after a '/'."""
        return "Bmsy" if self.spawning_unit == self.unit else "that at MSY"

    def seen_now(self, series: Series) -> Floats:
        """What a series would see of the starting state with no catch, shape (draw,)."""
        seen = self.dynamics.current(series.biomass)
        if isinstance(self.dynamics, CatchAtAge):
            seen = self.dynamics.current(series.biomass, (series.month or 0) / MONTHS)
        if isinstance(self.dynamics, Seasonal) and series.biomass == "recruits":
            seen = seen * np.exp(-self.dynamics.recruit_mortality * (series.month or 0) / MONTHS)
        return np.asarray(seen[np.isin(self.stocks, series.stocks)].sum(axis=0))

    @property
    def fishing_pattern(self) -> Floats:
        """Relative harvest rates under a joint TAC, (stock, draw); equal if none are known."""
        rates = self.history.mean_harvest_rate
        if rates is None:
            return np.ones((len(self.stocks), len(self.draws)))
        return np.where(rates.any(axis=0), rates, 1.0)

    @property
    def historical_years(self) -> range:
        """The year axis of `history`."""
        return range(self.year - self.history.year_count(), self.year)
