"""What a user asks of a rule, and how hard to look for it."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, StringConstraints, model_validator

from bayesmp.settings import Settings

MOST_CANDIDATES = 1_000_000

Method = Literal["evolution", "gradient", "sobol"]
Summary = Annotated[str, StringConstraints(pattern=r"^(mean|median|p(0[1-9]|[1-9][0-9]))$")]


class Measure(NamedTuple):
    """One figure for a candidate: a statistic, summarised over replicates."""

    statistic: str
    summary: str

    @property
    def name(self) -> str:
        return f"{self.summary}_{self.statistic}"

    @property
    def level(self) -> float | None:
        """The quantile's level, 0 to 1; None for the mean."""
        if self.summary == "mean":
            return None
        return 0.5 if self.summary == "median" else int(self.summary[1:]) / 100

    def __str__(self) -> str:
        return f"{self.summary} {self.statistic}"


class Goal(Settings):
    statistic: str
    summary: Summary | None = None  # the mean of a probability, and else the median


class Target(Goal):
    value: float
    parameter: str | None = None  # the one that is solved for, if `ranges` has not just one
    tolerance: PositiveFloat | None = None


class Objective(Goal):
    seek: Literal["maximum", "minimum"]

    @property
    def sign(self) -> int:
        """Turns the figure into one of which less is better."""
        return -1 if self.seek == "maximum" else 1


class Limit(Goal):
    """A bound on a figure. 'baseline' stands for the untuned rule's, on the same replicates."""

    at_most: float | Literal["baseline"] | None = None
    at_least: float | Literal["baseline"] | None = None
    margin: NonNegativeFloat = 0  # Monte Carlo errors by which to stay inside

    @model_validator(mode="after")
    def _one_side(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give one of `at_most` and `at_least`; for both, write two limits")
        return self

    @property
    def sign(self) -> int:
        return -1 if self.at_most is None else 1

    def bound(self, baseline: float) -> float:
        given = self.at_least if self.at_most is None else self.at_most
        return given if isinstance(given, float) else baseline


class Search(Settings):
    method: Method = "evolution"
    population: int | None = Field(None, ge=5, le=4096)  # candidates a step; the gradient's starts
    steps: int = Field(60, ge=4, le=10_000)

    @property
    def size(self) -> int:
        return self.population or (6 if self.method == "gradient" else 32)

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.size * self.steps > MOST_CANDIDATES:
            raise ValueError(f"population x steps can be at most {MOST_CANDIDATES:,}")
        return self


class Sweep(Settings):
    method: Literal["sobol", "grid"] = "sobol"
    candidates: int = Field(10_000, ge=2, le=MOST_CANDIDATES)  # a grid takes at most this many
