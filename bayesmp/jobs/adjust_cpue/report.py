"""The summary and report of a CPUE adjustment."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bayesmp.apportionment.adjustment import AdjustmentSettings
from bayesmp.jobs.shared.phrases import led_report, opening
from bayesmp.report.page import Figures, Report, Section, notes_section
from bayesmp.report.text import headed, in_unit, text_table, told_apart

_WORKING = ["year", "area", "cpue", "proportion_before", "harvest_rate", "factor", "adjusted_cpue"]
_SHARES = ["area", "unadjusted_share", "share", "share_change_percent"]
_PROPORTIONS = ("unadjusted_share", "share", "share_p05", "share_p95")
_LEAST_CHANGE = 0.05  # per cent of a share
_ASSUMPTIONS = (
    "The proportion taken before the survey covers all removals, not only the commercial catch. "
    "CPUE is proportional to exploitable biomass, with one catchability in all areas and years. "
    "Recruitment, growth, migration and natural mortality follow the timing of the removals, "
    "which is unlikely to hold."
)


def adjustment_summary(rows: pd.DataFrame, settings: AdjustmentSettings, title: str) -> str:
    blocks = [opening(title, _answer(rows, settings))]
    if (latest := _latest_shares(rows)) is not None:
        shares = text_table(_shown_shares(latest))
        blocks.append(f"Apportionment in {latest['year'].iloc[0]}:\n{shares}")
    # The factor's interval says no more than that of the adjusted CPUE.
    working = rows.drop(columns=["factor_p05", "factor_p95"], errors="ignore")
    return "\n\n".join([*blocks, text_table(_with_intervals(working, _WORKING))]) + "\n"


def adjustment_report(
    rows: pd.DataFrame, settings: AdjustmentSettings, title: str, notes: Sequence[str], unit: str
) -> Report:
    from bayesmp.jobs.adjust_cpue import figures as draw

    figures: Figures = {
        "cpue": partial(draw.cpue, rows, unit),
        "factor": partial(draw.factor, rows, settings.reference_fraction),
    }
    sections: list[Section] = []
    if (latest := _latest_shares(rows)) is not None:
        figures["apportionment"] = partial(draw.share_change, latest)
        changes = rows.pivot(index="year", columns="area", values="share_change_percent")
        shown = changes.map("{:+z.1f}".format, na_action="ignore").reset_index(
            allow_duplicates=True
        )
        weights = " : ".join(f"{weight:g}" for weight in settings.weights)
        sections += [
            Section(
                f"Apportionment in {latest['year'].iloc[0]}",
                "An area's share of biomass is proportional to its bottom area times its average "
                f"CPUE, with weights {weights} from that year backwards.",
                _shown_shares(latest),
                "apportionment",
            ),
            Section(
                "Change in each share (%)",
                "Relative to the share from unadjusted CPUE.",
                headed(shown, {area: str(area) for area in changes}),
            ),
        ]
    working = in_unit(_with_intervals(rows, _WORKING), unit, "cpue", "adjusted_cpue")
    sections += [
        Section("CPUE by area", "Each panel has its own scale.", figure="cpue"),
        Section("Working", _method(rows, settings), working, "factor"),
        Section("Assumptions", _ASSUMPTIONS),
        *notes_section(notes),
    ]
    title = title or "Survey CPUE adjusted for prior removals"
    return led_report(title, _answer(rows, settings), sections, figures)


def _answer(rows: pd.DataFrame, settings: AdjustmentSettings) -> list[str]:
    ends = dict.fromkeys(f"{each - 1:+z.1%}" for each in rows["factor"].agg(["min", "max"]))
    change = f"changes CPUE by {' to '.join(ends)}"
    if np.allclose(rows["factor"], 1, rtol=0, atol=5e-4):
        change = "leaves CPUE as it is, to within 0.1%"
    adjusted = (
        f"Adjusting each survey to the time when {100 * settings.reference_fraction:g}% of the "
        f"year's removals are taken {change}, with {settings.harvest_rates} harvest rates."
    )
    latest = _latest_shares(rows)
    return [adjusted] if latest is None else [*_of_shares(latest), adjusted]


def _of_shares(latest: pd.DataFrame) -> list[str]:
    """The areas that gain and lose most, for their size."""
    year, changes = latest["year"].iloc[0], latest["share_change_percent"]
    if not (changes.abs() >= _LEAST_CHANGE).any():
        return [f"The adjustment leaves each area's share of the {year} biomass as it was."]

    def moves(row: pd.Series) -> str:
        before, after = told_apart(100 * row["unadjusted_share"], 100 * row["share"])
        return f"from {before}% to {after}%"

    gains, loses = (latest.iloc[place] for place in (np.nanargmax(changes), np.nanargmin(changes)))
    lines = [
        f"Area {gains['area']} gains most for its size: its share of the {year} biomass goes "
        f"{moves(gains)}. "
        f"Area {loses['area']} loses most, {moves(loses)}.",
    ]
    if "share_change_percent_p05" in latest:
        is_clear = latest["share_change_percent_p05"] * latest["share_change_percent_p95"] > 0
        lines.append(
            f"In {is_clear.sum()} of the {changes.count()} areas, the 90% interval of the change "
            "is clear of zero."
        )
    return lines


def _shown_shares(latest: pd.DataFrame) -> pd.DataFrame:
    shares = [each for each in latest if each in _PROPORTIONS]
    table = _with_intervals(latest.assign(**(100 * latest[shares]).round(2)), _SHARES)
    return headed(table, {"unadjusted_share": "share before (%)", "share": "share after (%)"})


def _method(rows: pd.DataFrame, settings: AdjustmentSettings) -> str:
    text = (
        f"The factor is (1 - {settings.reference_fraction:g} H) / (1 - p H), where H is the "
        "harvest rate and p the proportion of removals taken before the survey."
    )
    if settings.harvest_rates == "self-consistent":
        text += " H is the area's removals over its biomass under the adjusted apportionment."
    if "factor_p05" in rows:
        text += (
            f" The 5% and 95% points are from {settings.uncertainty.draws} draws of H and p. "
            "They leave out the survey's own sampling error."
        )
    return text


def _latest_shares(rows: pd.DataFrame) -> pd.DataFrame | None:
    if "share" not in rows or rows["share"].isna().all():
        return None
    return rows[rows["year"] == rows["year"][rows["share"].notna()].max()]


def _with_intervals(rows: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The columns, with the 90% interval of each result beside it."""
    shown, headings = [], {"share_change_percent": "change in share (%)"}
    for name in names:
        shown.append(name)
        if f"{name}_p05" in rows and name != "harvest_rate":
            shown += [f"{name}_p05", f"{name}_p95"]
            headings |= {f"{name}_p05": "5%", f"{name}_p95": "95%"}
    changes = {name: 2 for name in shown if name.startswith("share_change")}
    return headed(rows[shown].round(changes), headings)
