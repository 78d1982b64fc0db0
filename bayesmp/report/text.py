"""Numbers and tables as people read them."""

import math
import numbers
import unicodedata
from typing import Any

import pandas as pd

_ACRONYMS = {"aav", "cpue", "cv", "msy", "tac"}


def format_number(value: float, digits: int = 4) -> str:
    """At least `digits` significant figures, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "-" if math.isnan(value) else str(value)
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def format_cell(cell: Any, digits: int = 4) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        return format_number(float(cell), digits)
    return "-" if pd.isna(cell) is True else str(cell)


def _heading(header: Any) -> str:
    words = str(header).replace("_", " ").split(" ")
    return " ".join(word.upper() if word in _ACRONYMS else word for word in words)


def table_cells(table: pd.DataFrame) -> tuple[list[str], list[list[str]], list[bool]]:
    """Headers, rows, and whether each column is numeric. The index is left out.

    `table.attrs["digits"]` may ask for other than four significant figures.
    """
    digits = table.attrs.get("digits", 4)
    rows = [[format_cell(cell, digits) for cell in row] for row in table.to_numpy(dtype=object)]
    numeric = [dtype.kind in "iuf" for dtype in table.dtypes]
    return [_heading(header) for header in table.columns], rows, numeric


def text_table(table: pd.DataFrame) -> str:
    """Aligned columns for a terminal."""
    headers, rows, numeric = table_cells(table)
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ).rstrip()
        for row in [headers, *rows]
    )


def printable(text: str) -> str:
    """Without control characters, so that a user's text cannot drive the terminal."""
    return "".join(
        "?" if each != "\n" and unicodedata.category(each) in ("Cc", "Cf") else each
        for each in text
    )
