"""The study that says where each quantity of an operating model comes from."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import InputFile, TableSource
from bayesmp.population.operating_model import (
    AgeStructured,
    History,
    Series,
    SurplusProduction,
    Variability,
)
from bayesmp.population.quantities import Quantities
from bayesmp.settings import Settings

DYNAMICS: dict[str, type[Quantities]] = {
    "age_structured": AgeStructured,
    "surplus_production": SurplusProduction,
}

_Correlation = float | list[list[float]] | None


class DrawSource(TableSource):
    names: list[str] | InputFile | None = None  # for a file that has none
    iteration: str | None = None  # the column to join on

    @model_validator(mode="after")
    def _mapped_elsewhere(self) -> Self:
        if self.columns or self.aliases:
            raise ValueError('columns are mapped under [stock], as in steepness = "h"')
        return self


class Origin(Settings):
    """Where a quantity comes from. A bare name, number or list will do."""

    column: str | None = None
    value: float | list[float | str] | None = None
    logistic: "tuple[Origin, Origin] | None" = None  # the ages at 50% and 95%
    transform: Literal["exp", "exp10", "inverse_logit", "sqrt", "inverse_sqrt"] | None = None
    scale: "Origin | None" = None

    @classmethod
    def from_bare(cls, value: object) -> object:
        if isinstance(value, bool):
            raise ValueError("it should be a number, a column's name or a list")
        if isinstance(value, str):
            return {"column": value}
        return value if isinstance(value, cls | dict) else {"value": value}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if sum(each is not None for each in (self.column, self.value, self.logistic)) != 1:
            raise ValueError("give just one of column, value and logistic")
        if self.value == []:
            raise ValueError("the list is empty")
        return self


# Not read as the others are. Past catches are data, and a column `recruits` may be of anything.
SET_APART = ("survey_weight", "correlation", "catch", "recruits")


def _origins(parts: Iterable[type[Quantities]], *apart: str) -> dict[str, Any]:
    names = [name for part in parts for name in part.described() if name not in apart]
    return dict.fromkeys(names, (Origin | None, None))


# The keys are the operating model's own quantities, so the two cannot drift apart.
StockOrigins: Any = create_model(
    "StockOrigins",
    __base__=Settings,
    **_origins([*DYNAMICS.values(), Variability, History], *SET_APART),
    survey_weight=(dict[str, Origin], {}),
)


class _SeriesSettings(Settings):
    stocks: list[str] | None = None  # all of them by default
    kind: Literal["cpue", "survey"] = "cpue"
    biomass: str = "exploitable"
    proportion_before: float = Field(0.0, ge=0, le=1)


SeriesOrigins: Any = create_model("SeriesOrigins", __base__=_SeriesSettings, **_origins([Series]))


class ImportStudy(Study):
    file_stem = "import-draws"

    draws: DrawSource = DrawSource()
    join: list[DrawSource] | None = None
    burn_in: int = Field(0, ge=0)
    thin: int = Field(1, ge=1)
    leave_out: list[int] = []

    name: str = "stock"
    dynamics: Literal["age_structured", "surplus_production"] | None = None
    year: int | None = Field(None, ge=1, le=9999)
    unit: str | None = None
    oldest_age: int | None = Field(None, ge=1, le=200)
    maximum_harvest_rate: float = Field(0.9, gt=0, lt=1)
    mean_one: bool | None = None
    correlation: Annotated[float, Field(ge=-1, le=1)] | list[list[float]] | None = None
    spawn_together: list[list[str]] = []

    stock: StockOrigins = StockOrigins()
    stocks: dict[str, StockOrigins] = Field({}, max_length=50)
    series: dict[str, SeriesOrigins] = {}

    @field_validator("correlation")
    @classmethod
    def _square(cls, rows: _Correlation) -> _Correlation:
        if isinstance(rows, list) and any(len(row) != len(rows) for row in rows):
            raise ValueError("give one number, or a square matrix with a row for each stock")
        return rows
