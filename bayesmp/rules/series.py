"""What a rule knows about each series: an index, a reported catch or a mean length."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from bayesmp.settings import Settings


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if not 0 <= years[1] - years[0] <= 200:
        raise ValueError("give [first, last], in that order and at most 200 years apart")
    return years


Year = Annotated[int, Field(strict=True, ge=0, le=9999)]
Period = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
Kind = Literal["index", "catch", "length"]


class Gear(Settings):
    """How an estimate made with other gear is put on the standard gear's scale."""

    multiply_by: PositiveFloat = 1.0
    divide_by: PositiveFloat = 1.0


class Series(Settings):
    lag: int = Field(strict=True, ge=0, le=50)  # the TAC for year y sees it up to y - lag
    shortest_lag: int | None = Field(None, strict=True, ge=1)  # for real data that came early
    kind: Kind = "index"
    first_year: Year | None = None  # no window reads an earlier value
    stage: str | None = None  # with a lag of 0: the first stage for which the year's value is in
    reference: Period | None = None  # the years against which a relative level is taken
    missed: list[Year] = []  # years that are known to have no value, and get no warning
    gear: dict[str, Gear] = {}
    survey: str | None = None  # series from one survey go missing together
    cv: float | None = Field(None, gt=0, le=3)  # a fraction; more is taken for a percentage
    additional_variance: NonNegativeFloat = 0.0  # of the log
    typical: PositiveFloat | None = None  # to notice other units, where they would matter

    @model_validator(mode="before")
    @classmethod
    def _from_lag(cls, value: object) -> object:
        return {"lag": value} if isinstance(value, int) else value

    @model_validator(mode="after")
    def _in_time(self) -> Self:
        if self.lag == 0 and self.kind != "index":
            raise ValueError(
                f"a {self.kind} is known only when its year is over. Give it a lag of 1"
            )
        if self.reference and self.reference[0] < (self.first_year or 0):
            raise ValueError("its `reference` starts before its `first_year`. Change one")
        if self.lag == 0 and self.stage is None:
            raise ValueError(
                "a lag must be at least 1, unless the survey comes before a decision in its own "
                'year. Then say which, as in { lag = 0, stage = "revised" }'
            )
        if self.lag and self.stage is not None:
            raise ValueError("`stage` is for a lag of 0: every stage sees earlier years")
        if self.shortest_lag is not None and self.shortest_lag >= self.lag:
            raise ValueError("`shortest_lag` must be less than `lag`. Lower it, or delete it")
        return self
