"""What each column of a table was taken for, as a result states it."""

from collections.abc import Iterable

from bayesmp.io.reading_log import Account, note_account
from bayesmp.io.tables.column_names import key
from bayesmp.wording import quoted

NOT_USED = "not used"


def log_account(table: str, uses: dict[str, str], notes: Iterable[str] = ()) -> None:
    """Log the `uses` of a table's columns, by header. `notes` are sentences on its shape."""
    groups: dict[str, list[str]] = {}
    for header, use in uses.items():
        phrase = use if use == NOT_USED else f"as {use}"
        groups.setdefault("as headed" if key(header) == key(use) else phrase, []).append(header)
    parts = "; ".join(f"{quoted(headers)} {phrase}" for phrase, headers in groups.items())
    text = " ".join([f"Columns of the {table} table: {parts or 'none was read'}.", *notes])
    note_account(Account(table, uses, text))
