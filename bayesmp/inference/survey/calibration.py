"""Fitting the survey regression.

The likelihood that sets a TAC comes from quadrature over the NumPyro model's density, so it has
no Monte Carlo error and does not depend on a seed. NUTS on the same model gives the parameters'
intervals and ArviZ's diagnostics.
"""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from numpyro.infer.util import log_density

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.posterior import SamplerSettings, sample, summarise
from bayesmp.inference.survey.checks import trend_in_k
from bayesmp.inference.survey.data import (
    Residuals,
    SurveyHistory,
    SurveyRegression,
    applicable,
    fitted_pairs,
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
    diagnostics, warnings = {}, _at_limits(parameters, data)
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
        typical_survey=np.exp(np.log(pairs.survey).mean()),
        trend=trend_in_k(history, regression),
        parameters=parameters,
        diagnostics={
            name: value
            for name, value in diagnostics.items()
            if value is not None and np.isfinite(value)
        },
        nodes=nodes,
    )
    return calibration, list(warnings)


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


@partial(jax.jit, static_argnames="walks")
def _conditional(data: Residuals, scales: jax.Array, walks: bool) -> tuple[jax.Array, ...]:
    """At each row (sigma, walk_sd) of `scales`, with ln k integrated out: the log posterior, the
    log likelihood, and the mean and standard deviation of ln k. Each has shape (node,)."""
    model: Callable[..., None] = random_walk_k_model if walks else constant_k_model

    def at_node(scale: jax.Array) -> tuple[jax.Array, ...]:
        def densities(offset: jax.Array) -> tuple[jax.Array, jax.Array]:
            values = {"log_k_offset": offset, "sigma": scale[0], "walk_sd": scale[1]}
            joint, trace = log_density(model, tuple(data), {}, values)
            return joint, trace["residual"]["fn"].log_prob(data.value)

        # The density is exactly quadratic in ln k, so three points fix it.
        joint, (left, middle, right) = jax.vmap(densities)(jax.numpy.array([-1.0, 0.0, 1.0]))
        precision = 2 * middle - left - right
        offset = (right - left) / (2 * precision)
        integral = precision * offset**2 / 2 - jax.numpy.log(precision) / 2
        return joint[1] + integral, middle + integral, data.value.mean() + offset, precision**-0.5

    return tuple(jax.lax.map(at_node, scales, batch_size=min(len(scales), _WALK_NODES)))


@float64()
def _evaluate(data: Residuals, scales: Floats, walks: bool) -> list[Floats]:
    return [np.asarray(each) for each in _conditional(data, scales, walks)]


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
    log_posterior, _, log_k, log_k_sd = _evaluate(data, scales, walks)
    weight = np.exp(log_posterior - log_posterior.max()) * scales[:, 0]
    keep = weight > _NEGLIGIBLE * weight.max()
    weight /= weight.sum()
    columns = {"weight": weight, "log_k": log_k, "log_k_sd": log_k_sd, "sigma": scales[:, 0]}
    nodes = Nodes(**{name: values[keep].tolist() for name, values in columns.items()})
    mean_log_k, mean_log_sigma, walk_sd = (
        float(weight @ each) for each in (log_k, np.log(scales[:, 0]), scales[:, 1])
    )
    return nodes, _estimates(mean_log_k, np.exp(mean_log_sigma), walk_sd, walks)


def _point_estimate(data: Residuals, walks: bool) -> tuple[Nodes, dict[str, dict[str, float]]]:
    """Restricted maximum likelihood: in the plain case, the mean and the n - 1 variance."""
    from scipy.optimize import minimize

    def likelihood_at(scale: Floats) -> list[Floats]:
        bounded = [np.clip(abs(scale[0]), *SIGMA_RANGE), abs(scale[1]) if walks else 0.0]
        return [*_evaluate(data, np.array([bounded]), walks), np.array(bounded)]

    if walks or data.known_variance.any():
        scales = _scale_grid(data, walks)
        start = scales[_evaluate(data, scales, walks)[1].argmax()][: 2 if walks else 1]
        tolerances = {"xatol": 1e-9, "fatol": 1e-12}
        best = minimize(
            lambda scale: -likelihood_at(scale)[1][0],
            start,
            method="Nelder-Mead",
            options=tolerances,
        ).x
        _, _, (log_k,), _, (sigma, walk_sd) = likelihood_at(best)
    else:
        log_k, sigma, walk_sd = data.value.mean(), max(data.value.std(ddof=1), SIGMA_RANGE[0]), 0
    # The steps that k takes after the last survey are real variation, not error in an estimate.
    steps_since = walk_sd * np.sqrt(data.years_before.min())
    nodes = Nodes(weight=[1], log_k=[log_k], log_k_sd=[steps_since], sigma=[sigma])
    return nodes, _estimates(log_k, sigma, walk_sd, walks)


def _estimates(
    log_k: float, sigma: float, walk_sd: float, walks: bool
) -> dict[str, dict[str, float]]:
    values = {"k": np.exp(log_k), "sigma": sigma} | ({"walk_sd": walk_sd} if walks else {})
    return {name: {"estimate": float(value)} for name, value in values.items()}
