"""Past recruitment, and draws of the process that makes it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.population.recruitment import Curve, expected_recruits
from bayesmp.precision import float64

FEWEST_PAIRS = 8


class RecruitmentHistory(NamedTuple):
    """Each array has shape (year,), in year order."""

    year: NDArray[np.int64]  # of the season
    spawning_biomass: Floats  # at its start; NaN if not known
    recruitment: Floats  # numbers at its start, which that biomass spawned; NaN if not known

    @classmethod
    def without_spawning(cls, year: NDArray[np.int64], recruitment: Floats) -> "RecruitmentHistory":
        """Spawning biomass is then taken to have been on the flat part of a segmented curve."""
        return cls(year, np.full(len(year), np.inf), recruitment)

    @property
    def has_spawning(self) -> bool:
        return bool(np.isfinite(self.spawning_biomass).any())

    def pairs(self) -> "RecruitmentHistory":
        """The years that lack neither."""
        return self.select(~np.isnan(self.recruitment * self.spawning_biomass))

    def select(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> "RecruitmentHistory":
        spawning, recruitment = self.spawning_biomass[keep], self.recruitment[keep]
        return RecruitmentHistory(self.year[keep], spawning, recruitment)

    def pairs_to_fit(self, is_scale_known: bool = False) -> "RecruitmentHistory":
        """The `pairs`, if they are enough to fit a curve to."""
        pairs = self.pairs()
        if len(pairs.year) < FEWEST_PAIRS:
            raise InputError(
                f"Fitting recruitment needs {FEWEST_PAIRS} past years, and {len(pairs.year)} are "
                "complete. Give more, or state the curve."
            )
        if np.ptp(pairs.recruitment) == 0 or (
            not is_scale_known and np.ptp(pairs.spawning_biomass) == 0
        ):
            raise InputError(
                "Spawning biomass or recruitment is the same in every year, so no curve can be "
                "fitted."
            )
        return pairs


class RecruitmentProcess(ABC):
    """Recruits = curve x exp(deviation - sigma^2 / 2). Each array has shape (draw,)."""

    sigma: Floats
    autocorrelation: Floats

    @abstractmethod
    def mean(self, spawning: ArrayLike) -> Floats:
        """Mean recruitment from a spawning biomass of shape (..., draw or 1)."""

    def deviations(self, pairs: RecruitmentHistory) -> Floats:
        """Shape (year, draw)."""
        ratio = pairs.recruitment[:, None] / self.mean(pairs.spawning_biomass[:, None])
        return np.log(ratio) + self.sigma**2 / 2

    def forecast(self, history: RecruitmentHistory | None, year: int) -> tuple[Floats, Floats]:
        """The mean and sd of the deviation in `year`, given the last that is known before it."""
        if history is None or not (known := history.pairs().year < year).any():
            return np.zeros_like(self.sigma), self.sigma
        pairs = history.pairs()
        kept = self.autocorrelation ** int(year - pairs.year[known][-1])
        return kept * self.deviations(pairs)[known][-1], self.sigma * np.sqrt(1 - kept**2)

    def innovations(self, history: RecruitmentHistory) -> dict[int, Floats]:
        """By year, the part of the deviation that was new, in standard deviations: (draw,)."""
        pairs, found = history.pairs(), {}
        for year, deviation in zip(pairs.year, self.deviations(pairs), strict=True):
            if year - 1 in pairs.year:
                mean, sd = self.forecast(history, year)
                found[int(year)] = (deviation - mean) / sd
        return found


@dataclass(frozen=True)
class RecruitmentDraws(RecruitmentProcess):
    """Draws that all have the same kind of curve."""

    curve: Curve
    peak: Floats
    scale: Floats
    sigma: Floats  # of the deviations, and not of their innovations
    autocorrelation: Floats

    def take(self, draws: NDArray[np.integer]) -> Self:
        names = ("peak", "scale", "sigma", "autocorrelation")
        return replace(self, **{name: getattr(self, name)[draws] for name in names})

    @float64()
    def mean(self, spawning: ArrayLike) -> Floats:
        return np.asarray(expected_recruits(self.curve, self.peak, self.scale, np.array(spawning)))
