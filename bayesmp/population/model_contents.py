"""What an operating model holds, and the figures that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.equilibrium import ReferencePoints
from bayesmp.population.model_parts import (
    AgeStructured,
    History,
    Series,
    SurplusProduction,
    Variability,
)
from bayesmp.population.seasonal import MONTHS, Seasonal


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelContents:
    """The fields of an `OperatingModel`, which adds the checks. `model_checks` reads them."""

    name: str
    stocks: tuple[str, ...]  # species or areas
    year: int  # the first projected year: the state is at its start
    unit: str  # of biomass and catch, such as 't' or 'kt'
    dynamics: AgeStructured | SurplusProduction | Seasonal
    variability: Variability
    series: tuple[Series, ...] = ()
    history: History = field(default_factory=History)
    maximum_harvest_rate: float = 0.9
    draws: tuple[int, ...] = ()  # a label each, such as the iteration; 1, 2, ... by default
    provenance: Mapping[str, Any] = field(default_factory=dict)  # JSON: source, notes, diagnostics

    @cached_property
    def reference_points(self) -> ReferencePoints:
        """MSY and the unfished levels in each draw, worked out from the biology."""
        return self.dynamics.reference_points(self.fishing_pattern, self.maximum_harvest_rate)

    @property
    def has_msy(self) -> bool:
        return not isinstance(self.dynamics, Seasonal)

    def seen_now(self, series: Series) -> Floats:
        """What a series would see of the starting state with no catch, shape (draw,)."""
        seen = self.dynamics.current(series.biomass)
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
