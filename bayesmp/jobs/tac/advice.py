"""A year's worksheets together: one for each quota, at each stage that has been decided."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bayesmp.errors import InputError, suggest
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.text import exact_table
from bayesmp.rules.rule import Rule
from bayesmp.wording import listed


@dataclass(frozen=True)
class Advice:
    title: str
    notes: list[str]
    rule: Rule
    sheets: list[Worksheet]  # in the order in which they were worked out
    previous: dict[str, float]  # last year's quotas
    awaited: list[str]  # the series that the next stage lacks

    @property
    def year(self) -> int:
        return self.sheets[0].timing.year

    @property
    def stage(self) -> str:
        """The last that has been decided; '' if the rule names none."""
        return self.sheets[-1].setting.stage

    @property
    def stages_to_come(self) -> list[str]:
        stages = list(self.rule.definition.months)
        return stages[stages.index(self.stage) + 1 :]

    @property
    def is_staged(self) -> bool:
        """Whether the rule names its stages or its quotas."""
        return bool(self.rule.definition.stages or self.rule.definition.quotas)

    @property
    def series(self) -> list[str]:
        """Those that the decided stages are given, in the rule's order."""
        given = {name for each in self.sheets for name in each.values}
        return [name for name in self.rule.definition.series if name in given]

    @cached_property
    def in_force(self) -> dict[str, Worksheet]:
        """The last worksheet of each quota that is set so far, in the rule's order."""
        last = {each.setting.quota: each for each in self.sheets}
        return {name: last[name] for name in self.rule.definition.quota_names if name in last}

    def of_quota(self, quota: str | None = None) -> Worksheet:
        """By default, of the first that is set when the year starts, so that it never changes."""
        names = self.rule.definition.quota_names
        if quota is None:
            opening = self.sheets[0].setting.stage
            opened = {each.setting.quota for each in self.sheets if each.setting.stage == opening}
            quota = min(opened, key=names.index)
        if quota not in names:
            raise InputError(f"{self.title} has no quota '{quota}'. {suggest(quota, names)}")
        if quota not in self.in_force:
            raise InputError(f"'{quota}' is not set by the stage '{self.stage}'. {self.outlook}")
        return self.in_force[quota]

    @property
    def review(self) -> bool:
        return any(each.decision.review for each in self.sheets)

    def review_reasons(self) -> list[str]:
        return list(dict.fromkeys(text for each in self.sheets for text in each.review_reasons()))

    @property
    def outlook(self) -> str:
        """Why the next stage has not been decided, or '' if there is none."""
        if not self.stages_to_come:
            return ""
        following = f"The stage '{self.stages_to_come[0]}'"
        if self.awaited:
            return f"{following} is pending: it awaits {listed(self.awaited)} for {self.year}."
        return f"{following} is not worked out, since an earlier one was asked for."

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """With `quotas`, each kind of table holds the rows of every worksheet."""
        if not self.rule.definition.quotas:
            return self.sheets[0].tables
        rows: dict[str, list[dict[str, object]]] = {"quotas": [], "steps": []}
        for sheet in self.sheets:
            where: dict[str, object] = {"stage": sheet.setting.stage, "quota": sheet.setting.quota}
            rows["quotas"].append(where | sheet.outcome)
            for name, table in sheet.tables.items():
                found = table.to_dict("records")
                rows.setdefault(name, []).extend(
                    at if name == "data" else where | at for at in found
                )
        tables = {name: exact_table(each) for name, each in rows.items()}
        steps = ["stage", "quota", *self.sheets[0].tables["steps"].columns]
        tables["steps"] = tables["steps"].reindex(columns=steps)
        if "data" in tables:
            tables["data"] = tables["data"].drop_duplicates(ignore_index=True)
        return tables
