"""The measures of consequence that a study asks for."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, model_validator

from bayesmp.settings import Settings

Scale = Literal["relative_to_no_catch", "relative_to_start", "biomass"]
Quantity = Literal[
    Scale, "spawning_relative_to_no_catch", "spawning_relative_to_start", "spawning_biomass"
]
Percentile = Annotated[float, Field(ge=0, le=100)]


class Meaning(NamedTuple):
    label: str
    scale: Scale
    is_spawning: bool = False  # whether only mature fish count


QUANTITIES: dict[Quantity, Meaning] = {
    "relative_to_no_catch": Meaning("biomass relative to no catch", "relative_to_no_catch"),
    "relative_to_start": Meaning("biomass relative to start", "relative_to_start"),
    "biomass": Meaning("biomass", "biomass"),
    "spawning_relative_to_no_catch": Meaning(
        "spawning biomass relative to no catch", "relative_to_no_catch", is_spawning=True
    ),
    "spawning_relative_to_start": Meaning(
        "spawning biomass relative to start", "relative_to_start", is_spawning=True
    ),
    "spawning_biomass": Meaning("spawning biomass", "biomass", is_spawning=True),
}


class Measure(Settings):
    """End-of-season biomass on some scale, and the ways to summarise it over draws."""

    quantity: Quantity = "relative_to_no_catch"
    percentiles: list[Percentile] = []  # for each recruitment, then averaged
    pooled_percentiles: list[Percentile] = []  # over recruitments and draws together
    probability_below: list[PositiveFloat] = []  # thresholds
    accepted_risk: float | None = None  # of each threshold; by default, that of the initial TAC
    weight: float = Field(1, ge=0)  # of each summary; 0 shows it without combining it

    @property
    def is_spawning(self) -> bool:
        return QUANTITIES[self.quantity].is_spawning

    @model_validator(mode="after")
    def _has_summary(self) -> Self:
        if not (self.percentiles or self.pooled_percentiles or self.probability_below):
            raise ValueError("give percentiles, pooled_percentiles or probability_below")
        return self

    @model_validator(mode="after")
    def _risk_is_of_a_threshold(self) -> Self:
        if self.accepted_risk is None:
            return self
        if not 0 < self.accepted_risk < 1:
            raise ValueError("accepted_risk must be above 0 and below 1. Write 5% as 0.05")
        if self.percentiles or self.pooled_percentiles:
            raise ValueError(
                "accepted_risk is a limit on probability_below. Give percentiles a [[measures]] "
                "section of their own"
            )
        return self
