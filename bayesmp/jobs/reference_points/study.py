"""The study of a stock's reference points in F."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bayesmp.io.studies import Study
from bayesmp.mse.execution import Execution
from bayesmp.mse.long_term.curves import BATCHES


class ReferencePointsStudy(Study):
    file_stem = "reference-points"

    model: str | None = None  # a file, a folder of results, or a bundled name
    stock: str | None = None  # if the model has several
    blim: PositiveFloat | None = None
    btrigger: NonNegativeFloat = 0  # below it, F falls in proportion to spawning biomass
    f_cv: float = Field(0, ge=0, le=2)  # the sd of innovations in log(realised F / intended F)
    f_phi: float = Field(0, gt=-1, lt=1)  # the autocorrelation of that log
    spawning_cv: float = Field(0, ge=0, le=2)  # the sd of the log estimate that meets btrigger
    yield_of: Literal["landings", "catch"] = "landings"
    highest_f: float | None = Field(None, gt=0, le=10)  # chosen from the stock, if not given
    f_values: int = Field(40, ge=10, le=1000)
    years: int = Field(200, ge=10, le=1000)
    kept_years: int = Field(50, ge=2, le=200)
    replicates: int = Field(1000, ge=BATCHES, le=100_000)
    seed: int = Field(1, ge=0)
    execution: Execution = Execution()

    @model_validator(mode="after")
    def _keeps_the_last_years(self) -> Self:
        if self.kept_years >= self.years:
            raise ValueError(
                f"kept_years is {self.kept_years}, but it must be fewer than the {self.years} "
                "`years`, so that the stock has time to settle"
            )
        return self
