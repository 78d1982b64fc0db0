"""The measures of consequence that a study asks for."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from bayesmp.settings import Settings

Quantity = Literal["relative_to_no_catch", "relative_to_start", "biomass"]
Percentile = Annotated[float, Field(ge=0, le=100)]

QUANTITY_LABELS: dict[Quantity, str] = {
    "relative_to_no_catch": "biomass relative to no catch",
    "relative_to_start": "biomass relative to start",
    "biomass": "biomass",
}


class Measure(Settings):
    """End-of-season biomass on some scale, and the ways to summarise it over draws."""

    quantity: Quantity = "relative_to_no_catch"
    percentiles: list[Percentile] = []  # for each recruitment, then averaged
    pooled_percentiles: list[Percentile] = []  # over recruitments and draws together
    probability_below: list[PositiveFloat] = []  # thresholds
    weight: float = Field(1, ge=0)  # of each summary; 0 shows it without combining it

    @model_validator(mode="after")
    def _has_summary(self) -> Self:
        if not (self.percentiles or self.pooled_percentiles or self.probability_below):
            raise ValueError("give percentiles, pooled_percentiles or probability_below")
        return self
