"""The one table reader: CSV, TSV, workbooks and DataFrames, read a column at a time."""

import operator
import re
from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from bayesmp.errors import InputError, suggest
from bayesmp.io.cells import (
    Cell,
    CellError,
    NumberStyle,
    as_name,
    as_number,
    as_text,
    as_year,
    is_either_way,
    is_missing,
    is_number,
    refuse_error_code,
)
from bayesmp.io.column_names import is_other_name, key, keys, likeliest
from bayesmp.io.grids import Grid, Row, is_comment, read_grid
from bayesmp.io.headers import split_header
from bayesmp.io.sources import TableSource

_LETTER = re.compile(r"[^\W\d_]")


def read_table(
    source: TableSource,
    what: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    flag: str = "--column ",
) -> "Table":
    """Read the `what` table, which must have the `required` columns.

    `flag` is what a user types before NAME=HEADER to map a column of this table.
    """
    expected = [*required, *optional]
    for name in source.columns:
        if name not in expected:
            raise InputError(
                f"The {what} table has no use for a column '{name}'. {suggest(name, expected)}"
            )
    sought = {key(each) for each in [*expected, *source.columns.values()]}
    sought |= {key(each) for each in source.aliases.values()}
    spellings = source.aliases | source.columns
    needed = {key(each) for name in required for each in (name, spellings.get(name, name))}
    named_by_digits = not all(map(_LETTER.search, sought))

    def header_score(row: Row) -> int:
        # A cell without a letter is no name, and most rows are all numbers.
        texts = [
            as_text(cell) for cell in row.cells if named_by_digits or _LETTER.search(str(cell))
        ]
        found = {each for text in texts for each in keys(text)}
        found |= {key(name) for name in required for text in texts if is_other_name(text, name)}
        return len(sought & found) + len(needed & found)

    grid = read_grid(source, header_score, what)
    return Table(grid, *split_header(grid, header_score), source, required, optional, flag)


