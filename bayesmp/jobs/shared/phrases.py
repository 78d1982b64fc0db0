"""The phrases in which reports state a decision."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Report, Section
from bayesmp.report.text import bullets, format_number, headed

_LEAST_CHANGE = 5e-4  # anything less would print as 0.0%
_ROUNDING = 1e-9


def opening(title: str, lead: Sequence[str]) -> str:
    """How a summary starts. The first of `lead` is the decision, and the rest qualify it."""
    return "\n".join([*filter(None, [title]), lead[0], *bullets(lead[1:])])


def led_report(
    title: str, lead: Sequence[str], sections: Sequence[Section], figures: Figures
) -> Report:
    return Report(title, lead[0], sections, figures, lead[1:])


def change_from(value: float, before: float, described: str, *, is_bound: bool = False) -> str:
    """Such as 'a cut of 5.0% from 342 t', where `described` is '342 t'.

    If `value` `is_bound`, the true one lies further out.
    """
    if abs(value - before) <= _ROUNDING * before:
        return f"against {described}" if is_bound else f"unchanged from {described}"
    if before == 0:
        return f"up from {described}"
    share = abs(value / before - 1)
    size = f"{'over ' * is_bound}{share:.1%}" if share >= _LEAST_CHANGE else "under 0.1%"
    return f"a {'rise' if value > before else 'cut'} of {size} from {described}"


def chance(share: float) -> str:
    """A share of draws as a whole percentage. No sample shows that a thing is certain."""
    if share < 0.005:
        return "under 1%"
    return "over 99%" if share >= 0.995 else f"{share:.0%}"


def rounded(value: float) -> str:
    """An estimate to three significant figures, even if it is in the millions."""
    return format_number(float(f"{value:.3g}"), 3)


def summary_of(draws: Floats) -> dict[str, float]:
    return {key: float(each) for key, each in percentiles(draws, -1).items()}


def interval(summary: Mapping[str, float], unit: str = "") -> str:
    """A median, with its 90% interval."""
    median, low, high = (rounded(summary[key]) for key in ("median", "p05", "p95"))
    return f"{median} {unit}".strip() + (f" ({low} to {high})" if low != high else "")


def percent_interval(summary: Mapping[str, float]) -> str:
    median, low, high = (f"{summary[key]:.0%}" for key in ("median", "p05", "p95"))
    return median + (f" ({low} to {high})" if low != high else "")


def with_percentiles(table: pd.DataFrame) -> pd.DataFrame:
    """The table, to be shown with '5%' over a column p05, and so on."""
    return headed(table, {f"p{level:02}": f"{level}%" for level in (5, 25, 75, 95)})


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Like `with_percentiles`, but a value that is the same in every draw has no interval."""
    varies = table["p05"] != table["p95"]
    return with_percentiles(table.assign(**table[["p05", "p95"]].where(varies, axis="index")))
