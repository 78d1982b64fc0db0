"""The study file of an import. Every key but the assessment is optional."""

from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, StringConstraints, field_validator

from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import InputFile
from bayesmp.population.operating_model import MAXIMUM_DRAWS
from bayesmp.population.recruitment import Curve
from bayesmp.rules.series import Period
from bayesmp.settings import Settings

Text = Annotated[str, StringConstraints(pattern=r"^\S(.*\S)?$")]
Cv = Annotated[float, Field(ge=0, le=3)]
Years = Period | Annotated[int, Field(strict=True, ge=1, le=200)]  # or a count of the latest


class RecruitmentSettings(Settings):
    curves: list[Curve] | None = Field(None, min_length=1)  # to fit, in place of any stated
    years: Period | None = None  # in which the recruits that are fitted entered
    lag: int | None = Field(None, strict=True, ge=0, le=50)  # years from spawning to recruits
    sigma: float | None = Field(None, ge=0, le=3)
    autocorrelation: float | None = Field(None, gt=-1, lt=1)


class StatedErrors(Settings):
    """For what the files give no error of. Those that are left out are assumed, with a warning."""

    stock_cv: Cv | None = None  # shared by all ages
    age_cv: Cv | None = None  # of each age by itself
    index_cv: Cv | None = None


class ModelImportStudy(Study):
    file_stem = "import-model"

    assessment: InputFile  # or a folder
    stock: str | None = None
    name: Text | None = None
    unit: Text | None = None  # a label: nothing is converted
    draws: int = Field(1000, ge=1, le=MAXIMUM_DRAWS)
    seed: int = Field(1, ge=0)
    biology_years: Years | None = None
    selectivity_years: Years | None = None
    fleet_ratios: dict[str, NonNegativeFloat] = {}  # of their apical F
    fbar_ages: Period | None = None
    tac_of: Literal["catch", "landings"] = "catch"
    maximum_harvest_rate: float = Field(0.9, gt=0, le=0.999)
    index_names: dict[str, Annotated[str, StringConstraints(pattern=r"^[^\W\d]\w*$")]] = {}
    recruitment: RecruitmentSettings = RecruitmentSettings()
    uncertainty: StatedErrors = StatedErrors()

    @field_validator("biology_years", "selectivity_years", mode="before")
    @classmethod
    def _period_or_count(cls, years: object) -> object:
        """One message, in place of one for each member of the union."""
        ends: list[Any] = list(years) if isinstance(years, list | tuple) else [years]
        is_whole = all(type(each) is int for each in ends)
        if isinstance(years, list | tuple):
            is_valid = is_whole and len(ends) == 2 and 0 <= ends[0] <= ends[1] <= 9999
        else:
            is_valid = years is None or (is_whole and 1 <= ends[0] <= 200)
        if not is_valid:
            raise ValueError(
                "it should be a first and a last year, as in [2004, 2013], or a count of the "
                "latest years, from 1 to 200"
            )
        return years
