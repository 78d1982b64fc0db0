"""Whether a column that nobody named is an index of abundance, by its header and its values."""

import re
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.series.length_signs import doubt_of_length, is_length
from bayesmp.io.tables.column_names import words
from bayesmp.wording import quoted

_INDEX = re.compile(
    r"[clwn]pue|survey|index|indices|biomass|abundance|density|acoustic|depm|^(per|idx|ind)$"
)
_NEVER = {
    "effort": "effort",
    "a limit on the catch": "tac quota",
    "a catch": "landings discards catch",
    "an error": "se sd stderr variance logse selog logsd sdlog",
    "a bound": "ci lci uci lcl ucl lwr upr",
    "something other than abundance": "price cost temperature sst nao soi enso",
}
# These may also be part of an index's own name, as in 'CPUE hooks'.
_SELDOM = {
    "effort": "hooks days hours trips vessels boats",
    "a limit on the catch": "advice",
    "a catch": "catches removals bycatch yield total",
    "an error": "error err sigma stdev stddev dev var sem rse uncertainty",
    "a count": "nobs hauls tows sets samples stations month quarter",
}
# Alone beside 'survey', these say how or when it was made.
_OF_A_SURVEY = re.compile("days|hours|hauls|tows|sets|samples|stations|month|timing|date|coverage")
_REMOVED = {"landed", "discarded", "harvested", "caught"}
_WORKED_OUT = {"ln", "log", "fit", "fitted", "pred", "predicted", "smooth", "smoothed"}
_PERCENTILE = re.compile(r"(?<![0-9.])(2\.5|5|95|97\.5) ?%")
_FEWEST = 6  # values, for a pattern in them to mean anything
_MOST_SEARCHED = 12  # columns, among which every set is tried as the parts of a total


class Verdict(NamedTuple):
    is_index: bool
    doubt: str = ""  # a clause that starts with 'it'; empty if there is good ground


A_LENGTH = "it is a mean length"
NO_GROUND = Verdict(True, "it is in the table")


def is_named_as_index(header: str) -> bool:
    return any(map(_INDEX.search, _own_words(header)))


def judge(
    columns: Mapping[str, Floats], catch: Floats, vouched: Collection[str] = ()
) -> dict[str, Verdict]:
    """Say of each column whether it is an index.

    Arrays are (year,), in order, with NaN for missing. The columns `vouched` have a CV or the like
    beside them, which is ground enough.
    """
    ruled_out = {name: why for name in columns if (why := named_otherwise(name, columns))}
    for name, values in columns.items():
        if _numbers_rows(name, values):
            ruled_out[name] = "it numbers the rows"
        elif is_length(name, values):
            ruled_out[name] = A_LENGTH
    parts = parts_of(catch, columns)
    for name in parts:
        others = quoted(each for each in parts if each != name)
        ruled_out[name] = f"it and {others} add up to the catch"
    known = {
        name: values
        for name, values in columns.items()
        if name not in ruled_out
        and (name in vouched or (is_named_as_index(name) and not _extended(name, columns)))
    }
    rest = {name: each for name, each in columns.items() if name not in [*known, *ruled_out]}
    verdicts = {name: Verdict(False, why) for name, why in ruled_out.items()}
    for place, (name, values) in enumerate(known.items()):
        earlier = dict(list(known.items())[:place])
        verdicts[name] = Verdict(True, _is_no_measurement(values, catch, earlier))
    for name, values in rest.items():
        likeness = _describes(name, rest, catch, known)
        doubt = _is_no_measurement(values, catch, known) or likeness
        # A smaller multiple of an index may be its error, but a larger one is an index still.
        is_copy = not likeness and any(
            is_multiple(values, each) and np.nanmedian(values / each) >= 1
            for each in known.values()
        )
        # Where no column is known to be an index, a pattern is too little to leave one out.
        verdicts[name] = Verdict(is_copy or not known, doubt) if doubt else NO_GROUND
        if not doubt and is_named_as_index(name) and _moves_with(values, known):
            verdicts[name] = Verdict(True)
        elif not doubt and (steady := doubt_of_length(values)):
            verdicts[name] = Verdict(True, steady)
    return {name: verdicts[name] for name in columns}


def parts_of(total: Floats, columns: Mapping[str, Floats]) -> tuple[str, ...]:
    """Two or more of `columns` that add up to `total`, give or take rounding; or none."""
    rows = total > 0
    if rows.sum() < 3:
        return ()
    whole = total[rows]
    small = {
        name: values
        for name, each in columns.items()
        if (values := np.nan_to_num(each[rows])).any()
        and np.mean(values <= whole * 1.001) >= 0.9
        and not np.allclose(values, whole, rtol=0.001)
    }
    names = list(small)
    if len(names) <= _MOST_SEARCHED:
        sets = [each for size in range(2, len(names) + 1) for each in combinations(names, size)]
    else:
        spans = combinations(range(min(len(names), 100) + 1), 2)
        sets = [tuple(names[start:end]) for start, end in spans if end - start > 1]
    best: tuple[str, ...] = ()
    least = np.inf
    for each in sets:
        gaps = np.abs(sum(small[name] for name in each) / whole - 1)
        # One year in ten may be mistyped.
        gap = np.quantile(gaps, 0.9, method="lower")
        if gap < min(0.01, least / 2):
            best, least = each, gap
    return best


def is_multiple(values: Floats, other: Floats) -> bool:
    return _spread(values, other) < min(0.01, _spread(values) / 10)


