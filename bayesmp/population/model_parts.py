"""The parts of an operating model. Every array has the draw as its last axis."""

# ruff: noqa: RUF009 (`quantity` returns a dataclass field, not a shared default)

from dataclasses import dataclass
from typing import Any, Literal, Self

import jax
import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.cache.entries import kept
from bayesmp.errors import InputError
from bayesmp.population import age_structured, equilibrium, surplus_production
from bayesmp.population.equilibrium import ReferencePoints
from bayesmp.population.quantities import Labels, Quantities, quantity, require
from bayesmp.precision import float64

_WIDEST_CLIP = 10  # standard deviations


@kept  # XLA compiles each of its operations, which takes longer than a whole simulation
@float64()
def _biology(**life_history: Any) -> age_structured.Biology:
    biology: age_structured.Biology = jax.device_get(age_structured.make_biology(**life_history))
    return biology


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeStructured(Quantities):
    """State and biology for `population.age_structured`. Numbers times weights are biomass."""

    numbers: Floats = quantity(
        "stock age", "numbers at the start of the first projected year, from age 0", at_least=0
    )
    natural_mortality: Floats = quantity("stock age", "natural mortality per year", above=0)
    selectivity: Floats = quantity("stock age", "fishery selectivity", at_least=0, at_most=1)
    spawning_weight: Floats = quantity(
        "stock age", "maturity times weight at the start of the year", at_least=0
    )
    catch_weight: Floats = quantity("stock age", "weight at mid-year", at_least=0)
    unfished_recruits: Floats = quantity("stock", "mean recruits with no fishing, R0", above=0)
    steepness: Floats = quantity("stock", "Beverton-Holt steepness", above=0.2, at_most=1)
    survey_weight: Floats | None = quantity(
        "survey stock age", "biomass that a survey sees per start-of-year animal", None, at_least=0
    )
    surveys: tuple[str, ...] = ()  # names along the survey axis
    # One label a stock; those with the same label spawn together. By default none do.
    spawning_groups: tuple[int, ...] = ()
    # The catch before an index takes each age as the fishery selects it. If false, it takes all
    # ages alike: the catchabilities of a model that was fitted so hold only under that equation.
    removals_by_age: bool = True
    # By stock: von Bertalanffy's 'linf', 'k' and 't0', or nothing. Only mean lengths need them.
    growth: tuple[dict[str, float], ...] = ()

    @property
    def biomasses(self) -> tuple[str, ...]:
        """What a series may see."""
        return ("exploitable", "spawning", *self.surveys)

    def biology(self) -> age_structured.Biology:
        """What `age_structured.step` takes, with the draw as batch axis."""
        return _biology(**self._life_history())

    def weight_seen(self, biomass: str) -> Floats:
        """One of `biomasses` per start-of-year animal, (stock, age, draw)."""
        if biomass == "exploitable":
            return np.exp(-0.5 * self.natural_mortality) * self.selectivity * self.catch_weight
        if biomass == "spawning":
            return self.spawning_weight
        return np.asarray(self.survey_weight)[self.surveys.index(biomass)]

    def current(self, biomass: str) -> Floats:
        """One of `biomasses` in the first projected year, (stock, draw)."""
        return np.asarray(np.einsum("sad,sad->sd", self.numbers, self.weight_seen(biomass)))

    def reference_points(self, pattern: Floats, ceiling: float) -> ReferencePoints:
        return equilibrium.reference_points(
            **self._life_history(), pattern=pattern, ceiling=ceiling
        )

    def checked(self, labels: Labels, owner: str = "") -> Self:
        ages = max(
            np.shape(each)[-2] if np.ndim(each) > 2 else 0 for each in self.arrays().values()
        )
        if ages < 2:
            raise InputError(
                "Numbers and biology need the shape (stock, age, draw), with at least two ages."
            )
        if bool(self.surveys) != (self.survey_weight is not None):
            raise InputError("Give both survey_weight and the names of its surveys, or neither.")
        if len(set(self.biomasses)) < len(self.biomasses):
            raise InputError("Each survey needs its own name, not 'exploitable' or 'spawning'.")
        if len(self.spawning_groups) not in (0, len(labels["stock"])):
            raise InputError("spawning_groups needs one label for each stock.")
        if len(self.growth) not in (0, len(labels["stock"])):
            raise InputError("growth needs one table for each stock.")
        labels = {**labels, "age": range(ages), "survey": self.surveys}
        part = super().checked(labels, owner)
        part._check_together(labels)
        return part

    def _groups(self) -> tuple[int, ...]:
        return tuple(self.spawning_groups) or tuple(range(len(self.steepness)))

    def _life_history(self) -> dict[str, Any]:
        arrays = self.arrays()
        names = arrays.keys() - {"numbers", "survey_weight"}
        return {**{name: arrays[name] for name in names}, "spawning_groups": self._groups()}

    def _check_together(self, labels: Labels) -> None:
        def check(valid: NDArray[np.bool_], values: Floats, name: str, rule: str) -> None:
            require(valid, values, name, ("stock",), labels, rule)

        youngest = self.spawning_weight[:, 0]
        check(youngest == 0, youngest, "spawning_weight at age 0", "0, as recruits do not spawn")
        for biomass in ("spawning", "exploitable"):
            most = self.weight_seen(biomass).max(axis=1)
            check(most > 0, most, f"the {biomass} weight at every age", "above 0 at some age")
        groups = self._groups()
        of_first = self.steepness[[groups.index(group) for group in groups]]
        rule = "the same for stocks that spawn together"
        check(self.steepness == of_first, self.steepness, "steepness", rule)


