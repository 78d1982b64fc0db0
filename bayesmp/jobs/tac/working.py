"""Each block's arithmetic written out with the year's numbers, for a reader to check."""

from collections.abc import Mapping
from typing import SupportsFloat

from bayesmp.precision import float64
from bayesmp.report.text import format_exact
from bayesmp.rules import constraints, forecast_blocks, formulas
from bayesmp.rules.baseline import Baseline
from bayesmp.rules.blocks import Block
from bayesmp.rules.comparable_risk import AXES, ComparableRisk, RevisionTable
from bayesmp.rules.conditions import Condition
from bayesmp.rules.indicators import Level, Slope
from bayesmp.rules.production import ProductionModel
from bayesmp.rules.python import PythonFormula
from bayesmp.rules.smoothing import reaches


def describe(block: Block, values: Mapping[str, SupportsFloat]) -> str:
    def number(value: float | str) -> float:
        return float(values[value] if isinstance(value, str) else value)

    def plain(value: float | str) -> str:
        return format_exact(number(value)).replace(" ", "")  # so that it can be pasted

    def n(value: float | str) -> str:
        return f"({plain(value)})" if number(value) < 0 else plain(value)

    def named(value: float | str) -> str:
        return f"{value} = {plain(value)}" if isinstance(value, str) else n(value)

    if isinstance(block, constraints.Limit) and block.when:
        limit = describe(block.model_copy(update={"when": None}), values)
        verdict = limit if _holds(block.when, values) else "not applied"
        return f"{verdict}, since {describe(block.when, values)}"
    match block:
        case Condition():
            is_low = block.at_least is not None and not _holds(block, values, "at_least")
            is_high = block.below is not None and not _holds(block, values, "below")
            sides = [
                f"{words} {named(bound)}"
                for bound, words, is_shown in (
                    (block.at_least, "below" if is_low else "at least", not is_high),
                    (block.below, "not below" if is_high else "below", not is_low),
                )
                if bound is not None and is_shown
            ]
            return f"{named(block.of)} is {' and '.join(sides)}"
        case Baseline():
            text = f"the {block.summary} of {block.series} in its fixed years"
            if block.first:
                text = f"the {block.summary} of the first {block.first} values of {block.series}"
            return text if block.multiply_by == 1 else f"{n(block.multiply_by)} * {text}"
        case Level():
            text = "weighted mean" if block.normalise else "weighted sum"
            text += " of the levels"
            if len(block.weights) == 1 and block.normalise:
                text = f"the level of {block.series_names()[0]}"
            elif block.relative == "combined":
                text = "weighted means over weighted references"
            return text if block.divide_by == 1 else f"{text} / {n(block.divide_by)}"
        case ProductionModel():
            return "the fitted biomass as the last year of data starts"
        case formulas.Rate():
            of = n(block.of)
            return f"-ln(1 - {of})" if block.type == "f_of_rate" else f"1 - exp(-{of})"
        case Slope():
            return "weighted mean of the slopes"
        case PythonFormula():
            arguments = ", ".join(["indices", *map(named, block.arguments)])
            return f"{block.function.__name__}({arguments})"
        case formulas.SlopeRule():
            gain = (
                block.gain if block.gain_down is None or number(block.of) >= 0 else block.gain_down
            )
            return f"{n(block.base)} * (1 + {n(gain)} * ({n(block.of)} - {n(block.target)}))"
        case formulas.TargetRule():
            gap = f"({n(block.of)} - {n(block.target)}) / {n(block.target)}"
            return f"{n(block.base)} * (1 + {n(block.gain)} * {gap})"
        case formulas.Linear():
            text = f"{n(block.gain)} * ({n(block.of)} - {n(block.origin)})"
            return text if block.intercept == 0 else f"{n(block.intercept)} + {text}"
        case formulas.Ratio(origin=0):
            return f"{n(block.of)} / {n(block.to)}"
        case formulas.Ratio():
            return f"({n(block.of)} - {n(block.origin)}) / ({n(block.to)} - {n(block.origin)})"
        case formulas.Choice():
            chosen = block.then if _holds(block.when, values) else block.otherwise
            return f"{named(chosen)}, since {describe(block.when, values)}"
        case formulas.Steps():
            tests = [Condition(of=block.of, at_least=each) for each in block.thresholds]
            step = sum(_holds(each, values) for each in tests)
            ends = [None, *block.thresholds, None]
            within = Condition(of=block.of, at_least=ends[step], below=ends[step + 1])
            return f"the step on which {describe(within, values)}"
        case formulas.Penalty():
            return f"{n(block.gain)} * max({n(block.threshold)} - {n(block.of)}, 0)^2"
        case formulas.Blend():
            weight = n(block.weight)
            return f"{weight} * {n(block.first)} + (1 - {weight}) * {n(block.second)}"
        case formulas.HockeyStick() | formulas.Interpolate():
            corners = [f"({plain(x)}, {plain(y)})" for x, y in block.corners()]
            return f"at {named(block.of)}, through {', '.join(corners)}"
        case formulas.Combination():
            if block.weights is None:
                text = (" * " if block.type == "product" else " + ").join(map(n, block.of))
                return f"({text}) / {len(block.of)}" if block.type == "mean" else text
            pairs = zip(block.weights, block.of, strict=True)
            text = " + ".join(f"{n(weight)} * {n(value)}" for weight, value in pairs)
            whole = sum(map(number, block.weights))
            return f"({text}) / {plain(whole)}" if block.type == "mean" else text
        case forecast_blocks.SpawningBiomass():
            when = "the year after the TAC's" if block.years_ahead else "the TAC year"
            fished = "the F of the year before" if block.f is None else f"F = {plain(block.f)}"
            return f"forecast for {when}, at {fished}"
        case forecast_blocks.CatchAtF():
            return f"the catch in the TAC year at F = {plain(block.f)}"
        case forecast_blocks.FForEscapement():
            cap = "" if block.maximum is None else f", from 0 to {plain(block.maximum)}"
            return f"the F that leaves {plain(block.escapement)} to spawn a year later{cap}"
        case forecast_blocks.FAtSpr():
            return f"the F that leaves {plain(block.share)} of unfished spawning per recruit"
        case forecast_blocks.UnfishedSpawning():
            return "from the assessment"
        case ComparableRisk(table=RevisionTable() as table):
            state = [(axis, getattr(block, axis)) for axis in AXES]
            with float64():
                multiple = float(table.multiples_at(*(number(at) for _, at in state)))
            where = ", ".join(f"{axis} {plain(at)}" for axis, at in state)
            return f"{n(block.initial)} * {n(multiple)}, the table's multiple at {where}"
        case constraints.ChangeLimit():
            limits = [
                f"{sign}{100 * number(limit):.4g}%"
                for sign, limit in (("+", block.up), ("-", block.down))
                if limit is not None
            ]
            start = n(block.start)
            if block.two_tier is not None:
                lesser = f"min({start}, {n(block.two_tier)})"
                if block.up is not None:
                    return f"{limits[0]} from {start} / {limits[1]} from {lesser}{_years(block)}"
                start = lesser
            return f"{' / '.join(limits)} from {start}{_years(block)}"
        case constraints.Bound():
            words = {"cap": "at most", "floor": "at least", "fixed": "exactly"}[block.type]
            return f"{words} {n(block.tac)}{_years(block)}"
        case constraints.NoDecrease():
            return f"at least {n('previous_tac')}{_years(block)}"
        case constraints.NoDecreaseInSeason():
            return f"at least {n(constraints.SO_FAR)}, as set earlier in the year{_years(block)}"
        case constraints.CriticalCut():
            level, below, zero_at = map(number, (block.of, block.below, block.zero_at))
            if level >= below and level >= zero_at:
                return f"no cut: {named(block.of)} is not below {n(below)}{_years(block)}"
            if level <= zero_at:
                return f"times 0: {named(block.of)} is not above {n(zero_at)}{_years(block)}"
            factor = f"({n(level)} - {n(zero_at)}) / ({n(below)} - {n(zero_at)})"
            factor = factor if block.power == 1 else f"({factor})^{block.power}"
            return f"times {factor}{_years(block)}"
        case constraints.Scale():
            factors = (("times", block.multiply_by), ("divided by", block.divide_by))
            text = ", ".join(f"{words} {n(each)}" for words, each in factors if each != 1)
            return f"{text or 'times 1'}{_years(block)}"
        case constraints.Closure():
            text = f"closed if {named(block.of)} is below {n(block.below)}"
            reopen = "" if block.reopen_at is None else f", reopened at {n(block.reopen_at)}"
            return f"{text}{reopen}{_years(block)}"
        case constraints.AreaCaps():
            caps = ", ".join(f"{area} at most {n(cap)}" for area, cap in block.caps.items())
            return f"{caps}; excess to {block.excess_to}"
    raise TypeError(f"No working is written for {type(block).__name__}.")


def _holds(condition: Condition, values: Mapping[str, SupportsFloat], only: str = "") -> bool:
    """Whether the condition held, or `only` that one of its two tests."""
    of, least, below = (
        float(values[each]) if isinstance(each, str) else each
        for each in (condition.of, condition.at_least, condition.below)
    )
    assert of is not None
    tests = {
        "at_least": least is None or reaches(of, least),
        "below": below is None or not reaches(of, below),
    }
    return tests[only] if only else all(tests.values())


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def _years(constraint: constraints.Dated) -> str:
    return f" in {span(*constraint.years)}" if constraint.years else ""
