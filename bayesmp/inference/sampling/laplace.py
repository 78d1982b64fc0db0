"""The posterior mode, with random effects integrated out by Laplace's approximation.

A joint mode of random effects and their standard deviation is useless: it shrinks both to zero.
So, as in ADMB and TMB, only the other parameters are maximised. One small function is compiled,
and NumPy builds every Hessian from it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import optax

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.density import Arrays, Density

_BATCH = 16
_TOLERANCE = 0.05  # the distance left to the mode, in posterior standard deviations
_direction = jax.jit(optax.scale_by_lbfgs(memory_size=30).update)


class Normal(NamedTuple):
    mean: Floats  # (size,)
    scale: Floats  # (size, size); the covariance is scale @ scale.T
    converged: bool


def _probe(
    density: Density, arrays: Arrays, points: jax.Array, directions: jax.Array
) -> tuple[jax.Array, ...]:
    """At each point: the potential, its gradient, and its Hessian times a direction."""

    def probe(point: jax.Array, direction: jax.Array) -> tuple[jax.Array, ...]:
        slope = jax.value_and_grad(lambda position: density.potential(position, arrays))
        (value, gradient), (_, curvature) = jax.jvp(slope, (point,), (direction,))
        return value, gradient, curvature

    return jax.vmap(probe)(points, directions)


def minimise(objective: Callable[[Floats], tuple[float, Floats]], start: Floats) -> Floats:
    """The point at which `objective`, which gives a value and a gradient, is least.

    The directions are optax's L-BFGS. Halving the step also backs out of places with no density.
    """
    state = jax.jit(optax.scale_by_lbfgs(memory_size=30).init)(start)
    point, (value, gradient) = start, objective(start)
    for _ in range(500):
        if not np.abs(gradient).max() > 1e-4:
            break
        direction, state = _direction(gradient, state, point)
        direction = np.asarray(direction) if np.asarray(direction) @ gradient > 0 else gradient
        direction = direction / max(1, np.abs(direction).max())
        for _ in range(25):
            tried, tried_gradient = objective(point - direction)
            if tried < value - 1e-4 * (direction @ gradient) and np.isfinite(tried_gradient).all():
                break
            direction = direction / 2
        else:
            break
        point, value, gradient = point - direction, tried, tried_gradient
    return point


def _inverse_root(hessian: Floats) -> tuple[Floats, Floats]:
    """R with R R' the inverse of a Hessian, were its eigenvalues positive; and the eigenvalues."""
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), 1e-8)), values


class _Marginal:
    """The potential as a function of the parameters that are not random effects."""

    def __init__(self, density: Density, arrays: Arrays, start: Floats) -> None:
        block = np.zeros((_BATCH, density.size))
        self._compiled, self._arrays = density.compiled(_probe, arrays, block, block), arrays
        self.random, self.fixed = density.is_random_effect, ~density.is_random_effect
        self._best, self.lowest = start, np.inf

    def probe(self, points: Floats, directions: Floats) -> list[Floats]:
        points, directions = np.broadcast_arrays(np.atleast_2d(points), directions)
        shape = (math.ceil(len(points) / _BATCH), _BATCH, points.shape[1])
        blocks = zip(np.resize(points, shape), np.resize(directions, shape), strict=True)
        parts = [self._compiled(self._arrays, *block) for block in blocks]
        return [np.concatenate(each)[: len(points)] for each in zip(*parts, strict=True)]

    def settle(self, parameters: Floats) -> tuple[Floats, float, Floats, Floats]:
        """Newton's method for the random effects: position, potential, gradient, Hessian rows."""
        position, random = self._best.copy(), self.random
        position[self.fixed] = parameters
        axes = np.eye(len(position))[random]
        lengths = 0.5 ** np.arange(_BATCH)[:, None]
        for _ in range(100):
            (value, *_), (gradient, *_), rows = self.probe(position, axes)
            if not np.isfinite(value + rows.sum()):
                return position, np.inf, gradient, rows
            root, _ = _inverse_root(rows[:, random])
            scaled = gradient[random] @ root
            tried = position - lengths * (root @ scaled @ axes)
            values = np.nan_to_num(self.probe(tried, np.zeros(len(position)))[0], nan=np.inf)
            if scaled @ scaled < 1e-13 or not values.min() < value:
                break
            position = tried[values.argmin()]
        return position, value, gradient, rows

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        if not self.random.any():
            (value,), (gradient,), _ = self.probe(parameters, parameters)
            self.lowest = min(self.lowest, value)
            return value, gradient
        position, value, gradient, rows = self.settle(parameters)
        if not np.isfinite(value):
            return np.inf, gradient[self.fixed]
        root, curvatures = _inverse_root(rows[:, self.random])
        value += np.log(np.maximum(np.abs(curvatures), 1e-8)).sum() / 2
        if value < self.lowest:
            self._best, self.lowest = position, value
        # The gradient of ln det H is the sum of third derivatives along H's principal axes.
        axes, nudge = root.T @ np.eye(len(position))[self.random], 1e-3
        ahead, behind = (self.probe(position + side * axes, axes)[2] for side in (nudge, -nudge))
        gradient = gradient + (ahead - behind).sum(axis=0) / (4 * nudge)
        response = -root @ root.T @ rows[:, self.fixed]
        return value, gradient[self.fixed] + gradient[self.random] @ response


def approximate(
    density: Density, arrays: Arrays, starts: list[Floats], tick: Callable[[int], None]
) -> Normal:
    """The normal approximation at the best mode that is found from any of `starts`."""
    searches = []
    for start in starts:
        marginal = _Marginal(density, arrays, start)
        searches.append((minimise(marginal, start[marginal.fixed]), marginal))
        tick(1)
    mode, marginal = min(searches, key=lambda search: search[1].lowest)
    fixed, random, nudges = marginal.fixed, marginal.random, 1e-3 * np.eye(len(mode))
    hessian = (
        np.array([marginal(mode + each)[1] - marginal(mode - each)[1] for each in nudges]) / 2e-3
    )
    root, curvatures = _inverse_root(np.nan_to_num(hessian))
    converged = curvatures.min() > 0 and np.linalg.norm(marginal(mode)[1] @ root) < _TOLERANCE
    scale, position = np.zeros((density.size, density.size)), mode
    scale[np.ix_(fixed, fixed)] = root
    if random.any():
        position, _, _, rows = marginal.settle(mode)
        inner, curvatures = _inverse_root(np.nan_to_num(rows[:, random]))
        scale[np.ix_(random, random)] = inner
        scale[np.ix_(random, fixed)] = -inner @ inner.T @ rows[:, fixed] @ root
        converged &= curvatures.min() > 0
    return Normal(position, scale, bool(converged))
