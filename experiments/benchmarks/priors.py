"""The revised anchovy TAC for 100,000 priors: 128 recruitments x 128 TACs x 3 measures."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayesmp.io.studies import load_study
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.precision import float64
from bayesmp.revision.answer import combined_measures_only
from bayesmp.revision.matrix import at_tac
from bayesmp.revision.sensitivity.families import random_priors
from bayesmp.revision.sensitivity.sweeps import cross
from bayesmp.revision.solution import solve
from experiments.benchmarks._measuring import race, relative_difference

PRIORS = 100_000
RATIO = 2
BLOCK = 500  # priors; the baselines are fastest with blocks that stay in cache

# The baselines take every measure to fall with the TAC and to cross inside the grid. Ours does not.


def python_loop(
    priors: np.ndarray,
    likelihood: np.ndarray,
    values: np.ndarray,
    start: np.ndarray,
    tac: np.ndarray,
) -> np.ndarray:
    negated, negated_start, result = -values, -start, np.empty(len(priors))
    for index, prior in enumerate(priors):
        posterior = prior * likelihood
        expected = (posterior / posterior.sum()) @ negated
        critical = negated_start @ prior / prior.sum()
        result[index] = min(map(np.interp, critical, expected, [tac] * len(critical)))
    return result


def _block(xp: Any, priors: Any, likelihood: Any, weighted: Any, start: Any, tac: Any) -> Any:
    """`weighted` is the likelihood times the matrix, (recruitment, measure x tac)."""
    expected = (priors @ weighted).reshape(len(priors), len(start), len(tac))
    critical = (priors @ start.T * (priors @ likelihood / priors.sum(axis=1))[:, None])[..., None]
    right = (expected < critical).argmax(axis=-1)[..., None]
    before, after = (xp.take_along_axis(expected, each, axis=-1) for each in (right - 1, right))
    step = (before - critical) / (before - after) * (tac[right] - tac[right - 1])
    return (tac[right - 1] + step).min(axis=(1, 2))


def with_numpy(priors: np.ndarray, *rest: np.ndarray) -> np.ndarray:
    blocks = priors.reshape(-1, BLOCK, priors.shape[1])
    return np.concatenate([_block(np, block, *rest) for block in blocks])


@jax.jit
def with_jax(priors: jax.Array, *rest: jax.Array) -> jax.Array:
    blocks = priors.reshape(-1, BLOCK, priors.shape[1])
    return jax.lax.map(lambda block: _block(jnp, block, *rest), blocks).ravel()


@float64()
def run() -> dict[str, Any]:
    problem = prepare(load_study(RevisionStudy, "anchovy"), diagnose=False).problem
    solution = solve(combined_measures_only(problem))
    priors = random_priors(solution.prior, RATIO, PRIORS, seed=1)
    tac, likelihood = solution.matrix.tac, np.exp(solution.log_likelihood())
    values = np.stack([each.values for each in solution.matrix.consequences])
    start = at_tac(values, tac, problem.quota.initial)
    rest = likelihood, np.hstack(values) * likelihood[:, None], start, tac
    on_device = jax.device_put((priors, *rest))
    runners = {
        "bayesmp": lambda: cross(solution, priors, None).limited.tac[:, 0],
        "python_loop": lambda: python_loop(priors, likelihood, values, start, tac),
        "numpy": lambda: with_numpy(priors, *rest),
        "jax": lambda: np.asarray(with_jax(*on_device)),
    }
    seconds, results = race(runners)
    baselines = list(runners)[1:]
    return {
        "speedup": {name: seconds[name] / seconds["bayesmp"] for name in baselines},
        "max_relative_difference": max(
            relative_difference(results["bayesmp"], results[name]) for name in baselines
        ),
        "seconds": seconds,
        "priors": PRIORS,
    }
