"""Finding the header of a grid, and the rows of data under it."""

import re
from collections.abc import Callable
from itertools import zip_longest

from bayesmp.errors import InputError
from bayesmp.io.tables.cells import as_name, as_text, is_error_code, is_missing, is_number
from bayesmp.io.tables.column_names import is_in_percent, without_unit
from bayesmp.io.tables.grids import HEADER_SEARCH_ROWS, Grid, Row
from bayesmp.units import tonnes_in

_FOOTER = re.compile(r"[*\u2020\u2021]|(notes?|sources?)\b", re.IGNORECASE)
_MARKED_NOTE = re.compile(r"([*\u2020\u2021]+|\(?\w\)|\[\w\]|(notes?|sources?):) ?[^\W\d]{2}", re.I)
_WORD = re.compile(r"[^\W\d_]{3}")
_UNIT_WITH_DIGITS = re.compile(r"(1[ ,]?)?000s? ?[^\W\d_].*|10\^[0-9].*|000s")


def split_header(grid: Grid, header_score: Callable[[Row], int]) -> tuple[list[str], list[Row]]:
    """The headers, and the data rows cut to the same width."""
    if not grid.rows:
        raise InputError(f"{grid.name} is empty. It needs a header row and rows of data.")
    candidates = grid.rows[:HEADER_SEARCH_ROWS]
    best = max(candidates, key=lambda row: (header_score(row), len(_texts(row)) > 1))
    position = grid.rows.index(best)
    headers = [as_text(cell) for cell in best.cells]
    rows = _with_commented_data(grid.rows[position + 1 :], best, grid)
    while rows and _texts(rows[-1]) and _is_footer(rows[-1], len(_texts(best))):
        rows.pop()
    if len(rows) > 1 and _numbers_a_group(rows[0], headers):
        headers = _join(headers, [as_text(cell) for cell in rows.pop(0).cells])
    elif len(rows) > 1 and _continues_header(rows[0], headers, rows[1]):
        below = [as_text(cell) for cell in rows.pop(0).cells]
        if any(lower and not upper for upper, lower in zip(headers, below, strict=False)) or (
            _repeats(headers)
        ):
            headers = _join(headers, below)
        else:
            headers = list(map(_with_unit, headers, below + [""] * len(headers)))
    elif position and _repeats(headers) and len(_texts(grid.rows[position - 1])) > 1:
        headers = _join([as_text(cell) for cell in grid.rows[position - 1].cells], headers)
    if not rows:
        raise InputError(f"{grid.name} has no rows of data under its header in row {best.number}.")
    if _has_unheaded_row_names(headers, rows):
        headers = ["", *headers]
    while headers and not headers[-1]:
        headers.pop()
    rows = [_fit(row, headers, grid) for row in rows]
    _require_headers(headers, rows, grid)
    return headers, rows


def _with_commented_data(rows: list[Row], header: Row, grid: Grid) -> list[Row]:
    """`rows`, and any lines under the header that start with '#' but have the shape of data."""
    widths = {len(row.cells) for row in [header, *rows]}

    def is_data(row: Row) -> bool:
        first, *others = _texts(row)
        values = others if len(row.cells) > 1 else [first.lstrip("# ")]
        has_value = any(
            is_number(each) or is_missing(each) or is_error_code(each) for each in values if each
        )
        return row.number > header.number and len(row.cells) in widths and has_value

    return sorted([*rows, *filter(is_data, grid.comments)], key=lambda row: row.number)


def _require_headers(headers: list[str], rows: list[Row], grid: Grid) -> None:
    """Refuse a filled column with no header, unless it is the first, which holds row names."""
    has_row_names = False
    for place in (place for place, header in enumerate(headers) if not header):
        filled = (row for row in rows if as_name(row.cells[place]))
        row = next((row for row in filled if not is_missing(row.cells[place])), None)
        if row and (has_row_names or any(headers[:place])):
            raise InputError(
                f"{grid.name}, row {row.number}: column {place + 1} holds "
                f"'{as_text(row.cells[place])[:40]}' but has no header. Give it one, or "
                "clear it if it is no data."
            )
        has_row_names |= row is not None


def _texts(row: Row) -> list[str]:
    return [text for text in map(as_text, row.cells) if text]


