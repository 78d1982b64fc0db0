"""What a revision's words and figures are made from, and the units that both show."""

from dataclasses import dataclass

import pandas as pd

from bayesmp.inference.survey.data import SurveyHistory
from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.report.text import format_number
from bayesmp.revision.answer import Answer
from bayesmp.revision.dependence import AverageYear, Dependence
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.sensitivity.bounds import Bounds
from bayesmp.revision.tabulated import ByRecruitment

K_LABELS = {
    "constant": "constant k",
    "random_walk": "k as a random walk",
    "recent": "recent-years k",
}


@dataclass(frozen=True)
class RevisionView:
    answer: Answer
    bounds: Bounds | None
    rests_on: list[Dependence]  # the largest first
    average_year: AverageYear | None
    tables: dict[str, pd.DataFrame]
    calibration: Calibration | None
    history: SurveyHistory | None
    title: str
    notes: list[str]
    unit: str
    survey_unit: str
    listed_surveys: "pd.Series[float] | None" = None  # the study's `past_surveys`

    def mass(self, value: float) -> str:
        return mass(value, self.unit)


def mass(value: float, unit: str) -> str:
    return f"{format_number(value)} {unit}".strip()


def recruitment_scale(problem: Problem) -> str:
    """Words for the unit of recruitment, which a supplied matrix and likelihood do not state."""
    if not isinstance(problem.consequences, Projected) and isinstance(
        problem.likelihood, ByRecruitment
    ):
        return "in the matrix's unit"
    return "times mean recruitment" if problem.relative else "recruits"


def measure_unit(problem: Problem, name: str, unit: str) -> str:
    """A measure's unit: the study's for a projected biomass, and otherwise none."""
    is_biomass = name.startswith(("biomass,", "spawning biomass,"))
    return unit if is_biomass and isinstance(problem.consequences, Projected) else ""
