"""The study keys of the age-structured model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayesmp.inference.sampling.priors import Prior, fixed
from bayesmp.settings import Settings

MAXIMUM_AGE = 200
MAXIMUM_STOCKS = 20

Shares = list[Annotated[float, Field(ge=0, le=1)]]
Amounts = list[Annotated[float, Field(ge=0)]]


class _Curve(Settings):
    """Shares by age: a list from age 0, or the parameters of a logistic curve."""

    at_age: Shares | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: object) -> object:
        return {"at_age": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.at_age is None) == (dict(self)["age50"] is None):
            raise ValueError("give either a list of values from age 0, or age50")
        return self


class Maturity(_Curve):
    age50: float | None = Field(None, gt=0)
    width: float = Field(0, ge=0)  # years from 50% to 95%; at 0, all are mature from age50


class Selectivity(_Curve):
    age50: Prior | None = None
    width: Prior = fixed(1)  # years from 50% to 95%
    height: Prior = fixed(1)  # under 1, the rest of the stock is out of reach in any one year
    decline: Prior = fixed(0)  # in ln(selectivity) for each year past decline_age
    decline_age: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _whole_curve(self) -> Self:
        shaped = (self.width.value, self.height.value, self.decline.value) != (1, 1, 0)
        if shaped and self.age50 is None:
            raise ValueError("width, height and decline go with age50, not with a list")
        if self.decline.value != 0 and self.decline_age is None:
            raise ValueError("a decline needs decline_age")
        return self


class Growth(Settings):
    """Weight is a x length^b, and length is linf (1 - exp(-k (age - t0)))."""

    linf: float = Field(gt=0)
    k: float = Field(gt=0)
    t0: float = 0
    a: float = Field(1, gt=0)
    b: float = Field(3, gt=0, le=5)


class StockSettings(Settings):
    """One stock's biology. What is left out comes from `[biology]`, and then from the defaults."""

    natural_mortality: Prior | None = None
    relative_mortality: Amounts | None = None  # multiplies it, by age from 0
    growth: Growth | None = None
    weight: Amounts | None = None  # at the start of the year, by age from 0, in place of growth
    catch_weight: Amounts | None = None  # at mid-year
    maturity: Maturity | None = None
    selectivity: Selectivity | None = None
    unfished_biomass: Prior | None = None  # spawning biomass, K
    steepness: Prior | None = None
    recruitment_sd: Prior | None = None
    recruitment_autocorrelation: Prior | None = None
    initial_harvest_rate: Prior | None = None  # in the equilibrium before the first catch
    high_harvest_rate: float | None = Field(None, gt=0, le=1)  # past ones above it are doubted
    fishing_intensity: Prior | None = None  # relative harvest rate, to split a joint catch

    @model_validator(mode="after")
    def _one_weight(self) -> Self:
        if self.growth and self.weight:
            raise ValueError("give growth or weight, not both")
        return self


class Recruitment(Settings):
    shared: bool = False  # the stocks are areas with one spawning stock
    first_year: int | None = None  # of the deviations; by default the second year of catch
    correlation: Prior = fixed(0)  # of the deviations of any two stocks
    bias_correction: bool = True  # the curve is the mean of recruitment; if false, its median


class Survey(Settings):
    selectivity: Selectivity
    timing: float = Field(0, ge=0, le=1)  # the part of the year that has passed


class Seen(Settings):
    """What one series follows."""

    stocks: list[str] | None = Field(None, min_length=1)
    biomass: str = "exploitable"  # or 'spawning', or a name under [surveys]
    kind: Literal["cpue", "survey"] | None = None
    continues: bool = True  # false leaves it out of the operating model
    # Only for a series with no observations, which is wanted in projections.
    q: float | None = Field(None, gt=0)
    sigma: float | None = Field(None, ge=0, le=5)


class Estimate(Settings):
    """A figure from elsewhere, taken as a lognormal observation of the sum over `stocks`."""

    quantity: Literal["depletion", "spawning_biomass", "exploitable_biomass"]
    year: int
    value: float = Field(gt=0)
    sd: float = Field(gt=0)  # of the logarithm
    stocks: list[str] | None = Field(None, min_length=1)  # all by default


class AgeStructuredSettings(Settings):
    oldest_age: int = Field(ge=1, le=MAXIMUM_AGE)  # the plus group
    biology: StockSettings = StockSettings()
    stocks: dict[str, StockSettings] = Field({}, max_length=MAXIMUM_STOCKS)
    recruitment: Recruitment = Recruitment()
    surveys: dict[str, Survey] = Field({}, max_length=50)
    sees: dict[str, Seen] = {}
    estimates: list[Estimate] = Field([], max_length=1000)
    maximum_harvest_rate: float = Field(0.9, gt=0, lt=1)
    # The first and last of the years whose mean harvest rates split a future TAC; by default five.
    split_years: tuple[int, int] | None = None
