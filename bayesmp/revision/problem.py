"""Everything that a revision is computed from, validated and in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.devices import Device
from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.population.season import SeasonStock
from bayesmp.revision.limits import Quota
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.measures import Measure
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.projection import Projection, Statistic, project_matrix
from bayesmp.revision.tabulated import ByRecruitment
from bayesmp.revision.update import Combination

# Which of the TAC and the bycatch allowance the matrix's columns vary.
Varied = Literal["both", "tac", "bycatch"]
Mass = TypeVar("Mass", float, Floats)


@dataclass(frozen=True)
class Projected:
    """Consequences that are yet to be projected."""

    stock: SeasonStock
    measures: tuple[Measure, ...]
    largest_multiple: float  # of the initial TAC that the grid reaches
    device: Device = "auto"

    def project(
        self, recruitment: Floats, tac: Floats, bycatch: Floats, statistics: Sequence[Statistic]
    ) -> Projection:
        """`project_matrix`, of this stock on its device."""
        return project_matrix(self.stock, recruitment, tac, bycatch, statistics, self.device)


@dataclass(frozen=True)
class Problem:
    consequences: Matrix | Projected
    prior: NamedPrior | ByRecruitment
    likelihood: SurveyLikelihood | ByRecruitment
    estimate: float | None  # of this season's survey; None before it, or with a table
    quota: Quota
    bycatch: Quota | None = None
    combination: Combination = "minimum"
    recruitment_unit: float = 1.0  # the recruits that 1 on the grid stands for
    relative: bool = True  # whether that is mean recruitment
    minimum_recruitment: float = 0.0

    @property
    def awaiting_survey(self) -> bool:
        return self.estimate is None and isinstance(self.likelihood, SurveyLikelihood)

    @property
    def catch_landed(self) -> float:
        """The catch so far this season, against the TAC and any bycatch allowance together."""
        return self.quota.taken + (self.bycatch.taken if self.bycatch else 0)

    @property
    def has_free_rows(self) -> bool:
        """Whether any grid of recruitment will do. A matrix or table of the user's fixes it."""
        return (
            isinstance(self.consequences, Projected)
            and isinstance(self.prior, NamedPrior)
            and isinstance(self.likelihood, SurveyLikelihood)
        )

    def absolute(self, recruitment: Floats) -> Floats:
        """Numbers of recruits, from values on the grid."""
        return recruitment * self.recruitment_unit

    def bycatch_with(self, tac: Mass) -> Mass:
        """The allowance that moves in proportion to a TAC, before its limits."""
        return tac / self.quota.initial * (self.bycatch.initial if self.bycatch else 0.0)

    def log_likelihood(self, recruitment: Floats) -> Floats:
        """The log likelihood of this season's survey, (recruitment,); flat until it is in."""
        if isinstance(self.likelihood, ByRecruitment):
            with np.errstate(divide="ignore"):
                return np.log(self.likelihood.on(recruitment, "the matrix and the prior"))
        if self.estimate is None:
            return np.zeros_like(recruitment)
        absolute = self.absolute(recruitment)
        return np.asarray(self.likelihood.log_density(np.array([self.estimate]), absolute)[0])
