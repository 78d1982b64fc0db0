"""The study file of an in-season revision."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from bayesmp.devices import Device
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.inference.survey.data import SurveyRegression
from bayesmp.inference.survey.likelihood import Method, Survey
from bayesmp.io.studies import Study
from bayesmp.io.tables.sources import InputFile, TableSource
from bayesmp.revision.limits import Quota
from bayesmp.revision.matrix import Better
from bayesmp.revision.measures import Measure, Percentile
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.sensitivity.families import Span, Sweep
from bayesmp.revision.update import Combination
from bayesmp.settings import Settings
from bayesmp.unused_keys import changed

MOST_AGES = 30

Share = Annotated[float, Field(ge=0, le=1)]
Mortality = Annotated[float, Field(ge=0, le=10)]


class CatchTiming(Settings):
    months: list[Annotated[float, Field(ge=0, le=12)]] = Field([6], min_length=1, max_length=12)
    shares: list[PositiveFloat] | None = None  # of the catch, in any scale; equal if left out

    @model_validator(mode="after")
    def _one_share_a_month(self) -> Self:
        if self.shares is not None and len(self.shares) != len(self.months):
            raise ValueError("give one share for each month")
        return self


class StockSettings(Settings):
    """Each value is a constant here or a column of `draws`; a constant replaces its column."""

    draws: TableSource = TableSource()
    mean_recruitment: PositiveFloat | None = None  # of the assessment that the draws come from
    numbers: list[NonNegativeFloat] | None = Field(None, min_length=1, max_length=MOST_AGES)
    weight: list[PositiveFloat] | PositiveFloat | None = None
    start_weight: list[PositiveFloat] | PositiveFloat | None = None
    adult_catch_weight: list[PositiveFloat] | PositiveFloat | None = None
    selectivity: list[Share] | Share | None = None
    maturity: list[Share] | Share | None = None
    adult_mortality: list[Mortality] | Mortality | None = None
    recruit_mortality: Mortality | None = None
    recruit_catch_weight: PositiveFloat | None = None
    recruit_share: Share | None = None
    recruit_selectivity: Share | None = None  # for one fleet, in place of the share and its timing
    maximum_fishing_mortality: PositiveFloat | None = None
    recruit_timing: CatchTiming = CatchTiming()
    adult_timing: CatchTiming = CatchTiming()


class PriorSettings(NamedPrior):
    table: TableSource = TableSource()  # weights by recruitment, in place of a named prior

    @classmethod
    def from_bare(cls, value: object) -> object:
        return {"family": value} if isinstance(value, str) else value


class MultiYear(Settings):
    """The revision as a two-stage rule, in closed-loop simulation."""

    years: int | None = Field(None, ge=2, le=100)  # it is run only if they are given
    replicates: int = Field(2000, ge=2, le=100_000)
    autocorrelation: float = Field(0, gt=-1, lt=1)  # of ln recruitment
    breakpoint: float = Field(0.2, ge=0, le=1)  # of unfished biomass; recruitment falls below it
    risk_limit: float = Field(0.2, gt=0, lt=1)  # of unfished biomass
    biomass_cv: float = Field(0.2, ge=0, le=2)  # of the estimate at the start of each season


class SensitivitySettings(Settings):
    """What `sensitivity` varies. `revise` reads only the ratio."""

    ratio: float = Field(2, ge=1, le=1e6)  # of the most to the least that a prior may be scaled by
    priors: dict[str, PriorSettings] = Field({}, max_length=100)  # the user's own, by name
    range: Span | None = None  # of the uniform and loguniform priors that are compared
    sweeps: list[Sweep] | None = Field(None, max_length=4)
    random_priors: int = Field(100_000, ge=0, le=1_000_000)
    surveys: list[PositiveFloat] = Field([], max_length=100)  # crossed with sweeps, random priors
    percentiles: list[Percentile] = Field([5, 10, 20, 50], min_length=1, max_length=20)
    biology_error: float = Field(1.25, ge=1, le=10)  # each assumption is scaled by it both ways
    k_error: float = Field(1.5, ge=1, le=100)  # true k over assumed k, and its inverse
    survey_cvs: list[Annotated[float, Field(gt=0, le=3)]] = Field(
        [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5], min_length=1, max_length=50
    )
    seasons: int = Field(2**14, ge=2**8, le=2**20)
    multi_year: MultiYear = MultiYear()
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _one_sweep_a_family(self) -> Self:
        families = [each.family for each in self.sweeps or []]
        if len(set(families)) < len(families):
            raise ValueError("give at most one sweep for each family")
        return self


class CalibrationSettings(SurveyRegression):
    method: Method = "bayes"
    stored: InputFile | None = None  # used when there is no history

    @property
    def regression(self) -> SurveyRegression:
        return SurveyRegression(**self.model_dump(exclude={"method", "stored"}))


class CalibrationSampler(SamplerSettings):
    """The sampler's keys, with longer and more careful chains, which this small model affords."""

    draws: int = Field(2000, ge=20, le=1_000_000)
    target_accept: float | None = Field(0.95, gt=0, lt=1)


