"""One file of draws, whatever wrote it, as named columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.tables.cells import NumberStyle, as_name, as_text, is_missing, is_number
from bayesmp.io.tables.grids import HEADER_SEARCH_ROWS, Grid, Row, read_grid
from bayesmp.io.tables.headers import split_header
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table

Integers = NDArray[np.int64]

_ITERATION_NAMES = ("iter", "iteration", "draw")


@dataclass(frozen=True)
class DrawFile:
    name: str
    columns: Sequence[str]  # a name may be repeated
    count: int
    read: Callable[[int, Integers], Floats]  # a column and rows, both by position
    iterations: Integers | None = None
    chains: Integers | None = None  # counted from 1, in the order of their labels
    warnings: list[str] = field(default_factory=list)
    label_columns: dict[str, str] = field(default_factory=dict)  # header -> what it labels

    @classmethod
    def of_array(cls, name: str, columns: Sequence[str], values: Floats) -> "DrawFile":
        """`values` is (draw, column)."""
        return cls(name, columns, len(values), lambda column, rows: values[rows, column])


def read_draw_table(
    source: TableSource, names: Sequence[str] | None, iteration: str | None
) -> DrawFile:
    """A table with one row a draw. With `names` it has no header."""
    grid = read_grid(source, _all_numbers, "draws")
    headers, rows = _split(grid, names)
    how = TableSource(decimal=source.decimal)
    # One column of numbers such as 29.943 cannot show whether its mark is the decimal one.
    start = [cell for row in rows[:20] for cell in row.cells[:500]]
    examples = list({NumberStyle.shown_by([cell], None): cell for cell in start}.values())

    def table_of(column: int, chosen: Sequence[Row]) -> Table:
        # One column at a time, as only a few of thousands are wanted, and an assessment may
        # repeat a name or have both k and K.
        cut = [Row(row.number, [row.cells[column]]) for row in chosen]
        return Table(grid, [headers[column]], cut, how, (), (), elsewhere=examples)

    def read(column: int, positions: Integers) -> Floats:
        return table_of(column, [rows[each] for each in positions]).numbers(headers[column])

    def find(wanted: Sequence[str]) -> int | None:
        plain = [as_name(header) for header in headers]
        return next((plain.index(name) for name in wanted if name in plain), None)

    file = DrawFile(grid.name, headers, len(rows), read)
    chains = np.ones(len(rows), np.int64)
    if (column := find(["chain"])) is not None:
        labels = table_of(column, rows).labels(headers[column])
        in_order = sorted(set(labels), key=lambda label: (len(label), label))
        order = {label: place for place, label in enumerate(in_order, 1)}
        chains = np.array([order[label] for label in labels])
        file = replace(file, chains=chains, label_columns={headers[column]: "the chain"})
    column = find([as_name(iteration)] if iteration else _ITERATION_NAMES)
    if column is None:
        if iteration:
            raise InputError(
                f"{grid.name} has no column '{iteration}'. {suggest(iteration, headers[:30])}"
            )
        return file
    table, header = table_of(column, rows), headers[column]
    numbers = table.numbers(header, at_least=0, below=2**53)
    if (broken := numbers % 1 != 0).any():
        raise table.error(int(broken.argmax()), header, "an iteration must be a whole number.")
    try:
        table.require_unique(zip(chains, numbers, strict=True), header, "iteration")
    except InputError as error:
        if file.chains is not None:
            raise
        raise InputError(
            f"{error} If the file holds several chains, add a column 'chain'."
        ) from None
    label_columns = file.label_columns | {header: "the iteration"}
    return replace(file, iterations=numbers.astype(np.int64), label_columns=label_columns)


def _all_numbers(row: Row) -> int:
    """1 for a row of numbers, and else 0. It picks the separator, as any header may be right."""
    cells = [cell for cell in row.cells[:50] if as_text(cell)]
    return int(len(cells) > 1 and all(map(is_number, cells)))


def _is_data(row: Row) -> bool:
    """Whether a row's first few cells are mostly numbers. One may name the row or its chain."""
    cells = [cell for cell in row.cells[:8] if not is_missing(cell)]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def _split(grid: Grid, names: Sequence[str] | None) -> tuple[list[str], list[Row]]:
    if names is not None and grid.rows:
        if not _is_data(grid.rows[0]):
            raise InputError(f"{grid.name} has a header of its own. Give it no `names`.")
        grid = replace(grid, rows=[Row(0, list(names)), *grid.rows])
    top = grid.rows[:HEADER_SEARCH_ROWS]
    # A title may hold numbers too, but is narrower than the table.
    width = np.median([len(row.cells) for row in top] or [0])
    data = (place for place, row in enumerate(top) if _is_data(row) and len(row.cells) >= width)
    first = next(data, min(len(top), 1))
    while first > 1 and _is_data(top[first - 1]):  # a first draw that was cut short
        first -= 1
    if top and first == 0:
        raise InputError(
            f"{grid.name} has no header. Add one, or list its columns with --names (`names` in "
            "a study)."
        )
    # The header is the last row above the data that is not, by its look, a row of units.
    above = [row for row in top[:first] if not re.match(r"[(\[]", as_text(row.cells[-1]))]
    named = [row for row in above if as_name(row.cells[0]) in _ITERATION_NAMES]
    header = (named or above or top or [Row(0, [])])[-1]
    start = [as_text(cell) for cell in header.cells[:2]]
    for row in grid.rows[first:]:
        # Stock Synthesis appends each run, and a later run's header need not be the same.
        if [as_text(cell) for cell in row.cells[:2]] == start:
            raise InputError(
                f"{grid.name}, row {row.number}: the header is repeated here, so the file holds "
                "more than one run. Keep one run's header and rows."
            )
    body = replace(grid, rows=[header, *grid.rows[first:]] if top else [])
    return split_header(body, lambda row: int(row is header))
