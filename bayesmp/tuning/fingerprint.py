"""Digests of all that a sweep's figures depend on, to tell a checkpoint of other inputs."""

import hashlib
from collections.abc import Iterable

import jax
import numpy as np

from bayesmp.arrays import Floats
from bayesmp.precision import float64
from bayesmp.rules.snapshot import digest_of_constants
from bayesmp.tuning.problem import Problem
from bayesmp.tuning.smoothed import arrays_of, form_of, smoothed_figures
from bayesmp.version import __version__


@float64()
def fingerprint(problem: Problem, points: Floats, goals: object) -> dict[str, str]:
    """A digest of each part of a sweep's inputs, under the words that name it in a refusal.

    `goals` is anything else that counts. Its repr must be the same in every process.
    """
    simulations = problem.simulations
    # The program stands for the rule and the statistics, be they TOML or Python. Its text holds no
    # paths or addresses. It numbers its arguments, so unused ones must be kept to tell them apart.
    program = jax.jit(smoothed_figures, static_argnums=0, keep_unused=True).trace(
        form_of(problem), arrays_of(problem, range(2)), problem.baseline, None
    )
    arrays = jax.tree.leaves([(each.draws, each.schedule) for each in simulations])
    parts: dict[str, list[object]] = {
        "software version": [__version__, jax.__version__],
        "seed": [problem.seed],
        "number of replicates": [problem.replicates],
        "precision": [problem.execution.precision],
        "set of candidates": [problem.names, points, problem.lower, problem.upper],
        "goal": [problem.measures, goals],
        "operating model or data": [
            problem.weights,
            [(each.plan, each.surveys) for each in simulations],
            *map(np.asarray, arrays),
        ],
        "rule or statistic": [
            sorted(problem.parameters.items()),
            program.lower().as_text(),
            digest_of_constants(program.jaxpr),
        ],
    }
    return {name: _digest(each) for name, each in parts.items()}


def _digest(items: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for each in items:
        if isinstance(each, np.ndarray):
            digest.update(repr(each.shape).encode() + each.tobytes())
        else:
            digest.update(repr(each).encode())
    return digest.hexdigest()