class Limits(Settings):
    catch_taken: NonNegativeFloat = 0
    floor: NonNegativeFloat | None = None
    cap: NonNegativeFloat | None = None
    no_decrease: bool = False

    def quota(self, name: str, initial: float) -> Quota:
        return Quota(name, initial, self.catch_taken, self.floor, self.cap, self.no_decrease)


class Bycatch(Limits):
    """An allowance of recruits, on top of the TAC."""

    initial: PositiveFloat


class RevisionExecution(Settings):
    device: Device = "auto"  # on which a stock is projected


class RevisionStudy(Study, Limits):
    file_stem = "revise"

    year: int | None = None  # of the season; later years in the history are left out
    unit: str = ""  # of the TAC, for labels
    survey_unit: str = ""
    initial_tac: PositiveFloat
    bycatch: Bycatch | None = None
    recruitment: Literal["relative", "absolute"] = "relative"
    minimum_recruitment: NonNegativeFloat = 0  # rules out less, as data and not as prior
    prior: PriorSettings = PriorSettings()
    combine: Combination = "minimum"

    # The consequences: a supplied matrix, or else a stock to project.
    matrix: TableSource = TableSource()
    better: Better | dict[str, Better] | None = None
    weights: dict[str, NonNegativeFloat] = {}
    stock: StockSettings | None = None
    measures: list[Measure] = Field([Measure(percentiles=[20])], min_length=1)
    maximum_tac: PositiveFloat | None = None  # of the projected grid

    # The survey: a supplied likelihood, or else a history or a stored calibration.
    likelihood: TableSource = TableSource()
    history: TableSource = TableSource()
    calibration: CalibrationSettings = CalibrationSettings()
    survey: Survey = Survey()
    past_surveys: TableSource = TableSource()  # to show on the decision curve; else the history's
    sampler: CalibrationSampler = CalibrationSampler()

    sensitivity: SensitivitySettings = SensitivitySettings()
    execution: RevisionExecution = RevisionExecution()

    @property
    def has_stock(self) -> bool:
        """Whether the study gives a stock. Saying only how to read its draws does not."""
        stock, constants = self.stock, StockSettings.model_fields.keys() - {"draws"}
        return stock is not None and bool(stock.draws.given or changed(stock, constants))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.matrix.given or self.has_stock):
            raise ValueError("Give a consequence matrix with --matrix, or a study with a [stock]")
        if self.likelihood.given and self.history.given:
            raise ValueError("Give a likelihood table or a history, not both")
        if not (self.likelihood.given or self.history.given or self.calibration.stored):
            raise ValueError(
                "Give the survey: --history FILE with --survey X, or --likelihood FILE"
            )
        if self.maximum_tac is not None and self.maximum_tac <= self.initial_tac:
            raise ValueError("maximum_tac must be above the initial TAC")
        return self
