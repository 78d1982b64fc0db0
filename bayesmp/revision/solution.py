"""A problem solved on one grid; and for a projected matrix, on grids refined until it is stable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.revision.limits import Quota
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.priors import weights_on
from bayesmp.revision.problem import Problem, Projected, Varied
from bayesmp.revision.projected_matrix import projected_matrix, recruitment_grid
from bayesmp.revision.projection import Projection, Statistic, share_able_to_supply
from bayesmp.revision.update import Crossing, Update, combine, posterior_weights, update

STABLE = 1e-3  # the relative change in every combined TAC at which refining stops
_GRID_SIZES = (64, 128, 256, 512, 1024)


@dataclass(frozen=True)
class Solution:
    problem: Problem
    matrix: Matrix
    quota: Quota  # the one that the matrix's columns vary
    last_change: float | None = None  # relative, at the last refinement

    @cached_property
    def prior(self) -> Floats:
        return weights_on(self.problem.prior, self.matrix.recruitment, self.matrix.widths)

    @cached_property
    def log_possible(self) -> Floats:
        """The log likelihood of the catch already taken, shape (recruitment,)."""
        return _log_possible(self.problem, self.matrix)

    @cached_property
    def update(self) -> Update:
        """The update for this season's survey."""
        return self._update(self.log_likelihood())

    def for_surveys(self, estimates: Floats) -> Update:
        """The update for each of these survey results, which form its leading axis."""
        return self._update(self.log_likelihood(estimates))

    def log_likelihood(self, estimates: Floats | None = None) -> Floats:
        """The log likelihood of a survey and of any catch already taken.

        Its shape is (estimate, recruitment), or (recruitment,) for this season's survey.
        """
        recruitment = self.matrix.recruitment
        if estimates is None:
            return self.problem.log_likelihood(recruitment) + self.log_possible
        absolute = self.problem.absolute(recruitment)
        return self.survey_likelihood.log_density(estimates, absolute) + self.log_possible

    def project(self, recruitment: Floats, statistics: Sequence[Statistic]) -> Projection:
        """Project other rows or statistics, on a projected matrix's own TACs."""
        problem, tac = self.problem, self.matrix.tac
        assert isinstance(problem.consequences, Projected)
        absolute, bycatch = problem.absolute(recruitment), problem.bycatch_with(tac)
        return problem.consequences.project(absolute, tac, bycatch, statistics)

    def combined(self, result: Update) -> Crossing:
        return combine(result.by_measure, self.matrix.weights, self.problem.combination)

    @property
    def survey_likelihood(self) -> SurveyLikelihood:
        assert isinstance(self.problem.likelihood, SurveyLikelihood)
        return self.problem.likelihood

    def expected_log_surveys(self, probabilities: list[float]) -> Floats:
        """The expected ln(survey) at these quantiles of the recruitments still possible."""
        absolute = self.problem.absolute(self.matrix.recruitment)
        expected = self.survey_likelihood.expected_log_survey(absolute)
        log_likelihood = np.where(np.isfinite(expected), self.log_possible, -np.inf)
        self._require_support(log_likelihood)
        weights = posterior_weights(self.prior, log_likelihood)
        kept = weights > 0
        return np.quantile(
            expected[kept], probabilities, weights=weights[kept], method="inverted_cdf"
        )

    def _update(self, log_likelihood: Floats) -> Update:
        self._require_support(log_likelihood)
        return update(self.matrix, self.prior, log_likelihood, self.quota.initial)

    def _require_support(self, log_likelihood: Floats) -> None:
        least, most = self.problem.minimum_recruitment, self.matrix.recruitment[self.prior > 0][-1]
        if least > most:
            raise InputError(
                f"minimum_recruitment is {least:g}, above every recruitment that the prior allows "
                f"(up to {most:.4g}). Give it in the prior's unit, or widen the prior's range."
            )
        if not np.isfinite(log_likelihood[..., self.prior > 0]).any(axis=-1).all():
            raise InputError(
                "The survey and the catch already taken rule out every recruitment that the prior "
                "allows. Check their units, or widen the prior's range."
            )


def _log_possible(problem: Problem, matrix: Matrix) -> Floats:
    """Catch already taken is data: it rules out recruitments too small to have supplied it."""
    share = (matrix.recruitment >= problem.minimum_recruitment).astype(float)
    taken = problem.catch_landed
    if taken > 0 and isinstance(problem.consequences, Projected):
        stock, absolute = problem.consequences.stock, problem.absolute(matrix.recruitment)
        device, has_bycatch = problem.consequences.device, bool(problem.bycatch)
        share *= share_able_to_supply(
            stock, absolute, taken, has_bycatch=has_bycatch, device=device
        )
    elif taken > 0 and matrix.catch is not None:
        share *= matrix.catch.max(axis=1) >= min(taken, matrix.tac[-1]) * (1 - 1e-9)
    with np.errstate(divide="ignore"):
        return np.log(share)


def solve(problem: Problem, varied: Varied = "both") -> Solution:
    """Solve a problem, refining a projected matrix's grid until the answer is stable.

    `varied` is the quota to revise: 'tac', 'bycatch', or 'both' in proportion.
    """
    if isinstance(problem.consequences, Matrix):
        return Solution(problem, problem.consequences, problem.quota)
    projected = problem.consequences
    quota = problem.bycatch if varied == "bycatch" and problem.bycatch else problem.quota

    def on_grid(size: int) -> Solution:
        rows = recruitment_grid(problem, size)
        return Solution(problem, projected_matrix(problem, projected, rows, size, varied), quota)

    solution = on_grid(_GRID_SIZES[0])
    # The decision curve has to be stable too, so watch it at a poor, a middling and a good survey.
    watched = None
    if isinstance(problem.likelihood, SurveyLikelihood):
        watched = np.exp(solution.expected_log_surveys([0.1, 0.5, 0.9]))
    for size in _GRID_SIZES[1:]:
        coarse, solution = solution, on_grid(size)
        before, after = _answers(coarse, watched), _answers(solution, watched)
        change = float((np.abs(after - before) / np.maximum(after, quota.initial / 100)).max())
        solution = replace(solution, last_change=change)
        if change <= STABLE and _resolves_posterior(solution):
            break
    return solution


def _answers(solution: Solution, watched: Floats | None) -> Floats:
    answers = [solution.update.by_measure.tac[solution.matrix.weights > 0]]
    if watched is not None:
        answers.append(solution.combined(solution.for_surveys(watched)).tac)
    return np.concatenate(answers)


def _resolves_posterior(solution: Solution) -> bool:
    """Whether the posterior spreads over several rows. If not, two grids may agree wrongly."""
    return not solution.problem.has_free_rows or bool(solution.update.posterior[1:-1].max() < 0.3)
