"""Tables that an assessment exports, whose shape is known: read as they stand, never reshaped."""

import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.tables import consecutive
from bayesmp.io.packed_files import peek_lines, read_unpacked
from bayesmp.io.tables.cells import Cell, as_name, as_text
from bayesmp.io.tables.grids import Row, read_grid
from bayesmp.io.tables.headers import split_header
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import Table

# An age or a year as a header: 3, X3 as R writes it, age 3, or 10+.
_LABEL = re.compile(r"(?:x|a|age|year)?[ _.]?([0-9]{1,4})(?:[.,]0+)?(?: ?\+|\.|plus)?", re.I)


class ByAge(NamedTuple):
    where: str
    years: range
    ages: range | None  # None if the one column holds for every age, or is a total
    values: Floats  # (year, age)


def header_words(path: Path) -> list[set[str]]:
    """The words in lower case of each line that could be a header."""
    return [set(re.findall(r"[\w.]+", line.lower())) for line in peek_lines(path)[:12]]


def plain_table(
    path: Path,
    what: str,
    header_score: Callable[[Row], int],
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> Table:
    source = TableSource(file=path)
    grid = read_grid(source, header_score, what)
    return Table(grid, *split_header(grid, header_score), source, required, optional)


def _label(cell: Cell) -> int | None:
    match = _LABEL.fullmatch(as_text(cell))
    return int(match[1]) if match else None


def _rising_labels(row: Row) -> int:
    labels = list(map(_label, row.cells))
    pairs = itertools.pairwise(labels)
    return sum(before is not None and after == before + 1 for before, after in pairs)


def read_by_age(path: Path, what: str) -> ByAge:
    """A table with a row for each year and a column for each age, or the other way round."""
    source = TableSource(file=path)
    grid = read_grid(source, _rising_labels, what)
    headers, rows = split_header(grid, _rising_labels)
    across = [header for header in headers if _label(header) is not None]
    start = headers.index(across[0]) if across else 0
    has_labels = start == 1 or (start == 2 and as_name(headers[1]) in ("year", "yr", "age"))
    if not has_labels or headers[start:] != across:
        raise InputError(
            f"{grid.name} needs years in its first column, and then a column for each age, headed "
            "by the age. In R, write.csv(ntable(fit)) and write.csv(faytable(fit)) give that."
        )
    # R's row numbers may come before the years.
    cut = [Row(row.number, row.cells[start - 1 :]) for row in rows]
    table = Table(grid, ["label", *across], cut, source, ["label"], ())
    down = []
    for place, text in enumerate(table.labels("label")):
        if (label := _label(text)) is None:
            raise table.error(place, "label", f"'{text}' is not a year or an age. Correct it.")
        down.append(label)
    values = np.column_stack([table.numbers(header, missing=True) for header in across])
    values, down = values[np.argsort(down)], sorted(down)
    years, ages = list(map(str, down)), [str(_label(header)) for header in across]
    if int(ages[0]) > int(years[0]):
        years, ages, values = ages, years, values.T
    return ByAge(
        grid.name,
        consecutive(years, "years", grid.name),
        consecutive(ages, "ages", grid.name),
        values,
    )


def cut_short_warnings(path: Path, values: Floats) -> list[str]:
    """A file that was cut inside its last number still has its shape, but ends oddly."""
    if len(values) < 2 or not read_unpacked(path)[-1:].isdigit():
        return []
    last, recent = values[-1, -1], values[-11:-1, -1]
    if not (last < recent / 3).all() and not (last > recent * 30).all():
        return []
    return [
        f"{path} ends without a line break, in a value, {last:g}, that is far from those above it. "
        "Check that it was not cut short."
    ]
