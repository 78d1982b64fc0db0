"""Where a model's draws come from, and what they leave out."""

from typing import NamedTuple

from bayesmp.io.assessments.record import Draws

_NOT_A_POSTERIOR = {
    "covariance": "They are spread about a best fit by its covariance.",
    "standard_errors": "They are spread about a best fit by its standard errors.",
    "iterations": "They are the iterations of an FLStock, whose origin the file does not state.",
    "stated_cvs": "They are spread about a best fit by CVs that the assessment did not estimate.",
}


class Uncertainty(NamedTuple):
    source: str  # 'mcmc', or a key of `_NOT_A_POSTERIOR`
    described: str
    leaves_out: tuple[str, ...]

    @classmethod
    def of(cls, draws: Draws) -> "Uncertainty":
        return cls(draws.source, draws.described, draws.leaves_out)

    @property
    def is_posterior(self) -> bool:
        return self.source == "mcmc"

    @property
    def cautions(self) -> list[str]:
        if self.is_posterior:
            return []
        how = _NOT_A_POSTERIOR[self.source]
        return [f"The draws are not a posterior. {how} Risks may be understated."]

    def __str__(self) -> str:
        return f"{self.described} Uncertainty that is left out: {'; '.join(self.leaves_out)}."
