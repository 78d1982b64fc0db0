"""Whether a table of indices can give a rule's TAC for a year, and what looks wrong in it."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.series.rule_indices import Indices, Point
from bayesmp.io.tables.value_checks import check_series
from bayesmp.rules.definition import Definition
from bayesmp.rules.series import Kind
from bayesmp.wording import periods

_FAR_FROM_TYPICAL = 10


def check_indices(
    indices: Indices,
    definition: Definition,
    year: int,
    unread: Collection[str] = (),
    years_since: int = 0,
) -> list[str]:
    """Refuse values that the rule cannot use for `year`, and return warnings about the rest.

    The `unread` series are of surveys that are still to come, or known to have been missed. In
    mid-cycle, the table may have grown in the `years_since` the decision.
    """
    warnings, late, early, gaps = [], [], [], []
    for name, points in indices.points.items():
        series = definition.series[name]
        newest = year - series.lag
        if points and max(points) > newest + years_since:
            early.append(f"{name} (after {newest})")
        if name in unread:
            continue
        read = definition.years_read(name, year)
        used = {each: points[each] for each in points if each in read}
        refuse_zeros(indices, definition, name, year)
        warnings += _check_values(name, points, read, series.kind) or _check_scale(
            name, list(used.values()), series.typical
        )
        if points and (missing := _gaps(indices, definition, name, year)):
            gaps.append(f"{name} ({missing})")
        if points and newest in read and newest not in points:
            late.append(f"{name} ({newest})")
    if late:
        warnings.append(f"The newest value that the rule could use is missing: {', '.join(late)}.")
    if early:
        warnings.append(
            f"Some values are too recent for the {year} TAC and were not used: {', '.join(early)}. "
            f"Check that {year} is the year that the TAC applies to."
        )
    if gaps:
        warnings.append(
            f"The table lacks years that the rule reads for {year}, so a mean or slope rests on "
            f"fewer values than the rule was made for: {'; '.join(gaps)}."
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


def _gaps(indices: Indices, definition: Definition, name: str, year: int) -> str:
    """The years before the newest that the rule reads and the table lacks, or ''."""
    series, present = definition.series[name], indices.points[name].keys()
    newest = year - series.lag
    missing = {each for each in definition.years_read(name, year) - present if each < newest}
    missing -= set(series.missed)
    if any(name in each.series_names() for each in definition.fits().values()):
        # A fit is made for gaps in an index, and refuses one in the catches.
        others = (each for each in definition.indicators().values() if not each.reads_all)
        spans = [
            definition.window(each, name, year) for each in others if name in each.series_names()
        ]
        missing = {each for each in missing if any(first <= each <= last for first, last in spans)}
    spans = definition.fixed_periods(name, year)
    fixed = {each for first, last in spans for each in range(first, last + 1)}
    of_reference = missing & fixed
    if fixed.isdisjoint(present):
        of_reference = set()  # the rule then drops the series, and says so
    # A rule with a review says itself how many recent gaps are too many.
    is_reviewed = definition.review is not None and name in definition.review.series
    # A window may reach back to before the table starts.
    start = min(min(each) for each in indices.points.values() if each)
    if definition.reads_all(name):
        start = series.first_year or min(present)
    recent = {each for each in missing if each >= start and each not in fixed}
    of_window = set() if is_reviewed else recent
    parts = [periods(of_window)] if of_window else []
    parts += [f"{periods(of_reference)} of the reference period"] if of_reference else []
    return ", and ".join(parts)


def _check_values(name: str, points: dict[int, Point], read: set[int], kind: Kind) -> list[str]:
    """Warnings about the years that are `read`, judged against all of the series' years."""
    years = list(points)
    values = np.array([points[year].value for year in years])
    used = [at for at, year in enumerate(years) if year in read]
    like: Literal["catch", "index"] = "catch" if kind == "catch" else "index"
    return check_series(name, values, lambda at: points[years[at]].where, like, used)


def _check_scale(name: str, points: list[Point], typical: float | None) -> list[str]:
    values = [point.value for point in points if point.value > 0]
    if not values:
        return []
    middle = float(np.exp(np.median(np.log(values))))
    if typical and not 1 / _FAR_FROM_TYPICAL < middle / typical < _FAR_FROM_TYPICAL:
        factor = 10.0 ** round(np.log10(middle / typical))
        return [
            f"{name} is about {middle:.3g}, but the rule expects values near {typical:g}, and its "
            f"TAC depends on the unit. The values may be {factor:g} times those in the rule's unit."
        ]
    return []
