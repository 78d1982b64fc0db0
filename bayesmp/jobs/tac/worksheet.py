"""One quota at one stage, or a rule's only TAC, as tables that others can check."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesmp.jobs.tac.fits import FitSheet
from bayesmp.jobs.tac.forecast import ForecastSheet
from bayesmp.jobs.tac.revisions import Revision
from bayesmp.jobs.tac.timing import Timing
from bayesmp.jobs.tac.working import describe, span
from bayesmp.report.text import exact_table, format_exact
from bayesmp.rules.constraints import Constraint, Limit
from bayesmp.rules.decision import AreaSplit, Decision
from bayesmp.rules.definition import Definition
from bayesmp.rules.indicators import Indicator, Level, Slope
from bayesmp.rules.quotas import Setting
from bayesmp.wording import listed


@dataclass(frozen=True)
class Worksheet:
    definition: Definition  # only the part of the rule that sets this quota at this stage
    setting: Setting
    is_named: bool  # whether the rule has `quotas`
    values: dict[str, dict[int, float]]  # by series and year, calibrated
    gear_factors: dict[tuple[str, int], float]
    missed: Sequence[str]  # series that are declared to have no value this year
    timing: Timing
    previous_tac: float
    earlier: "Worksheet | None"  # of the stage that this one revises
    decision: Decision  # of NumPy scalars
    split: AreaSplit | None
    revisions: Sequence[Revision] = ()
    forecast: ForecastSheet | None = None  # if it rests on an assessment

    @property
    def year(self) -> int:
        """The year of the decision."""
        return self.timing.cycle[0]

    @property
    def tac(self) -> float:
        return float(self.decision.tac)

    @property
    def outcome(self) -> dict[str, object]:
        return {
            "previous_tac": self.previous_tac,
            "unconstrained_tac": float(self.decision.unconstrained_tac),
            "tac": self.tac,
            "held": bool(self.decision.held),
        }

    @property
    def subject(self) -> str:
        """What is set, in words."""
        stage, quota = self.setting
        if not self.is_named:
            return "TAC"
        return f"quota '{quota}'" + (f" at the stage '{stage}'" if stage else "")

    @cached_property
    def lacking(self) -> set[str]:
        """The quantities that a missed survey leaves without a value."""
        found = {name for name, each in self.decision.readings.items() if not each.defined}
        for name in self.definition.order():
            if found.intersection(self.definition.quantities[name].inputs()):
                found.add(name)
        return found

    @cached_property
    def fits(self) -> list[FitSheet]:
        return [
            FitSheet(name, self.definition, found, self.decision.quantities, self.values, self.year)
            for name, found in self.decision.fits()
        ]

    def series_read(self, quantity: str) -> list[str]:
        offered = self.definition.indicators()[quantity].series_names()
        return [name for name in offered if name in self.decision.readings[quantity].series]

    def amount(self, tac: float) -> str:
        return f"{format_exact(tac)} {self.definition.unit}".strip()

    def window(self, block: Indicator, series: str) -> tuple[int, int]:
        first, last = self.definition.window(block, series, self.year)
        if block.reads_all and self.definition.series[series].first_year is None:
            first = min([*self.values[series], last])
        return first, last

    def reference(self, block: Indicator, series: str) -> tuple[int, int] | None:
        """The years against which a level takes the series, if any."""
        if not isinstance(block, Level):
            return None
        if block.over:
            first, _ = self.window(block, series)
            return first - block.over, first - 1
        return None if block.relative == "no" else self.definition.reference_periods()[series]

    @property
    def duration(self) -> str:
        """How long the decision holds, in words; '' if for one year."""
        timing = self.timing
        if timing.stands:
            return (
                f"The decision for {timing.period} stands, and the next is for {timing.cycle.stop}."
            )
        return f"The decision is for {timing.period}." if len(timing.cycle) > 1 else ""

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        decision, definition = self.decision, self.definition
        rows = {
            "steps": self._steps(),
            "levels": self._series(slopes=False),
            "slopes": self._series(slopes=True),
            "quantities": [self._quantity(name) for name in definition.order()],
            "fit": [row for each in self.fits for row in each.rows()],
            "forecast": self.forecast.by_year() if self.forecast else [],
            "ages": self.forecast.by_age() if self.forecast else [],
            "revisions": [each.row() for each in self.revisions],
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
                if year in self.years_read(name)
            ],
        }
        tables = {name: exact_table(each) for name, each in rows.items() if each or name == "steps"}
        tables["steps"] = tables["steps"].reindex(
            columns=["constraint", "before", "after", "bound", "limit"]
        )
        return tables

    def years_read(self, series: str) -> set[int]:
        is_read = any(series in each.series for each in self.decision.readings.values())
        return self.definition.years_read(series, self.year) if is_read else set()

    def review_reasons(self) -> list[str]:
        definition = self.definition
        start = self.amount(float(self.decision.unconstrained_tac))
        reasons = [each.failure(start) for each in self.fits if not each.fit.converged]
        for name, block in definition.indicators().items():
            parts = self.decision.readings[name].series
            missed = [each for each in self.series_read(name) if each in self.missed]
            if missed:
                effect = f"'{name}' " + ("has no value" if name in self.lacking else "does without")
                if self.decision.held:
                    effect = f"'{self.setting.quota}' is not revised"
                reasons.append(f"Review: {listed(missed)} was missed in {self.year}, so {effect}.")
            for series in (each for each in self.series_read(name) if not parts[each]["used"]):
                if series in missed:
                    continue
                window = span(*self.window(block, series))
                cause = f"has too few values in {window}"
                if (period := self.reference(block, series)) and parts[series]["reference"] == 0:
                    cause = f"has nothing in {span(*period)}, its reference period"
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

    def _quantity(self, name: str) -> dict[str, object]:
        if name in self.lacking:
            return {"quantity": name, "value": np.nan, "working": "no data"}
        values = self.decision.quantities
        working = describe(self.definition.quantities[name], values)
        return {"quantity": name, "value": float(values[name]), "working": working}

    def _limit(self, constraint: Constraint) -> str:
        if self.earlier and self.decision.held and isinstance(constraint, Limit):
            return "not applied, since the earlier quota stands"
        if self.lacking.intersection(constraint.inputs()):
            return "no data"
        return describe(constraint, self.decision.quantities)

    def _series(self, *, slopes: bool) -> list[dict[str, object]]:
        rows = []
        for name, block in self.definition.indicators().items():
            if isinstance(block, Slope) != slopes or name in self.definition.fits():
                continue
            for series in self.series_read(name):
                part = self.decision.readings[name].series[series]
                used, points = bool(part["used"]), int(part["points"])
                row: dict[str, object] = {"quantity": name, "series": series}
                row |= {"window": span(*self.window(block, series)), "points": points}
                if slopes:
                    row["slope"] = float(part["slope"]) if points > 1 else np.nan
                    row["standard_error"] = float(part["variance"]) ** 0.5 if points > 2 else np.nan
                else:
                    figure = "lowest" if "lowest" in part else "mean"
                    row[figure] = float(part[figure]) if points else np.nan
                if period := self.reference(block, series):
                    row["reference"] = span(*period)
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
        for each in self.definition.constraints:
            after = float(decision.after.get(each.name, before))
            rows.append(
                {
                    "constraint": each.name,
                    "before": before,
                    "after": after,
                    "bound": bool(bound[each.name]),
                    "limit": self._limit(each),
                }
            )
            before = after
        return rows

    def _areas(self) -> list[dict[str, object]]:
        if self.split is None:
            return []
        rows = zip(self.definition.areas, self.split.uncapped, self.split.catches, strict=True)
        return [
            {"area": area, "uncapped": float(uncapped), "catch": float(catch)}
            for area, uncapped, catch in rows
        ]
