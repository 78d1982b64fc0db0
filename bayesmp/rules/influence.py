"""What can be told of a rule without data: the range of a value, and what bears on it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from bayesmp.rules import formulas
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.blocks import Block, Value, owner
from bayesmp.rules.conditions import Condition
from bayesmp.rules.definition import Definition
from bayesmp.rules.indicators import Level, Slope
from bayesmp.rules.python import PythonFormula


class Span(NamedTuple):
    """The range within which a value is sure to lie."""

    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Knowledge:
    """A rule with the numbers that are fixed: parameters that are not tuned, and perhaps `year`."""

    definition: Definition
    numbers: Mapping[str, float]

    def in_year(self, year: int) -> "Knowledge":
        return Knowledge(self.definition, {**self.numbers, "year": year})

    def without(self, name: str) -> "Knowledge":
        numbers = {key: value for key, value in self.numbers.items() if key != name}
        return Knowledge(self.definition, numbers)

    def span(self, value: Value) -> Span:
        if not isinstance(value, str):
            return Span(value, value)
        if value in self.numbers:
            return Span(self.numbers[value], self.numbers[value])
        block = self.definition.quantities.get(value)
        if isinstance(block, formulas.Lines):
            heights = [self.span(y) for _, y in self._corners_reached(block)]
            return Span(min(each.low for each in heights), max(each.high for each in heights))
        return Span(low=0) if isinstance(block, Level | Baseline) else Span()

    def equals(self, value: Value, number: float) -> bool:
        return self.span(value) == (number, number)

    def holds(self, condition: Condition | None) -> bool | None:
        """Whether the condition is sure to hold, or sure not to; None if the data decide."""
        if condition is None:
            return True
        of = self.span(condition.of)
        least = (
            Span(high=-math.inf) if condition.at_least is None else self.span(condition.at_least)
        )
        below = Span(low=math.inf) if condition.below is None else self.span(condition.below)
        is_empty = condition.at_least == condition.below or least.low >= below.high
        if is_empty or of.high < least.low or of.low >= below.high:
            return False
        is_below = condition.below is None or of.high < below.low
        return True if is_below and of.low >= least.high else None

    def bearing_on(self, values: Iterable[Value | None]) -> set[str]:
        """The names among `values`, and all those that can change one of them."""
        found: set[str] = set()
        waiting = list(values)
        while waiting:
            name = waiting.pop()
            name = owner(name) if isinstance(name, str) else name
            if isinstance(name, str) and name not in found:
                found.add(name)
                if block := self.definition.quantities.get(name):
                    waiting += self._inputs_that_count(block)
        return found

    def _inputs_that_count(self, block: Block) -> Iterable[Value | None]:
        match block:
            case formulas.Linear() if self.equals(block.gain, 0):
                return block.gain, block.intercept
            case formulas.TargetRule() if self.equals(block.gain, 0):
                return block.gain, block.base
            case formulas.Penalty() if self.equals(block.gain, 0):
                return [block.gain]
            case formulas.SlopeRule():
                gains = [block.gain]
                if block.gain_down is not None and self.span(block.of).low < 0:
                    gains.append(block.gain_down)
                responds = not all(self.equals(each, 0) for each in gains)
                return [block.base, *gains, *([block.of, block.target] if responds else [])]
            case formulas.Blend() if self.equals(block.weight, 0):
                return block.weight, block.second
            case formulas.Blend() if self.equals(block.weight, 1):
                return block.weight, block.first
            case formulas.Choice() if (holds := self.holds(block.when)) is not None:
                return [block.then if holds else block.otherwise]
            case formulas.Combination(type="product"):
                return [each for each in block.of if self.equals(each, 0)] or block.of
            case formulas.Combination(weights=list(weights)):
                pairs = zip(block.of, weights, strict=True)
                return [*weights, *(of for of, weight in pairs if not self.equals(weight, 0))]
            case formulas.Lines():
                corners = self._corners_reached(block)
                places = [x for x, _ in block.corners()]
                heights = [y for _, y in corners]
                return [block.of, *places, *heights] if len(set(heights)) > 1 else heights + places
            case PythonFormula():
                return set(block.arguments) - set(block.use().unread_arguments)
            # A lone weight cancels.
            case Slope() if len(block.weights) == 1:
                return []
            case Level() if len(block.weights) == 1 and block.normalise:
                return [block.divide_by]
        return block.inputs()

    def _corners_reached(self, block: formulas.Lines) -> list[tuple[Value, Value]]:
        """The corners at the ends of the lines on which `of` can lie."""
        corners, of = block.corners(), self.span(block.of)
        first, last = 0, len(corners) - 1
        for place, ((start, _), (end, _)) in enumerate(pairwise(corners)):
            if self.span(end).high <= of.low:
                first = place + 1
            elif self.span(start).low >= of.high and self.span(end).low > of.high:
                last = min(last, place)
        return corners[first : max(first, last) + 1]
