"""Lists of names and years, as warnings give them."""

from collections.abc import Iterable
from itertools import groupby

_MOST_NAMED = 6


def listed(names: Iterable[str]) -> str:
    """The distinct names with commas between, cut short after the first few."""
    distinct = list(dict.fromkeys(names))
    rest = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def periods(years: Iterable[int]) -> str:
    """The years with each run of them joined, as in '2026-2027, 2030'."""
    numbered = enumerate(sorted(years))
    runs = [[year for _, year in run] for _, run in groupby(numbered, lambda at: at[1] - at[0])]
    return listed(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
