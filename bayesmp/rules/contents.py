"""The keys of a rule file, and ways to find its blocks."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import (
    Field,
    PositiveFloat,
    StrictFloat,
    StringConstraints,
    field_validator,
)

from bayesmp.rules.baseline import Baseline
from bayesmp.rules.block_types import AnyConstraint, ConstraintBlock, QuantityBlock
from bayesmp.rules.blocks import FRACTION, NOT_NEGATIVE, POSITIVE, Block, Value
from bayesmp.rules.comparable_risk import ComparableRisk
from bayesmp.rules.forecast_blocks import OnForecast
from bayesmp.rules.forecasting import Forecasting
from bayesmp.rules.indicators import Indicator, Level
from bayesmp.rules.production import ProductionModel
from bayesmp.rules.quotas import TAC, Month, Quota
from bayesmp.rules.review import Review
from bayesmp.rules.series import Series, Year

RULE_FORMAT = 1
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


class Contents(Block):
    """A rule as it is written, before its parts are known to fit together."""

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
    quantities: dict[_Key, QuantityBlock] = Field({}, max_length=200)
    species: dict[_Key, Species] = {}
    areas: dict[_Key, Area] = {}
    constraints: list[ConstraintBlock] = Field(default=[], max_length=100)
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

    def blocks(self) -> Iterator[tuple[str, Block]]:
        """Every block of the rule, each after the words that say where it is."""
        yield "the rule", self
        for section in ("quantities", "quotas", "species", "areas"):
            for name, block in getattr(self, section).items():
                yield f"'{section}.{name}'", block
        for constraint in self.constraints:
            yield f"the constraint '{constraint.name}'", constraint

    def names_used(self) -> list[str]:
        return [name for _, block in self.blocks() for name in block.inputs()]

    def order(self) -> list[str]:
        """The quantities as written, except that each follows those that it uses."""
        return by_dependence({name: each.inputs() for name, each in self.quantities.items()})

    def indicators(self) -> dict[str, Indicator]:
        return {name: each for name, each in self.quantities.items() if isinstance(each, Indicator)}

    def fits(self) -> dict[str, ProductionModel]:
        blocks = self.quantities.items()
        return {name: each for name, each in blocks if isinstance(each, ProductionModel)}

    def baselines(self) -> dict[str, Baseline]:
        return {name: each for name, each in self.quantities.items() if isinstance(each, Baseline)}

    def on_forecast(self) -> dict[str, OnForecast]:
        return {name: at for name, at in self.quantities.items() if isinstance(at, OnForecast)}

    def revisions(self) -> dict[str, ComparableRisk]:
        blocks = self.quantities.items()
        return {name: each for name, each in blocks if isinstance(each, ComparableRisk)}

    def reference_periods(self) -> dict[str, tuple[int, int]]:
        """The series whose level is taken against a reference period, with that period."""
        return {
            name: period
            for each in self.quantities.values()
            if isinstance(each, Level) and each.relative != "no"
            for name in each.weights
            if (period := self.series[name].reference)
        }


def by_dependence(inputs: Mapping[str, list[str]]) -> list[str]:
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
