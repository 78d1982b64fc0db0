"""What each column of a table was taken for, as a result states it."""

from collections.abc import Iterable
from dataclasses import dataclass

from bayesmp.io.tables.column_names import key

NOT_USED = "not used"
_MOST_LISTED = 12


@dataclass(frozen=True)
class Account:
    table: str  # its part in the job, such as 'catch'; a saved copy has another file name
    uses: dict[str, str]  # by header
    notes: tuple[str, ...] = ()  # sentences on its shape, and on rows left out

    @property
    def records(self) -> list[dict[str, str]]:
        return [
            {"table": self.table, "column": header, "taken_for": use}
            for header, use in self.uses.items()
        ]

    def __str__(self) -> str:
        groups: dict[str, list[str]] = {}
        for header, use in self.uses.items():
            phrase = use if use == NOT_USED else f"as {use}"
            groups.setdefault("as headed" if key(header) == key(use) else phrase, []).append(header)
        parts = "; ".join(f"{listed(headers)} {phrase}" for phrase, headers in groups.items())
        return " ".join([f"Columns of the {self.table} table: {parts}.", *self.notes])


def listed(names: Iterable[str]) -> str:
    quoted = [f"'{name}'" for name in names]
    more = f" and {len(quoted) - _MOST_LISTED} more" if len(quoted) > _MOST_LISTED else ""
    return ", ".join(quoted[:_MOST_LISTED]) + more


def year_spans(years: Iterable[int]) -> str:
    """As in '2001, 2004-2006'."""
    spans: list[list[int]] = []
    for year in sorted(set(years)):
        if spans and spans[-1][-1] == year - 1:
            spans[-1][1:] = [year]
        else:
            spans.append([year])
    return ", ".join("-".join(map(str, span)) for span in spans)
