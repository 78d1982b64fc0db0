"""A whole rule as it is written, and the checks that its parts fit together."""

import typing
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    StrictFloat,
    StringConstraints,
    field_validator,
    model_validator,
)

from bayesmp.errors import InputError, suggest
from bayesmp.rules import constraints as limits
from bayesmp.rules import formulas
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.blocks import FRACTION, NOT_NEGATIVE, POSITIVE, Block, Value, known_value, owner
from bayesmp.rules.comparable_risk import ComparableRisk
from bayesmp.rules.forecast_blocks import AnyOnForecast, OnForecast
from bayesmp.rules.forecasting import ASSESSMENT, Forecasting
from bayesmp.rules.indicators import Indicator, Level, Moving, Slope
from bayesmp.rules.numeric import Parameters
from bayesmp.rules.production import OUTPUTS, ProductionModel
from bayesmp.rules.python import PythonFormula
from bayesmp.rules.quotas import TAC, Month, Quota, Setting, check_stages, stages_of
from bayesmp.rules.review import Review
from bayesmp.rules.series import Series, Year

RULE_FORMAT = 1


def _known_type(union: object) -> BeforeValidator:
    """A check that a block's `type` is one of the union's, which suggests the nearest if not."""
    members = typing.get_args(union)
    tags = [tag for each in members for tag in typing.get_args(each.__annotations__["type"])]
    choices = [tag for tag in tags if tag != "python"]

    def check(value: object) -> object:
        if isinstance(value, dict):
            tag = value.get("type", "")
            if tag not in choices and not callable(value.get("function")):
                problem = f"'{tag}' is not a type" if tag else "`type` is needed"
                raise ValueError(f"{problem}. {suggest(str(tag), choices)}")
        return value

    return BeforeValidator(check)


AnyQuantity = (
    Level
    | Slope
    | Baseline
    | ProductionModel
    | formulas.SlopeRule
    | formulas.TargetRule
    | formulas.Linear
    | formulas.Ratio
    | formulas.Rate
    | formulas.Choice
    | formulas.Penalty
    | formulas.Blend
    | formulas.HockeyStick
    | formulas.Interpolate
    | formulas.Steps
    | formulas.Combination
    | AnyOnForecast
    | ComparableRisk
    | PythonFormula
)
AnyConstraint = (
    limits.ChangeLimit
    | limits.Bound
    | limits.NoDecrease
    | limits.NoDecreaseInSeason
    | limits.CriticalCut
    | limits.Scale
    | limits.Closure
    | limits.AreaCaps
)
_Quantity = Annotated[AnyQuantity, Field(discriminator="type"), _known_type(AnyQuantity)]
_Constraint = Annotated[AnyConstraint, Field(discriminator="type"), _known_type(AnyConstraint)]
_Key = Annotated[str, StringConstraints(pattern=r"^\w+$")]


class Species(Block):
    catch: Value
    share: Value | None = None  # of the catch two years before the first TAC year
    ranges = {"share": FRACTION}


class Area(Block):
    """An area's share of the TAC is in proportion to the product of these."""

    biomass: Value
    fishing_mortality: Value = 1.0
    ranges = {"biomass": POSITIVE, "fishing_mortality": NOT_NEGATIVE}


class Part(NamedTuple):
    """The setting of one quota at one stage, as a rule of its own."""

    setting: Setting
    definition: "Definition"
    new_series: tuple[str, ...] = ()  # those surveyed since an earlier stage set the quota


def beyond_table(quantity: str) -> str:
    """The name, among the constraints that bound, for a revision that ran off its table."""
    return f"{quantity}_beyond_table"


