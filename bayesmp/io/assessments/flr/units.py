"""The unit of an FLStock's biomass, from labels that are often absent and sometimes wrong."""

import re

from bayesmp.units import TONNES, tonnes_in

_COUNTS = {
    1.0: r"1|10\^0|ones?|units?|individuals|fish",
    1e3: r"1,?000s?|'?000s|10\^3|1e\+?0?3|thousands?",
    1e6: r"1,?000,?000|10\^6|1e\+?0?6|millions?",
    1e9: r"10\^9|1e\+?0?9|billions?",
}
_LIGHTEST_GRAMS = 2.0  # a stock whose heaviest age is lighter than this was weighed in kg


def _count(label: str) -> float | None:
    return next((size for size, each in _COUNTS.items() if re.fullmatch(each, label.lower())), None)


def _tonnes(label: str) -> float | None:
    return 1e-6 if re.fullmatch(r"g|gr|grams?|grammes?", label.lower()) else tonnes_in(label)


def _name(tonnes: float) -> str:
    known = (name for name, size in TONNES.items() if abs(size / tonnes - 1) < 1e-6)
    return next(known, f"{tonnes:g} tonnes")


def biomass_unit(
    numbers: str, weight: str, total: str, total_factor: float, heaviest: float
) -> tuple[str | None, str | None]:
    """The unit of numbers x weights if the labels tell it, and a warning if they disagree.

    `total` labels the stock's total catch, which times `total_factor` is in that unit.
    """
    count, each, whole = _count(numbers), _tonnes(weight), _tonnes(total)
    by_total = whole and _name(whole / total_factor)
    if count is None or each is None:
        return by_total or None, None
    by_parts = _name(count * each)
    if not by_total or by_total == by_parts:
        return by_parts, None
    is_in_kg = each == 1e-6 and heaviest < _LIGHTEST_GRAMS
    unit, reason = (
        (by_total, f"no fish weighs over {heaviest:.2g} {weight}")
        if is_in_kg
        else (by_parts, "the labels of numbers and weights say")
    )
    return unit, (
        f"Its labels disagree: numbers in '{numbers}' times weights in '{weight}' are {by_parts}, "
        f"but its total catch, in '{total}', makes them {by_total}. Biomass and catch were taken "
        f"to be in {unit}, as {reason}. Check that before you give a limit or a TAC."
    )
