"""Priors for recruitment, and their weights on a grid."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.revision.tabulated import ByRecruitment
from bayesmp.settings import Settings

Family = Literal["uniform", "loguniform", "trapezium", "lognormal"]

PAPER_KNOTS = [0.25, 0.5, 0.75, 1.0]  # multiples of mean recruitment
PAPER_HEIGHTS = [0.3, 1.0, 1.0, 0.3]
LOGNORMAL_REACH = 4  # standard deviations that a projected grid covers


class NamedPrior(Settings):
    """A density for recruitment, which is zero outside `range`."""

    family: Family = "uniform"
    range: tuple[NonNegativeFloat, PositiveFloat] | None = None
    knots: list[NonNegativeFloat] | None = Field(None, min_length=2)  # trapezium
    heights: list[NonNegativeFloat] = PAPER_HEIGHTS  # trapezium
    median: PositiveFloat | None = None  # lognormal
    log_sd: float | None = Field(None, gt=0, le=5)  # lognormal

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("the range must be [lowest, highest]")
        if self.family == "loguniform" and self.range and self.range[0] == 0:
            raise ValueError("the range of a loguniform prior must start above 0")
        knots = self.knots or PAPER_KNOTS
        if len(knots) != len(self.heights) or any(a >= b for a, b in pairwise(knots)):
            raise ValueError("the knots must rise, and each needs one height")
        return self

    def support(self) -> tuple[float, float]:
        """The range that a projected grid must cover."""
        low, high = self.range or (0.0, np.inf)
        if self.family == "trapezium":
            knots = self.knots or PAPER_KNOTS
            low, high = max(low, knots[0]), min(high, knots[-1])
        elif self.family == "lognormal" and not self.range:
            median, log_sd = self._lognormal()
            low, high = median * np.exp(np.array([-1, 1]) * LOGNORMAL_REACH * log_sd)
        if high == np.inf:
            raise InputError(
                f"A {self.family} prior needs a range, and the answer depends on it. "
                "Set prior.range, such as [0.1, 3.5] times mean recruitment."
            )
        if low >= high:
            raise InputError("prior.range does not overlap prior.knots. Change one of them.")
        return float(low), float(high)

    def grid(self, cells: int) -> tuple[Floats, Floats]:
        """The midpoints and widths of cells that fill the support.

        They are even in the square root, as a survey resolves low recruitment more finely than
        high; or in the logarithm, for a family whose weight may span orders of magnitude.
        """
        low, high = self.support()
        if self.family in ("lognormal", "loguniform") and low > 0:
            step = np.log(high / low) / cells
            middles = low * np.exp(step * (np.arange(cells) + 0.5))
            return middles, middles * step
        edges = np.linspace(np.sqrt(low), np.sqrt(high), cells + 1) ** 2
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    def density(self, recruitment: Floats) -> Floats:
        """The density at each recruitment, up to a constant."""
        if self.family == "uniform":
            density = np.ones_like(recruitment)
        elif self.family == "loguniform":
            density = 1 / np.where(recruitment > 0, recruitment, np.inf)
        elif self.family == "trapezium":
            knots = self.knots or PAPER_KNOTS
            density = np.interp(recruitment, knots, self.heights)
            density *= within(recruitment, knots[0], knots[-1])
        else:
            median, log_sd = self._lognormal()
            positive = np.where(recruitment > 0, recruitment, np.inf)
            density = np.exp(-(np.log(positive / median) ** 2) / (2 * log_sd**2)) / positive
        return density * within(recruitment, *self.range) if self.range else density

    def describe(self) -> str:
        limits = f" on {self.range[0]:.4g} to {self.range[1]:.4g}" if self.range else ""
        if self.family == "trapezium":
            return "trapezium on {:.4g} to {:.4g}".format(*self.support())
        if self.family == "lognormal":
            return "lognormal (median {:.3g}, log sd {:.3g})".format(*self._lognormal()) + limits
        return f"{self.family}{limits}"

    def _lognormal(self) -> tuple[float, float]:
        if self.median is None or self.log_sd is None:
            raise InputError(
                "A lognormal prior needs prior.median and prior.log_sd, or a history to fit."
            )
        return self.median, self.log_sd


def share_beyond(prior: NamedPrior, low: float, high: float) -> float:
    """The prior's probability outside `low` to `high`. A flat one with no range has none."""
    if prior.family in ("uniform", "loguniform") and not prior.range:
        return 0.0
    recruitment, widths = prior.grid(2000)
    weights = weights_on(prior, recruitment, widths)
    return float(weights[~within(recruitment, low, high)].sum())


def within(values: Floats, low: float | Floats, high: float | Floats) -> np.ndarray:
    """Which values lie from `low` to `high`, allowing for rounding at the ends."""
    return (values >= low * (1 - 1e-9)) & (values <= high * (1 + 1e-9))


def cell_widths(recruitment: Floats) -> Floats:
    """The width of the cell about each row of a rising grid.

    An end cell is as wide as its one gap, so even grids have equal cells.
    """
    return np.gradient(recruitment) if len(recruitment) > 1 else np.ones(1)


def weights_on(prior: NamedPrior | ByRecruitment, recruitment: Floats, widths: Floats) -> Floats:
    """A table's own weights, or density x cell width; they sum to 1."""
    if isinstance(prior, ByRecruitment):
        return prior.on(recruitment, "the matrix") / prior.values.sum()
    weights = prior.density(recruitment) * widths
    if not weights.sum() > 0:
        raise InputError(
            f"The prior, {prior.describe()}, gives no weight to any recruitment from "
            f"{recruitment[0]:g} to {recruitment[-1]:g}. Put both in one unit: multiples of mean "
            "recruitment, or absolute numbers with --recruitment absolute."
        )
    return weights / weights.sum()
