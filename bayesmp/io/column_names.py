"""Which header stands for which of our names."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache

from bayesmp.io.cells import as_name
from bayesmp.units import tonnes_in

# In brackets, or as R's read.csv leaves them: 'Catch (t)' becomes 'Catch..t.'.
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$|\.\.\w[\w.]*\.$")
# Taken only if no column has our own name.
_OTHER_NAMES = {
    "year": re.compile(r"yr|years|(fishing_?)?(year|season)"),
    "catch": re.compile("(total_?)?catch(es)?(_(kg|t|kt|tonnes))?"),
    "recruitment": re.compile("recruits"),
}
# Only offered, since landings may be less than the catch.
_NEAR_MEANINGS = {"catch": "landings|yield|removals"}


@lru_cache(maxsize=4096)  # the search for a header asks for the same few many times
def key(header: str) -> str:
    """Equal for headers that differ only in case, spacing and punctuation."""
    return as_name(header).replace("_", "")


def without_unit(header: str) -> str:
    return _UNIT.sub("", header) or header


def keys(header: str) -> tuple[str, str]:
    """A header matches as it stands, or without its unit."""
    return key(header), key(without_unit(header))


def is_other_name(header: str, column: str) -> bool:
    """Whether a header is another usual name for `column`, as 'Season' is for 'year'."""
    pattern = _OTHER_NAMES.get(column)
    return bool(pattern and pattern.fullmatch(as_name(without_unit(header))))


def mass_unit(header: str) -> str:
    """The unit of mass of a header such as 'Catch (t)' or 'catch_t', or ''."""
    stated = _UNIT.search(header)
    unit = stated[0].strip(" .()[]") if stated else as_name(header).partition("catch_")[2]
    return unit if tonnes_in(unit) else ""


def likeliest(column: str, headers: Sequence[str]) -> str | None:
    """The header to offer for a column that was not found."""
    names = {as_name(without_unit(header)): header for header in headers if header}
    words = re.compile(f"{re.escape(column)}|{_NEAR_MEANINGS.get(column, re.escape(column))}")
    near = [name for name in names if words.search(name)]
    near = near or get_close_matches(column, list(names), n=1, cutoff=0.7)
    return names[near[0]] if near else None
