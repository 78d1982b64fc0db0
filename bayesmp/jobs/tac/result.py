"""The result of working out a year's TAC."""

from typing import Any

import pandas as pd

from bayesmp.jobs.shared.result import Result
from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.report import tac_report, tac_summary
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.page import Report


class TacResult(Result):
    """A year's TAC, with the worksheet behind it.

    Attributes:
        tac: after the rule's constraints, in its unit. Of several quotas, it is the first.
        unconstrained_tac: what the formula gave before them.
        review: whether missing data call for a review; the warnings say why.
        quotas: each quota that is set so far, by name.
        stage: the last stage that was decided, or None if the rule names none.
        awaited: the series without which the next stage cannot be decided.
    """

    def __init__(self, case: Case, advice: Advice, warnings: list[str]) -> None:
        super().__init__(case.saved_study, warnings, case.rule_copy.add_to)
        self._advice = advice
        self.year = advice.year
        self.tac = advice.of_quota().tac
        self.unconstrained_tac = float(advice.of_quota().decision.unconstrained_tac)
        self.review = advice.review
        self.quotas = {name: each.tac for name, each in advice.in_force.items()}
        self.stage = advice.stage or None
        self.awaited = list(advice.awaited)

    def _values(self) -> dict[str, Any]:
        advice, sheet = self._advice, self._advice.of_quota()
        cycle = sheet.timing.cycle
        staged = {
            "quota": sheet.setting.quota,
            "quotas": self.quotas,
            "stage": self.stage,
            "awaited": self.awaited,
            "stages": _stages(advice),
        }
        return {
            "rule": advice.rule.definition.title,
            "year": self.year,
            **({"decided_for": [cycle[0], cycle[-1]]} if len(cycle) > 1 else {}),
            "unit": advice.rule.definition.unit,
            "previous_tac": sheet.previous_tac,
            "tac": self.tac,
            "unconstrained_tac": self.unconstrained_tac,
            "review": self.review,
            "review_reasons": advice.review_reasons(),
            **_working(sheet),
            **(staged if advice.is_staged else {}),
            "parameters": {name: float(value) for name, value in advice.rule.parameters.items()},
            "notes": advice.notes,
        }

    def _summary(self) -> str:
        return tac_summary(self._advice)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._advice.tables

    def _report(self) -> Report:
        return tac_report(self._advice)


def _working(sheet: Worksheet) -> dict[str, Any]:
    tables = {name: table.to_dict("records") for name, table in sheet.tables.items()}
    return {
        **{name: tables.get(name, []) for name in ("steps", "levels", "slopes")},
        "quantities": {row["quantity"]: row["value"] for row in tables.get("quantities", [])},
        **{name: tables.get(name, []) for name in ("species", "areas")},
        **({"fits": {each.name: each.values() for each in sheet.fits}} if sheet.fits else {}),
        **({"revisions": tables["revisions"]} if sheet.revisions else {}),
        **{name: tables.get(name, []) for name in ("forecast", "ages") if sheet.forecast},
    }


def _stages(advice: Advice) -> list[dict[str, Any]]:
    return [
        {
            "stage": stage or None,
            "month": month,
            "decided": stage not in advice.stages_to_come,
            "quotas": {
                each.setting.quota: each.outcome | _working(each)
                for each in advice.sheets
                if each.setting.stage == stage
            },
        }
        for stage, month in advice.rule.definition.months.items()
    ]
