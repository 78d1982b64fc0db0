"""The what-ifs as text and as a report."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.page import Figures, Report, Section
from bayesmp.report.text import exact_table, format_number, headed, text_table, with_unit
from bayesmp.rules.scenarios import RECENT_YEARS, WhatIfSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_POINTS_PRINTED = 8


@dataclass(frozen=True)
class WhatIfs:
    worksheet: Worksheet
    settings: WhatIfSettings
    sigma: pd.DataFrame
    scenarios: pd.DataFrame
    sensitivity: pd.DataFrame
    draws: pd.DataFrame

    @cached_property
    def outlook(self) -> dict[str, Any]:
        draws, current = self.draws, float(self.worksheet.decision.tac)
        same = np.isclose(draws["tac"], current, rtol=1e-9, atol=0)
        bound = {name: f"bound_{name}" for name in self.worksheet.decision.bound}
        return {
            "year": self.worksheet.year + 1,
            "replicates": len(draws),
            **{name: _distribution(draws[name]) for name in ("tac", "unconstrained_tac")},
            "probability_increase": float(np.mean((draws["tac"] > current) & ~same)),
            "probability_decrease": float(np.mean((draws["tac"] < current) & ~same)),
            "probability_review": float(draws["review"].mean()),
            "probability_bound": {name: float(draws[each].mean()) for name, each in bound.items()},
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [{"value": name, **self.outlook[name]} for name in ("tac", "unconstrained_tac")]
        return {
            "scenarios": self.scenarios,
            "sensitivity": self.sensitivity,
            "next_year": exact_table(rows),
            "next_year_draws": self.draws,
            "sigma": self.sigma,
        }

    def text(self) -> str:
        sheet = self.worksheet
        order = self.sensitivity["unconstrained_elasticity"].abs().sort_values(ascending=False)
        largest = self._points().loc[order.index[:_POINTS_PRINTED]]
        return "\n\n".join(
            [
                f"{self._in_unit(self._title)}\n{self._answer()}",
                f"{self._scenario_text()}\n{text_table(self._outcomes())}",
                f"The most influential values\n{text_table(largest)}",
                f"The TAC for {sheet.year + 1}\n{text_table(self.tables()['next_year'])}",
                self._chances(),
                *sheet.notes,
            ]
        )

    def report(self) -> Report:
        sheet, settings = self.worksheet, self.settings
        inputs = self.scenarios.iloc[:, self.scenarios.columns.get_loc("review") + 1 :]
        values = headed(self.scenarios[["scenario", *inputs]], {name: name for name in inputs})
        sections = [
            Section(
                self._in_unit("Indices missing, up or down"),
                "\n\n".join([self._scenario_text(), *sheet.notes]),
                self._outcomes(),
                "scenarios",
            ),
            Section("The values in each scenario", table=values),
            Section(
                self._in_unit(f"The TAC for {sheet.year + 1}, before its data are in"),
                f"Each new value is lognormal about the geometric mean of its last {RECENT_YEARS} "
                f"years, with a correlation of {settings.correlation:g} among series. There is no "
                f"stock model, so a trend is not carried on.\n\n{self._chances()}",
                self.tables()["next_year"],
                "next_year",
            ),
            Section(
                "Sensitivity to each value",
                "An elasticity is the percentage change in the TAC for a rise of 1% in one value. "
                "It is 0 where a constraint holds the TAC. The last columns give the "
                f"{self._in_unit('TAC')} with the value {settings.change:.0%} lower or higher, or "
                "left out.",
                self._points(),
                "sensitivity",
            ),
            Section("Standard deviation of each series' log", table=self.sigma),
        ]
        names = ("scenarios", "next_year", "sensitivity")
        figures: Figures = {name: partial(self._figure, name) for name in names}
        return Report(self._title, self._answer(), sections, figures)

    def _figure(self, name: str) -> "Figure":
        from bayesmp.jobs.what_if.figures import FIGURES

        return FIGURES[name](self)

    @property
    def _title(self) -> str:
        return f"{self.worksheet.title}: what-ifs for the {self.worksheet.year} TAC"

    def _in_unit(self, heading: str) -> str:
        return with_unit(heading, self.worksheet.rule.definition.unit)

    def _answer(self) -> str:
        def between(low: float, high: float) -> str:
            return " to ".join(dict.fromkeys(map(format_number, (low, high))))

        now, then = self.scenarios["tac"], self.outlook["tac"]
        return (
            f"{self.worksheet.answer} The scenarios give {between(now.min(), now.max())}, and the "
            f"middle 90% of outcomes for {self.outlook['year']} give "
            f"{between(then['p05'], then['p95'])}."
        )

    def _scenario_text(self) -> str:
        deviations = self.settings.deviations
        return f"The newest estimates are left out, or their logs moved by {deviations:g} sigma."

    def _outcomes(self) -> pd.DataFrame:
        table = self.scenarios.loc[:, :"review"].copy()
        names = {
            "tac_change_percent": "change",
            "unconstrained_tac_change_percent": "unconstrained_change",
        }
        for column in names:
            table[column] = ["-" if np.isnan(each) else f"{each:+.2f}%" for each in table[column]]
        return exact_table(table.rename(columns=names))

    def _points(self) -> pd.DataFrame:
        return self.sensitivity.loc[:, :"tac_if_missing"]

    def _chances(self) -> str:
        found = self.outlook
        chances = [
            f"a rise {found['probability_increase']:.1%}",
            f"a fall {found['probability_decrease']:.1%}",
            *(f"{name} binding {each:.1%}" for name, each in found["probability_bound"].items()),
            f"a review {found['probability_review']:.1%}",
        ]
        error = 50 / np.sqrt(found["replicates"])
        return (
            f"Chances for {found['year']}: {', '.join(chances)} ({found['replicates']} replicates; "
            f"Monte Carlo standard error at most {error:.2g} points)."
        )


def _distribution(values: pd.Series) -> dict[str, float]:
    quantiles = {name: float(values.quantile(level)) for name, level in _QUANTILES.items()}
    return {"mean": float(values.mean()), **quantiles}
