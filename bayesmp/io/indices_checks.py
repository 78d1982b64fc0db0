"""Whether a table of indices can give a rule's TAC for a year, and what looks wrong in it."""

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.indices import Indices, Point
from bayesmp.rules.definition import Definition

# Real surveys swing tenfold; a change of units is usually a thousandfold.
_JUMP = 30
_FAR_FROM_TYPICAL = 10


def check_indices(indices: Indices, definition: Definition, year: int) -> list[str]:
    """Refuse values that the rule cannot use for `year`, and return warnings about the rest."""
    warnings, late, early = [], [], []
    for name, points in indices.points.items():
        series = definition.series[name]
        read = definition.years_read(name, year)
        used = {each: points[each] for each in points if each in read}
        refuse_zeros(indices, definition, name, year)
        warnings += [
            f"{point.where}: 0 is used as a real index of zero. Leave it blank if it is missing."
            for point in used.values()
            if point.value == 0
        ]
        warnings += _check_units(name, list(used.values()), series.typical)
        newest = year - series.lag
        if points and newest not in points:
            late.append(f"{name} ({newest})")
        if points and max(points) > newest:
            early.append(f"{name} (after {newest})")
    if late:
        warnings.append(f"The newest value that the rule could use is missing: {', '.join(late)}.")
    if early:
        warnings.append(
            f"Some values are too recent for the {year} TAC and were not used: {', '.join(early)}. "
            f"Check that {year} is the year that the TAC applies to."
        )
    return warnings


def refuse_zeros(indices: Indices, definition: Definition, name: str, year: int) -> None:
    logged = definition.years_read(name, year, logged=True)
    for each, point in indices.points[name].items():
        if point.value == 0 and each in logged:
            raise InputError(
                f"{point.where}: the rule takes the log of {name} in {each}, and it is 0. Leave "
                "the cell blank to treat it as missing, or put in a small value that was agreed."
            )


def _check_units(name: str, points: list[Point], typical: float | None) -> list[str]:
    positive = [point for point in points if point.value > 0]
    if not positive:
        return []
    values = [point.value for point in positive]
    middle = float(np.exp(np.median(np.log(values))))
    if max(values) > _JUMP * min(values):
        odd = max(positive, key=lambda point: abs(np.log(point.value / middle)))
        other = min(values) if odd.value > middle else max(values)
        return [
            f"{odd.where}: {name} is {odd.value:g} here and {other:g} in another year. Check "
            "that it has one unit throughout (tonnes and thousand tonnes differ 1000-fold)."
        ]
    if typical and not 1 / _FAR_FROM_TYPICAL < middle / typical < _FAR_FROM_TYPICAL:
        factor = 10.0 ** round(np.log10(middle / typical))
        return [
            f"{name} is about {middle:.3g}, but the rule expects values near {typical:g}, and its "
            f"TAC depends on the unit. The values may be {factor:g} times those in the rule's unit."
        ]
    return []
