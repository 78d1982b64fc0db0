"""The whole calculation: from surveys to adjusted CPUE and shares, with intervals."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from bayesmp.apportionment.consistency import self_consistent_rates
from bayesmp.apportionment.shares import (
    adjustment_factor,
    apportion,
    averaging_weights,
    ratio,
)
from bayesmp.apportionment.uncertainty import beta_draws, correlated_normals
from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.settings import Settings

MAXIMUM_VALUES = 10_000_000  # draws x years x areas

Fraction = Annotated[float, Field(ge=0, le=1)]


class Uncertainty(Settings):
    """Errors of the inputs. A table column of the same name overrides either, row by row."""

    harvest_rate_cv: float = Field(0.0, ge=0, le=1)
    proportion_before_sd: float = Field(0.0, ge=0, lt=0.5)
    year_correlation: Fraction = 0.0
    area_correlation: Fraction = 0.0
    draws: int = Field(4000, ge=100)


class AdjustmentSettings(Settings):
    reference_fraction: Fraction = 0.5
    weights: list[Annotated[float, Field(ge=0)]] = Field([1.0, 1.0, 1.0], max_length=50)
    harvest_rates: Literal["given", "self-consistent"] = "given"
    uncertainty: Uncertainty = Uncertainty()
    seed: int = Field(1, ge=0)

    @field_validator("weights")
    @classmethod
    def _weigh_this_year(cls, weights: list[float]) -> list[float]:
        if not weights or weights[0] == 0:
            raise ValueError("the first weight is that of the year itself, and must be above 0")
        return weights


@dataclass(frozen=True)
class AreaSurveys:
    """Each array is (year, area), and NaN where the table has no value."""

    years: NDArray[np.int64]  # consecutive
    areas: list[str]
    cpue: Floats
    harvest_rate: Floats  # on the unadjusted apportionment
    proportion_before: Floats
    harvest_rate_sd: Floats
    proportion_before_sd: Floats
    bottom_area: Floats | None


def adjust(surveys: AreaSurveys, settings: AdjustmentSettings) -> dict[str, Floats]:
    """The adjusted CPUE, and the shares if areas have sizes, by name; each is (year, area).

    If an input is uncertain, the results that vary also have a `_p05` and a `_p95`.
    """
    results = _outcomes(surveys, settings, surveys.harvest_rate, surveys.proportion_before)
    if not ((surveys.harvest_rate_sd > 0) | (surveys.proportion_before_sd > 0)).any():
        return results
    errors = settings.uncertainty
    shape = (errors.draws, len(surveys.years), len(surveys.areas))
    if errors.draws * surveys.cpue.size > MAXIMUM_VALUES:
        raise InputError(
            f"{shape[0]} draws x {shape[1]} years x {shape[2]} areas is over the limit of "
            f"{MAXIMUM_VALUES} values. Lower uncertainty.draws, or keep fewer years."
        )
    generator = np.random.default_rng(settings.seed)

    def draw(mean: Floats, sd: Floats) -> Floats:
        normals = correlated_normals(
            generator, shape, errors.year_correlation, errors.area_correlation
        )
        return beta_draws(mean, sd, normals)

    drawn = _outcomes(
        surveys,
        settings,
        draw(surveys.harvest_rate, surveys.harvest_rate_sd),
        draw(surveys.proportion_before, surveys.proportion_before_sd),
    )
    for name, values in drawn.items():
        if values.ndim == 3:
            results[f"{name}_p05"], results[f"{name}_p95"] = np.quantile(values, [0.05, 0.95], 0)
    return results


def _outcomes(
    surveys: AreaSurveys, settings: AdjustmentSettings, rate: Floats, before: Floats
) -> dict[str, Floats]:
    cpue, bottom_area, reference = surveys.cpue, surveys.bottom_area, settings.reference_fraction
    if bottom_area is None:
        factor = adjustment_factor(rate, before, reference)
        return {"harvest_rate": rate, "factor": factor, "adjusted_cpue": factor * cpue}
    averaging = averaging_weights(np.isfinite(cpue), settings.weights)
    unadjusted = apportion(cpue, bottom_area, averaging)
    if settings.harvest_rates == "self-consistent":
        rate = _solve(surveys, rate, before, bottom_area, averaging, unadjusted, reference)
    factor = adjustment_factor(rate, before, reference)
    share = apportion(factor * cpue, bottom_area, averaging)
    return {
        "harvest_rate": rate,
        "factor": factor,
        "adjusted_cpue": factor * cpue,
        "unadjusted_share": unadjusted,
        "share": share,
        "share_change_percent": 100 * (ratio(share, unadjusted) - 1),
    }


def _solve(
    surveys: AreaSurveys,
    rate: Floats,
    before: Floats,
    bottom_area: Floats,
    averaging: Floats,
    unadjusted: Floats,
    reference: float,
) -> Floats:
    # A year without any survey has nothing to adjust, and is left out.
    surveyed = np.isfinite(surveys.cpue).any(axis=1)
    if (lacking := surveyed & np.isnan(unadjusted).any(axis=1)).any():
        raise InputError(
            f"Self-consistent harvest rates need an apportionment for {surveys.years[lacking][0]}, "
            "but an area has no CPUE in the years averaged, or every CPUE is 0. Add the surveys, "
            "start the table later, or use --harvest-rates given."
        )
    solved = np.full(rate.shape, np.nan)
    solved[..., surveyed, :] = self_consistent_rates(
        (rate * unadjusted)[..., surveyed, :],
        surveys.cpue[surveyed],
        before[..., surveyed, :],
        bottom_area[surveyed],
        averaging[surveyed][:, surveyed],
        reference,
    )
    failed = np.asarray(surveyed)[:, None] & ~(solved < 1)
    if failed.any():
        year = int(np.nonzero(failed)[-2].min())
        problem = f"No harvest rates below 1 agree with the apportionment of {surveys.years[year]}"
        if failed.ndim == 2:
            raise InputError(f"{problem}. Check that year's rows, or use --harvest-rates given.")
        raise InputError(
            f"{problem} in {failed[:, year].any(axis=-1).sum()} of {len(failed)} draws. "
            "Lower the uncertainty of that year's inputs, or use --harvest-rates given."
        )
    # An area with no share has no removals either, so its rate stays as given.
    return np.where(np.isnan(rate) | (unadjusted == 0), rate, solved)
