"""Fitting the survey regression.

The likelihood that sets a TAC comes from quadrature over the NumPyro model's density, so it has
no Monte Carlo error and does not depend on a seed. NUTS on the same model gives the parameters'
intervals and ArviZ's diagnostics.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from numpyro.infer.util import log_density

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.sampling.posterior import SamplerSettings, sample, summarise
from bayesmp.inference.survey.checks import attenuation_warnings, exponent_check, trend_in_k
from bayesmp.inference.survey.data import (
    EXPONENT_RANGE,
    Residuals,
    SurveyHistory,
    SurveyRegression,
    applicable,
    fitted_pairs,
    recruitment_autocorrelation,
    reference_recruits,
    residuals,
)
from bayesmp.inference.survey.likelihood import Calibration, Method, Nodes
from bayesmp.inference.survey.model import (
    SIGMA_RANGE,
    WALK_PRIOR_SCALE,
    constant_k_model,
    random_walk_k_model,
)
from bayesmp.precision import float64

_WALK_NODES = 60
_NEGLIGIBLE = 1e-13  # a node's weight, beside the heaviest


def calibrate(
    history: SurveyHistory,
    regression: SurveyRegression,
    method: Method,
    season: int,
    sampler: SamplerSettings | None,
) -> tuple[Calibration, list[str]]:
    """The calibration for `season`, and warnings. With no sampler, NUTS is not run."""
    regression = applicable(regression, history)
    pairs = fitted_pairs(history, regression)
    data = residuals(pairs, regression, season)
    walks = regression.k == "random_walk"
    model = random_walk_k_model if walks else constant_k_model
    fit = _point_estimate if method == "plugin" else _quadrature
    nodes, parameters = fit(data, walks)
    if regression.estimates_exponent:
        _require_rising(parameters["exponent"]["estimate"], history.name)
    diagnostics = {}
    warnings = _at_limits(parameters, data) + attenuation_warnings(pairs, regression)
    if method == "bayes" and sampler is not None:
        posterior = sample(model, data._asdict(), sampler)
        diagnostics, warnings = posterior.diagnostics, warnings + posterior.warnings
        for name, summary in parameters.items():
            summary.update(summarise(posterior.draws[name]))
    recruitment = history.recruitment[np.isfinite(history.recruitment)]
    calibration = Calibration(
        method=method,
        regression=regression,
        season=season,
        surveys=pairs.year.size,
        first_year=int(pairs.year[0]),
        last_year=int(pairs.year[-1]),
        mean_recruitment=recruitment.mean(),
        log_recruitment_mean=np.log(recruitment).mean(),
        log_recruitment_sd=np.log(recruitment).std(ddof=1),
        log_recruitment_autocorrelation=recruitment_autocorrelation(history),
        recruitments=recruitment.size,
        reference_recruits=None
        if regression.exponent == 1
        else reference_recruits(pairs, regression),
        typical_survey=np.exp(np.log(pairs.survey).mean()),
        trend=trend_in_k(history, regression),
        exponent_check=exponent_check(pairs, regression),
        parameters=parameters,
        diagnostics={
            name: value
            for name, value in diagnostics.items()
            if value is not None and np.isfinite(value)
        },
        nodes=nodes,
    )
    return calibration, list(warnings)


def _require_rising(exponent: float, name: str) -> None:
    if exponent < EXPONENT_RANGE[0]:
        raise InputError(
            f"The exponent estimated from {name} is {exponent:.2f}, so the survey hardly rises "
            "with recruitment, or falls. Check the columns and years, or set calibration.exponent "
            "to a number."
        )


def _at_limits(parameters: dict[str, dict[str, float]], data: Residuals) -> list[str]:
    """Warn if sigma is at an end of its range.

    Beside known errors or a random walk, a sigma near 0 is an ordinary result.
    """
    sigma, (least, most) = parameters["sigma"]["estimate"], SIGMA_RANGE
    is_whole_error = not data.known_variance.any() and "walk_sd" not in parameters
    if sigma < most / 2 and not (is_whole_error and sigma < 2 * least):
        return []
    return [
        f"sigma is {sigma:.3g}, at the end of the range that is allowed, {least:g} to {most:g}. "
        "Check that the history's survey and recruitment are separate measurements, each in one "
        "unit."
    ]


class _Conditional(NamedTuple):
    """The fit at given scales, with ln k and any exponent integrated out. Each is (node,)."""

    log_posterior: Floats
    log_likelihood: Floats
    log_k: Floats
    log_k_sd: Floats  # given the exponent
    exponent: Floats  # this and the rest are 1, 0 and 0 unless it is estimated
    exponent_sd: Floats
    pivot: Floats  # the ln recruits at which the line's height does not depend on the exponent


def _integrate(joint: jax.Array, likelihood: jax.Array) -> tuple[jax.Array, ...]:
    """Integrate out a parameter, given the log densities where it is -1, 0 and 1.

    They are exactly quadratic in it, so three points fix them. Returns both integrals, up to a
    constant, and the parameter's mean and standard deviation.
    """
    left, middle, right = likelihood
    precision = 2 * middle - left - right
    mean = (right - left) / (2 * precision)
    integral = precision * mean**2 / 2 - jax.numpy.log(precision) / 2
    return joint[1] + integral, middle + integral, mean, precision**-0.5


@partial(jax.jit, static_argnames="walks")
def _conditional(data: Residuals, scales: jax.Array, walks: bool) -> tuple[jax.Array, ...]:
    """The fields of `_Conditional`, at each row (sigma, walk_sd) of `scales`."""
    model: Callable[..., None] = random_walk_k_model if walks else constant_k_model
    points = jax.numpy.array([-1.0, 0.0, 1.0])

    def at_node(scale: jax.Array) -> tuple[jax.Array | float, ...]:
        def densities(offset: jax.Array, excess: jax.Array) -> tuple[jax.Array, jax.Array]:
            values = {"log_k_offset": offset, "_exponent": excess}
            values |= {"sigma": scale[0], "walk_sd": scale[1]}
            joint, trace = log_density(model, tuple(data), {}, values)
            return joint, trace["residual"]["fn"].log_prob(trace["residual"]["value"])

        def over_k(excess: jax.Array) -> tuple[jax.Array, ...]:
            *logs, offset, sd = _integrate(*jax.vmap(densities, (0, None))(points, excess))
            return *logs, data.value.mean() + offset, sd

        if data.log_recruits is None:
            return *over_k(points[1]), 1.0, 0.0, 0.0
        joint, likelihood, log_k, log_k_sd = jax.vmap(over_k)(points)
        *logs, excess, exponent_sd = _integrate(joint, likelihood)
        pivot = log_k[1] - log_k[2]
        return *logs, log_k[1] - pivot * excess, log_k_sd[1], 1 + excess, exponent_sd, pivot

    return tuple(jax.lax.map(at_node, scales, batch_size=min(len(scales), _WALK_NODES)))


@float64()
def _evaluate(data: Residuals, scales: Floats, walks: bool) -> _Conditional:
    return _Conditional(*map(np.asarray, _conditional(data, scales, walks)))


def _scale_grid(data: Residuals, walks: bool) -> Floats:
    """Midpoints, even in ln sigma and in walk_sd, shape (node, 2)."""
    low, high = np.log(SIGMA_RANGE)
    # The midpoint rule is all but exact once its step is under the posterior's width.
    count = int((high - low) / min(0.1, 0.8 / np.sqrt(2 * data.value.size)))
    sigma = np.exp(low + (high - low) * (np.arange(count) + 0.5) / count)
    walk_sd = 5 * WALK_PRIOR_SCALE * (np.arange(_WALK_NODES) + 0.5) / _WALK_NODES
    return np.stack(np.meshgrid(sigma, walk_sd if walks else [0.0]), axis=-1).reshape(-1, 2)


def _quadrature(data: Residuals, walks: bool) -> tuple[Nodes, dict[str, dict[str, float]]]:
    scales = _scale_grid(data, walks)
    fit = _evaluate(data, scales, walks)
    weight = np.exp(fit.log_posterior - fit.log_posterior.max()) * scales[:, 0]
    keep = weight > _NEGLIGIBLE * weight.max()
    weight /= weight.sum()
    names = ["log_k", "log_k_sd"]
    if data.log_recruits is not None:
        names += ["exponent", "exponent_sd", "pivot"]
    columns = {"weight": weight, "sigma": scales[:, 0]}
    columns |= {name: getattr(fit, name) for name in names}
    nodes = Nodes(**{name: values[keep].tolist() for name, values in columns.items()})
    log_k, exponent, log_sigma, walk_sd = (
        float(weight @ each)
        for each in (fit.log_k, fit.exponent, np.log(scales[:, 0]), scales[:, 1])
    )
    return nodes, _estimates(data, log_k, exponent, np.exp(log_sigma), walk_sd if walks else None)


def _point_estimate(data: Residuals, walks: bool) -> tuple[Nodes, dict[str, dict[str, float]]]:
    """Restricted maximum likelihood: in the plain case, least squares."""
    from scipy.optimize import minimize

    def bounded(scale: Floats) -> Floats:
        return np.array([[np.clip(abs(scale[0]), *SIGMA_RANGE), abs(scale[1]) if walks else 0.0]])

    if walks or data.known_variance.any():
        scales = _scale_grid(data, walks)
        start = scales[_evaluate(data, scales, walks).log_likelihood.argmax()][: 2 if walks else 1]
        tolerances = {"xatol": 1e-9, "fatol": 1e-12}
        best = minimize(
            lambda scale: -_evaluate(data, bounded(scale), walks).log_likelihood[0],
            start,
            method="Nelder-Mead",
            options=tolerances,
        ).x
        fit, (sigma, walk_sd) = _evaluate(data, bounded(best), walks), bounded(best)[0]
        log_k, exponent = fit.log_k[0], fit.exponent[0]
    else:
        recruits, exponent, fitted = data.log_recruits, 1.0, 1
        if recruits is not None:  # they have a mean of 0
            exponent, fitted = 1 + data.value @ recruits / (recruits @ recruits), 2
        readings = data.log_k(exponent)
        log_k, sigma, walk_sd = readings.mean(), max(readings.std(ddof=fitted), SIGMA_RANGE[0]), 0
    # The steps that k takes after the last survey are real variation, not error in an estimate.
    steps_since = walk_sd * np.sqrt(data.years_before.min())
    nodes = Nodes(weight=[1], log_k=[log_k], log_k_sd=[steps_since], sigma=[sigma])
    return nodes, _estimates(data, log_k, exponent, sigma, walk_sd if walks else None)


def _estimates(
    data: Residuals, log_k: float, exponent: float, sigma: float, walk_sd: float | None
) -> dict[str, dict[str, float]]:
    values = {"k": np.exp(log_k), "sigma": sigma}
    if walk_sd is not None:
        values["walk_sd"] = walk_sd
    if data.log_recruits is not None:
        values["exponent"] = exponent
    return {name: {"estimate": float(value)} for name, value in values.items()}
