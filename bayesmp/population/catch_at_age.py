"""The part of an operating model that holds an assessment's stock, by sex, age and fleet."""

# ruff: noqa: RUF009 (`quantity` returns a dataclass field, not a shared default)

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar, Literal, Self

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.population import fishing_year, fleets, per_recruit
from bayesmp.population.fishing_year import AtAge, Form, summed
from bayesmp.population.per_recruit import FishingPoints
from bayesmp.population.quantities import Labels, Quantities, quantity, require
from bayesmp.population.recruitment import SHAPES, peak_and_scale

_BIOLOGY, _FISHERY = "biology_year sex age", "fishery_year fleet sex age"
_WEIGHTS = "biology_year fleet sex age"
_SHARE = {"at_least": 0, "at_most": 1}
_UNFISHED = ("unfished_recruits", "unfished_spawning_per_recruit")
_CURVE_QUANTITIES = (
    *_UNFISHED,
    *(name for each in SHAPES.values() for name in each),
    "peak_recruits",
    "curve_biomass",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchAtAge(Quantities):
    """State and schedules of one stock for `population.fishing_year`.

    Each projected year draws one of `biology_years`, and one of `fishery_years`. The curve is
    given by `unfished_recruits` and its shape, or else by `peak_recruits` and `curve_biomass`.
    """

    keeps_shared: ClassVar[bool] = True

    numbers: Floats = quantity(
        "sex age", "numbers at the start of the first projected year", at_least=0
    )
    natural_mortality: Floats = quantity(_BIOLOGY, "natural mortality per year", above=0)
    stock_weight: Floats = quantity(_BIOLOGY, "weight at the start of the year", at_least=0)
    spawning_output: Floats = quantity(_BIOLOGY, "output of an animal alive to spawn", at_least=0)
    mortality_before_spawning: Floats = quantity(_BIOLOGY, "share of the year's M", 0.0, **_SHARE)
    fishing_before_spawning: Floats = quantity(_BIOLOGY, "share of the year's F", 0.0, **_SHARE)
    catch_weight: Floats = quantity(_WEIGHTS, "weight of an animal killed", at_least=0)
    landed_weight: Floats | None = quantity(
        _WEIGHTS, "weight of an animal landed; catch_weight by default", None, at_least=0
    )
    selectivity: Floats = quantity(_FISHERY, "deaths for each unit of effort", at_least=0)
    landed_share: Floats = quantity(_FISHERY, "share of the number killed", 1.0, **_SHARE)
    effort: Floats = quantity(
        "fishery_year fleet", "times selectivity, the F of a fleet", 1.0, at_least=0
    )
    last_fishing_mortality: Floats = quantity(
        "", "apical F of the year before the first", 0.0, at_least=0
    )
    survey_weight: Floats | None = quantity(
        "survey sex age", "what a survey counts of an animal that is alive then", None, at_least=0
    )
    recruit_share: Floats | None = quantity(
        "sex", "share of the recruits; equal by default", None, **_SHARE
    )
    earlier_spawning: Floats | None = quantity(
        "earlier_year", "spawning output up to the year before the first", None, at_least=0
    )
    curve: Floats | None = quantity("", "the place in `curves` of the draw's own", None, at_least=0)
    unfished_recruits: Floats | None = quantity("", "R0, of all sexes", None, above=0)
    unfished_spawning_per_recruit: Floats | None = quantity(
        "", "the curve's S0 / R0; that of the biology by default", None, above=0
    )
    steepness: Floats | None = quantity("", "Beverton-Holt steepness", None, above=0.2, at_most=1)
    ricker_beta: Floats | None = quantity("", "b in R0 d exp(b (1 - d))", None, above=0)
    break_share: Floats | None = quantity(
        "", "a segmented curve's break, as a share of S0", None, above=0, at_most=1
    )
    survival_fraction: Floats | None = quantity(
        "", "z_frac of the survival-based curve", None, above=0, at_most=1
    )
    survival_beta: Floats | None = quantity("", "beta of the survival-based curve", None, above=0)
    peak_recruits: Floats | None = quantity("", "the curve's highest recruitment", None, above=0)
    curve_biomass: Floats | None = quantity(
        "", "the spawning output that scales the curve", None, above=0
    )
    curves: tuple[str, ...] = ("beverton_holt",)
    sexes: tuple[str, ...] = ("both",)
    fleets: tuple[str, ...] = ("fishery",)
    surveys: tuple[str, ...] = ()
    biology_years: tuple[int, ...] = ()  # by default, those just before the first projected year
    fishery_years: tuple[int, ...] = ()
    first_age: int = 0  # type: ignore[misc]
    recruitment_lag: int | None = None  # years from spawning to recruits; `first_age` by default
    has_plus_group: bool = True
    is_pulse: bool = False  # the catch is taken at mid-year, by Pope's approximation
    fbar_ages: tuple[int, int] | None = None
    tac_of: Literal["catch", "landings"] = "catch"  # a catch is all that is killed
    spawning_unit: str = ""  # such as 'eggs', if it is not the model's unit of biomass

    @property
    def biomasses(self) -> tuple[str, ...]:
        """What a series may see."""
        return ("exploitable", "spawning", "total", *self.surveys)

    @property
    def lag(self) -> int:
        return self.first_age if self.recruitment_lag is None else self.recruitment_lag

    @property
    def is_resampled(self) -> bool:
        return any(each is not None and each.shape[:2] != (1, 1) for each in self.tables)

    @property
    def usual_f(self) -> Literal["fbar", "fishing_mortality"]:
        """The measure of F by which overfishing is judged."""
        return "fishing_mortality" if self.fbar_ages is None else "fbar"

    @property
    def form(self) -> Form:
        ages, first = self.fbar_ages, self.first_age
        places = None if ages is None else (ages[0] - first, ages[1] - first)
        return Form(self.is_pulse, self.has_plus_group, places)

    @property
    def recruit_shares(self) -> Floats:
        """(sex, draw)."""
        equal = np.full((len(self.sexes), 1), 1 / len(self.sexes))
        return equal if self.recruit_share is None else self.recruit_share

    @cached_property
    def tables(self) -> AtAge:
        """Every year's schedules, as `fleets.summed_fleets` gives them."""
        return fleets.summed_fleets(self.arrays())

    @cached_property
    def usual_year(self) -> AtAge:
        """The mean schedules, on which the reference points rest."""
        return fleets.average_year(self.arrays(), self.form)

    @cached_property
    def curve_of_draws(self) -> dict[str, Floats]:
        """What `recruitment.mixed_recruits` takes. Each is (draw,), or (1,) if draws share it."""
        given, one = self.arrays(), np.ones(1)
        place, peak = given.get("curve", np.zeros(1)), self.peak_recruits
        scale = given.get("curve_biomass", one)
        if (recruits := self.unfished_recruits) is not None:
            spawning = recruits * self._spawning_per_recruit()
            with np.errstate(all="ignore"):  # a curve need be valid only in its own draws
                found = [peak_and_scale(each, recruits, spawning, given) for each in self.curves]
            own = [place == at for at in range(len(self.curves))]
            peak, scale = (np.select(own, each) for each in zip(*found, strict=True))
        power = given.get("survival_beta", one)
        return {"curve": place, "peak": np.asarray(peak), "scale": scale, "power": power}

    def weight_seen(self, biomass: str) -> Floats:
        """One of `biomasses` for each animal in the usual year, (sex, age, draw)."""
        if biomass in self.surveys:
            return np.asarray(self.survey_weight)[self.surveys.index(biomass)]
        year = self.usual_year
        if biomass == "exploitable":
            return np.asarray(year.selectivity * year.catch_weight)
        return np.asarray(year.spawning_weight if biomass == "spawning" else year.stock_weight)

    def current(self, biomass: str, elapsed: float = 0.0) -> Floats:
        """One of `biomasses` in the first projected year, at last year's F: (1, draw).

        `elapsed` is the share of the year that has passed. Spawning has its own time.
        """
        form, year, fishing = self.form, self.usual_year, self.last_fishing_mortality
        if biomass == "spawning":
            found = fishing_year.spawning_output(form, year, self.numbers, fishing)
        else:
            alive = self.numbers * fishing_year.surviving(form, year, fishing, elapsed)
            found = summed(alive * self.weight_seen(biomass))
        return np.broadcast_to(found, (1, self.numbers.shape[-1]))

    def reference_points(self, pattern: Floats, ceiling: float) -> FishingPoints:
        stock = self.form, self.usual_year, self.recruit_shares, self.curves, self.curve_of_draws
        points = per_recruit.reference_points(*stock, self.tac_of, ceiling)
        return FishingPoints(*(np.broadcast_to(each, pattern.shape) for each in points))

    def axis_labels(self) -> Labels:
        return {
            "sex": self.sexes,
            "fleet": self.fleets,
            "survey": self.surveys,
            "biology_year": self.biology_years,
            "fishery_year": self.fishery_years,
        }

    def checked(self, labels: Labels, owner: str = "") -> Self:
        if len(labels["stock"]) != 1:
            raise InputError("A catch-at-age model holds one stock. Make a model for each.")
        if (ages := self._length("age")) < 2:
            raise InputError("numbers needs the shape (sex, age, draw), with at least two ages.")
        self._check_settings(ages)
        self._check_curves()

        def recent(axis: str) -> range:
            return range(
                labels["last_year"][0] + 1 - self._length(axis), labels["last_year"][0] + 1
            )

        settled: dict[str, Any] = {
            **{
                name: tuple(getattr(self, name))
                for name in ("curves", "sexes", "fleets", "surveys")
            },
            "biology_years": tuple(map(int, self.biology_years or recent("biology_year"))),
            "fishery_years": tuple(map(int, self.fishery_years or recent("fishery_year"))),
            "fbar_ages": self.fbar_ages and tuple(map(int, self.fbar_ages)),
        }
        part = replace(self, **settled)
        labels = {
            **labels,
            **part.axis_labels(),
            "age": range(self.first_age, self.first_age + ages),
            "earlier_year": recent("earlier_year"),
        }
        part = Quantities.checked(part, labels, owner)
        part._check_together(labels)
        # The state has every draw, so that all that is worked out from it has too.
        state = np.broadcast_to(part.numbers, (*part.numbers.shape[:2], len(labels["draw"])))
        return replace(part, numbers=state)

    def _length(self, axis: str) -> int:
        """The longest that any quantity is given along an axis."""
        described = self.described()
        lengths = (
            size
            for name, values in self.arrays().items()
            for own, size in zip(described[name]["axes"], np.shape(values), strict=False)
            if own == axis and np.ndim(values) == len(described[name]["axes"])
        )
        return max(lengths, default=1)

    def _spawning_per_recruit(self) -> Floats:
        if self.unfished_spawning_per_recruit is not None:
            return self.unfished_spawning_per_recruit
        stock = self.form, self.usual_year, self.recruit_shares
        return per_recruit.per_recruit(*stock, np.zeros(1)).spawning

    def _check_settings(self, ages: int) -> None:
        for name in ("curves", "sexes", "fleets", "biomasses", "biology_years", "fishery_years"):
            names = getattr(self, name)
            is_lacking = not len(names) and not name.endswith("years")
            if isinstance(names, str) or is_lacking or len(set(names)) < len(names):
                what = "surveys, beside exploitable, spawning and total," * (name == "biomasses")
                raise InputError(f"{what or name} must be a list in which none is repeated.")
        if bool(self.surveys) != (self.survey_weight is not None):
            raise InputError("Give both survey_weight and the names of its surveys, or neither.")
        if self.tac_of not in ("catch", "landings"):
            raise InputError(f"tac_of is '{self.tac_of}', but it must be 'catch' or 'landings'.")
        first, lag = self.first_age, self.lag
        if not (isinstance(first, Integral) and isinstance(lag, Integral) and 0 <= first <= lag):
            raise InputError(
                "first_age must be a whole number from 0, and recruitment_lag one that is no less."
            )
        last, span = first + ages - 1, self.fbar_ages
        if span is not None and not (len(span) == 2 and first <= span[0] <= span[1] <= last):
            raise InputError(f"fbar_ages must be a first and a last age, from {first} to {last}.")
        if lag > 1 and (self.earlier_spawning is None or self._length("earlier_year") < lag - 1):
            raise InputError(
                f"Recruits come {lag} years after spawning, so earlier_spawning needs the "
                f"{lag - 1} years before the first, with the shape (year, draw)."
            )

    def _check_curves(self) -> None:
        for curve in self.curves:
            if curve not in SHAPES:
                raise InputError(
                    f"'{curve}' is not a stock-recruit curve. {suggest(curve, SHAPES)}"
                )
        if len(self.curves) > 1 and self.curve is None:
            raise InputError("With several `curves`, `curve` must give each draw's place in them.")
        given = [name for name in _CURVE_QUANTITIES if getattr(self, name) is not None]
        needed = ["unfished_recruits", *(name for each in self.curves for name in SHAPES[each])]
        allowed = [*needed, *_UNFISHED]
        if self.peak_recruits is not None:
            needed = ["peak_recruits"]
            needed += ["curve_biomass"] if set(self.curves) != {"constant"} else []
            needed += ["survival_beta"] if "survival" in self.curves else []
            allowed = needed
        curves, takes = " and ".join(self.curves), ", ".join(needed)
        if lacking := [name for name in needed if name not in given]:
            raise InputError(f"The {curves} curve lacks {lacking[0]}. It takes {takes}.")
        if idle := [name for name in given if name not in allowed]:
            raise InputError(f"The {curves} curve is given by {takes}. Leave out {idle[0]}.")

    def _check_together(self, labels: Labels) -> None:
        def positive(values: Floats, name: str, *axes: str) -> None:
            require(values > 0, values, name, axes, labels, "above 0")

        fishing = fleets.fishing_by_fleet(self.arrays()).sum(axis=1)
        first, last = self.form.fbar_ages or (0, fishing.shape[2])
        name = "the highest selectivity x effort" + " of the fbar_ages" * bool(self.fbar_ages)
        positive(fishing[:, :, first : last + 1].max(axis=(1, 2)), name, "fishery_year")
        shares = self.recruit_shares
        total = shares.sum(axis=0)
        require(abs(total - 1) < 1e-6, total, "the sum of recruit_share", (), labels, "1")
        output = (self.spawning_output * shares[:, None]).max(axis=(1, 2))
        positive(output, "the highest spawning_output of a sex with recruits", "biology_year")
        year = self.usual_year
        weight = (year.selectivity * year.weight_of(self.tac_of)).max(axis=(0, 1))
        positive(weight, f"the highest weight in the {self.tac_of} of any age that is fished")
        if self.lag == 0:
            youngest = self.spawning_output[:, :, 0]
            name, rule = "spawning_output at age 0", "0, as recruits cannot be their own parents"
            require(youngest == 0, youngest, name, ("biology_year", "sex"), labels, rule)
        if (place := self.curve) is not None:
            is_known = np.isin(place, range(len(self.curves)))
            rule = f"a whole number below {len(self.curves)}, the number of curves"
            require(is_known, place, "curve", (), labels, rule)
        if "survival" in self.curves and self.unfished_recruits is not None:
            is_other = self.curve_of_draws["curve"] != self.curves.index("survival")
            is_other, ratio = np.broadcast_arrays(is_other, self._spawning_per_recruit())
            name, rule = "the unfished spawning per recruit", "above 1 on a survival-based curve"
            require(is_other | (ratio > 1), ratio, name, (), labels, rule)
        positive(np.nan_to_num(self.curve_of_draws["peak"], posinf=0), "the curve's finite peak")
