"""What each column of a table was taken for, as a result states it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from bayesmp.io.column_names import key

NOT_USED = "not used"
_MOST_LISTED = 12


class Account(str):
    """A sentence on one table's columns. It travels with a reader's warnings, but is not one."""

    records: list[dict[str, str]]  # one a column: table, column, taken_for

    @classmethod
    def of(cls, table: str, uses: Mapping[str, str], notes: Sequence[str] = ()) -> Self:
        """`uses` is by header. `notes` are sentences on the table's shape and rows left out."""
        groups: dict[str, list[str]] = {}
        for header, use in uses.items():
            groups.setdefault("as headed" if key(header) == key(use) else use, []).append(header)
        parts = [
            f"{listed(headers)} {use if use in ('as headed', NOT_USED) else f'as {use}'}"
            for use, headers in groups.items()
        ]
        account = cls(" ".join([f"Columns of the {table} table: {'; '.join(parts)}.", *notes]))
        account.records = [
            {"table": table, "column": header, "taken_for": use} for header, use in uses.items()
        ]
        return account


def split_accounts(messages: Iterable[str]) -> tuple[list[Account], list[str]]:
    """The accounts, and the warnings, each once."""
    distinct = list(dict.fromkeys(messages))
    accounts = [each for each in distinct if isinstance(each, Account)]
    return accounts, [each for each in distinct if not isinstance(each, Account)]


def listed(names: Iterable[str]) -> str:
    quoted = [f"'{name}'" for name in names]
    more = f" and {len(quoted) - _MOST_LISTED} more" if len(quoted) > _MOST_LISTED else ""
    return ", ".join(quoted[:_MOST_LISTED]) + more