def _is_footer(row: Row, columns: int) -> bool:
    """Whether a last row is a note: marked as one, or all words where data would have numbers."""
    first, *others = texts = _texts(row)
    if any(map(is_number, others)):
        # Commas in a note split it into cells, of which one may be a year.
        is_marked = _MARKED_NOTE.match(first) and " " in first
        return bool(
            is_marked or (len(row.cells) != columns and _MARKED_NOTE.match(" ".join(texts)))
        )
    if _FOOTER.match(first):
        return True
    if columns < 2 or any(is_missing(each) or is_error_code(each) for each in texts):
        return False
    starts_as_data = is_number(first) or re.match(r"[0-9]{4}(\W+[0-9]|/)", first)
    return not starts_as_data and bool(_WORD.search(" ".join(texts)))


def _with_unit(header: str, unit: str) -> str:
    """A header with the unit under it, where that bears on how its values are read."""
    unit = unit.strip("()[] ")
    matters = is_in_percent(unit) or tonnes_in(unit)
    is_bare = without_unit(header) == header and not re.search(r"[0-9]$", header)
    return f"{header} ({unit})" if matters and is_bare else header


def _repeats(headers: list[str]) -> bool:
    names = [as_name(header) for header in headers if header]
    return len(set(names)) < len(names)


def _numbers_a_group(row: Row, headers: list[str]) -> bool:
    """Whether a row holds the numbers, such as TACs, of columns that share one heading."""
    pairs = list(zip_longest(headers, map(as_text, row.cells), fillvalue=""))
    start = next(place for place, (_, lower) in enumerate(pairs) if lower)
    if not any(upper for upper, _ in pairs[:start]):
        return False
    (heading, first), *rest = [pair for pair in pairs[start:] if any(pair)]
    spanned = all(upper in ("", heading) and re.search("[0-9]", lower) for upper, lower in rest)
    return bool(heading and rest and spanned and re.search("[0-9]", first))


def _continues_header(row: Row, headers: list[str], following: Row) -> bool:
    """Whether a row holds units or sub-headings: words where data would have digits."""
    cells = [as_text(cell) for cell in row.cells]
    if any(map(is_error_code, cells)):
        return False
    digits = [cell for cell in cells if re.match(r"[+-]?[.,]?[0-9]", cell)]
    if not all(map(_UNIT_WITH_DIGITS.fullmatch, digits)):
        return False
    if all(map(is_missing, cells)):
        # Dashes say that there is no unit, where NA would be a row of missing values.
        return len(cells) > 1 and all(cell in ("", "-", "--") for cell in cells)
    in_brackets = all(cell[0] in "([" for cell in cells if cell)
    pairs = zip(cells, following.cells, strict=False)
    over_numbers = sum(is_number(below) and not is_missing(cell) for cell, below in pairs)
    is_repeat = list(map(as_name, cells)) == list(map(as_name, headers))
    names_units = not is_repeat and over_numbers + is_missing(cells[0]) > 1
    return in_brackets or not cells[0] or _repeats(headers) or names_units


def _join(upper: list[str], lower: list[str]) -> list[str]:
    """Two header rows as one; a merged upper cell spans the blanks to its right."""
    width = max(len(upper), len(lower))
    joined, group = [], ""
    for above, below in zip(upper + [""] * width, (lower + [""] * width)[:width], strict=False):
        group = above or group
        joined.append(f"{group} {below}".strip() if below else above)
    return joined


def _has_unheaded_row_names(headers: list[str], rows: list[Row]) -> bool:
    """Whether each row has a leading cell that the header lacks, as R's write.table leaves it."""
    if any(len(row.cells) != len(headers) + 1 for row in rows):
        return False
    if not any(as_text(row.cells[-1]) for row in rows):
        return False
    names = {as_text(row.cells[0]) for row in rows}
    counted = names == {str(number + 1) for number in range(len(rows))}
    return counted or all(row.starts_quoted for row in rows)


def _fit(row: Row, headers: list[str], grid: Grid) -> Row:
    width = len(headers)
    where = f"{grid.name}, row {row.number}"
    pairs = zip(row.cells, headers, strict=False)
    if all(as_name(cell) == as_name(header) for cell, header in pairs):
        raise InputError(f"{where}: the header is repeated here. Delete this row.")
    if len(row.cells) < width:
        raise InputError(
            f"{where}: {len(row.cells)} cells under {width} headers, so column "
            f"'{headers[len(row.cells)]}' has none. Write NA where a value is missing."
        )
    if any(map(as_text, row.cells[width:])):
        hint = " A decimal comma needs semicolons between cells." if grid.separator == "," else ""
        raise InputError(
            f"{where}: there are cells beyond the last column, '{headers[-1]}'. "
            f"Give each column a header, or clear what is no data.{hint}"
        )
    return Row(row.number, row.cells[:width])