@dataclass(frozen=True, kw_only=True, eq=False)
class SurplusProduction(Quantities):
    """State and biology for `population.surplus_production`. Its one biomass has both names."""

    biomass: Floats = quantity("stock", "biomass at the start of the first projected year", above=0)
    growth_rate: Floats = quantity("stock", "intrinsic rate of growth per year, r", above=0)
    carrying_capacity: Floats = quantity("stock", "unfished biomass, K", above=0)
    shape: Floats = quantity("stock", "2 for Schaefer's curve, 1 for Fox's", 2.0, above=0)

    @property
    def biomasses(self) -> tuple[str, ...]:
        return ("exploitable", "spawning")

    def current(self, biomass: str) -> Floats:
        return self.biomass

    def reference_points(self, pattern: Floats, ceiling: float) -> ReferencePoints:
        capacity = self.carrying_capacity
        with float64():
            points = surplus_production.reference_points(self.growth_rate, capacity, self.shape)
            return ReferencePoints(capacity, capacity, *map(np.asarray, points))


@dataclass(frozen=True, kw_only=True, eq=False)
class Variability(Quantities):
    """Log deviations of recruitment, or of biomass in a surplus-production model."""

    sigma: Floats = quantity(
        "stock", "standard deviation of log recruitment or process deviations", at_least=0
    )
    autocorrelation: Floats = quantity(
        "stock", "correlation of deviations a year apart", 0.0, above=-1, below=1
    )
    last_deviation: Floats = quantity("stock", "the deviation that made the final state", 0.0)
    correlation: Floats | None = quantity(
        "stock other_stock", "correlation of innovations; none by default", None, at_least=-1
    )
    mean_one: bool = True  # the multiplier is exp(deviation - sigma^2 / 2), else exp(deviation)
    clip: float | None = None  # no deviation is further from 0 than this many sigmas

    def corrected_sigma(self) -> Floats:
        """s, (stock, draw), such that the multiplier is exp(deviation - s^2 / 2)."""
        if not self.mean_one or self.clip is None:
            return self.mean_one * self.sigma
        from scipy.special import ndtr

        limit, sigma = self.clip, self.sigma
        within = np.exp(sigma**2 / 2) * (ndtr(limit - sigma) - ndtr(-limit - sigma))
        mean = within + 2 * ndtr(-limit) * np.cosh(limit * sigma)
        return np.asarray(np.sqrt(2 * np.log(mean).clip(0)))

    def factor(self) -> Floats:
        """L, (stock, stock, draw), with L L' the correlation: for `deviations.correlate`."""
        stocks, draws = self.sigma.shape
        if self.correlation is None:
            return np.broadcast_to(np.eye(stocks)[..., None], (stocks, stocks, draws))
        # The symmetric root exists for a correlation of exactly 1, where Cholesky's does not.
        values, vectors = np.linalg.eigh(np.moveaxis(self.correlation, -1, 0))
        return np.asarray(np.einsum("dsk,dk,dtk->std", vectors, values.clip(0) ** 0.5, vectors))

    def checked(self, labels: Labels, owner: str = "") -> Self:
        if self.clip is not None and not 0 < self.clip <= _WIDEST_CLIP:
            raise InputError(
                f"clip is {self.clip:g}, but it is a number of standard deviations, above 0 and at "
                f"most {_WIDEST_CLIP}. Leave it out for no clipping."
            )
        labels = {**labels, "other_stock": labels["stock"]}
        part = super().checked(labels, owner)
        if (matrix := part.correlation) is not None:
            wanted = np.where(np.eye(len(matrix), dtype=bool)[..., None], 1, matrix.swapaxes(0, 1))
            axes, rule = ("stock", "other_stock"), "symmetric, with 1 on the diagonal"
            require(np.isclose(matrix, wanted), matrix, "correlation", axes, labels, rule)
            least = np.linalg.eigvalsh(np.moveaxis(matrix, -1, 0))[:, 0].astype(float)
            name = "the least eigenvalue of the correlation"
            require(least > -1e-9, least, name, (), labels, "at least 0")
        return part


