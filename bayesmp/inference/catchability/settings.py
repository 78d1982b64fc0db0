"""The `[catchability]` section of a study: how each index is taken to follow biomass."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, Field

from bayesmp.errors import suggest
from bayesmp.inference.cvs import Cv
from bayesmp.inference.sampling.priors import Prior
from bayesmp.settings import Settings

# Each term of a catchability model, and the parameter that it adds.
TERMS = {
    "drift": "drift",
    "random_walk": "walk_sd",
    "step": "step",
    "hyperstable": "hyperstability",
    "removals": "removal_effect",
}


def _tidy_model(text: str) -> str:
    terms = [part.strip().lower().replace("-", "_").replace(" ", "_") for part in text.split("+")]
    for term in terms:
        if term != "constant" and term not in TERMS:
            choices = suggest(term, ["constant", *TERMS])
            raise ValueError(f"'{term}' is no catchability model. {choices}")
    return "+".join(term for term in TERMS if term in terms) or "constant"


# 'constant', or terms joined by +, such as 'drift+step'.
CatchabilityModel = Annotated[str, AfterValidator(_tidy_model)]
Poolable: TypeAlias = Literal[
    "q", "sigma", "drift", "walk_sd", "step", "hyperstability", "removal_effect"
]


class CatchabilityPriors(Settings):
    """A prior that is left out takes its default."""

    q: Prior | None = None
    sigma: Prior | None = None
    drift: Prior | None = None
    walk_sd: Prior | None = None
    step: Prior | None = None
    hyperstability: Prior | None = None
    removal_effect: Prior | None = None


class SeriesSettings(Settings):
    """For one series. What is left out comes from the section above."""

    model: CatchabilityModel | None = None
    step_year: int | None = None  # the first year of the new gear or vessel
    cv: Cv | None = None  # sampling CV where the table gives none
    fixed_sd: float | None = Field(None, ge=0, le=3)  # of ln(index), on top of its CV and sigma
    proportion_before: float | None = Field(None, ge=0, le=1)  # of the year's catch
    sigma_group: str | None = None  # series with the same label share one sigma
    priors: CatchabilityPriors = CatchabilityPriors()


class CatchabilitySettings(SeriesSettings):
    pool: list[Poolable] = []  # parameters that are partially pooled over series
    pool_sd: CatchabilityPriors = CatchabilityPriors()  # priors on their spread among series
    series: dict[str, SeriesSettings] = {}
