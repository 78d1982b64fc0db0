"""The study that makes an operating model from the stocks of in-season revisions."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bayesmp.io.bundled import bundled_names
from bayesmp.io.studies import Study, load_study
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.revise.study import CalibrationSampler, RevisionStudy
from bayesmp.population.recruitment import Curve
from bayesmp.settings import Settings
from bayesmp.unused_keys import changed

Word = Annotated[str, StringConstraints(pattern=r"^[A-Za-z]\w*$")]  # that a rule can name
LogSd = Annotated[float, Field(ge=0, le=3)]


class BiomassSurvey(Settings):
    """A survey between two seasons, of which a revision knows nothing."""

    name: Word = "biomass"  # after the stock's name
    of: Literal["total", "spawning"] = "total"
    catchability: PositiveFloat = 1
    cv: LogSd = 0.2


class SeasonEntry(Settings):
    """One stock."""

    study: RevisionStudy
    biology: Literal["draws", "mean"] = "draws"
    past: TableSource = TableSource()
    last_catch: NonNegativeFloat | None = None

    curve: Curve = "segmented"
    curve_biomass: PositiveFloat | None = None
    breakpoint: float = Field(0.2, gt=0, le=1)  # of unfished spawning biomass
    peak_recruits: PositiveFloat | None = None  # the curve is then stated, and not fitted
    sigma: float | None = Field(None, gt=0, le=3)
    autocorrelation: float = Field(0, gt=-1, lt=1)

    survey_month: float | None = Field(None, ge=0, lt=12)
    biomass_survey: BiomassSurvey = BiomassSurvey()

    bycatch_with: str = ""
    bycatch_ratio: NonNegativeFloat = 0
    bycatch_power: NonNegativeFloat = 1
    bycatch_sigma: LogSd = 0

    @classmethod
    def from_bare(cls, value: object) -> object:
        return {"study": value} if isinstance(value, str | Path) else value

    @field_validator("study", mode="before")
    @classmethod
    def _from_its_file(cls, study: object, info: ValidationInfo) -> object:
        """A record then holds the revision's keys and tables, and not only its name."""
        if not isinstance(study, str | Path):
            return study
        path = Path((info.context or {}).get("folder", "")) / Path(study).expanduser()
        is_bundled = study in bundled_names(RevisionStudy.file_stem) and not (
            path.is_file() or (path / f"{RevisionStudy.file_stem}.toml").is_file()
        )
        return load_study(RevisionStudy, study if is_bundled else path)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.study.has_stock:
            raise ValueError("the study needs a [stock] to project. A matrix holds for one season")
        if self.peak_recruits is None and (keys := changed(self, ["sigma", "autocorrelation"])):
            raise ValueError(
                f"{keys[0]} belongs to a stated curve. Give peak_recruits too, or leave it to be "
                "fitted"
            )
        if self.peak_recruits is not None and self.sigma is None:
            raise ValueError("a stated curve needs sigma, the sd of log recruitment about it")
        if self.bycatch_with and not self.bycatch_ratio:
            raise ValueError("bycatch_with needs a bycatch_ratio above 0")
        of_bycatch = changed(self, ["bycatch_ratio", "bycatch_power", "bycatch_sigma"])
        if of_bycatch and not self.bycatch_with:
            raise ValueError(f"{of_bycatch[0]} needs bycatch_with, the stock that is fished")
        if self.biomass_survey.name.casefold() == "recruits":
            raise ValueError("'recruits' is the recruit survey. Give biomass_survey another name")
        return self


class SeasonModelStudy(Study):
    file_stem = "season-model"

    name: str = ""
    year: int | None = None  # the first season; by default that of the revisions
    stocks: dict[Word, SeasonEntry] = Field(min_length=1, max_length=8)
    correlation: float | None = Field(None, ge=-1, le=1)  # fitted, if not given
    sampler: CalibrationSampler = CalibrationSampler()
