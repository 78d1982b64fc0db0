"""Priors as a study states them. `parameters.draw` puts them in a model."""

import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr, model_validator

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.settings import Settings

ARGUMENTS = {
    "fixed": ("value",),
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd"),
    "halfnormal": ("sd",),
    "uniform": ("lower", "upper"),
    "loguniform": ("lower", "upper"),
    "gamma": ("shape", "rate"),
    "beta": ("mean", "sd"),
}
POWERS = {"value": 1, "inverse": -1, "variance": 2, "precision": -2}


class Prior(Settings):
    """A distribution, cut off at `lower` and `upper` if given. A bare number fixes the value."""

    distribution: Literal[
        "fixed", "normal", "lognormal", "halfnormal", "uniform", "loguniform", "gamma", "beta"
    ]
    value: float | None = None
    mean: float | None = None
    median: float | None = Field(None, gt=0)
    sd: float | None = Field(None, gt=0)  # of the logarithm, for a lognormal
    shape: float | None = Field(None, gt=0)
    rate: float | None = Field(None, gt=0)
    lower: float | None = None
    upper: float | None = None
    # What the distribution and its bounds describe: x, 1/x, x^2 or 1/x^2.
    of: Literal["value", "inverse", "variance", "precision"] = "value"
    _share_cut: float = PrivateAttr(0.0)

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: object) -> object:
        is_number = isinstance(given, int | float) and not isinstance(given, bool)
        return {"distribution": "fixed", "value": given} if is_number else given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = ARGUMENTS[self.distribution]
        allowed = {*needed, "distribution", "of", *(() if self.is_fixed else ("lower", "upper"))}
        given = {name for name, value in self if value is not None}
        takes = f"a {self.distribution} prior takes {' and '.join(needed)}"
        if missing := [name for name in needed if name not in given]:
            raise ValueError(f"{takes}. Add {missing[0]}")
        if extra := sorted(given - allowed):
            raise ValueError(f"{takes}. Remove {extra[0]}")
        if self.is_fixed and self.of != "value":
            raise ValueError("a fixed value is the parameter's own. Remove 'of'")
        if self.distribution == "loguniform" and not (self.lower or 0) > 0:
            raise ValueError("a loguniform prior needs a lower bound above 0")
        if self.distribution == "beta" and min(self.arguments) <= 0:
            raise ValueError(
                "a beta prior needs a mean between 0 and 1, and sd^2 < mean (1 - mean)"
            )
        low, high = self._limits
        has_bounds = self.lower is not None or self.upper is not None
        if has_bounds and not (low < high and np.ptp(self._untruncated()[1]) > 1e-9):
            raise ValueError("lower and upper leave no value that the distribution can take")
        return self

    @property
    def is_fixed(self) -> bool:
        return self.distribution == "fixed"

    @property
    def share_cut(self) -> float:
        """How much of the prior as it was written `within` took away."""
        return self._share_cut

    @property
    def arguments(self) -> tuple[float, float]:
        """The two numbers that define the distribution; for a beta, its two shapes."""
        values = [getattr(self, name) for name in ARGUMENTS[self.distribution]]
        first, second = values[0], values[-1]
        if self.distribution == "beta":
            size = max(first * (1 - first) / second**2 - 1, 0)
            return first * size, (1 - first) * size
        return first, second

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and greatest values of the parameter itself."""
        if self.is_fixed:
            return self.arguments
        low, high = sorted(_power(self._limits, 1 / POWERS[self.of]))
        return float(low), float(high)

    def within(self, name: str, lower: float = -math.inf, upper: float = math.inf) -> "Prior":
        """This prior, cut off at the limits of the parameter `name`.

        A prior that lies mostly outside them is refused.
        """
        low, high = self.bounds
        if self.is_fixed:
            inside = float(lower <= low <= upper)
        else:
            inside = np.diff(self.cdf([lower, upper]))[0]
        if not inside >= 0.25:
            raise InputError(
                f"The prior for {name}, {self}, lies outside the values that it can take, "
                f"{lower:g} to {upper:g}. Check its units."
            )
        if lower <= low and high <= upper:
            return self
        limits = sorted(_power([max(low, lower), min(high, upper)], POWERS[self.of]))
        cut = [float(limit) if math.isfinite(limit) else None for limit in limits]
        bounded = self.model_copy(update={"lower": cut[0], "upper": cut[1]})
        bounded._share_cut = 1 - inside
        return bounded

    def cdf(self, values: ArrayLike) -> Floats:
        """The prior probability that the parameter is below each value."""
        whole, (start, end) = self._untruncated()
        described = _power(np.clip(values, *self.bounds), POWERS[self.of])
        with np.errstate(invalid="ignore"):
            share = (whole.cdf(described) - start) / (end - start)
        return np.asarray(share if POWERS[self.of] > 0 else 1 - share)

    def log_density(self, values: ArrayLike) -> Floats:
        """The log density at these values of the parameter, up to a constant.

        It is the density of what the distribution describes, such as the variance.
        """
        return np.asarray(self._untruncated()[0].logpdf(_power(values, POWERS[self.of])))

    def quantile(self, shares: ArrayLike) -> Floats:
        shares = np.asarray(shares, float)
        if self.is_fixed:
            return np.full(shares.shape, self.value)
        whole, (start, end) = self._untruncated()
        described = whole.ppf(
            start + (end - start) * (shares if POWERS[self.of] > 0 else 1 - shares)
        )
        return _power(described, 1 / POWERS[self.of])

    def __str__(self) -> str:
        if self.is_fixed:
            return f"fixed at {self.value:.4g}"
        names = dict.fromkeys([*ARGUMENTS[self.distribution], "lower", "upper"])
        given = [
            f"{name} {getattr(self, name):.4g}" for name in names if dict(self)[name] is not None
        ]
        subject = "" if self.of == "value" else f" of the {self.of}"
        return f"{self.distribution}({', '.join(given)}){subject}"

    @property
    def _limits(self) -> tuple[float, float]:
        signed = self.distribution in ("normal", "uniform") and self.of == "value"
        low = max(-math.inf if self.lower is None else self.lower, -math.inf if signed else 0)
        high = math.inf if self.upper is None else self.upper
        return low, min(high, 1) if self.distribution == "beta" else high

    def _untruncated(self) -> tuple[Any, Floats]:
        """SciPy's distribution, and its probability below each limit."""
        from scipy import stats

        first, second = self.arguments
        whole = {
            "normal": lambda: stats.norm(first, second),
            "lognormal": lambda: stats.lognorm(second, scale=first),
            "halfnormal": lambda: stats.halfnorm(scale=first),
            "uniform": lambda: stats.uniform(first, second - first),
            "loguniform": lambda: stats.loguniform(first, second),
            "gamma": lambda: stats.gamma(first, scale=1 / second),
            "beta": lambda: stats.beta(first, second),
        }[self.distribution]()
        return whole, whole.cdf(self._limits)


def _power(values: ArrayLike, exponent: float) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.power(np.asarray(values, float), exponent)


def fixed(value: float) -> Prior:
    return Prior(distribution="fixed", value=value)


def normal(mean: float, sd: float) -> Prior:
    return Prior(distribution="normal", mean=mean, sd=sd)


def lognormal(median: float, sd: float) -> Prior:
    return Prior(distribution="lognormal", median=median, sd=sd)


def halfnormal(sd: float) -> Prior:
    return Prior(distribution="halfnormal", sd=sd)
