"""Simulated seasons: draw the true recruitment and a survey, revise the TAC, and fish.

Every way of setting the TAC meets the same seasons. They are seen from before the season starts,
so this year's survey and catch so far play no part.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.population.observation import observation_sd
from bayesmp.population.season import map_draws
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.problem import Projected
from bayesmp.revision.projection import seasons_of
from bayesmp.revision.sensitivity.sobol import sobol_points
from bayesmp.revision.solution import Solution
from bayesmp.revision.update import (
    INSIDE,
    ROUNDING,
    Crossing,
    combine,
    contributions,
    last_acceptable,
    update,
)

ASSUMED = "as assumed"
LOW_BIOMASS_SHARE = 0.1  # of unrevised seasons, which sets the level that counts as low
_CURVE_POINTS = 257


class Outcome(NamedTuple):
    """Means over seasons."""

    tac: float
    catch: float  # with any bycatch
    consequence: float  # the deciding measure
    low_biomass: float  # the share of seasons; NaN for a supplied matrix
    gain: float  # in catch, over the fixed TAC that has the same consequence
    off_grid: float  # the share of seasons in which no TAC of comparable risk was on the grid


@dataclass(frozen=True)
class Simulated:
    measure: str
    promised: float  # its critical value
    scenarios: dict[tuple[str, str], Outcome]  # by what is true, and how the TAC is set
    by_cv: dict[float, Outcome]  # for a lognormal survey of known k; 0 is perfect knowledge
    own_cv: float | None  # the whole error of the calibrated survey


class _Seasons:
    """Seasons under one true distribution of recruitment, for a manager who holds `solution`."""

    def __init__(self, solution: Solution, truth: Solution, uniforms: Floats) -> None:
        self._solution, problem = solution, solution.problem
        self._quota = replace(solution.quota, taken=0.0)
        self._matrix = _on_rows(solution, truth)
        weights = truth.prior
        if isinstance(problem.likelihood, SurveyLikelihood):
            absolute = problem.absolute(self._matrix.recruitment)
            weights = weights * np.isfinite(problem.likelihood.expected_log_survey(absolute))
        self._rows = np.searchsorted(weights.cumsum(), uniforms[0] * weights.sum())
        self.recruitment = self._matrix.recruitment[self._rows]
        self._stock = None
        if isinstance(problem.consequences, Projected):
            stock = problem.consequences.stock
            draws = (uniforms[2] * stock.numbers.shape[-1]).astype(int)
            stock = map_draws(lambda each: each[..., draws], stock)
            self._stock = seasons_of(stock, problem.consequences.device)
        self._low_biomass = np.quantile(self._fish(self._quota.initial)[0], LOW_BIOMASS_SHARE)

    def informed(self) -> Crossing:
        """Each measure's TAC when the recruitment is known; shape (season, measure)."""
        critical = self._solution.update.critical
        margins = [
            each.sign * (each.values - level)
            for each, level in zip(self._matrix.consequences, critical, strict=True)
        ]
        tolerance = ROUNDING * np.abs(critical)[:, None]
        tac, side = last_acceptable(self._matrix.tac, np.stack(margins, axis=1), tolerance)
        return Crossing(tac[self._rows], side[self._rows])

    def outcome(self, by_measure: Crossing | None, measure: int) -> Outcome:
        """With each season's TAC combined from `by_measure`, or else never revised."""
        tac = np.full(len(self._rows), self._quota.initial)
        side = np.full(len(self._rows), INSIDE)
        if by_measure is not None:
            how = self._solution.problem.combination
            tac, side = self._quota.limit(combine(by_measure, self._matrix.weights, how))
        biomass, catch = self._fish(tac)
        each = self._matrix.consequences[measure]
        consequence, gain = self._read(each.values, tac).mean(), 0.0
        if by_measure is not None:
            shares = np.bincount(self._rows, minlength=len(each.values)) / len(self._rows)
            margin = each.sign * (shares @ each.values - consequence)
            fixed = last_acceptable(self._matrix.tac, margin, ROUNDING * np.abs(consequence))
            gain = (catch - self._fish(fixed.tac)[1]).mean() if fixed.side == INSIDE else np.nan
            gain = 0.0 if abs(gain) < 1e-9 * self._quota.initial else gain
        low = np.nan if self._stock is None else (biomass < self._low_biomass).mean()
        means = tac.mean(), catch.mean(), consequence, low, gain, (side != INSIDE).mean()
        return Outcome(*map(float, means))

    def _fish(self, tac: Floats | float) -> tuple[Floats, Floats]:
        """Each season's end biomass, which is 0 where it is not known, and its catch."""
        tac, problem = np.broadcast_to(tac, self._rows.shape).astype(float), self._solution.problem
        if self._stock is None:
            catch = tac if self._matrix.catch is None else self._read(self._matrix.catch, tac)
            return np.zeros_like(tac), catch
        absolute = problem.absolute(self.recruitment)
        biomass, catch = self._stock.fish(absolute[None], tac, problem.bycatch_with(tac))
        return biomass[0][0], catch[0]

    def _read(self, values: Floats, tac: Floats) -> Floats:
        """`values`, (recruitment, tac), at each season's recruitment and TAC."""
        place = np.interp(tac, self._matrix.tac, np.arange(len(self._matrix.tac)))
        left = np.minimum(place.astype(int), len(self._matrix.tac) - 2)
        lower, upper = values[self._rows, left], values[self._rows, left + 1]
        return lower + (place - left) * (upper - lower)


