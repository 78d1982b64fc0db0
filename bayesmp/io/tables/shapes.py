"""A table of any usual shape as one with a row a year: years across columns, long, or totalled."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from bayesmp.errors import InputError
from bayesmp.io.tables.cells import (
    Cell,
    CellError,
    as_name,
    as_text,
    as_year,
    is_missing,
    is_number,
)
from bayesmp.io.tables.column_names import Sought, is_in_percent, is_total, without_unit
from bayesmp.io.tables.grids import HEADER_SEARCH_ROWS, Grid, Row
from bayesmp.io.tables.headers import split_header

_VALUE_HEADERS = ("value", "values", "obs", "estimate", "index", "cpue", "biomass", "catch")
_UNIT_HEADERS = ("unit", "units")
_MOST_SERIES = 1000


class Layout(NamedTuple):
    headers: list[str]
    rows: list[Row]
    notes: tuple[str, ...] = ()  # on how it was reshaped, and the rows left out
    used_up: tuple[str, ...] = ()  # our names for columns that reshaping dissolved

    def column(self, place: int) -> list[str]:
        return [as_text(row.cells[place]) for row in self.rows]

    def is_text(self, place: int) -> bool:
        filled = [cell for cell in self.column(place) if not is_missing(cell)]
        return 2 * sum(map(is_number, filled)) < len(filled)


def lay_out(grid: Grid, header_score: Callable[[Row], int], sought: Sought) -> Layout:
    """The headers and rows of data of a grid, with a column for each quantity."""
    years = _row_of_years(grid, sought) if "year" in sought.required else None
    headers, rows = split_header(grid, (lambda row: int(row is years)) if years else header_score)
    footnotes = [row.number for row in grid.rows if row.number > rows[-1].number]
    layout = Layout(headers, rows, _left_out(footnotes, "Notes"))
    if years:
        return _widen(_melt(layout, grid.name, sought), grid.name, sought, was_across=True)
    return _widen(_without_totals(layout, sought), grid.name, sought)


def _left_out(numbers: Sequence[int], what: str) -> tuple[str, ...]:
    rows = f"{'rows' if len(numbers) > 1 else 'row'} {', '.join(map(str, numbers[:12]))}"
    return (f"{what} were left out: {rows}.",) if numbers else ()


def _without_totals(layout: Layout, sought: Sought) -> Layout:
    """Leave out rows that have 'Total', 'Mean' or the like where their year should be."""
    names = sought.names_of(layout.headers)
    if not sought.required or sought.required[0] not in names:
        return layout
    place = names.index(sought.required[0])

    def is_summary(row: Row) -> bool:
        label = as_text(row.cells[place]) or next(filter(None, map(as_text, row.cells)))
        return is_total(label)

    totals = [row.number for row in layout.rows if is_summary(row)]
    if len(totals) in (0, len(layout.rows)):
        return layout
    rows = [row for row in layout.rows if not is_summary(row)]
    return layout._replace(rows=rows, notes=layout.notes + _left_out(totals, "Totals or means"))


def _heading_year(cell: Cell) -> int | None:
    """The year that a header stands for, if any. R writes 2005 as X2005."""
    try:
        year = as_year(re.sub(r"^[XxYy]_?(?=[0-9]{4})", "", as_text(cell)))
    except CellError:
        return None
    return year if 1700 < year < 2300 else None


def _row_of_years(grid: Grid, sought: Sought) -> Row | None:
    """The header, if the years run across it."""
    fewest = 3
    for row in grid.rows[:HEADER_SEARCH_ROWS]:
        years = [year for cell in row.cells[1:] if (year := _heading_year(cell))]
        steps = [later - earlier for earlier, later in pairwise(years)]
        is_run = len(years) >= fewest and sorted(map(abs, steps))[len(steps) // 2] <= 5
        if is_run and len(years) == sum(map(_starts_a_number, row.cells)):
            return row
        texts = [as_text(cell) for cell in row.cells if as_text(cell)]
        if len(texts) > 1 and "year" in sought.names_of(texts):
            if fewest > 3 or len(texts) > 3:
                return None
            fewest = 5  # 'Year' may be a heading that spans the years in the next row
        elif fewest > 3:
            return None
    return None


def _starts_a_number(cell: Cell) -> bool:
    return is_number(cell) or _heading_year(cell) is not None


def _melt(layout: Layout, file: str, sought: Sought) -> Layout:
    """One row for each cell under a year."""
    years = {at: year for at, each in enumerate(layout.headers) if (year := _heading_year(each))}
    totals = [at for at, each in enumerate(layout.headers) if at > min(years) and is_total(each)]
    labels = [at for at in range(len(layout.headers)) if at not in years and at not in totals]
    ours = sought.names_of(layout.headers)
    for place in labels[1:]:
        if not (ours[place] or layout.is_text(place)) and any(layout.column(place)):
            raise InputError(
                f"{file}: the years run across the columns, but '{layout.headers[place]}' is not "
                "a year. Write it as 2013, or as 2013/14 for a season."
            )
    rows = [
        Row(
            row.number,
            [*(row.cells[at] for at in labels), str(year), row.cells[place]],
            origins=(f"row {row.number}, column '{layout.headers[place]}'",) * (len(labels) + 2),
        )
        for row in layout.rows
        for place, year in years.items()
    ]
    # The corner cell may say 'Year', of the row that it starts.
    headers = ["" if ours[at] == "year" else layout.headers[at] for at in labels]
    notes = ["The years run across its columns."]
    notes += [f"Its column '{layout.headers[at]}' was left out." for at in totals]
    headers += [sought.spellings.get("year", "year"), "value"]
    return Layout(headers, rows, (*layout.notes, *notes))


def _widen(layout: Layout, file: str, sought: Sought, *, was_across: bool = False) -> Layout:
    """A long table, whose rows name the quantity that they hold, with a column for each."""
    names = sought.names_of(layout.headers)
    absent = set(sought.required) - set(names)
    is_read_long = "series" in names or not sought.holds_series
    if "year" not in names or (is_read_long and not (absent or was_across)):
        return layout
    keys = [at for at, name in enumerate(names) if name in (*sought.required, *sought.row_labels)]
    others = [at for at in range(len(names)) if at not in keys and any(layout.column(at))]
    units = [at for at in others if as_name(layout.headers[at]) in _UNIT_HEADERS]
    texts = [at for at in others if at not in units and layout.is_text(at)]
    naming = [at for at in texts if absent & {*sought.names_of(sorted({*layout.column(at)}))}]
    numeric = [at for at in others if at not in texts + units]
    value = _value_column(layout, names, numeric, any_name=bool(naming))
    if value is None or not texts:
        return layout
    rows = list(zip(*map(layout.column, keys), strict=True))
    if not (naming or was_across):
        is_plainly_long = as_name(layout.headers[value]) == "value" or not absent
        if not (sought.holds_series and is_plainly_long) or len(set(rows)) == len(rows):
            return layout

    def tells_rows_apart(place: int) -> bool:
        return len(set(zip(rows, layout.column(place), strict=True))) == len(rows)

    label = (naming or [at for at in texts if tells_rows_apart(at)] or texts)[0]
    beside = {
        at: (names[at] or without_unit(header)) + (" (%)" if is_in_percent(header) else "")
        for at, header in enumerate(layout.headers)
        if at in others and at not in [label, *units]
    }
    wide = _spread(layout, file, keys, label, beside | {value: ""}, units)
    note = f"It is long, with the names in '{layout.headers[label]}'."
    used_up = tuple(name for at in others if (name := names[at]))
    return Layout(*wide, layout.notes if was_across else (*layout.notes, note), used_up)


def _value_column(
    layout: Layout, names: Sequence[str | None], numeric: list[int], any_name: bool
) -> int | None:
    if "value" in names:
        return names.index("value")
    free = [at for at in numeric if any_name or names[at] is None]
    headed = {as_name(without_unit(layout.headers[at])): at for at in free}
    usual = [headed[each] for each in _VALUE_HEADERS if each in headed]
    return usual[0] if usual else free[0] if len(free) == 1 else None


def _spread(
    layout: Layout,
    file: str,
    keys: list[int],
    label: int,
    suffixes: dict[int, str],
    units: list[int],
) -> tuple[list[str], list[Row]]:
    """The headers and rows of a long table, with a column for each name in its column `label`.

    Columns are given by place. `keys` tell the new rows apart, and `units` state a series' unit.
    `suffixes` gives each column of values, and what follows a series' name in its new header.
    """
    spellings: dict[str, str] = {}
    headers: dict[tuple[str, int], str] = {}
    found: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in layout.rows:
        name = as_text(row.cells[label])
        if not name:
            raise InputError(f"{file}, row {row.number}: its values need a name. Fill it in.")
        name = spellings.setdefault(name.casefold().replace(" ", ""), name)
        year = found.setdefault(tuple(as_text(row.cells[at]) for at in keys), {})
        if (earlier := year.setdefault(name, row)) is not row:
            raise InputError(
                f"{file}, {row.origin(keys[0], layout.headers)}: '{name}' is repeated for this "
                f"year from row {earlier.number}. Give each series or fleet its own name. Catches "
                "can then be added up with --fleets, or over a column with --sum-over."
            )
        unit = next((as_text(row.cells[at]) for at in units if not is_missing(row.cells[at])), "")
        for place, suffix in suffixes.items():
            if is_missing(row.cells[place]) and (suffix or name in layout.headers):
                continue
            own = f"{name} ({unit.strip('()[]')})" if unit else name
            header = f"{without_unit(name)}_{suffix}" if suffix else own
            if headers.setdefault((name, place), header) != header and unit:
                if headers[name, place] != name:
                    raise InputError(
                        f"{file}, row {row.number}: '{name}' changes its unit here, to {unit}. "
                        "Give it in one unit throughout."
                    )
                headers[name, place] = header
    if len(spellings) > _MOST_SERIES:
        raise InputError(f"{file} names over {_MOST_SERIES} series in '{layout.headers[label]}'.")
    rows = []
    for by_name in found.values():
        first = next(iter(by_name.values()))
        sources = [(first, at) for at in keys] + [(by_name.get(name), at) for name, at in headers]
        cells = [row.cells[at] if row else "NA" for row, at in sources]
        origins = tuple(row.origin(at, layout.headers) if row else "" for row, at in sources)
        rows.append(Row(first.number, cells, origins=origins))
    return [*(layout.headers[at] for at in keys), *headers.values()], rows