@dataclass(frozen=True, kw_only=True, eq=False)
class Series(Quantities):
    """An index: catchability x (biomass seen)^power x exp(error), with no bias correction.

    The biomass seen is B (1 - proportion_before x u)^removal_effect, where B is summed over
    `stocks`, and u is the share of it that the year's catch takes.
    """

    name: str
    stocks: tuple[str, ...]
    kind: Literal["cpue", "survey"] = "cpue"
    biomass: str = "exploitable"  # or 'spawning', or one of the dynamics' surveys
    proportion_before: float = 0.0  # of the year's catch, taken before the index is measured
    # When it is measured and known, from 0 to 12: a decision from then on may use it in its own
    # year. At 12 it sees the stock as next year starts. If None, it is known once the year is over.
    month: float | None = None
    catchability: Floats = quantity("", "catchability q in the last historical year", above=0)
    sigma: Floats = quantity("", "standard deviation of the log error, in all", at_least=0)
    sampling_cv: Floats = quantity("", "the sampling CV that is part of sigma", 0.0, at_least=0)
    autocorrelation: Floats = quantity(
        "", "correlation of errors a year apart", 0.0, above=-1, below=1
    )
    last_error: Floats = quantity("", "log error in the last historical year", 0.0)
    power: Floats = quantity("", "exponent of biomass; under 1 is hyperstable", 1.0)
    removal_effect: Floats = quantity("", "1 if earlier catch lowers the index in full", 1.0)
    drift: Floats = quantity("", "change in ln q a year", 0.0)
    walk_sigma: Floats = quantity("", "standard deviation of yearly steps in ln q", 0.0, at_least=0)
    expected: Floats | None = quantity(
        "recent_year", "the index without error, up to the last historical year", None, above=0
    )

    def checked(self, labels: Labels, owner: str = "") -> Self:
        count = len(self.expected) if self.expected is not None and np.ndim(self.expected) else 1
        last = labels["last_year"][0]
        years = range(last - count + 1, last + 1)
        return super().checked({**labels, "recent_year": years}, f" of series '{self.name}'")


@dataclass(frozen=True, kw_only=True, eq=False)
class History(Quantities):
    """The past, in consecutive years that end with the one before the first projected year."""

    spawning_biomass: Floats | None = quantity(
        "year stock", "spawning biomass at the start of each year", None, at_least=0
    )
    exploitable_biomass: Floats | None = quantity(
        "year stock", "exploitable biomass before each year's catch", None, at_least=0
    )
    recruits: Floats | None = quantity(
        "year stock", "numbers of the youngest age at the start of each year", None, at_least=0
    )
    last_catch: Floats | None = quantity("stock", "catch in the last year", None, at_least=0)
    catch: Floats | None = quantity(
        "catch_year stock", "each year's catch as reported, of what a TAC counts", None, at_least=0
    )
    mean_harvest_rate: Floats | None = quantity(
        "stock", "recent catch over exploitable biomass; it splits a TAC", None, at_least=0
    )

    def year_count(self) -> int:
        yearly = (self.spawning_biomass, self.exploitable_biomass, self.recruits)
        return max(len(np.atleast_1d(each)) if each is not None else 0 for each in yearly)

    def checked(self, labels: Labels, owner: str = "") -> Self:
        last = labels["last_year"][0]
        years = range(last - self.year_count() + 1, last + 1)
        count = 0 if self.catch is None else len(np.atleast_1d(self.catch))
        caught = range(last - count + 1, last + 1)
        return super().checked({**labels, "year": years, "catch_year": caught}, owner)
