"""Sets of priors: a family over a grid of its two parameters, and random ones around a base."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, model_validator

from bayesmp.arrays import Floats
from bayesmp.revision.priors import LOGNORMAL_REACH, PAPER_KNOTS, Family, within
from bayesmp.settings import Settings

PARAMETERS: dict[Family, tuple[str, str]] = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "lognormal": ("median", "log_sd"),
    "trapezium": ("scale", "end_height"),
}
_RANDOM_KNOTS = 6


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("it must be [lowest, highest]")
    return span


Span = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], AfterValidator(_rising)]


class Sweep(Settings):
    """A family, and the span of each of its parameters. One left out is set from the base prior."""

    family: Family
    low: Span | None = None
    high: Span | None = None
    median: Span | None = None
    log_sd: Span | None = None
    scale: Span | None = None  # of the paper's knots, so also the last knot
    end_height: Span | None = None  # beside 1 in the middle
    steps: int = Field(21, ge=2, le=317)  # for each parameter

    @model_validator(mode="after")
    def _of_its_family(self) -> Self:
        own = PARAMETERS[self.family]
        may_be_zero = ["end_height", "low"] if self.family == "uniform" else ["end_height"]
        for name, span in self:
            if isinstance(span, tuple) and name not in own:
                raise ValueError(f"a {self.family} sweep has {own[0]} and {own[1]}, not {name}")
            if isinstance(span, tuple) and span[0] == 0 and name not in may_be_zero:
                raise ValueError(f"{name} must start above 0")
        if self.log_sd and self.log_sd[1] > 2:
            raise ValueError("log_sd may be at most 2")
        return self

    def values(self, defaults: dict[str, tuple[float, float]]) -> Floats:
        """Every pair of parameters that makes a prior, shape (2, prior)."""
        spans = [getattr(self, name) or defaults[name] for name in PARAMETERS[self.family]]
        axes = [
            np.unique((np.geomspace if start > 0 else np.linspace)(start, end, self.steps))
            if start < end
            else [start]
            for start, end in spans
        ]
        pairs = np.array(np.meshgrid(*axes, indexing="ij")).reshape(2, -1)
        return pairs[:, pairs[0] < pairs[1]] if "low" in PARAMETERS[self.family] else pairs


def supports(family: Family, pairs: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest recruitment of each prior."""
    first, second = pairs
    if family == "lognormal":
        return first * np.exp(-LOGNORMAL_REACH * second), first * np.exp(LOGNORMAL_REACH * second)
    if family == "trapezium":
        return first * PAPER_KNOTS[0], first * PAPER_KNOTS[-1]
    return first, second


def densities(family: Family, pairs: Floats, recruitment: Floats) -> Floats:
    """Each prior's density up to a constant, (prior, recruitment); `recruitment` broadcasts."""
    first, second = pairs[..., None]
    positive = np.where(recruitment > 0, recruitment, np.inf)
    if family == "lognormal":
        return np.exp(-(np.log(positive / first) ** 2) / (2 * second**2)) / positive
    inside = within(recruitment, *supports(family, pairs[..., None]))
    if family == "trapezium":
        middle = np.interp(recruitment / first, PAPER_KNOTS, [0, 1, 1, 0])
        return inside * (second + (1 - second) * middle)
    return inside / (positive if family == "loguniform" else 1.0)


def cell_weights(family: Family, pairs: Floats, edges: Floats) -> Floats:
    """Each prior's weight in each cell, (prior, cell). A prior's ends may cut through a cell."""
    low, high = supports(family, pairs[..., None])
    cut = edges.clip(low, high)
    return densities(family, pairs, (cut[:, 1:] + cut[:, :-1]) / 2) * np.diff(cut)


def random_priors(base: Floats, ratio: float, count: int, seed: int) -> Floats:
    """`base` times a random curve from 1 to `ratio`; shape (count, recruitment), not normalised.

    The curve's logarithm is uniform at a few knots, which are even in the base's probability.
    """
    rows = np.flatnonzero(base > 0)
    place = (base.cumsum() - base / 2)[rows]
    knots = place if len(rows) <= _RANDOM_KNOTS else np.linspace(0, 1, _RANDOM_KNOTS)
    tents = np.zeros((len(knots), len(base)))
    tents[:, rows] = [np.interp(place, knots, each) for each in np.eye(len(knots))]
    priors = np.random.default_rng(seed).uniform(0, np.log(ratio), (count, len(knots))) @ tents
    np.exp(priors, out=priors)
    priors *= base
    return priors
