"""The one table reader: CSV, TSV, workbooks and DataFrames, read a column at a time."""

import math
import operator
import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.tables.accounts import NOT_USED, log_account
from bayesmp.io.tables.cells import (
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
from bayesmp.io.tables.column_names import (
    Sought,
    is_in_percent,
    is_other_name,
    key,
    keys,
    likeliest,
)
from bayesmp.io.tables.grids import Grid, Row, is_comment, read_grid
from bayesmp.io.tables.shapes import lay_out
from bayesmp.io.tables.sources import TableSource
from bayesmp.wording import quoted

_LETTER = re.compile(r"[^\W\d_]")


class ColumnError(InputError):
    """No header, or more than one, stands for each of `columns`."""

    def __init__(self, message: str, columns: Sequence[str] = (), free: Sequence[str] = ()) -> None:
        """`free` are the headers that no name has taken."""
        super().__init__(message)
        self.columns, self.free = columns, free


def read_table(
    source: TableSource,
    what: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    flag: str = "--column ",
    *,
    row_labels: Sequence[str] = ("area", "stock"),
    holds_series: bool = False,
) -> "Table":
    """Read the `what` table, which must have the `required` columns.

    `flag` is what a user types before NAME=HEADER to map a column of this table.
    `row_labels` and `holds_series` are those of `Sought`, and say how a long table is widened.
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
    layout = lay_out(
        grid, header_score, Sought(required, optional, spellings, row_labels, holds_series)
    )
    columns = {name: each for name, each in source.columns.items() if name not in layout.used_up}
    source = source.model_copy(update={"columns": columns})
    table = Table(grid, layout.headers, layout.rows, source, required, optional, flag)
    table.what, table.notes = what, list(layout.notes)
    return table


class Table:
    """A table whose columns are asked for by our name, or by a header in `other_columns`.

    It notes which columns are read, so that `account` can tell of every one.
    """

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
        self.what = "input"  # its part in the job, such as 'catch'
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._uses: dict[int, str] = {}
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
        return f"{self.name}, {self._rows[index].origin(self._position(column), self._headers)}"

    def header(self, column: str) -> str:
        return self._headers[self._position(column)]

    def take(self, column: str, use: str) -> None:
        """Say what a column is taken for. One that is `NOT_USED` then gets no further warning."""
        self._uses[self._position(column)] = use

    def is_taken(self, column: str) -> bool:
        """Whether the column so named or headed has been read or taken."""
        places = [at for at, header in enumerate(self._headers) if key(column) in keys(header)]
        if column in self._positions or column in self._other_positions:
            places = [self._position(column)]
        return any(place in self._uses for place in places)

    def unread(self) -> list[str]:
        """The columns that hold something, and that nothing has read or taken."""
        columns = [*self._positions, *self.other_columns]
        return [
            each
            for each in sorted(columns, key=self._position)
            if self._position(each) not in self._uses and not self.is_blank(each)
        ]

    def account(self, advice: str = "", *, quiet: bool = False) -> list[str]:
        """Once all is read, log what each column was taken for, and return the table's warnings.

        One names the columns that were not read, with `advice`, unless `quiet`.
        """
        unread = [] if quiet else [self.header(each) for each in self.unread()]
        dropped = f"{self.name}: these columns were not used: {quoted(unread)}. {advice}".strip()
        uses = {
            header: self._uses.get(place, NOT_USED)
            for place, header in enumerate(self._headers)
            if header
        }
        log_account(self.what, uses, self.notes)
        return [*self.warnings, *([dropped] if unread else [])]

    def glance(self, column: str) -> Floats:
        """A column's values, NaN where a cell is no number, without taking it as read."""
        cells = self._cells(column)
        style, values = self._style.for_column(cells), np.full(len(self), np.nan)
        for index, cell in enumerate(cells):
            with suppress(CellError):
                values[index] = as_number(cell, style, percent=True)
        return values

    def is_text(self, column: str) -> bool:
        return not (self.is_blank(column) or any(map(is_number, self._cells(column))))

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
    ) -> Floats:
        """A column's values, shape (row,), within the bounds given, or else an error with `advice`.

        With `missing`, empty cells are NaN; with `percent`, '20%' is 0.2, and so is 20 under a
        header such as 'cv (%)' if the column has an upper bound.
        """
        bounds = [
            (above, operator.gt, "above"),
            (at_least, operator.ge, "at least"),
            (below, operator.lt, "below"),
            (at_most, operator.le, "at most"),
        ]
        values = np.empty(len(self))
        cells = self._read(column)
        style = self._style.for_column(cells)
        is_fraction = percent and (below, at_most) != (None, None)
        in_percent = is_fraction and self._holds_percentages(column)
        for index, cell in enumerate(cells):
            try:
                value = as_number(cell, style, percent=percent)
            except CellError as cause:
                raise self.error(index, column, str(cause)) from None
            if in_percent and "%" not in str(cell):
                value /= 100
            values[index] = value
            if math.isnan(value):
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
        for index, cell in enumerate(self._read(column)):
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
        for index, cell in enumerate(self._read(column)):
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

    def require_unique(
        self, values: Iterable[Hashable], column: str, what: str, advice: str = "Keep one."
    ) -> None:
        """Refuse a row whose value, one a row, has been seen before."""
        first: dict[Hashable, int] = {}
        for index, each in enumerate(values):
            if (earlier := first.setdefault(each, index)) != index:
                raise self.error(
                    index,
                    column,
                    f"this {what} is repeated from row {self._rows[earlier].number}. {advice}",
                )

    def is_blank(self, column: str) -> bool:
        return all(map(is_missing, self._cells(column)))

    def _number_style(
        self, stated: str | None, separator: str | None, elsewhere: Sequence[Cell]
    ) -> NumberStyle:
        """How the table writes numbers: with the `stated` decimal mark, or as its cells show.

        One flag may serve several tables, so a table that plainly has the other mark keeps it.
        """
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

    def _holds_percentages(self, column: str) -> bool:
        """Whether a column's bare numbers are percentages.

        A spreadsheet shows 20% but stores 0.2, so the header alone does not settle it.
        """
        if not is_in_percent(self.header(column)):
            return False
        bare = self.glance(column)[["%" not in str(cell) for cell in self._cells(column)]]
        if (bare > 0).any() and not (bare > 1).any():
            self.warnings.append(
                f"{self.name}: '{self.header(column)}' is headed as a percentage, but no value is "
                f"above 1, so {np.nanmax(bare):g} was read as {np.nanmax(bare):.0%}. If that is "
                "right, take the % out of the header; if not, write % after each value."
            )
            return False
        # One such value may be right, but several suggest a change from fractions to percentages.
        mixed = (bare > 0) & (bare < 1) & (bare < bare[bare > 1].min(initial=np.inf) / 10)
        if mixed.sum() > 1:
            self.warnings.append(
                f"{self.name}: '{self.header(column)}' is headed as a percentage, so "
                f"{bare[mixed][0]:g} was read as {bare[mixed][0]:g}%, far below its others. If "
                "some values are fractions, write them all in one way."
            )
        return True

    def _warn_of_hidden_errors(self) -> None:
        if self._hides_errors:
            self._hides_errors = False
            self.warnings.append(
                f"{self.name} has blank cells, which in this format may be errors such as #REF!. "
                "Save it as .xlsx to have them checked."
            )

    def _position(self, column: str) -> int:
        return (self._positions if column in self._positions else self._other_positions)[column]

    def _read(self, column: str) -> list[Cell]:
        self._uses.setdefault(self._position(column), column)
        return self._cells(column)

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
            raise ColumnError(
                f"{self.name} has no column {sought}; its headers are {headers}. Rename, or map "
                f"as in {' '.join(flags)} (`columns` in a study).",
                absent,
                free,
            )

    def _free(self) -> list[tuple[int, str]]:
        taken = set(self._positions.values())
        return [(place, each) for place, each in enumerate(self._headers) if place not in taken]

    def _take(self, column: str, places: list[int]) -> None:
        if len(places) > 1:
            found = " and ".join(f"'{self._headers[place]}'" for place in places)
            raise ColumnError(
                f"{self.name}: columns {found} could each be '{column}'. Give each its own name.",
                [column],
                [header for _, header in self._free()],
            )
        if places:
            self._positions[column] = places[0]

    def _check_other_columns(self, absent: list[str]) -> None:
        seen = set()
        for header in self.other_columns:
            name = header if is_number(header) else as_name(header)
            if name in seen:
                raise InputError(
                    f"{self.name}: the column '{header}' is repeated. Give each its own name."
                )
            seen.add(name)
            if nearest := get_close_matches(as_name(header), absent, n=1, cutoff=0.85):
                self.warnings.append(
                    f"{self.name}: column '{header}' was not read as '{nearest[0]}'. "
                    "Rename it if that is what it holds."
                )
