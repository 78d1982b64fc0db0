"""The result of tuning a rule."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.results.outputs import to_csv
from bayesmp.io.results.records import Record
from bayesmp.io.rule_files import rule_text
from bayesmp.jobs.mse.report import design_notes
from bayesmp.jobs.mse.view import MseView
from bayesmp.jobs.shared.result import Result
from bayesmp.jobs.tune.found_rule import compare, found_parameters, found_rule, outcome_word
from bayesmp.jobs.tune.report import tuning_report, tuning_summary
from bayesmp.jobs.tune.study import TuningStudy
from bayesmp.jobs.tune.tables import tuning_tables
from bayesmp.mse.design import Design
from bayesmp.report.page import Report
from bayesmp.rules import Rule
from bayesmp.tuning.verdict import Verdict

if TYPE_CHECKING:
    from bayesmp.report.explore.page import Exploration


class Tuning(Result):
    """A rule's tuned parameters, and how they did on fresh replicates.

    Attributes:
        parameters: the tuned values, by name. Unless the goal was met, they are the nearest miss.
        status: 'ok', or what stands in its way; a warning then says what to do.
        rule: the rule with those values, for `tac`, `run_mse` and `save_rule`.
    """

    def __init__(
        self,
        study: TuningStudy,
        verdict: Verdict,
        design: Design,
        add_inputs: Callable[[Record], Record],
        warnings: list[str],
    ) -> None:
        self._study, self._verdict, self._design = study, verdict, design
        self.status: str = verdict.status
        self.parameters: dict[str, float] = found_parameters(verdict)
        self._untuned = next(iter(design.candidates.values()))
        self._word = outcome_word(verdict)
        self.rule: Rule = found_rule(study, verdict, design)
        if self.rule.definition.is_python:
            warnings.append(
                "A Python rule cannot be saved as a file. Put the tuned values in its function."
            )
        super().__init__(study, warnings, add_inputs)

    def to_dataframe(self, name: str | None = None) -> pd.DataFrame:
        """'goals', 'parameters', 'candidates', 'comparison', and by job 'solutions',
        'convergence' or 'front'."""
        if name == "comparison":
            return self._comparison.results.copy()
        return super().to_dataframe(name)

    @cached_property
    def _comparison(self) -> MseView:
        return compare(self._verdict, self._design)

    @cached_property
    def _no_catch(self) -> dict[str, float]:
        """On the fresh replicates. Only a risk of a new lowest biomass is worth the further run."""
        bases = (getattr(each, "relative_to", None) for each in self._design.statistics.values())
        return self._comparison.with_no_catch() if "lowest" in bases else {}

    def _values(self) -> dict[str, Any]:
        verdict, tables = self._verdict, self._tables()
        values: dict[str, Any] = {"parameters": dict(self.parameters), "status": self.status}
        first = verdict.checks[0]
        if verdict.aim:
            values |= {"target": verdict.aim.value, "tolerance": verdict.aim.tolerance}
        for key in ("achieved", "achieved_error", "validation", "validation_error"):
            values[key] = getattr(first, key)
        for name in ("goals", "solutions", "front"):
            if name in tables:
                values[name] = tables[name].replace({np.nan: None}).to_dict("records")
        return values | {
            "no_catch": self._no_catch,
            "candidates": len(verdict.found.points),
            "replicates": verdict.problem.replicates,
            "seed": verdict.problem.seed,
            "validation_replicates": verdict.fresh.replicates,
            "validation_seed": verdict.fresh.seed,
        }

    def _summary(self) -> str:
        try:
            comparison = self._comparison
        except InputError:
            # A statistic that no goal needs has failed, which must not hide the rule.
            comparison = None
        return tuning_summary(self._title, self._verdict, comparison, design_notes(self._design))

    @property
    def _title(self) -> str:
        return self._study.title or f"Tuning {self._untuned.definition.title}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return tuning_tables(self._verdict)

    def _report(self) -> Report:
        title = self._untuned.definition.title
        untuned = f"{title}, changed" if self._study.fixed else title
        return tuning_report(
            self._title, untuned, self._verdict, self._comparison, self._study.notes
        )

    def _exploration(self) -> "Exploration | None":
        from bayesmp.jobs.tune.explore import sweep_page

        return sweep_page(self._study, self._title, self._verdict, self._design, self.rule)

    def _files(self) -> dict[str, bytes]:
        files = {"comparison.csv": to_csv(self._comparison.results)}
        if not self.rule.definition.is_python:
            # A miss has another name, so that no script takes it for the tuned rule.
            files[f"{self._word}_rule.toml"] = rule_text(self.rule, self.parameters).encode()
        return files
