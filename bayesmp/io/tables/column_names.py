"""Which header stands for which of our names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache

from bayesmp.io.tables.cells import as_name
from bayesmp.units import tonnes_in

# In brackets, or as R's read.csv leaves them: 'Catch (t)' becomes 'Catch..t.'.
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$|\.\.\w[\w.]*\.$|[ _.](?i:pct|percent)$")
_PERCENT = re.compile(r"%|(\b|_)(pct|per ?cent(age)?)(\b|_)|\.{4}$", re.IGNORECASE)
_TOTAL = re.compile(
    r"((grand|sub|overall|annual)_?)?(totals?|totaal|sum|mean|average|avg|median|min|max)(_.*)?"
    r"|all(_[a-z]+)?|overall|combined|coastwide|[0-9_]+(total|mean|average)"
)
# Taken only if no column has our own name.
_OTHER_NAMES = {
    "year": re.compile(r"yr|years|(fishing_?)?(year|season)"),
    "catch": re.compile("(total_?)?catch(es)?(_(kg|t|kt|tonnes))?"),
    "recruitment": re.compile("recruits"),
}
# Only offered, since landings may be less than the catch.
_NEAR_MEANINGS = {"catch": "landings|yield|removals"}


@dataclass(frozen=True)
class Sought:
    """The columns that a job reads from a table."""

    required: Sequence[str]
    optional: Sequence[str]
    spellings: Mapping[str, str]  # our name -> the user's header
    row_labels: Sequence[str] = ()  # columns that, with the year, tell rows apart
    holds_series: bool = False  # whether any other column may be a series

    def names_of(self, headers: Sequence[str]) -> list[str | None]:
        """Our name for each header that has one."""
        ours = [*self.required, *self.optional]
        by_key = {key(name): name for name in ours}
        by_key |= {key(self.spellings[name]): name for name in ours if name in self.spellings}
        names = [next((by_key[k] for k in keys(each) if k in by_key), None) for each in headers]
        for name in self.required:
            for place, header in enumerate(headers):
                if name not in names and not names[place] and is_other_name(header, name):
                    names[place] = name
        return names


@lru_cache(maxsize=4096)  # the search for a header asks for the same few many times
def key(header: str) -> str:
    """A header without its case, spacing and punctuation, for comparing with others."""
    return as_name(header).replace("_", "")


def without_unit(header: str) -> str:
    return _UNIT.sub("", header) or header


def keys(header: str) -> tuple[str, str]:
    """The keys that a header matches: as it stands, and without its unit."""
    return key(header), key(without_unit(header))


def is_other_name(header: str, column: str) -> bool:
    """Whether a header is another usual name for `column`, as 'Season' is for 'year'."""
    pattern = _OTHER_NAMES.get(column)
    return bool(pattern and pattern.fullmatch(as_name(without_unit(header))))


def words(header: str) -> list[str]:
    """A header's words in lower case: 'logSE' has log and se, and 'Catch2' has catch and 2."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", header)
    return as_name(spaced).split("_")


def is_in_percent(header: str) -> bool:
    return bool(_PERCENT.search(header))


def is_total(label: str) -> bool:
    """Whether a label, such as 'Total' or 'Mean 2005-2010', is that of a summary of others."""
    return bool(_TOTAL.fullmatch(as_name(label)))


def mass_unit(header: str) -> str:
    """The unit of mass of a header such as 'Catch (t)' or 'catch_t', or ''."""
    stated = _UNIT.search(header)
    unit = stated[0].strip(" .()[]") if stated else as_name(header).partition("catch_")[2]
    return unit if tonnes_in(unit) else ""


def likeliest(column: str, headers: Sequence[str]) -> str | None:
    """The header to offer for a column that was not found."""
    names = {as_name(without_unit(header)): header for header in headers if header}
    alike = re.compile(f"{re.escape(column)}|{_NEAR_MEANINGS.get(column, re.escape(column))}")
    near = [name for name in names if alike.search(name)]
    near = near or get_close_matches(column, list(names), n=1, cutoff=0.7)
    return names[near[0]] if near else None
