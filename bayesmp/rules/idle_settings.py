"""Warnings of what is written in a rule, or set for it, and does nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from bayesmp.errors import InputError
from bayesmp.rules import formulas
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.blocks import Block
from bayesmp.rules.constraints import (
    AreaCaps,
    ChangeLimit,
    Closure,
    CriticalCut,
    Dated,
    Limit,
    Scale,
)
from bayesmp.rules.definition import Part
from bayesmp.rules.idle_stages import quota_warnings
from bayesmp.rules.indicators import Level, Slope
from bayesmp.rules.influence import Knowledge
from bayesmp.rules.overruling import in_force, overruled, sides_of
from bayesmp.rules.python import PythonFormula

# For a single TAC, a clause for other years is normal. One this far off is a slip.
_FAR_YEARS = 100


class Use(NamedTuple):
    """What a job does with a rule."""

    years: Sequence[int]  # of the TACs that it sets
    previous: Mapping[str, float]  # by quota, of those that are known
    stocks: int | None  # of the operating model, if it is simulated
    changed: Sequence[str]  # parameters that are set or tuned

    @property
    def period(self) -> str:
        return _period(self.years[0], self.years[-1])


def find(known: Knowledge, parts: Sequence[Part], use: Use) -> list[str]:
    """Every such warning for one use of a rule, each once."""
    if not use.years:
        return []
    by_part = [Knowledge(each.definition, known.numbers) for each in parts]
    found: list[str] = []
    for quota in known.definition.quota_names:
        own = [each for each in parts if each.setting.quota == quota]
        found += quota_warnings(own, known.numbers, use.years, use.previous.get(quota))
    found += [
        *_other_years(known, use),
        *_weights(known),
        *_formulas(known),
        *_conditions(known),
        *_out_of_range(known),
        *_python(known),
        *_areas(known, use),
        *_review(known),
        *_parameters(known, by_part, use),
    ]
    return [text[0].upper() + text[1:] for text in dict.fromkeys(found)]


def dated_years(known: Knowledge, years: Sequence[int]) -> dict[str, list[int]]:
    found = {
        f"the constraint '{each.name}'": [year for year in years if each.in_force(year)]
        for each in known.definition.constraints
        if isinstance(each, Dated) and each.years
    }
    for name, block in _schedules(known).items():
        moves = [
            (known.span(x0).low, known.span(x1).high)
            for (x0, y0), (x1, y1) in pairwise(block.corners())
            if y0 != y1 and not known.equals(y0, known.span(y1).low)
        ]
        found[f"the schedule '{name}'"] = [
            year
            for year in years
            if any(year - 1 < end and (year > start or year == end) for start, end in moves)
        ]
    return found


def _period(first: float, last: float) -> str:
    return f"{first:g}" if first == last else f"{first:g}-{last:g}"


def _schedules(known: Knowledge) -> dict[str, formulas.Lines]:
    return {
        name: block
        for name, block in known.definition.quantities.items()
        if isinstance(block, formulas.Lines) and block.of == "year"
    }


def _other_years(known: Knowledge, use: Use) -> Iterator[str]:
    periods: dict[str, tuple[float, float]] = {
        f"the constraint '{each.name}' does nothing": each.years
        for each in known.definition.constraints
        if isinstance(each, Dated) and each.years
    }
    for name, block in _schedules(known).items():
        (first, _), *_, (last, _) = block.corners()
        periods[f"the schedule '{name}' never moves"] = known.span(first).low, known.span(last).high
    margin = _FAR_YEARS if use.stocks is None else 0
    for words, (first, last) in periods.items():
        if last < use.years[0] - margin or first > use.years[-1] + margin:
            yield (
                f"{words}: it is for {_period(first, last)}, and the rule sets the TAC for "
                f"{use.period}. Check its years, which are those that a TAC applies to."
            )


def _weights(known: Knowledge) -> Iterator[str]:
    for name, block in known.definition.quantities.items():
        if isinstance(block, Level | Slope):
            pairs = [*block.weights.items()]
        elif isinstance(block, formulas.Combination) and block.weights:
            pairs = [*zip(map(str, block.of), block.weights, strict=True)]
        else:
            continue
        idle = [f"'{each}'" for each, weight in pairs if known.equals(weight, 0)]
        if len(idle) == len(pairs) and not isinstance(block, formulas.Combination):
            yield f"every weight in '{name}' is 0, so it never has a value. Raise one."
        elif idle:
            yield (
                f"in '{name}', a weight of 0 leaves out {', '.join(idle)}. "
                "If that is meant, delete it from there."
            )


def _formulas(known: Knowledge) -> Iterator[str]:
    definition = known.definition
    for name, block in definition.quantities.items():
        match block:
            case Level(relative="combined", normalise=False):
                yield (
                    f"in '{name}', `normalise = false` does nothing, since the weights of a "
                    '"combined" level cancel. Use `divide_by` to scale it.'
                )
            case Level(complete=True, years=1):
                yield f"in '{name}', `complete` does nothing, since the window is one year."
            case Baseline(summary="lowest") if len(block.years_read(0, 0)) == 1:
                yield f"in '{name}', `summary` does nothing, since there is only one year."
            case formulas.Steps():
                for low, high in pairwise(block.thresholds):
                    if low == high or known.equals(low, known.span(high).high):
                        yield f"'{name}' has the threshold {low} twice, so one step is never used."
            case formulas.Choice() if block.then == block.otherwise:
                yield f"in '{name}', `when` does nothing, since `then` equals `otherwise`."
            case Slope(minimum_standard_error=float() | str()) if len(block.weights) == 1:
                yield (
                    f"in '{name}', `minimum_standard_error` weighs nothing, since there is only "
                    "one series. Delete it."
                )
            case formulas.SlopeRule(gain_down=float() | str()) if known.span(block.of).low >= 0:
                yield (
                    f"in '{name}', `gain_down` is never used: it is for a negative `of`, and "
                    f"'{block.of}' never is. Give a slope as `of`."
                )
    for name, series in definition.series.items():
        for gear, factors in series.gear.items():
            if not factors.model_fields_set:
                yield f"the gear '{gear}' of '{name}' has no `multiply_by` or `divide_by`."
    for each in definition.constraints:
        if isinstance(each, Scale) and each.multiply_by == each.divide_by:
            yield f"the constraint '{each.name}' does nothing. Give `multiply_by` or `divide_by`."
    if not known.equals(definition.reopen_fraction, 1) and not _uses_previous_tac(known):
        yield (
            "`reopen_fraction` does nothing, since no formula or limit uses the previous TAC. "
            "Add a change limit, or delete it."
        )


def _conditions(known: Knowledge) -> Iterator[str]:
    for where, block in known.definition.blocks():
        if isinstance(block, Limit | formulas.Choice) and block.when:
            # A parameter may be a switch, which is meant to be on or off.
            is_switch = block.when.of in known.definition.parameter_names
            if not is_switch and (holds := known.holds(block.when)) is not None:
                yield (
                    f"in {where}, `when` {'always' if holds else 'never'} holds, whatever the "
                    "data. Check its numbers."
                )


def _out_of_range(known: Knowledge) -> Iterator[str]:
    """Warnings of lines whose corners would give another block a number out of its range."""
    quantities = known.definition.quantities
    lines = {name for name, block in quantities.items() if isinstance(block, formulas.Lines)}
    for where, block in known.definition.blocks():
        for name in lines.intersection(block.inputs()) if block.ranges else ():
            try:
                for end in filter(math.isfinite, known.span(name)):
                    block.check({name: end})
            except InputError as error:
                yield f"in {where}, at one of its corners {error}. Change that corner."


def _python(known: Knowledge) -> Iterator[str]:
    definition = known.definition
    functions = [each for each in definition.quantities.values() if isinstance(each, PythonFormula)]
    indicators = definition.indicators().values()
    seen = {name for each in indicators if each not in functions for name in each.series_names()}
    for formula in functions:
        seen |= set(formula.series) - set(formula.use().unread_series)
    for formula in functions:
        use, function = formula.use(), f"the function '{formula.function.__name__}'"
        others = [block for _, block in definition.blocks() if block is not formula]
        read = {name for block in others for name in _inputs_read(block)}
        for name in use.unread_arguments:
            if name not in read and (
                name in definition.parameters or name in definition.quantities
            ):
                yield f"{function} never uses its argument '{name}'. Use it or delete it."
        # Even a constant catch has to name one series.
        for name in use.unread_series if len(definition.series) > 1 else ():
            if name not in seen:
                reader = f"{function} never" if len(functions) == 1 else "no function"
                yield f"{reader} reads the series '{name}'. Use it or delete it."
        for name in use.overreached:
            yield (
                f"{function} reaches beyond the {formula.years} years of '{name}' that it is "
                "given, and gets only those. Raise `years`."
            )


def _inputs_read(block: Block) -> set[str]:
    unread = block.use().unread_arguments if isinstance(block, PythonFormula) else []
    return set(block.inputs()) - set(unread)


def _uses_previous_tac(known: Knowledge) -> bool:
    definition = known.definition
    previous = {f"previous_{name}" for name in ("tac", *definition.species, *definition.quotas)}
    return not previous.isdisjoint(definition.names_used()) or any(
        side.relative for side in sides_of(known)
    )


def _areas(known: Knowledge, use: Use) -> Iterator[str]:
    definition = known.definition
    caps = [each for each in definition.constraints if isinstance(each, AreaCaps)]
    if use.stocks == 1:
        for each in caps:
            yield (
                f"the constraint '{each.name}' does nothing, since the operating model has no "
                "areas. Use a model with a stock for each area."
            )
    for earlier, later in combinations(caps, 2):
        if later.excess_to in earlier.caps:
            yield (
                f"the constraint '{later.name}' moves catch to '{later.excess_to}' after "
                f"'{earlier.name}' has capped it, so that cap may not be met. List it first."
            )
    rates = [each.fishing_mortality for each in definition.areas.values()]
    if use.stocks is None and rates and all(known.equals(each, 0) for each in rates):
        yield "every area's `fishing_mortality` is 0, so the TAC is split equally. Raise one."


def _review(known: Knowledge) -> Iterator[str]:
    if not (review := known.definition.review):
        return
    count = len(review.series)
    for name in (each for each in review.series if review.series.count(each) > 1):
        yield f"`review.series` has '{name}' more than once, and counts it each time. Delete one."
    for key in ("most_missing", "most_with_gaps"):
        if getattr(review, key) >= count:
            yield (
                f"`review.{key}` never calls for a review: that takes more than "
                f"{getattr(review, key)} series, and it has {count}. Lower it."
            )
    if review.missed_years > review.years:
        yield (
            f"`review.missed_years` is {review.missed_years}, which is more than the "
            f"{review.years} of `review.years`, so gaps never call for a review. Lower it."
        )


def _parameters(known: Knowledge, by_part: Sequence[Knowledge], use: Use) -> Iterator[str]:
    of_areas = {name for each in known.definition.areas.values() for name in each.inputs()}
    for name in use.changed:
        # Its new value may be idle where the old one was not.
        free = ((each.without(name), year) for each in by_part for year in use.years)
        if any(name in _bearing_on_catches(each.in_year(year), year, use) for each, year in free):
            continue
        cause = (
            "A simulation takes each area's biomass and fishing mortality from the operating model."
            if name in of_areas
            else "Look for a gain or weight of 0, or for a constraint's order and years."
        )
        yield f"changing the parameter '{name}' has no effect on the TAC for {use.period}. {cause}"


def _bearing_on_catches(known: Knowledge, year: int, use: Use) -> set[str]:
    """The names that can change a year's TAC, or the working and the split that go with it."""
    definition = known.definition
    sides = in_force(sides_of(known), year)
    # A single TAC comes with its value after each constraint, so there each of them counts.
    simulated = use.stocks is not None
    sides = [side for side in sides if known.holds(side.limit.when) is not False]
    values = [side.value for side in sides if not (simulated and overruled(side, sides))]
    fixed = (side.limit for side in sides if getattr(side.limit, "type", "") == "fixed")
    is_fixed = any(known.holds(each.when) for each in fixed)
    if not (simulated and is_fixed) or definition.species:
        values += [definition.tac, *(each.catch for each in definition.species.values())]
    for each in definition.constraints:
        if isinstance(each, ChangeLimit) and each.in_force(year):
            values += [each.two_tier, each.base]
        if isinstance(each, Limit) and each.when and each.in_force(year):
            values += each.when.inputs()
        counts = isinstance(each, Closure | CriticalCut | Scale) and each.in_force(year)
        if counts or (isinstance(each, AreaCaps) and use.stocks != 1):
            values += each.inputs()
    if not simulated:
        values += [name for each in definition.areas.values() for name in each.inputs()]
    if simulated or not (use.previous and all(use.previous.values())):
        values.append(definition.reopen_fraction)
    found = known.bearing_on(values)
    if any({f"previous_{name}", f"true_previous_{name}"} & found for name in definition.species):
        found |= known.bearing_on(each.share for each in definition.species.values())
    return found
