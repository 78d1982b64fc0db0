"""A checked rule, and what follows from it: its parts, and the years that it reads."""

from typing import NamedTuple, Self

from pydantic import (
    model_validator,
)

from bayesmp.rules import consistency
from bayesmp.rules import constraints as limits
from bayesmp.rules.block_types import AnyConstraint
from bayesmp.rules.blocks import Value, owner
from bayesmp.rules.contents import Contents, by_dependence
from bayesmp.rules.indicators import Indicator, Moving
from bayesmp.rules.numeric import Parameters
from bayesmp.rules.python import PythonFormula
from bayesmp.rules.quotas import TAC, Setting, stages_of


class Part(NamedTuple):
    """The setting of one quota at one stage, as a rule of its own."""

    setting: Setting
    definition: "Definition"
    new_series: tuple[str, ...] = ()  # those surveyed since an earlier stage set the quota


def beyond_table(quantity: str) -> str:
    """The name, among the constraints that bound, for a revision that ran off its table."""
    return f"{quantity}_beyond_table"


class Definition(Contents):
    """The contents of a rule file."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        consistency.check_contents(self)
        consistency.check_parts(self, self.parts())
        self.check_parameters(self.parameters)
        return self

    @property
    def is_python(self) -> bool:
        return any(isinstance(each, PythonFormula) for each in self.quantities.values())

    @property
    def has_estimate(self) -> bool:
        """Whether it rests on an estimate of the stock, which a simulation can set by the truth."""
        return self.assessment is not None or bool(self.fits())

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
        ordered = [found[name] for name in by_dependence(uses)]
        return sorted(ordered, key=lambda each: stages.index(each.setting.stage))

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

    def check_parameters(self, known: Parameters) -> None:
        consistency.check_parameters(self, known)
