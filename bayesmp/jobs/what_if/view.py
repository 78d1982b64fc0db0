"""What the what-ifs found, from which their words and figures are made."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.report.text import exact_table
from bayesmp.rules.scenarios import WhatIfSettings

_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True)
class WhatIfs:
    advice: Advice
    worksheet: Worksheet  # of the quota that is followed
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
            "year": self.worksheet.timing.cycle.stop,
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


def _distribution(values: pd.Series) -> dict[str, float]:
    quantiles = {name: float(values.quantile(level)) for name, level in _QUANTILES.items()}
    return {"mean": float(values.mean()), **quantiles}
