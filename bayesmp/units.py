"""Units of mass, as rules and models name them."""

import re
import unicodedata

TONNES = {"kg": 1e-3, "tonnes": 1.0, "thousand tonnes": 1e3, "million tonnes": 1e6}
# Not 'tons' or 'mt', which each have two meanings.
_SPELLINGS = {
    "kg": "kgs?|kilograms?",
    "tonnes": "t|tonnes?|metric ton(ne)?s?",
    "thousand tonnes": "kt|kilotonnes?|(thousands?( of)?|1? ?000s?) ?(t|tonnes)",
    "million tonnes": "millions?( of)? (t|tonnes)",
}


def tonnes_in(unit: str) -> float | None:
    """None for a unit that is not known. Case and punctuation do not matter."""
    words = re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", unit).casefold()).strip()
    return next(
        (TONNES[name] for name, each in _SPELLINGS.items() if re.fullmatch(each, words)), None
    )
