"""Numbers, words and tables as people read them."""

import math
import numbers
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd

_ACRONYMS = {"aav", "cpue", "cv", "ess", "loo", "msy", "tac"}
_FIGURES = re.compile(r"([-+<>\d.%(); \n]|(?<=\d)e| to )+")
_LONG_CELL = 24  # characters; a column of longer text may be wrapped
_GAP = "  "
_NOISE = 1e-13  # as a share of the numbers that a figure was worked out from, or else of 1
_OF_ITS_ROW = re.compile(r"(^|[_ ])(error|difference|sd|se|mcse)$")


def format_number(value: float, digits: int = 4) -> str:
    """A number to at least `digits` significant figures, with no exponent at everyday sizes.

    What is left of 0 by rounding, such as 2.2e-19, is written as 0.
    """
    return _significant(0 if abs(value) < _NOISE else value, digits)


def _significant(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    return format_fixed(value, max(0, digits - 1 - exponent)) if -5 <= exponent < 12 else scientific


def format_fixed(value: float, decimals: int) -> str:
    """A number to fixed decimals. From 10 000, spaces mark thousands, as a comma can mislead."""
    grouping = "," if abs(round(value, decimals)) >= 10_000 else ""
    return f"{value:z{grouping}.{decimals}f}".replace(",", " ")


def format_exact(value: float) -> str:
    """A number to six figures, which is enough to repeat a sum, without trailing zeros."""
    return re.sub(r"(\.\d*?)0*(?=e|$)", lambda end: end[1].rstrip("."), _significant(value, 6))


def format_probability(value: float, decimals: int = 3) -> str:
    """Only what never or always happened is written as 0 or 1."""
    least = 10.0**-decimals
    if _NOISE < value < least / 2:
        return f"<{least:.{decimals}f}"
    if 1 - least / 2 <= value < 1 - _NOISE:
        return f">{1 - least:.{decimals}f}"
    return "-" if math.isnan(value) else f"{value:z.{decimals}f}"


def format_percent(share: float) -> str:
    """A probability in whole percent."""
    if _NOISE < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 - _NOISE else f"{share:z.0%}"


def told_apart(
    first: float, second: float, write: Callable[[float, int], str] = format_number
) -> tuple[str, str]:
    """Two numbers to three digits, or to as many more as it takes to show that they differ."""
    pairs = [(write(first, digits), write(second, digits)) for digits in range(3, 8)]
    return next((each for each in pairs if each[0] != each[1]), pairs[0])


def with_error(value: float, error: float) -> str:
    error = 0 if error < _NOISE * abs(value) else error
    return f"{format_number(value)} ({format_number(error, 2)})"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


class _NameWrapper(textwrap.TextWrapper):
    wordsep_re = re.compile(r"(\s+|(?<=[_\[]))")  # so q[west_coast] breaks between its words


def fill(text: str, width: int, indent: str = "") -> str:
    """A label or cell in lines of at most `width` characters; `indent` starts the later ones."""
    return "\n".join(map(_NameWrapper(width, subsequent_indent=indent).fill, text.split("\n")))


def exact_table(
    rows: pd.DataFrame | Sequence[Mapping[str, object]] | Mapping[str, Sequence[object]],
) -> pd.DataFrame:
    """A table that is shown with enough figures to repeat its arithmetic."""
    table = pd.DataFrame(rows)
    table.attrs["digits"] = 6
    return table


def headed(table: pd.DataFrame, headings: Mapping[Any, str]) -> pd.DataFrame:
    """The table, to be shown with these headings for some columns, just as they are written."""
    table = table.copy()
    table.attrs["headings"] = {**table.attrs.get("headings", {}), **headings}
    return table


def in_unit(table: pd.DataFrame, unit: str, *names: str) -> pd.DataFrame:
    """The table, to be shown with a unit in the headings of these columns."""
    return headed(table, {name: with_unit(_heading(name), unit) for name in names})


def marked(table: pd.DataFrame, marks: Mapping[Any, Sequence[str]]) -> pd.DataFrame:
    """The table, with a mark for each cell of some columns: "best", "level" with the best, or "".

    A page shades them. The terminal does not.
    """
    table = table.copy()
    table.attrs["marks"] = {name: list(each) for name, each in marks.items()}
    return table


def first_rows(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The head of a table, which is shown with a note if that is not all of it."""
    shown = table.head(most).copy()
    if len(table) > most:
        shown.attrs["note"] = f"The first {most} of {len(table):,} rows; --out saves them all."
    return shown


def _heading(name: object) -> str:
    words = str(name).replace("r_hat", "R-hat").replace("_", " ").split(" ")
    return " ".join(word.upper() if word in _ACRONYMS else word for word in words)


def _cell(cell: object, digits: int) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, numbers.Integral):
        return format_fixed(int(cell), 0)
    if isinstance(cell, numbers.Real):
        return format_number(float(cell), digits)
    return "-" if pd.isna(cell) is True else str(cell)


def _cells(values: pd.Series, digits: int) -> list[str]:
    cells = [_cell(each, digits) for each in values.tolist()]
    if values.dtype.kind != "f":
        return cells
    # Round numbers, which are mostly inputs, are not padded with zeros that they never had.
    known = values.dropna().tolist()
    shown = max((len(each.partition(".")[2]) for each in cells), default=0)
    for decimals in range(min(shown, digits)):
        if all(math.isclose(each, round(each, decimals), rel_tol=1e-12) for each in known):
            return ["-" if pd.isna(each) else format_fixed(each, decimals) for each in values]
    return cells


def _longest_line(texts: Sequence[str]) -> int:
    return max((len(line) for text in texts for line in text.split("\n")), default=0)


class Column(NamedTuple):
    heading: str
    cells: list[str]
    is_numeric: bool
    marks: Sequence[str] = ()  # by row, if the table is `marked`

    @property
    def is_long(self) -> bool:
        return not self.is_numeric and _longest_line(self.cells) > _LONG_CELL

    @property
    def width(self) -> int:
        return _longest_line([self.heading, *self.cells])

    @property
    def least_width(self) -> int:
        """The column's width with its heading, and any long text, wrapped."""
        words = min(_longest_line(self.heading.split()), _LONG_CELL)
        return max(words, _LONG_CELL if self.is_long else _longest_line(self.cells), 1)


def table_parts(table: pd.DataFrame, width: int) -> list[list[Column]]:
    """The columns as text, in as many parts as are needed to fit `width` characters.

    The index is left out.
    """
    digits, headings = table.attrs.get("digits", 4), table.attrs.get("headings", {})
    marks = table.attrs.get("marks", {})
    keys: list[Column] = []  # they name the rows, so each part repeats them
    groups: list[list[Column]] = []  # an interval stays beside its estimate
    for place, (name, values) in enumerate(table.items()):
        if values.dtype.kind == "f" and _OF_ITS_ROW.search(str(name)):
            sizes = table.select_dtypes("floating").abs().max(axis=1).to_numpy()
            values = values.mask((values.abs().to_numpy() < _NOISE * sizes) & (sizes < math.inf), 0)
        cells = _cells(values, digits)
        numeric = values.dtype.kind in "iuf" or all(map(_FIGURES.fullmatch, filter(None, cells)))
        column = Column(headings.get(name, _heading(name)), cells, numeric, marks.get(name, ()))
        if place == 0 or (place == 1 and (name == "year" or not numeric)):
            keys.append(column)
        elif groups and str(name).endswith(("p05", "p95")):
            groups[-1].append(column)
        else:
            groups.append([column])
    parts = [list(keys)]
    for group in groups:
        needed = sum(each.least_width + len(_GAP) for each in parts[-1] + group) - len(_GAP)
        if needed > width and len(parts[-1]) > len(keys):
            parts.append(list(keys))
        parts[-1] += group
    return parts


def _terminal_width() -> int:
    """The characters in a line of output. A file or a pipe has no limit, so nothing wraps."""
    return shutil.get_terminal_size().columns - 1 if sys.stdout.isatty() else sys.maxsize


def text_table(table: pd.DataFrame) -> str:
    """Aligned columns that fit the terminal."""
    width = _terminal_width()
    text = "\n\n".join(_aligned(part, width) for part in table_parts(table, width))
    return f"{text}\n{table.attrs.get('note', '')}".rstrip("\n")


def _aligned(columns: list[Column], room: int) -> str:
    widths = [each.least_width for each in columns]
    spare = max(0, room - sum(widths) - len(_GAP) * (len(columns) - 1))
    # Long text has the first claim on spare room, since it is wrapped in every row.
    for place in sorted(range(len(columns)), key=lambda place: not columns[place].is_long):
        extra = max(0, min(spare, columns[place].width - widths[place]))
        widths[place], spare = widths[place] + extra, spare - extra
    lines = []
    for number, row in enumerate(
        zip(*([each.heading, *each.cells] for each in columns), strict=True)
    ):
        step = 1 if number else -1  # a heading sits on its last line
        wrapped = [
            fill(cell, width, _GAP if number and column.is_long else "").split("\n")[::step]
            for cell, width, column in zip(row, widths, columns, strict=True)
        ]
        for line in list(zip_longest(*wrapped, fillvalue=""))[::step]:
            cells = (
                cell.rjust(width) if column.is_numeric else cell.ljust(width)
                for cell, width, column in zip(line, widths, columns, strict=True)
            )
            lines.append(_GAP.join(cells).rstrip())
    return "\n".join(lines)


def bullets(points: Sequence[str]) -> list[str]:
    return [f"- {each}" for each in points]


def wrapped(text: str) -> str:
    """Text wrapped between words at the terminal's edge, which would otherwise cut numbers."""
    wrapper = textwrap.TextWrapper(
        _terminal_width(), subsequent_indent=_GAP, break_long_words=False, break_on_hyphens=False
    )
    lines = (wrapper.fill(line) for line in unbroken(text).split("\n"))
    return "\n".join(lines).replace("\N{NO-BREAK SPACE}", " ")


def unbroken(text: str) -> str:
    """Text with no-break spaces among the thousands of its numbers, so that none is split."""
    return re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "\N{NO-BREAK SPACE}", text)


def printable(text: str) -> str:
    """Text with ? for each control character, so that a user's text cannot drive the terminal."""
    return "".join(
        "?" if each != "\n" and unicodedata.category(each) in ("Cc", "Cf") else each
        for each in text
    )
