"""The part of an operating model that holds short-lived stocks, fished within the season."""

# ruff: noqa: RUF009 (`quantity` returns a dataclass field, not a shared default)

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.population.age_structured import survivorship
from bayesmp.population.equilibrium import ReferencePoints
from bayesmp.population.quantities import Labels, Quantities, quantity, require
from bayesmp.population.recruitment import CURVES, steady_spawning
from bayesmp.population.season import SeasonStock, Timing

MONTHS = 12.0  # in a season

Pulses: TypeAlias = tuple[tuple[float, float], ...]  # of a catch: each one's month and share

MID_SEASON = ((MONTHS / 2, 1.0),)
_PER_STOCK: dict[str, Any] = {
    "curves": "segmented",
    "recruit_timing": MID_SEASON,
    "adult_timing": MID_SEASON,
    "bycatch_with": "",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Seasonal(Quantities):
    """State and biology for `population.season`, with a stock-recruit curve between seasons.

    Ages run from 1 to a plus group. Each tuple has one entry for each stock.
    """

    first_age: ClassVar[int] = 1

    numbers: Floats = quantity("stock age", "numbers at the start of the first season", at_least=0)
    recruits: Floats = quantity("stock", "recruits at the start of the first season", at_least=0)
    weight: Floats = quantity("stock age", "weight at the start of a season", above=0)
    maturity: Floats = quantity("stock age", "share that spawns", 1.0, at_least=0, at_most=1)
    adult_catch_weight: Floats = quantity("stock age", "weight in the catch", above=0)
    selectivity: Floats = quantity("stock age", "fishery selectivity", at_least=0, at_most=1)
    adult_mortality: Floats = quantity("stock age", "natural mortality a season", at_least=0)
    recruit_mortality: Floats = quantity("stock", "natural mortality of recruits", at_least=0)
    recruit_catch_weight: Floats = quantity("stock", "a recruit's weight in the catch", above=0)
    recruit_share: Floats = quantity(
        "stock", "recruits' share of a TAC", 0.0, at_least=0, at_most=1
    )
    recruit_selectivity: Floats = quantity(
        "stock", "recruits' selectivity, if one fleet takes all ages", 0.0, at_least=0, at_most=1
    )
    maximum_fishing_mortality: Floats = quantity("stock", "the ceiling, a season", above=0)
    peak_recruits: Floats = quantity("stock", "the curve's highest mean recruitment", above=0)
    curve_biomass: Floats = quantity("stock", "the spawning biomass that scales the curve", above=0)
    bycatch_ratio: Floats = quantity(
        "stock", "bycatch per unit of the other's catch, when recruits are equal", 0.0, at_least=0
    )
    bycatch_power: Floats = quantity("stock", "exponent of the ratio of recruits", 1.0, at_least=0)
    bycatch_sigma: Floats = quantity("stock", "yearly log sd of the bycatch ratio", 0.0, at_least=0)
    curves: tuple[str, ...] = ()  # segmented by default
    recruit_timing: tuple[Pulses, ...] = ()  # one pulse at mid-season by default
    adult_timing: tuple[Pulses, ...] = ()
    bycatch_with: tuple[str, ...] = ()  # the stock with whose catch its recruits are taken, or ''

    @classmethod
    def of(cls, stock: SeasonStock, curve: str = "segmented", **quantities: ArrayLike) -> Self:
        """A stock that a revision projects. `quantities` are the rest, each a number or (draw,)."""
        arrays = stock._asdict() | {"weight": stock.start_weight}
        arrays["adult_mortality"] = np.broadcast_to(stock.adult_mortality, stock.numbers.shape)
        given = {name: each for name, each in arrays.items() if each is not None}
        found: dict[str, Any] = {
            name: np.atleast_1d(each)[None]
            for name, each in (given | quantities).items()
            if name in cls.described() or name in quantities
        }
        return cls(
            **found,
            curves=(curve,),
            recruit_timing=(_pulses(stock.recruit_catch_timing),),
            adult_timing=(_pulses(stock.adult_timing),),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The stocks of several checked parts with as many draws, as one part.

        A stock with fewer ages gains empty ones like its plus group, which changes nothing.
        """
        ages = max(each.numbers.shape[1] for each in parts)

        def padded(name: str, values: Floats) -> Floats:
            if values.ndim < 3:
                return values
            older = ((0, 0), (0, ages - values.shape[1]), (0, 0))
            return np.pad(values, older) if name == "numbers" else np.pad(values, older, "edge")

        arrays: dict[str, Any] = {
            name: np.concatenate([padded(name, getattr(each, name)) for each in parts])
            for name in cls.described()
        }
        by_stock: dict[str, Any] = {
            name: sum((getattr(each, name) for each in parts), ()) for name in _PER_STOCK
        }
        return cls(**(arrays | by_stock))

    @property
    def biomasses(self) -> tuple[str, ...]:
        """What a series may see. 'total' is of ages 1 and over, and 'recruits' is a number."""
        return ("exploitable", "spawning", "total", "recruits")

    @property
    def has_one_fleet(self) -> NDArray[np.bool_]:
        """Whether the pulses of `adult_timing` take recruits too, (stock,)."""
        return np.asarray(self.recruit_selectivity.any(axis=1))

    def recruit_pulses(self, place: int) -> Pulses:
        """Those in which a stock's recruits can be caught."""
        return (self.adult_timing if self.has_one_fleet[place] else self.recruit_timing)[place]

    def directed_pulses(self, place: int) -> Pulses:
        """Those that take a part of a stock's TAC in some draw."""
        share = self.recruit_share[place]
        of_recruits = self.recruit_timing[place] if share.any() else ()
        return of_recruits + (self.adult_timing[place] if (share < 1).any() else ())

    def biology(self) -> dict[str, Floats]:
        """The quantities, and the share of recruits that is exploitable: all, if not one fleet."""
        exploitable = np.where(self.has_one_fleet[:, None], self.recruit_selectivity, 1.0)
        return self.arrays() | {"exploitable_recruits": exploitable}

    def replaces_itself(self) -> NDArray[np.bool_]:
        """Whether a stock lasts with no catch and mean recruitment, (stock, draw)."""
        return self._steady_spawning() > 0

    def current(self, biomass: str) -> Floats:
        """One of `biomasses` at the start of the first season, (stock, draw)."""
        return np.asarray(biomasses_of(self.biology(), self.numbers, self.recruits)[biomass])

    def spawning_per_recruit(self) -> Floats:
        """The spawning biomass that a recruit makes in its life with no catch, (stock, draw)."""
        return np.asarray((self._per_recruit() * self.weight * self.maturity).sum(axis=1))

    def reference_points(self, pattern: Floats, ceiling: float) -> ReferencePoints:
        """The unfished levels. A stock that is mostly recruits has no useful MSY: it is NaN."""
        per_recruit = self.spawning_per_recruit()
        # A segmented curve has its plateau as a yardstick even where the stock cannot stay on it.
        is_segmented = np.array(self.curves)[:, None] == "segmented"
        spawning = np.where(is_segmented, self.peak_recruits * per_recruit, self._steady_spawning())
        recruits = spawning / per_recruit
        unfished = biomasses_of(self.biology(), self._per_recruit() * recruits[:, None], recruits)
        none = np.full_like(spawning, np.nan)
        return ReferencePoints(spawning, unfished["exploitable"], none, none, none)

    def checked(self, labels: Labels, owner: str = "") -> Self:
        if np.ndim(self.numbers) != 3:
            raise InputError("Numbers need the shape (stock, age, draw).")
        stocks, by_stock = labels["stock"], {}
        for name, usual in _PER_STOCK.items():
            by_stock[name] = tuple(getattr(self, name)) or (usual,) * len(stocks)
            if len(by_stock[name]) != len(stocks):
                raise InputError(f"{name} needs one entry for each stock.")
        for name in ("recruit_timing", "adult_timing"):
            by_stock[name] = tuple(_checked_pulses(each, name) for each in by_stock[name])
        labels = {**labels, "age": range(1, np.shape(self.numbers)[1] + 1)}
        settled: dict[str, Any] = by_stock
        part = replace(super().checked(labels, owner), **settled)
        part._check_names(stocks)
        part._check_together(labels)
        return part

    def _steady_spawning(self) -> Floats:
        curves = self.curves, self.peak_recruits, self.curve_biomass, self.spawning_per_recruit()
        return np.stack([steady_spawning(*each) for each in zip(*curves, strict=True)])

    def _per_recruit(self) -> Floats:
        survivors = np.exp(-self.recruit_mortality)[:, None]
        survival = np.concatenate([survivors, np.exp(-self.adult_mortality)], axis=1)
        return np.asarray(survivorship(survival)[:, 1:])

    def _check_names(self, stocks: Sequence[str]) -> None:
        for stock, curve, target in zip(stocks, self.curves, self.bycatch_with, strict=True):
            if curve not in CURVES:
                raise InputError(f"The curve of '{stock}' is '{curve}'. {suggest(curve, CURVES)}")
            pairs = zip(stocks, self.bycatch_with, strict=True)
            targets = [name for name, with_other in pairs if not with_other]
            if target and target not in targets:
                raise InputError(
                    f"'{stock}' is a bycatch with '{target}', which must be another stock that is "
                    f"not itself a bycatch. {suggest(target, targets)}"
                )

    def _check_together(self, labels: Labels) -> None:
        def check(valid: np.ndarray, values: Floats, name: str, rule: str) -> None:
            require(valid, values, name, ("stock",), labels, rule)

        oldest, mature = self.adult_mortality[:, -1], self.maturity.max(axis=1)
        check(oldest > 0, oldest, "adult_mortality of the plus group", "above 0")
        check(mature > 0, mature, "maturity at every age", "above 0 at some age")
        one_fleet, share = self.has_one_fleet[:, None], self.recruit_share
        check(~one_fleet | (share == 0), share, "recruit_share", "0 beside a recruit_selectivity")
        is_bycatch, ratio = np.array(self.bycatch_with)[:, None] != "", self.bycatch_ratio
        check(is_bycatch | (ratio == 0), ratio, "bycatch_ratio", "0 unless bycatch_with is given")
        unfished = self.reference_points(ratio, 1).unfished_spawning_biomass
        rule = "high enough for the stock to replace itself with no catch"
        ever_lasts = self.replaces_itself().any(axis=1, keepdims=True)
        check((unfished > 0) & ever_lasts, self.peak_recruits, "peak_recruits", rule)


def biomasses_of(biology: Mapping[str, Any], numbers: Any, recruits: Any) -> dict[str, Any]:
    """Each of `Seasonal.biomasses`, (stock, ...), from its `biology` in NumPy or JAX arrays."""
    total = numbers * biology["weight"]
    adults = numbers * (biology["selectivity"] * biology["adult_catch_weight"])
    of_recruits = biology["exploitable_recruits"] * biology["recruit_catch_weight"]
    return {
        "exploitable": adults.sum(axis=1) + recruits * of_recruits,
        "spawning": (total * biology["maturity"]).sum(axis=1),
        "total": total.sum(axis=1),
        "recruits": recruits,
    }


def _pulses(timing: Timing) -> Pulses:
    pairs = zip(timing.time, timing.share, strict=True)
    return tuple((round(MONTHS * float(time), 12), float(share)) for time, share in pairs)


def _checked_pulses(pulses: Pulses, name: str) -> Pulses:
    try:
        ordered = tuple(sorted((float(month), float(share)) for month, share in pulses))
    except (TypeError, ValueError):  # they are not pairs of numbers
        ordered = ()
    in_season = all(0 <= month <= MONTHS and share > 0 for month, share in ordered)
    if not (in_season and np.isclose(sum(share for _, share in ordered), 1)):
        raise InputError(
            f"Each stock's {name} must list (month, share), with months from 0 to 12 and shares "
            "that sum to 1."
        )
    return ordered