def named_otherwise(name: str, names: Collection[str]) -> str:
    """Why a header, among `names`, is not that of an index; or ''."""
    own = _own_words(name)
    # 'Upper bay' is an index, but 'CPUE upper' beside 'CPUE' is its bound.
    rest = own - {"lower", "upper", "95", "90"}
    if own & {"lower", "upper"} and (not rest or any(rest == set(words(each)) for each in names)):
        return "it is named as a bound"
    others = [set(words(each)) for each in names if each != name]
    if (bare := _PERCENTILE.sub("", name)) != name and set(words(bare)) in others:
        return "it is named as a bound"
    if own & _WORKED_OUT and own - _WORKED_OUT in others:
        return "it is named as worked out from another column"
    if "survey" in own and _OF_A_SURVEY.fullmatch(" ".join(own - {"survey"})):
        return "it is named as a detail of a survey"
    if "biomass" in own and own & _REMOVED and "per" not in own:
        return "it is named as a catch"
    is_plain = _extended(name, names) or not (is_named_as_index(name) or "/" in name)
    for meaning, usual in [*_NEVER.items(), *(_SELDOM.items() if is_plain else ())]:
        if "per" not in own and not own.isdisjoint(usual.split()):
            return f"it is named as {meaning}"
    return ""


def _own_words(header: str) -> set[str]:
    """A header's words. 'Per' marks a rate of catch, so 'per year' is left out."""
    return set(re.sub(r"\bper (year|yr|annum|season)\b", "", " ".join(words(header))).split())


def _extended(name: str, names: Collection[str]) -> bool:
    """Whether a name is another's and more, as 'survey_n' is: it may describe that one."""
    own = {each for each in words(name) if not each.isdecimal()}
    return any(set(words(each)) < own for each in names if is_named_as_index(each))


def _numbers_rows(name: str, values: Floats) -> bool:
    if name == "index" and len(values) >= _FEWEST:  # as pandas heads them
        return bool(np.all(np.diff(np.sort(values)) == 1))
    # R's read.csv heads a file's row names 'X', and write.csv then saves them as a column.
    is_unheaded = bool(re.fullmatch(r"(x|unnamed)?[\W_]*\d*", name.casefold()))
    distinct = len(np.unique(values)) == len(values)
    return is_unheaded and distinct and bool(np.all((values % 1 == 0) & (values < 2 * len(values))))


def _spread(values: Floats, per: Floats | float = 1.0) -> float:
    """The sd of the log of a ratio, over the years that have one; NaN if they are too few."""
    with np.errstate(all="ignore"):
        logs = np.log(values / per)
    logs = logs[np.isfinite(logs)]
    return float(logs.std()) if logs.size >= _FEWEST else np.nan


def _correlation(values: Floats, other: Floats) -> float:
    """The correlation of two columns' logs, over the years that have both."""
    both = (values > 0) & (other > 0)
    first, second = _spread(values[both]), _spread(other[both])
    if not first * second > 0:
        return np.nan
    return (first**2 + second**2 - _spread(values, other) ** 2) / (2 * first * second)


def _moves_with(values: Floats, indices: Mapping[str, Floats]) -> bool:
    return any(_correlation(values, each) > 0.5 for each in indices.values())


def _is_no_measurement(values: Floats, catch: Floats, indices: Mapping[str, Floats]) -> str:
    """Why the values cannot be measurements of abundance, whatever their name; or ''."""
    filled = values[np.isfinite(values)]
    if filled.size < _FEWEST:
        return ""
    steps = np.diff(filled)
    if not steps.any():
        return "it is constant"
    if np.allclose(steps, steps[0], rtol=1e-9, atol=0) and abs(steps[0]) == 1:
        return "it counts the rows or years"
    if len(np.unique(filled[filled < 0])) > 2:
        return "it is often negative"
    if is_multiple(values, catch):
        return "it is a fixed multiple of the catch"
    copied = [name for name, each in indices.items() if is_multiple(values, each)]
    return f"it is a fixed multiple of '{copied[0]}'" if copied else ""


def _describes(
    name: str, unknown: Mapping[str, Floats], catch: Floats, indices: Mapping[str, Floats]
) -> str:
    """How a column looks like something that goes with the catch or with an index."""
    values = unknown[name]
    present = np.isfinite(values)
    filled = values[present]
    if filled.size < _FEWEST:
        return ""
    for other, index in indices.items():
        if is_multiple(values * index, catch) or _spread(values * index, catch) < 0.02:
            return f"it is the catch divided by '{other}', as effort is"
        if np.array_equal(present, np.isfinite(index)):
            if any(_bounds(values, each, index) for each in unknown.values()):
                return f"it is one of two bounds round '{other}'"
            if filled.max() <= 0.6 and not _correlation(values, index) > 0.5:
                return f"it is small and does not follow '{other}', like an error of that index"
    both = (values > 0) & (catch > 0)
    if _spread(values, catch) < _spread(catch[both]) / 2 and (
        0.5 < np.median(values[both] / catch[both]) < 2
    ):
        return "it keeps close to the catch, as a TAC or landings do"
    if np.mean(np.diff(filled) == 0) >= 0.5:
        return "it seldom changes from one year to the next, like a TAC or a code"
    if np.all(filled % 1 == 0) and filled.max() <= 100 and not _moves_with(values, indices):
        return "it holds small whole numbers, like a count"
    return ""


def _bounds(first: Floats, second: Floats, index: Floats) -> bool:
    """Whether two columns lie about equally far either side of an index, in it or in its log."""
    rows = np.isfinite(index)
    one, other, middle = first[rows], second[rows], index[rows]
    if not np.all((one - middle) * (other - middle) < 0):
        return False
    width = np.abs(one - other)
    centres = (one + other) / 2, np.sqrt(np.abs(one * other))
    return any(np.all(np.abs(centre - middle) < 0.15 * width) for centre in centres)
