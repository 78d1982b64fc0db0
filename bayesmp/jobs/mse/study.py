"""The study file of a management strategy evaluation."""

from typing import Annotated, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    StrictFloat,
    StringConstraints,
    field_validator,
)

from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import TableSource
from bayesmp.mse.conditions import Conditions, Trial
from bayesmp.mse.execution import Execution
from bayesmp.mse.lengths import Lengths
from bayesmp.mse.statistics import Statistic
from bayesmp.rules.series import Period
from bayesmp.settings import Settings

MOST_REPLICATES = 1_000_000
MOST_YEARS = 200

Name = Annotated[str, StringConstraints(pattern=r"^\S(.*\S)?$")]


class ModelEntry(Settings):
    model: str  # a file, a folder of results, or a bundled name
    weight: PositiveFloat = 1

    @classmethod
    def from_bare(cls, value: object) -> object:
        return {"model": value} if isinstance(value, str) else value


class CandidateEntry(Settings):
    rule: str  # a TOML file, or a bundled name
    parameters: dict[str, StrictFloat] = {}

    @classmethod
    def from_bare(cls, value: object) -> object:
        return {"rule": value} if isinstance(value, str) else value


class SimulationStudy(Study):
    """What evaluating and tuning share."""

    models: dict[Name, ModelEntry] = {}  # the reference set
    indices: TableSource = TableSource()  # the real ones so far
    catches: TableSource = TableSource()  # if they are not among the indices
    previous_tac: NonNegativeFloat | None = None  # of the year before the projection
    previous_quotas: dict[str, NonNegativeFloat] = {}  # the same, for a rule with several
    set_tacs: list[NonNegativeFloat] = []  # already set for its first years
    last_open_tac: PositiveFloat | None = None
    last_open_quotas: dict[str, PositiveFloat] = {}
    last_year: int | None = None  # of the projection; it runs for 20 years if not given
    interval: int | None = Field(None, ge=1, le=20)  # between decisions, in place of each rule's
    series: dict[str, str] = {}  # by a rule's series: the model's index, or the stock of a catch
    lengths: Lengths = Lengths()
    conditions: Conditions = Conditions()
    statistics: dict[Name, Statistic] = {}
    # For prob1 to prob3: a share of unfished spawning biomass, or the lowest that it has been.
    risk_limit: Annotated[float, Field(gt=0, lt=1)] | Literal["lowest"] = 0.2
    blim: PositiveFloat | None = None  # an absolute spawning biomass, in place of `risk_limit`
    risk_years: Period | None = None  # of prob1 to prob3; all, if not given
    replicates: int = Field(1000, ge=1, le=MOST_REPLICATES)
    seed: int = Field(1, ge=0)
    execution: Execution = Execution()

    @field_validator("risk_limit", mode="before")
    @classmethod
    def _not_a_percentage(cls, limit: object) -> object:
        if isinstance(limit, int | float) and limit > 1:
            raise ValueError(
                "it is a share of unfished spawning biomass. Write 20% as 0.2, or give an "
                "absolute limit as `blim`"
            )
        return limit


class MseStudy(SimulationStudy):
    file_stem = "mse"

    candidates: dict[Name, CandidateEntry] = {}  # the first is the baseline of comparisons
    trials: dict[Name, Trial] = {}
    only_candidates: list[str] | None = None
    only_trials: list[str] | None = None
    only_statistics: list[str] | None = None
    headline: list[str] = []  # statistics to print and plot; the first two make the trade-off
    observations: TableSource = TableSource()  # new indices, to place in the projection
    trajectories: int = Field(0, ge=0, le=MOST_REPLICATES)  # replicates whose paths are kept
