"""The error of ln(survey) about the fitted line: a mixture of normals, one for each node."""

from functools import cached_property

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.survey.splines import Spline

_REACH = 6  # of the table, in arcsinh(error / spread)
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 33)


class ErrorMixture:
    """At x = ln(recruits / their reference), a node's error is normal, with

        mean + tilt x        and the variance        variance + (tilt_sd (x - pivot))^2.

    Each argument has shape (node,); the last three are empty if the exponent is taken as known.

    There may be thousands of nodes and a million errors, so densities are read from a table. It
    holds the error over its spread, which grows as 1 / cos(angle) where tan(angle) is proportional
    to x. That changes slowly with the angle, and a few angles cover every x.
    """

    def __init__(
        self,
        weight: Floats,
        mean: Floats,
        variance: Floats,
        tilt: Floats,
        tilt_sd: Floats,
        pivot: Floats,
    ) -> None:
        self._spline: Spline | None = None
        self._tilts = tilt.size > 0
        if not self._tilts:
            tilt = tilt_sd = pivot = np.zeros_like(mean)
        self._weight, self._mean, self._variance = weight, mean, variance
        self._tilt, self._tilt_sd, self._pivot = tilt, tilt_sd, pivot
        self.spread = self._typical(variance + (tilt_sd * pivot) ** 2 + mean**2)  # at x = 0
        self.widening = self._typical(tilt_sd**2 + tilt**2) / self.spread if self._tilts else 0.0

    def log_density(self, errors: Floats, log_recruits: Floats) -> Floats:
        """`log_recruits` is broadcast against `errors`. An infinite error has no density."""
        angle = np.broadcast_to(np.arctan(self.widening * log_recruits), errors.shape)
        scaled = errors * np.cos(angle)
        density = np.full(errors.shape, -np.inf)
        exact = np.isfinite(errors)
        if self._weight.size > 1:
            position = np.arcsinh(scaled / self.spread)
            inside = np.abs(position) < _REACH
            density[inside] = self._read(angle[inside], position[inside])
            exact &= ~inside
        density[exact] = self._exact(scaled[exact], angle[exact])
        return density + np.log(np.cos(angle))

    def quantiles(self, probabilities: Floats, log_recruits: Floats) -> Floats:
        """The arguments are broadcast against each other."""
        grid, values = self.table
        mass = np.exp(values) * np.cosh(grid)
        below = (np.cumsum(mass, axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
        angle = np.arctan(self.widening * log_recruits)
        place = np.interp(angle, _ANGLES, np.linspace(0, len(below) - 1, _ANGLES.size))
        position = sum(
            np.maximum(1 - np.abs(place - row), 0) * np.interp(probabilities, each, grid)
            for row, each in enumerate(below)
        )
        return np.asarray(self.spread * np.sinh(position) / np.cos(angle))

    def _typical(self, squares: Floats) -> float:
        """A geometric mean, as the variance itself is infinite for a short history."""
        return float(np.exp(self._weight @ np.log(squares) / 2))

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """Positions, and the log density of error x cos(angle), shape (angle, position)."""
        grid = np.linspace(-_REACH, _REACH, 601 if self._tilts else 1201)
        scaled = self.spread * np.sinh(grid)
        angles = _ANGLES if self._tilts else np.zeros(1)
        return grid, np.array([self._exact(scaled, np.array([each])) for each in angles])

    def _read(self, angle: Floats, position: Floats) -> Floats:
        """The log density, from a spline through the table."""

        grid, values = self.table
        if self._tilts:
            self._spline = self._spline or Spline([_ANGLES, grid], values)
            return self._spline(angle, position)
        self._spline = self._spline or Spline([grid], values[0])
        return self._spline(position)

    def _exact(self, scaled: Floats, angle: Floats) -> Floats:
        """The log density of each error x cos(angle). Give an angle for each, or one for all."""
        density = np.empty(scaled.size)
        step = max(1, 2**17 // self._weight.size)
        for start in range(0, scaled.size, step):
            part = slice(start, start + step)
            mean, variance = self._moments(angle[part if angle.size > 1 else slice(None), None])
            height = np.log(self._weight) - 0.5 * np.log(2 * np.pi * variance)
            terms = height - (scaled[part, None] - mean) ** 2 / (2 * variance)
            largest = terms.max(axis=1)
            density[part] = largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
        return density

    def _moments(self, angle: Floats) -> tuple[Floats, Floats]:
        """Each node's mean and variance of error x cos(angle)."""
        if not self._tilts:
            return self._mean, self._variance
        shrink, shrunk_x = np.cos(angle), np.sin(angle) / self.widening
        tilting = self._tilt_sd * (shrunk_x - shrink * self._pivot)
        return shrink * self._mean + self._tilt * shrunk_x, shrink**2 * self._variance + tilting**2
