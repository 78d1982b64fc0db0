"""The survey regression as a fit of its own: its variants, their checks, and peels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.devices import Device
from bayesmp.errors import InputError
from bayesmp.inference.fits.checks import Checks
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.sampling.parameters import Priors
from bayesmp.inference.sampling.posterior import Posterior, SamplerSettings, sample
from bayesmp.inference.sampling.priors import Prior, halfnormal, normal
from bayesmp.inference.survey.data import (
    Residuals,
    SurveyHistory,
    SurveyRegression,
    reference_recruits,
    residuals,
)
from bayesmp.inference.survey.model import SIGMA_RANGE, WALK_PRIOR_SCALE, variant_model
from bayesmp.settings import Settings

_TERMS = {
    "drift": ("drift", normal(0, 0.1), "change in ln k a year"),
    "random_walk": ("walk_sd", halfnormal(WALK_PRIOR_SCALE), "sd of the yearly step in ln k"),
}
_DRAWS_AT_ONCE = 200  # each has a matrix of surveys x surveys


class SurveyVariant(SurveyRegression):
    """By default the plain regression, with one k and one sigma."""

    k: Literal["constant", "drift", "random_walk", "recent"] = "constant"  # type: ignore[assignment]
    use_cv: bool = False

    @property
    def name(self) -> str:
        cv = "+cv" if self.use_cv else ""
        losses = "" if self.natural_mortality is None else "+losses"
        exponent = "" if self.exponent == 1 else "+exponent"
        if exponent and not self.estimates_exponent:
            exponent += f"={self.exponent:g}"
        return self.k + cv + losses + exponent


class SurveyPriors(Settings):
    k: Prior | None = None
    sigma: Prior | None = None
    drift: Prior | None = None
    walk_sd: Prior | None = None
    exponent: Prior | None = None

    def for_variant(self, variant: SurveyVariant) -> dict[str, Prior]:
        """The priors of a variant, each cut to the values that its parameter can take.

        `k`, `sigma` and `exponent` are left out unless given, and then have reference priors.
        """
        chosen = {}
        for name in ("k", "sigma"):
            if (prior := getattr(self, name)) is not None:
                if prior.is_fixed and prior.value == 0:
                    raise InputError(f"priors.{name} is fixed at 0, but it must be above 0.")
                chosen[name] = prior.within(name, 0)
        if variant.k in _TERMS:
            name, default, _ = _TERMS[variant.k]
            prior = getattr(self, name) or default
            chosen[name] = prior if name == "drift" else prior.within(name, 0)
        if variant.estimates_exponent and self.exponent is not None:
            chosen["exponent"] = self.exponent.within("exponent", 0)
        return chosen


@dataclass(frozen=True)
class SurveyFit:
    fit: Fit
    data: Residuals
    priors: Mapping[str, Prior]
    k: Floats  # (chain, draw, survey): each year's own distribution, not joint paths

    @property
    def observed_k(self) -> Floats:
        """Each survey's own reading of k, shape (survey,)."""
        exponent = np.median(self.fit.posterior.draws.get("exponent", 1.0))
        return np.exp(self.data.log_k(float(exponent)))


@dataclass(frozen=True)
class Peel:
    last_year: int
    k: Floats  # (chain, draw) in that year, from the surveys up to it
    k_full: float  # the median in that year, from all the surveys
    warnings: list[str]