def _on_rows(solution: Solution, truth: Solution) -> Matrix:
    """The manager's measures and TACs, for recruitments that the manager's prior may not reach."""
    matrix, rows = solution.matrix, truth.matrix.recruitment
    if np.array_equal(rows, matrix.recruitment):
        return matrix
    statistics = [each.statistic for each in matrix.consequences if each.statistic]
    own = [each.statistic for each in truth.matrix.consequences]
    if own == statistics and np.array_equal(truth.matrix.tac, matrix.tac):
        return truth.matrix
    values, catch = solution.project(rows, statistics)
    layers = zip(matrix.consequences, values, strict=True)
    consequences = tuple(replace(each, values=layer) for each, layer in layers)
    return Matrix(rows, truth.matrix.widths, matrix.tac, consequences, catch)


def _revise(
    solution: Solution, log_surveys: Floats, log_density: Callable[[Floats], Floats]
) -> Crossing:
    """Each measure's TAC, (season, measure), read off a curve through the seasons' surveys."""
    even = np.linspace(0, 1, _CURVE_POINTS)
    spread = log_surveys.min() + even * np.ptp(log_surveys)
    points = np.unique(np.concatenate([np.quantile(log_surveys, even), spread]))
    result = update(solution.matrix, solution.prior, log_density(points), solution.quota.initial)
    tac, side = result.by_measure
    nearest = np.interp(log_surveys, points, np.arange(len(points))).round().astype(int)
    read = [np.interp(log_surveys, points, each) for each in tac.T]
    return Crossing(np.column_stack(read), side[nearest])


def simulate(
    solution: Solution,
    truths: Mapping[str, Solution],
    k_error: float,
    cvs: Sequence[float],
    count: int,
    seed: int,
) -> Simulated:
    """Simulate seasons with and without the revision, and with surveys of each of `cvs`.

    `truths` hold other priors, each of which is taken in turn to be how recruitment varies.
    """
    counted = tuple(each for each in solution.matrix.consequences if each.weight > 0)
    problem, matrix = solution.problem, replace(solution.matrix, consequences=counted)
    solution = replace(solution, matrix=matrix)
    uniforms = sobol_points((count - 1).bit_length(), seed).clip(1e-12, 1 - 1e-12)
    normals = np.fromiter(map(NormalDist().inv_cdf, uniforms[1].tolist()), float)
    assumed = _Seasons(solution, solution, uniforms)
    informed = assumed.informed()
    measure = int(contributions(informed, matrix.weights, problem.combination).sum(axis=0).argmax())

    def log_of(recruitment: Floats) -> Floats:
        return np.log(np.maximum(recruitment, 1e-9 * matrix.recruitment[-1]))

    def with_cv(cv: float) -> Outcome:
        sd, expected = observation_sd(cv), log_of(matrix.recruitment)
        surveys = log_of(assumed.recruitment) + sd * normals
        revised = _revise(solution, surveys, lambda at: -(((at[:, None] - expected) / sd) ** 2) / 2)
        return assumed.outcome(revised, measure)

    def calibrated(seasons: _Seasons, k: float) -> Outcome:
        likelihood = solution.survey_likelihood
        recruitment = problem.absolute(seasons.recruitment)
        surveys = likelihood.expected_log_survey(recruitment) + np.log(k)
        surveys += likelihood.error_quantiles(uniforms[1], recruitment)
        rows = problem.absolute(matrix.recruitment)
        revised = _revise(solution, surveys, lambda at: likelihood.log_density(np.exp(at), rows))
        return seasons.outcome(revised, measure)

    scenarios, own_cv = {}, None
    has_survey = isinstance(problem.likelihood, SurveyLikelihood)
    worlds = {ASSUMED: assumed} | {
        f"recruitment as {name}": _Seasons(solution, truth, uniforms)
        for name, truth in truths.items()
    }
    for name, seasons in worlds.items():
        scenarios[name, "no revision"] = seasons.outcome(None, measure)
        if has_survey:
            scenarios[name, "survey"] = calibrated(seasons, 1)
        scenarios[name, "perfect knowledge"] = seasons.outcome(seasons.informed(), measure)
    if has_survey:
        own_cv = float(np.sqrt(np.expm1(solution.survey_likelihood.reading_spread**2)))
        for k in (1 / k_error, k_error):
            scenarios[f"k x {k:.3g}", "survey"] = calibrated(assumed, k)
    by_cv = {0.0: assumed.outcome(informed, measure)} | {cv: with_cv(cv) for cv in sorted(cvs)}
    promised = float(solution.update.critical[measure])
    return Simulated(matrix.consequences[measure].name, promised, scenarios, by_cv, own_cv)
