"""What is assumed in a fit: the production curve, and the penalties on its parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import jax
from jax import Array

from bayesmp.rounding import quick_exp, quick_log

Number: TypeAlias = Array | float  # one for all, or an array of shape (*batch)
Vector: TypeAlias = list[Array]  # each entry has shape (*batch)
Matrix: TypeAlias = list[list[Array]]  # symmetric, so row i holds only columns 0 to i


def log_of(value: Number) -> Number:
    return quick_log(value) if isinstance(value, Array) else math.log(value)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """A penalty of z^2 / 2, where z = ln(value / median) / sd."""

    median: Number
    sd: Number

    @property
    def centre(self) -> Number:
        return log_of(self.median)

    def terms(self, log_value: Array) -> tuple[Number, Number, Number]:
        """The penalty, its slope and its curvature."""
        gap, precision = log_value - self.centre, 1 / (self.sd * self.sd)
        return 0.5 * precision * gap * gap, precision * gap, precision


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Range:
    """Soft bounds: a penalty of x^6, with x linear in ln(value), -1 at `low` and 1 at `high`."""

    low: Number
    high: Number

    @property
    def centre(self) -> Number:
        return 0.5 * (log_of(self.low) + log_of(self.high))

    def terms(self, log_value: Array) -> tuple[Number, Number, Number]:
        rate = 2 / (log_of(self.high) - log_of(self.low))
        x = (log_value - self.centre) * rate
        fourth = (x * x) * (x * x)
        return fourth * x * x, 6 * rate * fourth * x, 30 * rate * rate * fourth


class Model(NamedTuple):
    """A stock with surplus production (r / shape) B (1 - (B / K)^shape).

    It is fitted in ln MSY, ln K and, if there is one, a third parameter: the log of the process
    SD in the state-space form, and otherwise that of an initial depletion that has a prior.
    """

    shape: float = 1.0  # 1 is Schaefer's curve, and 0 is Fox's. It is never traced
    r: Prior | Range | None = Prior(0.3, 1.0)  # a year
    k: Prior | Range | None = Prior(10.0, 1.5)  # in multiples of the catch scale
    msy: Prior | Range | None = None  # likewise
    initial_depletion: Prior | Number = 1.0  # B / K as the first year starts
    process_sd: Prior | None = None  # with it, the state-space form. Depletion then needs a prior
    # The state-space form's SD of a log index. Otherwise the SD is estimated, and this is its floor
    observation_sd: Number = 0.05

    @property
    def third(self) -> Prior | None:
        start = self.initial_depletion
        return self.process_sd or (start if isinstance(start, Prior) else None)

    @property
    def size(self) -> int:
        """How many parameters are fitted."""
        return 2 if self.third is None else 3

    @property
    def peak(self) -> float:
        """Bmsy / K."""
        return float((1 + self.shape) ** (-1 / self.shape)) if self.shape else math.exp(-1)

    def log_r(self, parameters: Sequence[Array]) -> Array:
        return parameters[0] - parameters[1] + math.log((1 + self.shape) / self.peak)

    def room(self, depletion: Array, log_depletion: Array) -> Array:
        """Surplus production over r B. Its slope in ln B is shape x room - 1."""
        if self.shape == 1:
            return 1 - depletion
        if self.shape == 0:
            return -log_depletion
        return (1 - quick_exp(self.shape * log_depletion)) * (1 / self.shape)


class Quadratic(NamedTuple):
    """An objective near a point. It is NaN or infinite where the stock cannot give the catches."""

    value: Array
    gradient: Vector
    hessian: Matrix

    def plus(self, terms: Sequence[Number], along: Sequence[Number]) -> "Quadratic":
        """With a penalty's `terms` added, for a quantity whose gradient is `along`."""
        value, slope, curvature = terms
        return Quadratic(
            self.value + value,
            [old + slope * rate for old, rate in zip(self.gradient, along, strict=True)],
            [
                [old + curvature * (along[i] * along[j]) for j, old in enumerate(row)]
                for i, row in enumerate(self.hessian)
            ],
        )


def with_priors(found: Quadratic, model: Model, parameters: Vector, log_scale: Array) -> Quadratic:
    for prior, log_value, along in (
        (model.msy, parameters[0] - log_scale, (1, 0, 0)),
        (model.k, parameters[1] - log_scale, (0, 1, 0)),
        (model.r, model.log_r(parameters), (1, -1, 0)),
        (model.third, parameters[-1], (0, 0, 1)),
    ):
        if prior is not None:
            found = found.plus(prior.terms(log_value), along[: model.size])
    return found
