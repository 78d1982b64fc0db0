"""Three searches for the best parameters within limits. The exact rule judges every candidate."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.mse.blocks.runner import current_runner
from bayesmp.precision import float64
from bayesmp.tuning.goals import Search
from bayesmp.tuning.problem import Figures, Problem
from bayesmp.tuning.ranking import Ranking
from bayesmp.tuning.smoothed import gradients_at

_GRADIENT_REPLICATES = 128  # a step; the next step takes the next ones
_WIDTHS = (0.03, 0.005)  # of the smoothing, at the first step and the last
_DECAYS = (0.7, 0.9)  # Adam's, short because the multipliers move
_FIRST_STRIDE = 0.08  # of each range
_PENALTIES = (3.0, 30.0)  # of the augmented Lagrangian, whose terms are relative
_LEARNING = 0.3  # the share of the way that a multiplier moves in a step


@dataclass(eq=False)
class Trail:
    """Every candidate that a search has tried, a step at a time."""

    problem: Problem
    ranking: Ranking
    tick: Callable[[int], None] = lambda steps: None
    steps: list[tuple[Floats, Floats, Floats]] = field(default_factory=list)

    def visit(self, points: Floats) -> Figures:
        figures = self.problem.measure(points)
        self.steps.append((points, *figures))
        self.tick(1)
        return figures

    def tried(self) -> tuple[Floats, Figures]:
        points, *figures = map(np.concatenate, zip(*self.steps, strict=True))
        return points, Figures(*figures)

    def leaders(self) -> list[int]:
        """After each step, the position in `tried` of the best candidate so far."""
        merit, leaders, first = self.ranking.merit(self.tried()[1]), [0], 0
        for points, *_ in self.steps:
            best = first + int(merit[first : first + len(points)].argmin())
            leaders.append(best if merit[best] < merit[leaders[-1]] else leaders[-1])
            first += len(points)
        return leaders[1:]


def sobol_units(count: int, dimensions: int, seed: int) -> Floats:
    """The first points of a scrambled Sobol sequence, shape (count, dimensions)."""
    power = max(count - 1, 1).bit_length()
    return np.asarray(qmc.Sobol(dimensions, rng=seed).random_base2(power)[:count])


def search(trail: Trail, settings: Search) -> None:
    problem = trail.problem
    if ((problem.lower <= problem.baseline) & (problem.baseline <= problem.upper)).all():
        trail.visit(problem.baseline[None])  # so that the answer is never worse than it
    methods = {"evolution": _evolve, "gradient": _descend, "sobol": _scatter}
    methods[settings.method](trail, settings)


def _starts(problem: Problem, count: int) -> Floats:
    """The untuned rule, or the nearest to it in the ranges, and others spread over them."""
    own = (problem.baseline - problem.lower) / (problem.upper - problem.lower)
    return np.vstack([own.clip(0, 1), sobol_units(count - 1, len(own), problem.seed)])


def _scatter(trail: Trail, settings: Search) -> None:
    units = _starts(trail.problem, settings.size * settings.steps)
    for each in np.split(units, settings.steps):
        trail.visit(trail.problem.from_unit(each))


def _evolve(trail: Trail, settings: Search) -> None:
    problem = trail.problem
    differential_evolution(
        lambda units: trail.ranking.merit(trail.visit(problem.from_unit(units.T))),
        [(0, 1)] * len(problem.names),
        init=_starts(problem, settings.size),
        maxiter=settings.steps - 1,
        recombination=0.9,  # a rule's parameters trade off, so they must move together
        tol=0,
        atol=-1,  # a population on one plateau has not converged
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=problem.seed,
    )


@float64()
def _descend(trail: Trail, settings: Search) -> None:
    """Adam on an augmented Lagrangian. The smoothed rule gives only the direction: the multipliers
    come from the exact figures, so the smoothing does not move the limits."""
    import optax

    problem, ranking = trail.problem, trail.ranking
    adam = optax.adam(optax.cosine_decay_schedule(_FIRST_STRIDE, settings.steps, 0.01), *_DECAYS)
    update = jax.jit(adam.update)
    units = _starts(problem, settings.size)
    state, multipliers = adam.init(units), np.zeros((settings.size, len(ranking.places) - 1))
    to_measures = np.eye(len(problem.measures))[ranking.places] * ranking.factors[:, None]
    block = min(_GRADIENT_REPLICATES, problem.replicates)
    schedule = np.column_stack(
        [np.geomspace(*ends, settings.steps) for ends in (_WIDTHS, _PENALTIES)]
    )
    for step, (width, penalty) in enumerate(schedule):
        points = problem.from_unit(units)
        excess = ranking.terms(trail.visit(points))[:, 1:]
        pressure = np.maximum(multipliers + penalty * excess, 0)
        multipliers += _LEARNING * (pressure - multipliers)
        weights = np.column_stack([np.ones(len(units)), pressure]) @ to_measures
        first = step % (problem.replicates // block) * block
        # One block: cut up, its sums would be taken in another order.
        some = range(first, first + block)
        (done,) = current_runner().run(
            [problem.block("slopes", gradients_at, some, points, weights, width)]
        )
        slopes = done.result["rows"]
        if not (finite := np.isfinite(slopes).all(axis=1)).all():
            raise InputError(
                f"The gradient is not a number at {problem.describe(points[finite.argmin()])}. "
                "Use --method evolution, which needs none."
            )
        if step == 0 and not (moves := slopes.any(axis=0)).all():
            raise InputError(
                f"The gradient in '{problem.names[moves.argmin()]}' is 0 at every start: it acts "
                "in steps, or not at all. Use --method evolution."
            )
        change, state = update(slopes * (problem.upper - problem.lower), state)
        units = np.clip(units + np.asarray(change), 0, 1)