class Definition(Block):
    """The contents of a rule file."""

    format: int = RULE_FORMAT
    title: str = "Rule"
    notes: list[str] = []
    unit: str = ""  # of the TAC
    typical_tac: PositiveFloat | None = None  # to notice a previous TAC in other units
    tac: Value | None = None  # or the sum of the species' catches, or else there are `quotas`
    interval: int = Field(1, strict=True, ge=1, le=20)  # years between decisions
    first_decision: Year | None = None  # the first year whose TAC the rule set, if it is in force
    stages: dict[_Key, Month] = Field({}, max_length=12)  # when in the year each decision is made
    quotas: dict[_Key, Quota] = Field({}, max_length=20)
    reopen_fraction: Value = 1.0  # of the last TAC above zero, from which a fishery restarts
    parameters: dict[_Key, StrictFloat] = {}
    needed: dict[_Key, str] = {}  # parameters that the user must give, each with what it is
    assumed: dict[str, str] = {}  # a caution for a parameter, shown until it is set
    series: dict[_Key, Series] = Field({}, max_length=50)
    assessment: Forecasting | None = None  # how one is carried forward, if the rule reads one
    quantities: dict[_Key, _Quantity] = Field({}, max_length=200)
    species: dict[_Key, Species] = {}
    areas: dict[_Key, Area] = {}
    constraints: list[_Constraint] = Field(default=[], max_length=100)
    review: Review | None = None
    ranges = {"reopen_fraction": POSITIVE}

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if not 1 <= version <= RULE_FORMAT:
            raise ValueError(f"this release reads rule format {RULE_FORMAT}. Upgrade bayesmp")
        return version

    @field_validator("constraints")
    @classmethod
    def _closures_win(cls, constraints: list[AnyConstraint]) -> list[AnyConstraint]:
        return sorted(
            constraints, key=lambda each: {"closure": 1, "area_caps": 2}.get(each.type, 0)
        )

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if (self.tac is not None) + bool(self.species) + bool(self.quotas) != 1:
            raise ValueError("Give either `tac`, naming a quantity, a `species` table or `quotas`")
        if self.areas and len(self.quotas) > 1:
            raise ValueError("`areas` share out one TAC. With several quotas, give each area one")
        check_stages(self.stages, self.quotas, self.series)
        if len(self.stages) > 1 and self.interval > 1:
            raise ValueError("A rule with several stages decides each year. Delete `interval`")
        if sum(each.share is None for each in self.species.values()) not in (1, len(self.species)):
            raise ValueError("Give a `share` for all species but one, which has the rest")
        self._check_names()
        self._check_series()
        self._check_assessment()
        self._check_areas()
        parts = self.parts()
        self._check_timing(parts)
        self._check_previous_tac(parts)
        self.check_parameters(self.parameters)
        return self

    @property
    def is_python(self) -> bool:
        return any(isinstance(each, PythonFormula) for each in self.quantities.values())

    @property
    def has_estimate(self) -> bool:
        """Whether it rests on an estimate of the stock, which a simulation can set by the truth."""
        return self.assessment is not None or bool(self.fits())

    @property
    def parameter_names(self) -> list[str]:
        return list({**self.needed, **self.parameters})

    @property
    def quota_names(self) -> list[str]:
        return list(self.quotas) or [TAC]

    @property
    def months(self) -> dict[str, float]:
        """When each stage decides. A rule that names none has one, at the start of the year."""
        return self.stages or {"": 0.0}

    def cycle(self, year: int) -> range:
        """The years that share their TAC with `year`. It was decided for the first of them."""
        first = year - (year - (self.first_decision or year)) % self.interval
        return range(first, first + self.interval)

    def remembers_tac(self) -> bool:
        """Whether an earlier TAC can bear on a decision for which all the data are in."""
        true = {f"true_previous_{name}" for name in ("tac", *self.species, *self.quotas)}
        if self.assessment and self.assessment.intermediate_year == "tac":
            return True
        return self.restarts() or not true.isdisjoint(self.names_used())

    def restarts(self) -> bool:
        """Whether a decision after a closure needs the last TAC above zero."""
        previous = {f"previous_{name}" for name in ("tac", *self.species, *self.quotas)}
        return not previous.isdisjoint(self.names_used()) or any(
            isinstance(each, limits.NoDecrease | limits.Closure)
            or (isinstance(each, limits.ChangeLimit) and each.base is None)
            for each in self.constraints
        )

    def on_forecast(self) -> dict[str, OnForecast]:
        return {name: at for name, at in self.quantities.items() if isinstance(at, OnForecast)}

    def revisions(self) -> dict[str, ComparableRisk]:
        blocks = self.quantities.items()
        return {name: each for name, each in blocks if isinstance(each, ComparableRisk)}

    def parts(self) -> list[Part]:
        """In the order in which they are worked out: by stage, each after those that it uses."""
        stages = list(self.months)
        placed = [(each, stages_of(each, self.quotas, stages)) for each in self.constraints]
        if not self.quotas:
            return [Part(Setting(stages[0], TAC), self)]
        found, uses = {}, {}
        for quota, stated in self.quotas.items():
            since = len(stages)
            for stage, formula in stated.by_stage(stages).items():
                setting = Setting(stage, quota)
                own = self._cut_down(formula, [each for each, at in placed if setting in at])
                new = (name for name, each in own.series.items() if each.stage in stages[since:])
                found[setting.name] = Part(setting, own, tuple(new))
                uses[setting.name], since = own.names_used(), stages.index(stage) + 1
        ordered = [found[name] for name in _in_order(uses)]
        return sorted(ordered, key=lambda each: stages.index(each.setting.stage))

    def names_used(self) -> list[str]:
        return [name for _, block in self.blocks() for name in block.inputs()]

    def _cut_down(self, tac: Value, constraints: list[AnyConstraint]) -> Self:
        """A rule of one formula and its constraints, with only what they use."""
        waiting = [
            owner(tac) if isinstance(tac, str) else tac,
            *(name for each in constraints for name in each.inputs()),
        ]
        used: set[Value] = set()
        while waiting:
            used.add(name := waiting.pop())
            if block := self.quantities.get(str(name)):
                waiting += set(block.inputs()) - used
        quantities = {name: each for name, each in self.quantities.items() if name in used}
        indicators = [each for name, each in self.indicators().items() if name in used]
        read = {name for each in indicators for name in each.series_names()}
        reviewed = self.review is not None and read.issuperset(self.review.series)
        changes = {
            "tac": tac,
            "quotas": {},
            "quantities": quantities,
            "series": {name: each for name, each in self.series.items() if name in read},
            "assessment": self.assessment if used.intersection(self.on_forecast()) else None,
            "constraints": constraints,
            "review": self.review if reviewed else None,
        }
        return self.model_copy(update=changes)

    def as_it_stands(self) -> Self:
        """A copy in which any Python formula is fixed at the present values of its globals."""
        quantities = {
            name: each.as_it_stands() if isinstance(each, PythonFormula) else each
            for name, each in self.quantities.items()
        }
        return self.model_copy(update={"quantities": quantities})

    def indicators(self) -> dict[str, Indicator]:
        return {name: each for name, each in self.quantities.items() if isinstance(each, Indicator)}

    def fits(self) -> dict[str, ProductionModel]:
        blocks = self.quantities.items()
        return {name: each for name, each in blocks if isinstance(each, ProductionModel)}

    def baselines(self) -> dict[str, Baseline]:
        return {name: each for name, each in self.quantities.items() if isinstance(each, Baseline)}

    def window(self, block: Indicator, name: str, year: int) -> tuple[int, int]:
        """The first and last year of a series in a block's window, for the TAC of `year`."""
        first, last = block.window(*self._newest(name, year))
        return min(max(first, self.series[name].first_year or first), last), last

    def _newest(self, name: str, year: int) -> tuple[int, int]:
        lag = self.series[name].lag
        return year - lag, (self.first_decision or year) - lag

    def fixed_periods(self, name: str, year: int) -> list[tuple[int, int]]:
        """The periods of a series that are read once, when the rule starts in `year`."""
        periods = [self.reference_periods().get(name)]
        for block in (each for each in self.baselines().values() if each.series == name):
            first, last = self.window(block, name, year)
            periods.append((last if block.reads_all else first, last))
        return [each for each in periods if each]

    def reference_periods(self) -> dict[str, tuple[int, int]]:
        """The series whose level is taken against a reference period, with that period."""
        return {
            name: period
            for each in self.quantities.values()
            if isinstance(each, Level) and each.relative != "no"
            for name in each.weights
            if (period := self.series[name].reference)
        }

    def reads_all(self, name: str) -> bool:
        """Whether the whole history of a series is read."""
        blocks = self.indicators().values()
        return any(each.reads_all and name in each.series_names() for each in blocks)

    def first_read(self, name: str, year: int, first_value: int) -> int:
        """The first year read for `year`, of a series whose values start in `first_value`."""
        series = self.series[name]
        first = min(self.years_read(name, year), default=year - series.lag)
        if self.reads_all(name) and series.first_year is None:
            fixed = (start for start, _ in self.fixed_periods(name, year))
            return min(first_value, *fixed, year - series.lag)
        return first

    def years_read(self, name: str, year: int, *, logged: bool = False) -> set[int]:
        """The years of a series that bear on the TAC for `year`, or only those under a log."""
        years = {
            read
            for each in self.indicators().values()
            if name in each.series_names() and (each.takes_log(name) or not logged)
            for read in each.years_read(*self._newest(name, year))
        }
        if (first := self.series[name].first_year) is not None:
            years = {each for each in years if each >= first}
        if not logged and (period := self.reference_periods().get(name)):
            years |= set(range(period[0], period[1] + 1))
        return years

    def years_back(self) -> int:
        """How far a decision may look back, apart from fixed periods and whole histories."""
        windows = [
            1 - each.years_read(0, 0)[-1 if each.years == "all" else 0]
            for each in self.indicators().values()
            if isinstance(each, Moving)
        ]
        longest = max([*windows, self.review.years if self.review else 1])
        return max(1, max((each.lag for each in self.series.values()), default=1) + longest - 1)

    def order(self) -> list[str]:
        """The quantities as written, except that each follows those that it uses."""
        return _in_order({name: each.inputs() for name, each in self.quantities.items()})

    def check_parameters(self, known: Parameters) -> None:
        for where, block in self.blocks():
            try:
                block.check(known)
                if isinstance(block, limits.Limit | formulas.Choice) and block.when:
                    block.when.check(known)
                self._check_sliding_limit(block, known)
            except InputError as error:
                raise InputError(f"In {where}, {error}.") from None
        shares = [known_value(each.share, known) for each in self.species.values()]
        if np.any(sum(each for each in shares if each is not None) > 1 + 1e-9):
            raise InputError("The species' shares add up to more than 1.")

    def _check_sliding_limit(self, block: Block, known: Parameters) -> None:
        """A limit that slides must be a fraction at each of its corners."""
        for name in block.inputs() if isinstance(block, limits.ChangeLimit) else []:
            source = self.quantities.get(name)
            if isinstance(source, formulas.Lines):
                for _, value in source.corners():
                    block.check({name: known_value(value, known)})

    def blocks(self) -> Iterator[tuple[str, Block]]:
        """Every block of the rule, each after the words that say where it is."""
        yield "the rule", self
        for section in ("quantities", "quotas", "species", "areas"):
            for name, block in getattr(self, section).items():
                yield f"'{section}.{name}'", block
        for constraint in self.constraints:
            yield f"the constraint '{constraint.name}'", constraint

    def _check_names(self) -> None:
        previous = [f"previous_{name}" for name in self.species]
        names = ["year", "previous_tac", *previous, *self.parameter_names, *self.quantities]
        for quota, each in self.quotas.items():
            names += [f"previous_{quota}"] if quota != TAC else []
            names += [Setting(stage, quota).name for stage in each.by_stage(list(self.months))]
        # A rule's own quantity or parameter of such a name stands, so that older rules still read.
        lasts = [f"true_previous_{name}" for name in (TAC, *self.species, *self.quotas)]
        names += [name for name in dict.fromkeys(lasts) if name not in names]
        previous += [f"true_{name}" for name in previous if f"true_{name}" not in self.parameters]
        _refuse_repeats(names, "names a parameter, a quantity or a built-in value twice")
        _refuse_repeats([each.name for each in self.constraints], "names two constraints")
        used = set()
        for where, block in self.blocks():
            _require(block.inputs(), names, where, "a parameter or quantity")
            used.update(block.inputs())
            tested = when.names() if (when := getattr(block, "when", None)) else []
            dotted = [name for name in [*block.names(), *tested] if "." in name]
            outputs = [f"{name}.{each}" for name in self.fits() for each in OUTPUTS]
            _require(dotted, outputs, where, "an output of a production model")
        early = [self.reopen_fraction, *(each.share for each in self.species.values())]
        for block in [*self.areas.values(), *self._area_caps()]:
            early += block.inputs()
        named = [name for name in early if isinstance(name, str)]
        _require(named, self.parameter_names, "shares, areas and reopening", "a parameter")
        _require(self.assumed, self.parameters, "'assumed'", "a parameter")
        # Setting or tuning one would silently do nothing.
        for name in [*self.parameter_names, *self.quantities]:
            if name not in used:
                nearest = get_close_matches(name, used, n=1, cutoff=0.8)
                advice = suggest(name, nearest) if nearest else "Use it or delete it"
                raise ValueError(f"'{name}' is never used. {advice}")
        no_shares = all(each.share is None for each in self.species.values())
        if used.intersection(previous) and len(self.species) > 1 and no_shares:
            raise ValueError("A species' previous catch needs the species' `share`s")
        self.order()

    def _check_series(self) -> None:
        for name, each in self.indicators().items():
            _require(each.series_names(), self.series, f"'quantities.{name}'", "in `series`")
            if isinstance(each, Baseline) and isinstance(each.years, tuple):
                if each.years[0] < (self.series[each.series].first_year or 0):
                    raise ValueError(f"'{name}' starts before the `first_year` of '{each.series}'")
            elif isinstance(each, Level) and each.relative != "no":
                for series in each.weights:
                    if self.series[series].reference is None:
                        raise ValueError(f"'{name}' is relative, so '{series}' needs a `reference`")
        for name, fitted in self.fits().items():
            fitted.check_series(self.series, f"'quantities.{name}'")
        _require(self.review.series if self.review else [], self.series, "'review'", "in `series`")
        for name, declared in self.series.items():
            if not any(name in each.series_names() for each in self.indicators().values()):
                raise ValueError(f"The series '{name}' is never used. Use it or delete it")
            if declared.reference and name not in self.reference_periods():
                raise ValueError(
                    f"The `reference` of '{name}' is never used. "
                    'Give its level `relative = "each"`, or delete it'
                )

    def _check_assessment(self) -> None:
        if (readers := list(self.on_forecast())) and self.assessment is None:
            raise ValueError(
                f"'{readers[0]}' works on an assessment. Add an [assessment] table, with "
                'intermediate_year = "tac", "status_quo" or "none"'
            )
        if self.assessment and not readers:
            raise ValueError("`assessment` is never used. Add a `catch_at_f` block, or delete it")
        if self.assessment and ASSESSMENT in self.series:
            raise ValueError(f"A series cannot be named '{ASSESSMENT}' in this rule. Rename it")
        if self.assessment and len(self.quotas) > 1:
            raise ValueError("An `assessment` is forecast under one TAC. Keep one of the `quotas`")

    def _check_timing(self, parts: list[Part]) -> None:
        """Refuse a decision that uses a survey or a quota that comes after it."""
        stages = list(self.months)
        arrivals = {each.setting.name: each.setting.stage for each in parts if self.quotas}
        for (stage, quota), part, _ in parts:
            used = [(name, arrivals.get(name)) for name in part.names_used()]
            for name, arrival in [*used, *((key, of.stage) for key, of in part.series.items())]:
                if arrival and stages.index(arrival) > stages.index(stage):
                    raise ValueError(
                        f"At the stage '{stage}', '{quota}' depends on '{name}', which is not "
                        f"known until the stage '{arrival}'"
                    )
        if self.review and not any(each.definition.review for each in parts):
            raise ValueError("No quota reads all the series of `review` at one stage. Name fewer")

    def _check_previous_tac(self, parts: list[Part]) -> None:
        """With several quotas, `previous_tac` is plain only in a constraint, or for `tac`."""
        for (_, quota), part, _ in parts if len(self.quotas) > 1 else ():
            inputs = {f"quantities.{name}": each.inputs() for name, each in part.quantities.items()}
            for where, names in {f"quotas.{quota}": part.inputs(), **inputs}.items():
                if "previous_tac" in names and quota != TAC:
                    raise ValueError(
                        f"In '{where}', `previous_tac` (the default of `base`) could be any "
                        f"quota's. Name one, such as previous_{quota}"
                    )
                is_own = "true_previous_tac" in {*self.parameters, *self.quantities}
                if "true_previous_tac" in names and quota != TAC and not is_own:
                    raise ValueError(
                        f"In '{where}', `true_previous_tac` could be any quota's. Name one, such "
                        f"as true_previous_{quota}"
                    )

    def _area_caps(self) -> list[limits.AreaCaps]:
        return [each for each in self.constraints if isinstance(each, limits.AreaCaps)]

    def _check_areas(self) -> None:
        for each in self._area_caps():
            where = f"the constraint '{each.name}'"
            _require([*each.caps, each.excess_to], self.areas, where, "in `areas`")
            if each.excess_to in each.caps:
                raise ValueError(f"In {where}, '{each.excess_to}' takes the excess and has a cap")


def _in_order(inputs: Mapping[str, list[str]]) -> list[str]:
    """The names as given, except that each follows any of them that is among its `inputs`."""
    done: dict[str, None] = {}

    def visit(name: str, path: list[str]) -> None:
        if name in path:
            raise ValueError(f"'{name}' depends on itself: {' -> '.join([*path, name])}")
        if name in inputs and name not in done:
            for each in inputs[name]:
                visit(each, [*path, name])
            done[str(name)] = None

    for name in inputs:
        visit(name, [])
    return list(done)


def _require(names: Iterable[str], choices: Iterable[str], where: str, what: str) -> None:
    for name in names:
        if name not in choices:
            raise ValueError(f"In {where}, '{name}' is not {what}. {suggest(name, choices)}")


def _refuse_repeats(names: list[str], problem: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"'{name}' {problem}. Give one another name")
