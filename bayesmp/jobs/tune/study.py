"""The study file of a tuning."""

from typing import Self

from pydantic import Field, StrictFloat, field_validator, model_validator

from bayesmp.jobs.mse.study import MOST_REPLICATES, SimulationStudy
from bayesmp.tuning.goals import Limit, Objective, Search, Sweep, Target

MOST_PARAMETERS = 50


class TuningStudy(SimulationStudy):
    file_stem = "tune"

    rule: str | None = None  # a TOML file, or a bundled name
    fixed: dict[str, StrictFloat] = {}  # changes to the rule, made before tuning
    ranges: dict[str, tuple[StrictFloat, StrictFloat]] = Field({}, max_length=MOST_PARAMETERS)
    target: Target | None = None
    objectives: list[Objective] = Field([], max_length=6)
    limits: list[Limit] = Field([], max_length=50)
    search: Search | None = None
    sweep: Sweep | None = None
    replicates: int = Field(1000, ge=2, le=MOST_REPLICATES)
    validation_replicates: int | None = Field(None, ge=2, le=MOST_REPLICATES)

    @field_validator("ranges", mode="before")
    @classmethod
    def _without_dropped(cls, ranges: object) -> object:
        """So that `--set ranges.alpha=none` leaves alpha as it is."""
        if not isinstance(ranges, dict):
            return ranges
        return {name: each for name, each in ranges.items() if each is not None}

    @property
    def solved_for(self) -> str | None:
        """The parameter that meets the target."""
        if self.target is None:
            return None
        return self.target.parameter or (next(iter(self.ranges)) if len(self.ranges) == 1 else None)

    @model_validator(mode="after")
    def _one_job(self) -> Self:
        for name, (low, high) in self.ranges.items():
            if not 0 < high - low < float("inf"):
                raise ValueError(f"The range of '{name}' must rise, as in [1, 2]")
        target, sweep, count = self.target is not None, self.sweep is not None, len(self.objectives)
        others = self.ranges.keys() - {self.solved_for}
        if not (target or count):
            raise ValueError(
                "Say what the rule should do, with [target] or [[objectives]] in a study, or as in "
                "--target 0.6 --set target.statistic=depletion --set target.parameter=NAME"
            )
        if target and self.solved_for is None:
            raise ValueError(
                "Name the parameter that meets the target, with --set target.parameter=NAME"
            )
        if sweep and count < 2:
            raise ValueError("A [sweep] needs two or more [[objectives]] to trade off")
        if target and not sweep and (count or self.limits):
            raise ValueError(
                "A [target] alone takes no objectives or limits. To optimise, make it one of the "
                "[[limits]]; to tune every candidate to it, add a [sweep]"
            )
        if target and not sweep and others:
            raise ValueError(
                "A [target] alone tunes one parameter, so add a [sweep] or drop the range of "
                + ", ".join(sorted(others))
            )
        if count > 1 and not sweep:
            raise ValueError(
                "A search has one objective. Make the others [[limits]], or add a [sweep]"
            )
        if count and not others:
            raise ValueError("List the parameters to vary under [ranges], as in alpha = [0.5, 2]")
        if self.search is not None and (target or sweep):
            raise ValueError(
                "[search] and --method apply to an optimisation, not to a target or a sweep"
            )
        return self
