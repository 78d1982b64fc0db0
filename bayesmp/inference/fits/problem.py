"""A parameter as a fit reports it: its name, its place in the draws, and its prior."""

from dataclasses import dataclass

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.posterior import Posterior
from bayesmp.inference.sampling.priors import Prior


@dataclass(frozen=True)
class Parameter:
    """One number to report: a row of the table, and a key of `parameters` in the JSON."""

    name: str  # such as 'K' or 'q[west]'
    site: str
    index: tuple[int, ...] = ()  # within the site
    prior: Prior | None = None  # None if it is derived from others
    meaning: str = ""  # a few words, with the unit
    default_prior: bool = False  # the study did not set it
    signed: bool = False  # it may be negative, so its prior is not judged on a log scale

    def draws(self, posterior: Posterior) -> Floats:
        """Its draws, shape (chain, draw)."""
        place: tuple[slice | int, ...] = (slice(None), slice(None), *self.index)
        return posterior.draws[self.site][place]


def labelled(name: str, label: str, count: int) -> str:
    """'q' if there is one series or stock, and else 'q[label]'."""
    return name if count == 1 else f"{name}[{label}]"
