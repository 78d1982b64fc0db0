"""An operating model from draws and a study, or one error that names all that is missing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.jobs.import_draws.inputs import Draws
from bayesmp.jobs.import_draws.origins import (
    AbsentColumnError,
    Place,
    describe,
    evaluate,
    fill,
    varies_with,
)
from bayesmp.jobs.import_draws.study import DYNAMICS, SET_APART, ImportStudy, Origin
from bayesmp.population.operating_model import History, OperatingModel, Series, Variability
from bayesmp.population.quantities import Quantities

MAXIMUM_VALUES = 20_000_000  # draws x stocks x ages

_SETTINGS = {
    "dynamics": "'age_structured' or 'surplus_production'",
    "year": "the first projected year; the state is at its start",
    "unit": "of biomass and catch, such as 't'",
    "oldest_age": "the plus group; ages start at 0",
}
_AXES = {"age": "age", "year": "year", "recent_year": "year"}


@dataclass(frozen=True)
class Entry:
    """One quantity of one stock or series, for the record of where everything came from."""

    owner: str
    quantity: str
    origin: str
    values: Floats  # (age or year, draw)


class Assembly:
    """Fills in an operating model's quantities, noting where each came from and what is missing."""

    def __init__(self, study: ImportStudy, draws: Draws) -> None:
        self.entries: list[Entry] = []
        self.warnings: list[str] = []
        self._study, self._draws = study, draws
        self._stocks = tuple(study.stocks) or (study.name,)
        self._missing: list[str] = []
        self._guessed: list[str] = []
        self.dynamics = study.dynamics or self._evident_dynamics()

    def model(self, provenance: dict[str, object]) -> OperatingModel:
        study = self._study
        self._check_settings()
        dynamics = self._stock_part(DYNAMICS[self.dynamics]) if self.dynamics else {}
        surveys = self._surveys()
        variability, history = self._stock_part(Variability), self._stock_part(History)
        series = {name: self._series(name) for name in study.series}
        if self._missing:
            lines = "".join(f"\n  {line}" for line in dict.fromkeys(self._missing))
            raise InputError(
                f"The operating model still lacks:{lines}\nGive each in the study or with --set; "
                "a quantity may be a column's name or a fixed value."
            )
        if self._guessed:
            self.warnings.append(
                f"Columns were matched by name alone to {', '.join(self._guessed)}. Check that "
                "they mean the same here; naming them in the study ends this warning."
            )
        by_age = self.dynamics == "age_structured"
        if by_age:
            dynamics |= {"surveys": tuple(surveys), "spawning_groups": self._spawning_groups()}
            if surveys:
                dynamics["survey_weight"] = np.array(np.broadcast_arrays(*surveys.values()))
        years = min((len(each) for each in history.values() if each.ndim == 3), default=0)
        self._note_cut({key: each for key, each in history.items() if each.ndim == 3})
        history = {key: each[-years:] if each.ndim == 3 else each for key, each in history.items()}
        origins = {f"{each.owner}: {each.quantity}": each.origin for each in self.entries}
        dynamics_type: Any = DYNAMICS[self.dynamics or ""]
        return OperatingModel(
            name=study.name,
            stocks=self._stocks,
            year=study.year or 0,
            unit=study.unit or "",
            dynamics=dynamics_type(**dynamics),
            variability=Variability(
                **variability,
                correlation=self._correlation(),
                mean_one=by_age if study.mean_one is None else study.mean_one,
            ),
            history=History(**history),
            series=tuple(Series(name=name, **fields) for name, fields in series.items()),
            maximum_harvest_rate=study.maximum_harvest_rate,
            draws=tuple(self._draws.labels),
            provenance={**provenance, "origins": origins},
        )

    def next_spawning_biomass(self, stock: str) -> Floats | None:
        """The assessment's own value for the first projected year, (draw,), if it has one."""
        key, origin = self._given(stock, "spawning_biomass")
        if origin is None or not varies_with(origin.column or "", "year"):
            return None
        try:
            return np.asarray(evaluate(origin, self._place(key, (), stock), self._draws)[0])
        except InputError:
            return None

    def _evident_dynamics(self) -> str | None:
        """The kind of dynamics whose quantities are in the study, or else in the draws, if one."""
        for is_there in (self._is_given, lambda name: self._by_name(name, ()) is not None):
            kinds = [
                kind for kind, part in DYNAMICS.items() if any(map(is_there, part.described()))
            ]
            if kinds:
                return kinds[0] if len(kinds) == 1 else None
        return None

    def _is_given(self, name: str) -> bool:
        return any(self._given(stock, name)[1] for stock in self._stocks)

    def _check_settings(self) -> None:
        study, by_age = self._study, self.dynamics == "age_structured"
        known = {**dict(study), "dynamics": self.dynamics}
        for key, meaning in _SETTINGS.items():
            if not known[key] and (by_age or key != "oldest_age"):
                self._missing.append(f"{key}: {meaning}")
        if self.dynamics is None:
            for kind, part in DYNAMICS.items():
                needed = ", ".join(f"stock.{name}" for name in part.missing(()))
                self._missing.append(f"if {kind}: {needed}")
            return
        for kind, part in DYNAMICS.items():
            stray = [name for name in part.described() if self._is_given(name)]
            if study.spawn_together and kind == "age_structured":
                stray.append("spawn_together")
            if kind != self.dynamics and stray:
                raise InputError(
                    f"'{stray[0]}' belongs to dynamics = '{kind}', not '{self.dynamics}'. "
                    "Remove it, or change the dynamics."
                )
        size = len(self._draws.labels) * len(self._stocks) * ((study.oldest_age or 0) + 1)
        if size > MAXIMUM_VALUES:
            raise InputError(
                f"Draws x stocks x ages is {size:,}, over the limit of {MAXIMUM_VALUES:,}. "
                "Thin the draws."
            )

    def _given(self, stock: str, name: str) -> tuple[str, Origin | None]:
        """A stock's key for a quantity, and its origin: its own, or that of every stock."""
        own = getattr(self._study.stocks.get(stock), name, None)
        shared = getattr(self._study.stock, name, None)
        if own or (self._study.stocks and not shared):
            return f"stocks.{stock}.{name}", own
        return f"stock.{name}", shared

    def _by_name(self, name: str, axes: tuple[str, ...]) -> Origin | None:
        """A column with the quantity's own name, if there is one stock."""
        axis = _axis(axes)
        templates = {"age": [f"{name}[{{age}}]", name], "year": [], None: [name]}[axis]
        for template in templates:
            if len(self._stocks) == 1 and self._draws.find(fill(template, "", age=0)):
                return Origin(column=template)
        return None

    def _place(self, key: str, axes: tuple[str, ...], stock: str) -> Place:
        study = self._study
        return Place(key, _axis(axes), stock, study.year or 0, (study.oldest_age or 0) + 1)

    def _values(self, origin: Origin, place: Place, owner: str, name: str) -> Floats | None:
        """A quantity's values, (age or year, draw); or None, once what it lacks has been noted."""
        if place.axis == "age" and self._study.oldest_age is None:
            return None
        if self._study.year is None and varies_with(describe(origin), "year"):
            return None
        try:
            values = evaluate(origin, place, self._draws)
        except AbsentColumnError as error:
            self._missing.append(str(error))
            return None
        if name == "numbers":
            self._check_numbers(origin, place, values)
        self.entries.append(Entry(owner, name, describe(origin), values))
        length = place.ages if place.axis == "age" else len(values)
        return np.broadcast_to(values, (length, len(self._draws.labels)))

    def _check_numbers(self, origin: Origin, place: Place, values: Floats) -> None:
        if len(values) == 1:
            raise InputError(
                f"'{place.key}' is the same at every age. Give a list, or a name such as "
                "'N[{age}]'."
            )
        older = fill(origin.column or "", place.stock, year=place.year, age=place.ages)
        if varies_with(origin.column or "", "age") and self._draws.find(older):
            raise InputError(
                f"oldest_age is {place.ages - 1}, but the draws also have '{older}', whose "
                "animals would be lost. Raise oldest_age to the assessment's plus group."
            )

    def _stock_part(self, part: type[Quantities]) -> dict[str, Any]:
        arrays = {}
        for name, described in part.described().items():
            if name in SET_APART:
                continue
            axes, default = described["axes"], getattr(part, name, None)
            keys, origins = zip(*(self._given(stock, name) for stock in self._stocks), strict=True)
            if not any(origins) and (guess := self._by_name(name, axes)):
                origins = (guess,)
                self._guessed.append(name)
            if not any(origins) and default is None and name not in part.missing(()):
                continue
            found = [
                self._quantity(part, name, origin, self._place(key, axes, stock), stock)
                for stock, key, origin in zip(self._stocks, keys, origins, strict=True)
            ]
            by_stock = [each for each in found if each is not None]
            if len(by_stock) == len(found):
                length = min(map(len, by_stock))
                self._note_cut(
                    {f"{name} of {s}": v for s, v in zip(self._stocks, by_stock, strict=True)}
                )
                stacked = np.array([each[-length:] for each in by_stock])
                by_axis = {None: stacked[:, 0], "age": stacked, "year": stacked.swapaxes(0, 1)}
                arrays[name] = by_axis[_axis(axes)]
        return arrays

    def _note_cut(self, pasts: dict[str, Floats]) -> None:
        """Warn if `pasts` differ in length, since the model keeps only the years that all have."""
        lengths = {name: len(values) for name, values in pasts.items()}
        if len(set(lengths.values())) > 1:
            shortest, *_, longest = sorted(lengths, key=lambda name: lengths[name])
            self.warnings.append(
                f"Only the last {lengths[shortest]} of the {lengths[longest]} years of {longest} "
                f"were kept, as {shortest} has no more. Give both for the same years to keep all."
            )

    def _quantity(
        self, part: type[Quantities], name: str, origin: Origin | None, place: Place, owner: str
    ) -> Floats | None:
        if origin is not None:
            return self._values(origin, place, owner, name)
        if (default := getattr(part, name, None)) is None:
            self._missing.append(f"{place.key}: {part.described()[name]['meaning']}")
            return None
        values = self._values(Origin(value=default), place, owner, name)
        self.entries[-1] = replace(self.entries[-1], origin=f"{default:g} (default)")
        return values

    def _surveys(self) -> dict[str, Floats]:
        """Each survey's weights, (stock, age, draw)."""
        study = self._study
        sections = {"stock": study.stock, **{f"stocks.{k}": v for k, v in study.stocks.items()}}
        weights = {key: dict(section)["survey_weight"] for key, section in sections.items()}
        surveys = {}
        for name in dict.fromkeys(name for each in weights.values() for name in each):
            by_stock: list[Floats | None] = []
            for stock in self._stocks:
                own = f"stocks.{stock}" if study.stocks else "stock"
                origin = (weights["stock"] | weights[own]).get(name)
                key = f"{own}.survey_weight.{name}"
                if origin is None:
                    self._missing.append(f"{key}: give 0 if the survey does not see this stock")
                    continue
                place = self._place(key, ("age",), stock)
                by_stock.append(self._values(origin, place, stock, f"survey_weight.{name}"))
            if not self._missing:
                surveys[name] = np.array(by_stock)
        return surveys

    def _series(self, name: str) -> dict[str, Any]:
        given = dict(self._study.series[name])
        stocks = self._stocks if given["stocks"] is None else tuple(given["stocks"])
        fields = {**given, "stocks": stocks}
        for quantity, described in Series.described().items():
            if given[quantity] is None and getattr(Series, quantity, 0) is None:
                continue
            place = self._place(f"series.{name}.{quantity}", described["axes"], "_".join(stocks))
            values = self._quantity(Series, quantity, given[quantity], place, f"series {name}")
            fields[quantity] = values if values is None or place.axis else values[0]
        return fields

    def _spawning_groups(self) -> tuple[int, ...]:
        groups: dict[str, int] = {}
        for number, members in enumerate(self._study.spawn_together):
            for stock in members:
                if stock not in self._stocks:
                    raise InputError(
                        f"spawn_together names '{stock}'. {suggest(stock, self._stocks)}"
                    )
                if groups.setdefault(stock, number) != number:
                    raise InputError(f"spawn_together has '{stock}' in two groups. Keep one.")
        alone = len(self._study.spawn_together)
        return tuple(groups.get(stock, alone + place) for place, stock in enumerate(self._stocks))

    def _correlation(self) -> Floats | None:
        given = self._study.correlation
        if given is None:
            return None
        if isinstance(given, list):
            return np.array(given)[..., None]
        return np.where(np.eye(len(self._stocks), dtype=bool), 1, given)[..., None]


def _axis(axes: tuple[str, ...]) -> str | None:
    return next((_AXES[axis] for axis in axes if axis in _AXES), None)
