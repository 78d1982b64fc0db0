"""Values that can be read but look wrong. Every job that reads a series checks it here."""

import re
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Literal

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.cvs import USUAL_CV
from bayesmp.io.tables.column_names import words
from bayesmp.io.tables.table import Table

# A catch may start from almost nothing, or be cut at a stroke.
Kind = Literal["index", "catch"]

_CODE = re.compile(r"9{2,}(\.9+)?|8888+")
# Real surveys swing tenfold; a change of units is usually a thousandfold.
_JUMP = {"index": 30, "catch": 500}
_ALWAYS_A_JUMP = 500
_FAR_FROM_MEDIAN = 100
_SPIKE = 6  # a slipped decimal mark is tenfold, less the change that year
_USUAL_STEPS = 6  # how many times a series' usual change from year to year a fault must be
_FEWEST = 8  # values that show what is usual
_MOST_NAMED = 3


def check_series(
    name: str,
    values: Floats,
    where: Callable[[int], str],
    kind: Kind = "index",
    used: Collection[int] | None = None,
) -> list[str]:
    """Warnings about `values`, (year,) in order, or about those at the positions `used`."""
    faults = _zeros(values, kind)
    places = np.flatnonzero(values > 0)
    codes = _codes(values[places])
    faults |= {int(places[at]): cause for at, cause in codes.items()}
    places = np.delete(places, list(codes))
    faults |= {int(places[at]): cause for at, cause in _leaps(name, values[places], kind).items()}
    if used is not None:
        # Those that are used may lie either side of a change of unit in a year that is not.
        places = places[[place in used for place in places.tolist()]]
        faults = {place: cause for place, cause in faults.items() if place in used}
        if not faults:
            faults = {
                int(places[at]): why for at, why in _leaps(name, values[places], kind).items()
            }
    named = sorted(faults)
    warnings = [f"{where(place)}: {faults[place]}" for place in named[:_MOST_NAMED]]
    if len(named) > _MOST_NAMED:
        warnings[-1] += f" Later values of {name} that look wrong: {len(named) - _MOST_NAMED}."
    return warnings


def check_column(
    table: Table,
    column: str,
    values: Floats,
    kind: Kind = "index",
    series: Sequence[Hashable] | None = None,
) -> None:
    """Add warnings to a table about its `values`, (row,). `series` says whose each row is."""
    groups: dict[Hashable, list[int]] = {}
    for row in np.argsort(table.years(), kind="stable").tolist():
        groups.setdefault(series[row] if series else column, []).append(row)
    for rows in groups.values():
        cells = [table.where(row, column) for row in rows]
        table.warnings += check_series("the series", values[rows], cells.__getitem__, kind)


def check_other_years(table: Table) -> None:
    """Query a second column of years, by which tables that stand side by side would be misdated."""
    years = table.years()
    for column in table.other_columns:
        own = [each for each in words(column) if not each.isdecimal()]
        if {"year", "yr"}.isdisjoint(own):
            continue
        values = table.glance(column)
        differs = (values % 1 == 0) & (np.abs(values - years) < 100) & (values != years)
        if not differs.any():
            continue
        row = int(differs.argmax())
        cause = (
            f"this is {values[row]:g}, but the whole row is read as {years[row]}. If two tables "
            "stand side by side, give each year one row, or give the indices with --indices."
        )
        if len(own) == 1:  # as R and pandas rename a repeated header: 'year.1'
            raise table.error(row, column, cause)
        table.warnings.append(f"{table.where(row, column)}: {cause}")


def read_cvs(table: Table, column: str, largest: float) -> Floats:
    """A column of CVs, (row,), NaN if missing. One above `largest` is refused as a percentage."""
    advice = (
        "Write 0.2 or 20%: a bare number is read as a fraction, with 20% as 0.2, unless headed (%)."
    )
    cvs = table.numbers(
        column, missing=True, percent=True, at_least=0, at_most=largest, advice=advice
    )
    high = np.flatnonzero(cvs > USUAL_CV)
    table.warnings += [
        f"{table.where(row, column)}: a CV of {cvs[row]:g} is {cvs[row]:.0%}. Check that it is a "
        "fraction, not a percentage."
        for row in high[:1].tolist()
    ]
    return cvs


def _zeros(values: Floats, kind: Kind) -> dict[int, str]:
    zeros = np.flatnonzero(values == 0).tolist()
    if kind == "index":
        cause = "0 is used as a real index of zero. Leave it blank if it is missing."
        return dict.fromkeys(zeros, cause)
    if (values > 0).sum() < _FEWEST:
        return {}
    usual = np.median(values[values > 0])
    return {
        at: "the catch is 0, between years of ordinary catches. If it is unknown, give your best "
        "estimate."
        for at in zeros
        if 0 < at < len(values) - 1 and (values[[at - 1, at + 1]] > usual / 2).all()
    }


def _codes(values: Floats) -> dict[int, str]:
    """By position, a warning for each value that looks like a code for a missing one.

    999 is a fair value among others in the hundreds, and a code if it is far from them all.
    """
    coded = np.array([bool(_CODE.fullmatch(f"{each:.12g}")) for each in values], bool)
    if coded.all() or not coded.any():
        return {}
    others = values[~coded]
    far = (values > 2 * others.max()) | (values < others.min() / 3)
    return {
        at: f"{values[at]:.12g} looks like a code for a missing value, as the others run from "
        f"{others.min():g} to {others.max():g}. It was used as it stands. If it is a code, leave "
        "an index blank, or give your best estimate of a catch."
        for at in np.flatnonzero(coded & far).tolist()
    }


def _leaps(name: str, values: Floats, kind: Kind) -> dict[int, str]:
    """A value far from those either side of it, or the first after a change of scale."""
    if len(values) < 2:
        return {}
    logs = np.log(values)
    steps = np.diff(logs)
    if np.abs(steps).max() < np.log(_SPIKE):  # the least that any fault below needs
        return {}
    is_long = len(values) >= _FEWEST
    unusual = _USUAL_STEPS * float(np.median(np.abs(steps))) if is_long else 0.0
    jump = np.clip(unusual, np.log(_JUMP[kind]), np.log(_ALWAYS_A_JUMP))
    spike = min(jump, max(unusual, np.log(_SPIKE))) if is_long else jump
    far = (np.abs(logs - np.median(logs)) > np.log(_FAR_FROM_MEDIAN)) & (kind == "index")
    faults: dict[int, int] = {}  # the odd value's position, and that of one to compare it with
    for at in range(len(values)):
        beside = [each for each in (at - 1, at + 1) if 0 <= each < len(values)]
        gaps = logs[at] - logs[beside]
        is_alone = len(beside) == 2 or (
            len(values) > 2 and abs(steps[1 if at == 0 else -2]) < spike
        )
        # A series may well start from a low.
        is_dip = kind == "index" and gaps.max() < -(spike if at else jump)
        is_far = far[at] and np.abs(gaps).min() > np.log(_JUMP[kind])
        if is_alone and (gaps.min() > spike or is_dip or is_far):
            faults[at] = beside[0]
    for at in np.flatnonzero(np.abs(steps) > jump).tolist():
        is_opening = kind == "catch" and at == 0 and steps[at] > 0
        if not (is_opening or faults.keys() & {at, at + 1}):
            faults[at + 1] = at
    return {
        at: f"{name} is {values[at]:g} here and {values[other]:g} in another year. Check the "
        "decimal mark, and that it has one unit throughout (tonnes and thousand tonnes differ "
        "1000-fold)."
        for at, other in faults.items()
    }
