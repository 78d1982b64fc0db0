"""What each column of a table was taken for, as a result states it."""

from collections.abc import Iterable

from bayesmp.io.reading_log import Account, note_account
from bayesmp.io.tables.column_names import key

NOT_USED = "not used"
_MOST_LISTED = 12


def log_account(table: str, uses: dict[str, str], notes: Iterable[str] = ()) -> None:
    """Log the `uses` of a table's columns, by header. `notes` are sentences on its shape."""
    groups: dict[str, list[str]] = {}
    for header, use in uses.items():
        phrase = use if use == NOT_USED else f"as {use}"
        groups.setdefault("as headed" if key(header) == key(use) else phrase, []).append(header)
    parts = "; ".join(f"{listed(headers)} {phrase}" for phrase, headers in groups.items())
    text = " ".join([f"Columns of the {table} table: {parts or 'none was read'}.", *notes])
    note_account(Account(table, uses, text))


def listed(names: Iterable[str]) -> str:
    """The first few names in quotes, and a count of the rest."""
    quoted = [f"'{name}'" for name in names]
    more = f" and {len(quoted) - _MOST_LISTED} more" if len(quoted) > _MOST_LISTED else ""
    return ", ".join(quoted[:_MOST_LISTED]) + more


def year_spans(years: Iterable[int]) -> str:
    """Years with each run as a range, as in '2001, 2004-2006'."""
    spans: list[list[int]] = []
    for year in sorted(set(years)):
        if spans and spans[-1][-1] == year - 1:
            spans[-1][1:] = [year]
        else:
            spans.append([year])
    return ", ".join("-".join(map(str, span)) for span in spans)
