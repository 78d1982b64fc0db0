"""Lists of names and years, as warnings give them."""

from collections.abc import Iterable
from itertools import groupby


def listed(names: Iterable[str], most: int = 6) -> str:
    """The distinct names with commas between, cut short after the first `most`."""
    distinct = list(dict.fromkeys(names))
    rest = len(distinct) - most
    return ", ".join(distinct[:most]) + (f" and {rest} more" if rest > 0 else "")


def quoted(names: Iterable[str]) -> str:
    """Like `listed`, for names that may hold commas or spaces, such as a table's headers."""
    return listed((f"'{name}'" for name in names), most=12)


def periods(years: Iterable[int]) -> str:
    """The years with each run of them joined, as in '2026-2027, 2030'."""
    numbered = enumerate(sorted(set(years)))
    runs = [[year for _, year in run] for _, run in groupby(numbered, lambda at: at[1] - at[0])]
    return listed((f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs), most=12)


def joined(names: Iterable[str], most: int = 6) -> str:
    """Like `listed`, for a sentence: 'a, b and c'."""
    distinct = list(dict.fromkeys(names))
    if not 1 < len(distinct) <= most + 1:
        return listed(distinct, most)
    return f"{', '.join(distinct[:-1])} and {distinct[-1]}"


def counted(number: int, what: str) -> str:
    return f"1 {what}" if number == 1 else f"{number:,} {what}s"
