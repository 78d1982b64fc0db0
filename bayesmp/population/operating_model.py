"""Draws of a stock's state, biology and observation: all that a projection starts from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bayesmp.errors import InputError, suggest
from bayesmp.population.catch_at_age import CatchAtAge
from bayesmp.population.model_checks import doubts
from bayesmp.population.model_contents import ModelContents
from bayesmp.population.model_parts import (
    AgeStructured,
    History,
    Series,
    SurplusProduction,
    Variability,
)
from bayesmp.population.observation import log_variance
from bayesmp.population.quantities import Labels, Quantities, require
from bayesmp.population.seasonal import MONTHS, Seasonal

__all__ = [
    "AgeStructured",
    "CatchAtAge",
    "History",
    "OperatingModel",
    "Seasonal",
    "Series",
    "SurplusProduction",
    "Variability",
]

MAXIMUM_DRAWS = 100_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OperatingModel(ModelContents):
    """Draws of one or more stocks from which to project. Its fields are in `ModelContents`.

    It is checked whenever it is made, also by `dataclasses.replace`. Its arrays are then read-only.
    """

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("stocks", tuple(self.stocks))
        settle("year", int(self.year))
        _require_distinct(self.stocks, "stock")
        if not self.stocks:
            raise InputError("An operating model needs at least one stock.")
        if not 0 < self.maximum_harvest_rate < 1:
            raise InputError(
                f"maximum_harvest_rate is {self.maximum_harvest_rate:g}, "
                "but it must be above 0 and below 1."
            )
        count = len(self.draws) or _count_draws(self.parts().values())
        if not 1 <= count <= MAXIMUM_DRAWS:
            raise InputError(
                f"An operating model holds 1 to {MAXIMUM_DRAWS:,} draws, not {count:,}. "
                "Thin them, or check that some are left."
            )
        settle("draws", tuple(map(int, self.draws if len(self.draws) else range(1, count + 1))))
        labels = {"draw": self.draws, "stock": self.stocks, "last_year": [self.year - 1]}
        for name in ("dynamics", "variability", "history"):
            settle(name, getattr(self, name).checked(labels))
        settle("series", tuple(each.checked(labels) for each in self.series))
        _require_distinct([each.name for each in self.series], "series")
        for each in self.series:
            self._check_series(each, labels)

    def parts(self) -> dict[str, Quantities]:
        """The model's parts, by the name of the group that holds each in a file."""
        return {
            "dynamics": self.dynamics,
            "variability": self.variability,
            "history": self.history,
            **{f"series_{place}": each for place, each in enumerate(self.series, 1)},
        }

    def find_series(self, name: str) -> Series:
        """The series with this name, whatever its capitals, spaces and punctuation.

        So a rule's 'trawl_cpue' finds 'Trawl CPUE', which a rule could not name.
        """
        letters = _letters(name)
        alike = [each for each in self.series if _letters(each.name) == letters]
        if len(alike) == 1:
            return alike[0]
        by_name = {each.name: each for each in self.series}
        if name not in by_name:
            raise InputError(
                f"The operating model '{self.name}' has no series '{name}'. "
                + suggest(name, by_name)
            )
        return by_name[name]

    def take(self, positions: Sequence[int] | NDArray[np.integer]) -> Self:
        """The draws at these positions, counted from 0; they may repeat."""
        positions = np.asarray(positions, dtype=int)
        return replace(
            self,
            dynamics=self.dynamics.take(positions),
            variability=self.variability.take(positions),
            history=self.history.take(positions),
            series=tuple(each.take(positions) for each in self.series),
            draws=tuple(np.asarray(self.draws)[positions]),
        )

    def gaps(self) -> list[str]:
        """A sentence for each missing part that limits a projection, but does not prevent it."""
        gaps = []
        if not self.series:
            gaps.append("No index series is described, so no rule that reads one can be simulated.")
        if self.history.spawning_biomass is None:
            gaps.append(f"There is no past {self.spawning_name} to compare the projection with.")
        is_joint = len(self.stocks) > 1 and not isinstance(self.dynamics, Seasonal)
        if is_joint and self.history.mean_harvest_rate is None:
            gaps.append("There is no mean_harvest_rate with which to split a TAC between stocks.")
        return gaps

    def warnings(self) -> list[str]:
        """What is valid, but is likely to be a slip or to mislead: a sentence or two each."""
        return doubts(self)

    def __repr__(self) -> str:
        return (
            f"<OperatingModel '{self.name}': {len(self.draws)} draws of {', '.join(self.stocks)} "
            f"at the start of {self.year}, {type(self.dynamics).__name__}, "
            f"{len(self.series)} series>"
        )

    def _check_series(self, series: Series, labels: Labels) -> None:
        where = f"Series '{series.name}'"
        if not series.stocks:
            raise InputError(f"{where} needs the stocks that it sees.")
        _require_distinct(series.stocks, "stock")
        for names, choices, what in (
            (series.stocks, self.stocks, "stock"),
            ([series.biomass], self.dynamics.biomasses, "biomass"),
            ([series.kind], ("cpue", "survey"), "kind"),
        ):
            for name in names:
                if name not in choices:
                    raise InputError(f"{where} has the {what} '{name}'. {suggest(name, choices)}")
        if not 0 <= series.proportion_before <= 1:
            raise InputError(f"{where} needs a proportion_before from 0 to 1.")
        self._check_month(series, where)
        require(
            series.sigma**2 >= log_variance(series.sampling_cv) * (1 - 1e-6),
            series.sigma,
            f"sigma of series '{series.name}'",
            (),
            labels,
            "at least the part that its sampling_cv explains",
        )

    def _check_month(self, series: Series, where: str) -> None:
        month, is_seasonal = series.month, isinstance(self.dynamics, Seasonal)
        if month is not None and not 0 <= month <= MONTHS:
            raise InputError(f"{where} needs a month from 0 to 12, counted from the year's start.")
        if series.proportion_before and (month is not None or is_seasonal):
            raise InputError(
                f"{where} has a proportion_before, which is a share of the whole year's catch. "
                "It cannot have a month too, or be in a seasonal model. Keep one."
            )
        if series.proportion_before and isinstance(self.dynamics, CatchAtAge):
            raise InputError(
                f"{where} has a proportion_before, but a catch-at-age model is fished through "
                "the year. Give the month in which the index is taken instead."
            )
        if is_seasonal and series.biomass == "recruits" and month == MONTHS:
            raise InputError(f"{where} counts recruits, so its month must be before 12.")
        if is_seasonal and series.biomass != "recruits" and month not in (None, 0, MONTHS):
            raise InputError(
                f"{where} is at month {month:g}, but a seasonal model knows weights only when "
                "the season starts and ends. Make it 0 or 12."
            )


def _count_draws(parts: Iterable[Quantities]) -> int:
    lengths = {
        np.shape(each)[-1] for part in parts for each in part.arrays().values() if np.ndim(each)
    }
    return 0 if 0 in lengths else max(lengths, default=1)


def _require_distinct(names: Sequence[str], what: str) -> None:
    for place, name in enumerate(names):
        if name in names[:place]:
            raise InputError(f"The {what} '{name}' is named twice. Keep one.")


@lru_cache(maxsize=1024)
def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
