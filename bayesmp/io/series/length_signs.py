"""Whether a series that is offered as an index of abundance is a mean length."""

import re

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.tables.column_names import words

_RATE = re.compile(r"[clwn]pue|biomass|abundance|density|numbers|^(per|ssb)$")
_MEAN_LENGTH = re.compile(r"l(mean|bar|avg)|(mean|avg|average|median)(l|len|length|size)s?")
_MEAN = {"mean", "avg", "ave", "average", "median"}
_LENGTH = {"length", "lengths", "len", "size", "l", "tl", "fl", "cl"}
_UNITS = {"mm", "cm"}
_FILLERS = {"fork", "total", "standard", "carapace", "mantle", "fish", "catch", "in", "of", "the"}
_FEWEST = 8  # values, for their steadiness to mean anything
# The sd of the log. A mean length seldom has more than the first; an index seldom under the second.
_STEADY, _VERY_STEADY = 0.1, 0.04


def is_length(name: str, values: Floats | None = None) -> bool:
    """By a plain name such as 'Mean length (mm)', or a hint in the name with steady values.

    'cpue_over_30cm' and 'catch per net length' are indices, whatever their values.
    """
    own = set(words(name))
    if any(map(_RATE.search, own)):
        return False
    if any(map(_MEAN_LENGTH.fullmatch, own)) or (own & _MEAN and own & _LENGTH):
        return True
    if own & {"length", "lengths", "len", *_UNITS} and own <= _LENGTH | _UNITS | _FILLERS:
        return True
    hints = own & {"length", "lengths", "len", "size", "ml", *_UNITS}
    return bool(hints) and values is not None and _is_steady(values, _STEADY)


def doubt_of_length(values: Floats) -> str:
    """A clause that starts with 'it', if the values alone look like mean lengths; or ''."""
    return "it varies as little as a mean length does" if _is_steady(values, _VERY_STEADY) else ""


def _is_steady(values: Floats, most: float) -> bool:
    """Whether they are of a fish's size in mm or cm, and vary a little."""
    logs = np.log(values[values > 0])
    return len(logs) >= _FEWEST and 1e-9 < logs.std() < most and 5 < np.exp(logs.mean()) < 3000