def fit_variant(
    pairs: SurveyHistory,
    variant: SurveyVariant,
    given: SurveyPriors,
    sampler: SamplerSettings,
    device: Device = "cpu",
) -> SurveyFit:
    """Fit one variant of the regression. Its parameter `k` is that of the last survey's year."""
    data, priors = residuals(pairs, variant, int(pairs.year[-1])), given.for_variant(variant)
    posterior = _sample(data, np.ones(pairs.year.size), priors, sampler, device, variant.name)
    expected, sd, k = _given_the_others(posterior.draws, data)
    log_survey = np.log(pairs.survey)
    series = np.zeros(pairs.year.size, np.int64)
    checks = Checks(
        ("survey",), series, pairs.year, log_survey, log_survey - data.value + expected, sd
    )
    when = f" in {pairs.year[-1]}" if variant.k in _TERMS else ""
    if variant.exponent != 1:
        when += f" at {reference_recruits(pairs, variant):.4g} recruits"
    meanings = {"k": f"survey per recruit{when}", "sigma": "sd of the survey's log error"}
    shown = dict(priors)
    if data.known_variance.any():
        meanings["sigma"] += ", beyond what is known"
    elif "walk_sd" not in priors:  # only then is sigma's own prior that of the total variance
        low, high = SIGMA_RANGE
        shown.setdefault("sigma", Prior(distribution="loguniform", lower=low, upper=high))
    meanings |= {name: meaning for name, _, meaning in _TERMS.values() if name in priors}
    if variant.estimates_exponent:
        meanings["exponent"] = "slope of ln survey on ln recruits"
    parameters = [
        Parameter(
            name,
            name,
            prior=shown.get(name),
            meaning=meaning,
            default_prior=getattr(given, name) is None,
            signed=name in ("drift", "exponent"),
        )
        for name, meaning in meanings.items()
    ]
    return SurveyFit(Fit(variant.name, posterior, parameters, checks), data, priors, k)


def peel_back(
    full: SurveyFit, peels: int, sampler: SamplerSettings, device: Device = "cpu"
) -> list[Peel]:
    """Fit again without the last one, two, ... surveys."""
    years, found = full.fit.checks.year, []
    for last in range(years.size - 2, years.size - 2 - peels, -1):
        year = int(years[last])
        data = full.data._replace(years_before=np.maximum(year - years, 0.0))
        posterior = _sample(
            data, (years <= year).astype(float), full.priors, sampler, device, f"To {year}"
        )
        new = [text for text in posterior.warnings if text not in full.fit.posterior.warnings]
        warnings = [f"In the peel to {year}: {text}" for text in new]
        found.append(
            Peel(year, posterior.draws["k"], float(np.median(full.k[..., last])), warnings)
        )
    return found


def _sample(
    data: Residuals,
    included: Floats,
    priors: Mapping[str, Prior],
    sampler: SamplerSettings,
    device: Device,
    label: str,
) -> Posterior:
    traced = {name: Priors.of(prior) for name, prior in priors.items()}
    arguments = {**data._asdict(), "included": included, "priors": traced}
    return sample(variant_model, arguments, sampler, device=device, progress=label)


def _given_the_others(draws: Mapping[str, Floats], data: Residuals) -> tuple[Floats, ...]:
    """Each residual's mean and sd given the other surveys, and k given them all.

    Each is (chain, draw, survey). A random walk's path was integrated out of the fit, so these
    come from the conditionals of a multivariate normal.
    """
    line = np.log(draws["k"])[..., None] + np.zeros(data.value.size)
    if "drift" in draws:
        line -= draws["drift"][..., None] * data.years_before
    tilt = np.zeros_like(line)
    if data.log_recruits is not None:
        tilt = (draws["exponent"][..., None] - 1) * data.log_recruits
    line += tilt
    variance = draws["sigma"][..., None] ** 2 + data.known_variance
    if "walk_sd" not in draws:
        return line, np.sqrt(variance), np.exp(line - tilt)
    shared_steps = np.minimum.outer(data.years_before, data.years_before)
    pull, precision = np.empty((2, *line.shape))
    for chain, steps in enumerate(draws["walk_sd"]):
        for start in range(0, len(steps), _DRAWS_AT_ONCE):
            some = chain, slice(start, start + _DRAWS_AT_ONCE)
            covariance = draws["walk_sd"][some][:, None, None] ** 2 * shared_steps
            inverse = np.linalg.inv(
                covariance + variance[some][..., None] * np.eye(len(data.value))
            )
            pull[some] = np.einsum("dij,dj->di", inverse, data.value - line[some])
            precision[some] = np.einsum("dii->di", inverse)
    path_sd = np.sqrt(np.maximum(variance - variance**2 * precision, 0))
    noise = np.random.default_rng(0).standard_normal(line.shape)
    log_k = data.value - tilt - variance * pull + path_sd * noise
    return data.value - pull / precision, precision**-0.5, np.exp(log_k)
