"""A year's TAC as tables that others can check."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmp.jobs.tac.working import describe, span
from bayesmp.report.text import exact_table, format_exact
from bayesmp.rules.decision import AreaSplit, Decision
from bayesmp.rules.indicators import Indicator, Slope
from bayesmp.rules.rule import Rule


@dataclass(frozen=True)
class Worksheet:
    title: str
    notes: list[str]
    rule: Rule
    values: dict[str, dict[int, float]]  # by series and year, calibrated
    gear_factors: dict[tuple[str, int], float]
    year: int
    previous_tac: float
    decision: Decision  # of NumPy scalars
    split: AreaSplit | None

    def amount(self, tac: float) -> str:
        return f"{format_exact(tac)} {self.rule.definition.unit}".strip()

    def window(self, block: Indicator, series: str) -> tuple[int, int]:
        last = self.year - self.rule.definition.series[series].lag
        return last - block.years + 1, last

    @property
    def answer(self) -> str:
        tac = float(self.decision.tac)
        text = f"The TAC for {self.year} is {self.amount(tac)}"
        if self.previous_tac > 0:
            change = 100 * (tac / self.previous_tac - 1)
            text += (
                f" ({change:+.2f}% on {self.year - 1})" if change else f", as in {self.year - 1}"
            )
        return f"{text}. A review is needed." if self.decision.review else f"{text}."

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        decision, definition = self.decision, self.rule.definition
        rows = {
            "steps": self._steps(),
            "levels": self._series(slopes=False),
            "slopes": self._series(slopes=True),
            "quantities": [
                {
                    "quantity": name,
                    "value": float(decision.quantities[name]),
                    "working": describe(definition.quantities[name], decision.quantities),
                }
                for name in definition.order()
            ],
            "species": [
                {
                    "species": name,
                    "unconstrained": float(decision.unconstrained_catches[name]),
                    "catch": float(decision.catches[name]),
                }
                for name in definition.species
            ],
            "areas": self._areas(),
            "data": [
                {
                    "series": name,
                    "year": year,
                    "value": value,
                    "gear_factor": self.gear_factors[name, year],
                }
                for name, points in self.values.items()
                for year, value in points.items()
                if year in definition.years_read(name, self.year)
            ],
        }
        tables = {name: exact_table(each) for name, each in rows.items() if each or name == "steps"}
        tables["steps"] = tables["steps"].reindex(
            columns=["constraint", "before", "after", "bound", "limit"]
        )
        return tables

    def review_reasons(self) -> list[str]:
        definition, reasons = self.rule.definition, []
        for name, block in definition.indicators().items():
            parts = self.decision.readings[name].series
            for series in (each for each in block.series_names() if not parts[each]["used"]):
                window = span(*self.window(block, series))
                cause = f"has too few values in {window}"
                if parts[series].get("reference") == 0:
                    cause = f"has nothing in {span(*definition.reference_periods()[series])}"
                    cause += ", its reference period"
                reasons.append(f"Review: {series} {cause}, so '{name}' rests on the other series.")
        review, flags = definition.review, self.decision.review_reasons
        if review and flags["missing_surveys"]:
            reasons.append(
                f"Review: more than {review.most_missing} of the {len(review.series)} newest "
                "survey estimates are missing."
            )
        if review and flags["repeated_gaps"]:
            reasons.append(
                f"Review: more than {review.most_with_gaps} of the survey series missed "
                f"{review.missed_years} or more of the last {review.years} years."
            )
        return reasons

    def _series(self, *, slopes: bool) -> list[dict[str, object]]:
        rows = []
        for name, block in self.rule.definition.indicators().items():
            if isinstance(block, Slope) != slopes:
                continue
            for series in block.series_names():
                part = self.decision.readings[name].series[series]
                used, points = bool(part["used"]), int(part["points"])
                row: dict[str, object] = {"quantity": name, "series": series}
                row |= {"window": span(*self.window(block, series)), "points": points}
                if slopes:
                    row["slope"] = float(part["slope"]) if points > 1 else np.nan
                    row["standard_error"] = float(part["variance"]) ** 0.5 if points > 2 else np.nan
                else:
                    row["mean"] = float(part["mean"]) if points else np.nan
                if "reference" in part:
                    row["reference"] = span(*self.rule.definition.reference_periods()[series])
                    row["reference_mean"] = float(part["reference"]) or np.nan
                if "level" in part:
                    row["level"] = float(part["level"]) if used else np.nan
                if "weight" in part:
                    row["weight"] = float(part["weight"])
                rows.append(row)
        return rows

    def _steps(self) -> list[dict[str, object]]:
        decision, rows = self.decision, []
        bound = decision.bound | (self.split.bound if self.split else {})
        before = float(decision.unconstrained_tac)
        for each in self.rule.definition.constraints:
            after = float(decision.after.get(each.name, before))
            rows.append(
                {
                    "constraint": each.name,
                    "before": before,
                    "after": after,
                    "bound": bool(bound[each.name]),
                    "limit": describe(each, decision.quantities),
                }
            )
            before = after
        return rows

    def _areas(self) -> list[dict[str, object]]:
        if self.split is None:
            return []
        rows = zip(self.rule.definition.areas, self.split.uncapped, self.split.catches, strict=True)
        return [
            {"area": area, "uncapped": float(uncapped), "catch": float(catch)}
            for area, uncapped, catch in rows
        ]
