"""A file or DataFrame as rows of cells, before any row is known to be the header."""

import csv
import io
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayesmp.errors import InputError, suggest
from bayesmp.io.files import decode
from bayesmp.io.packed_files import read_unpacked
from bayesmp.io.tables.cells import Cell, as_text, is_error_code, is_missing, is_number
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.stray_cells import refuse_stray
from bayesmp.io.tables.workbooks import Faults, check_extent, faulty_cells

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ("\t", ";", ",", "|", " ")
# Excel's line that names the separator, and the fence round a table copied from a page.
_NO_ROW = re.compile(r'\s*("?sep=."?|```\w*)\s*')
HEADER_SEARCH_ROWS = 50


@dataclass(frozen=True)
class Row:
    number: int  # as an editor or a spreadsheet shows it
    cells: list[Cell]
    starts_quoted: bool = False
    origins: tuple[str, ...] = ()  # where each cell is in the file, if the table was reshaped

    def origin(self, place: int, headers: Sequence[str]) -> str:
        own = f"row {self.number}, column '{headers[place]}'"
        return (self.origins[place] or own) if self.origins else own


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[Row]  # without empty rows and comments
    separator: str | None = None
    guessed_encoding: str | None = None
    comments: list[Row] = field(default_factory=list)  # rows that start with '#'
    hides_errors: bool = False  # whether a spreadsheet's error cells were read as blanks


def read_grid(source: TableSource, header_score: Callable[[Row], int], what: str) -> Grid:
    """Read the cells of the `what` table.

    The separator, or the sheet, is the one under which some row has the best `header_score`.
    """

    def score(rows: list[Row]) -> int:
        return max(map(header_score, rows[:HEADER_SEARCH_ROWS]), default=0)

    if source.frame is not None:
        return _frame_grid(source.frame, f"the {what} DataFrame")
    if source.file is None:
        raise InputError(f"No {what} table was given. Name its file.")
    name, content = str(source.file), read_unpacked(source.file)
    if content.startswith(_WORKBOOK_SIGNATURES):
        return _sheet_grid(content, name, source.sheet, score)
    if source.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{source.sheet}'.")
    text, guess = decode(content, name, source.encoding)
    lines, comments = _without_comments(text)
    start = lines[: 4 * HEADER_SEARCH_ROWS]
    trials = {separator: _split(start, separator, name) for separator in _SEPARATORS}

    def merit(separator: str) -> tuple[int, bool, int]:
        widths = [len(row.cells) for row in trials[separator] if len(row.cells) > 1]
        regular = max(map(widths.count, widths), default=0)
        # Spaces also stand inside titles and numbers, so they separate only as a last resort.
        return score(trials[separator]), separator != " " and regular > 1, regular

    separator = max(_SEPARATORS, key=merit)
    # Each comment is split alone, so that a quotation mark in one cannot swallow other lines.
    set_aside = [
        Row(number, row.cells, row.starts_quoted)
        for number, line in comments.items()
        for row in _split([line], separator, name)
    ]
    return Grid(name, _split(lines, separator, name), separator, guess, set_aside)


def is_comment(first_cell: Cell) -> bool:
    text = as_text(first_cell)
    return text.startswith("#") and not (is_missing(text) or is_error_code(text))


def _without_comments(text: str) -> tuple[list[str], dict[int, str]]:
    """The lines, blank where there was a comment; and the comments, by line number."""
    lines, comments = [], {}
    for number, line in enumerate(io.StringIO(text), 1):
        start = re.match(r'\s*"?(#[^\s,;|"]*)', line)
        if start and is_comment(start[1]):
            comments[number] = line
        skipped = number in comments or _NO_ROW.fullmatch(line)
        lines.append("\n" if skipped else line)
    return lines, comments


def _split(lines: list[str], separator: str, name: str) -> list[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, number = [], 1
    try:
        for cells in reader:
            rows.append(Row(number, list(cells), lines[number - 1].startswith('"')))
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, row {number}: a cell is too long. Look for a quotation mark left open."
        ) from None
    return _filled(rows)


def _filled(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(map(as_text, row.cells))]


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return str(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    return str(value)


def _frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    named_levels = [level for level in frame.index.names if level and level not in frame.columns]
    if named_levels:
        frame = frame.reset_index(named_levels)
    rows = [Row(0, [_cell(header) for header in frame.columns])]
    for number, values in enumerate(frame.itertuples(index=False), start=1):
        rows.append(Row(number, [_cell(value) for value in values]))
    return Grid(name, _filled(rows))


def _sheet_grid(
    content: bytes, name: str, sheet: str | None, score: Callable[[list[Row]], int]
) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    check_extent(content, name, sheet)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = workbook.sheet_names
        if sheet is not None and sheet not in titles:
            raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, titles)}")
        values = {}
        for title in titles if sheet is None else [sheet]:
            loaded = workbook.get_sheet_by_name(title)
            if loaded.end and not content.startswith(b"PK"):
                # An .xls file cannot be searched first, but each of its cells takes six bytes.
                corner = (loaded.end[0] + 1, loaded.end[1] + 1, len(content) // 60)
                refuse_stray([corner], f"{name}, sheet '{title}',")
            values[title] = loaded.to_python(skip_empty_area=False)
    except CalamineError as error:
        stray = ""
        if "limit" in str(error):
            stray = "Delete any stray cell far below or beside the table. "
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). {stray}Save it again."
        ) from None
    sheets = {title: _sheet_rows(rows, {}) for title, rows in values.items()}
    # A sheet of notes may name the columns too, but a table has numbers.
    scores = {title: (_has_numbers(rows), score(rows)) for title, rows in sheets.items() if rows}
    best = [title for title in scores if scores[title] == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"{name}: the table may be on any of the sheets {', '.join(best)}. "
            "Choose one with --sheet (`sheet` in a study)."
        )
    if not best:
        return Grid(name, [])
    title = best[0]
    faults = faulty_cells(content, name, title)
    rows = _sheet_rows(values[title], faults) if faults else sheets[title]
    return Grid(
        f"{name}, sheet '{title}'",
        [row for row in rows if not is_comment(row.cells[0])],
        comments=[row for row in rows if is_comment(row.cells[0])],
        hides_errors=faults is None,
    )


def _has_numbers(rows: list[Row]) -> bool:
    return any(is_number(cell) for row in rows[: 2 * HEADER_SEARCH_ROWS] for cell in row.cells)


def _sheet_rows(values: Sequence[Sequence[object]], faults: Faults) -> list[Row]:
    """A sheet's filled rows, with the codes of `faults`, which may lie beyond the `values`."""
    width = max([0, *map(len, values), *(column + 1 for _, column in faults)])
    rows = {
        index: [_cell(each) for each in row]
        for index, row in enumerate(values)
        if row.count("") < len(row)
    }
    for (index, column), code in faults.items():
        cells = rows.setdefault(index, [])
        cells += [""] * (width - len(cells))
        cells[column] = code
    return _filled(
        [Row(index + 1, rows[index] + [""] * (width - len(rows[index]))) for index in sorted(rows)]
    )