class Table:
    """A table whose columns are asked for by our name, or by a header in `other_columns`."""

    def __init__(
        self,
        grid: Grid,
        headers: list[str],
        rows: list[Row],
        source: TableSource,
        required: Sequence[str],
        optional: Sequence[str],
        flag: str = "--column ",
        elsewhere: Sequence[Cell] = (),
    ) -> None:
        """`elsewhere` are cells of the file beyond `rows` that show how it writes numbers."""
        self.name = grid.name
        self.warnings: list[str] = []
        self._headers, self._rows = headers, rows
        self._guessed_encoding = grid.guessed_encoding
        self._positions: dict[str, int] = {}
        self._locate(source, required, optional, flag)
        others = [place for place, header in self._free() if header]
        self.other_columns = [headers[place] for place in others]
        self._check_other_columns([name for name in optional if name not in self._positions])
        self._other_positions = dict(zip(self.other_columns, others, strict=True))
        self._style = self._number_style(source.decimal, grid.separator, elsewhere)
        self._hides_errors = grid.hides_errors
        if grid.comments and (marked := [row for row in rows if is_comment(row.cells[0])]):
            self.warnings.append(
                f"{self.name}: {len(marked)} row(s) that start with '#', from row "
                f"{marked[0].number} on, were read as data. Delete any that should be left out."
            )

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, column: str) -> bool:
        return column in self._positions

    def error(self, index: int, column: str, cause: str) -> InputError:
        """An error, to raise, about the cell in data row `index` (from 0)."""
        return InputError(f"{self.where(index, column)}: {cause}")

    def where(self, index: int, column: str) -> str:
        return f"{self.name}, row {self._rows[index].number}, column '{self.header(column)}'"

    def header(self, column: str) -> str:
        return self._headers[self._position(column)]

    def numbers(
        self,
        column: str,
        *,
        missing: bool = False,
        percent: bool = False,
        above: float | None = None,
        at_least: float | None = None,
        below: float | None = None,
        at_most: float | None = None,
        advice: str = "Correct it.",
    ) -> NDArray[np.float64]:
        """A column's values, shape (row,), within the bounds given, or else an error with `advice`.

        With `missing`, empty cells are NaN; with `percent`, '20%' is 0.2.
        """
        bounds = [
            (above, operator.gt, "above"),
            (at_least, operator.ge, "at least"),
            (below, operator.lt, "below"),
            (at_most, operator.le, "at most"),
        ]
        values = np.empty(len(self))
        for index, cell in enumerate(self._cells(column)):
            try:
                values[index] = value = as_number(cell, self._style, percent=percent)
            except CellError as cause:
                raise self.error(index, column, str(cause)) from None
            if np.isnan(value):
                if not missing:
                    raise self.error(index, column, "a number is needed here. Fill it in.")
                if cell == "":
                    self._warn_of_hidden_errors()
                continue
            for bound, holds, words in bounds:
                if bound is not None and not holds(value, bound):
                    raise self.error(
                        index, column, f"{value:g} must be {words} {bound:g}. {advice}"
                    )
        return values

    def header_number(self, header: str, digits: str) -> float:
        """The value of `digits`, which is part of a header."""
        try:
            return as_number(digits, self._style)
        except CellError as cause:
            raise InputError(f"{self.name}, header '{header}': {cause}") from None

    def years(self, column: str = "year") -> NDArray[np.int64]:
        """A column of years, shape (row,). Repeats are for `require_unique` to find."""
        years = np.empty(len(self), np.int64)
        for index, cell in enumerate(self._cells(column)):
            try:
                years[index] = as_year(cell)
            except CellError as cause:
                raise self.error(index, column, str(cause)) from None
        distances = np.abs(years - np.median(years))
        if distances.max() > 300:
            index = int(distances.argmax())
            raise self.error(
                index, column, f"{years[index]} is far from the other years. Check it."
            )
        return years

    def labels(self, column: str, *, missing: bool = False) -> list[str]:
        """A column of text. Labels that differ only in case or spacing get one spelling."""
        spellings: dict[str, str] = {}
        labels = []
        for index, cell in enumerate(self._cells(column)):
            text = as_text(cell)
            try:
                refuse_error_code(text)
            except CellError as cause:
                raise self.error(index, column, str(cause)) from None
            if not text and not missing:
                raise self.error(index, column, "a name is needed here. Fill it in.")
            labels.append(spellings.setdefault(text.casefold().replace(" ", ""), text))
        if self._guessed_encoding and not "".join(labels).isascii():
            self.warnings.append(
                f"{self.name} does not state its encoding and was read as "
                f"{self._guessed_encoding}. If names look wrong, give --encoding."
            )
        return labels

    def require_unique(self, values: Iterable[Hashable], column: str, what: str) -> None:
        """Refuse a row whose value, one a row, has been seen before."""
        first: dict[Hashable, int] = {}
        for index, each in enumerate(values):
            if (earlier := first.setdefault(each, index)) != index:
                raise self.error(
                    index,
                    column,
                    f"this {what} is repeated from row {self._rows[earlier].number}. Keep one.",
                )

    def is_blank(self, column: str) -> bool:
        return all(map(is_missing, self._cells(column)))

    def _number_style(
        self, stated: str | None, separator: str | None, elsewhere: Sequence[Cell]
    ) -> NumberStyle:
        """One flag may serve several tables, so one that plainly has the other mark keeps it."""
        cells = [*self._headers, *elsewhere, *(cell for row in self._rows for cell in row.cells)]
        # Semicolons are the mark of a locale in which 1.234 may be a thousand and more.
        shown = NumberStyle.shown_by(cells, None if separator == ";" else ".")
        if stated is None:
            return shown
        mark = {"point": ".", "comma": ","}[stated]
        plain_csv = separator == "," and not any("," in str(cell) for cell in cells)
        own = shown.decimal if shown.unanimous or plain_csv else None
        if own is None or own == mark or any(is_either_way(cell, mark) for cell in cells):
            return NumberStyle(mark, grouped=True)
        if unclear := next((cell for cell in cells if is_either_way(cell, own)), None):
            self.warnings.append(
                f"{self.name} shows '{own}' as its decimal mark, so decimal = {stated} was not "
                f"applied to it: '{unclear}' was read as a decimal, not as thousands."
            )
        return shown

    def _warn_of_hidden_errors(self) -> None:
        if self._hides_errors:
            self._hides_errors = False
            self.warnings.append(
                f"{self.name} has blank cells, which in this format may be errors such as #REF!. "
                "Save it as .xlsx to have them checked."
            )

    def _position(self, column: str) -> int:
        return (self._positions if column in self._positions else self._other_positions)[column]

    def _cells(self, column: str) -> list[Cell]:
        position = self._position(column)
        return [row.cells[position] for row in self._rows]

    def _locate(
        self, source: TableSource, required: Sequence[str], optional: Sequence[str], flag: str
    ) -> None:
        for column in sorted([*required, *optional], key=lambda name: name not in source.columns):
            mapped = source.columns.get(column)
            names = {
                *map(key, [mapped] if mapped else [column, source.aliases.get(column, column)])
            }
            places = [place for place, each in self._free() if not names.isdisjoint(keys(each))]
            self._take(column, [each for each in places if self._headers[each] == mapped] or places)
        for column in required:
            if not (self.has(column) or column in source.columns):
                self._take(column, [at for at, each in self._free() if is_other_name(each, column)])
        if absent := [
            name for name in dict.fromkeys([*required, *source.columns]) if not self.has(name)
        ]:
            free = [header for _, header in self._free()]
            flags = [
                f'{flag}{name}="{near}"'
                if (near := likeliest(name, free))
                else f"{flag}{name}=HEADER"
                for name in absent
            ]
            sought = " or ".join(f"'{source.columns.get(name, name)}'" for name in absent)
            headers = ", ".join(f"'{header[:40]}'" for header in self._headers[:20] if header)
            raise InputError(
                f"{self.name} has no column {sought}; its headers are {headers}. Rename, or map "
                f"as in {' '.join(flags)} (`columns` in a study)."
            )

    def _free(self) -> list[tuple[int, str]]:
        taken = set(self._positions.values())
        return [(place, each) for place, each in enumerate(self._headers) if place not in taken]

    def _take(self, column: str, places: list[int]) -> None:
        if len(places) > 1:
            found = " and ".join(f"'{self._headers[place]}'" for place in places)
            raise InputError(
                f"{self.name}: columns {found} could each be '{column}'. Rename or delete one."
            )
        if places:
            self._positions[column] = places[0]

    def _check_other_columns(self, absent: list[str]) -> None:
        seen = set()
        for header in self.other_columns:
            name = header if is_number(header) else as_name(header)
            if name in seen:
                raise InputError(f"{self.name}: the column '{header}' is repeated. Keep one.")
            seen.add(name)
            if nearest := get_close_matches(as_name(header), absent, n=1, cutoff=0.85):
                self.warnings.append(
                    f"{self.name}: column '{header}' was not read as '{nearest[0]}'. "
                    "Rename it if that is what it holds."
                )
