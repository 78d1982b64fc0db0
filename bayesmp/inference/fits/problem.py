"""What a fit must know of a model, beyond the model itself, to check and report it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.sampling.priors import Prior

if TYPE_CHECKING:
    from bayesmp.inference.sampling.posterior import Posterior


@dataclass(frozen=True)
class Parameter:
    """One number to report: a row of the table, and a key of `parameters` in the JSON."""

    name: str  # such as 'K' or 'q[west]'
    site: str
    index: tuple[int, ...] = ()  # within the site
    prior: Prior | None = None  # None if it is derived from others
    meaning: str = ""  # a few words, with the unit
    default_prior: bool = False  # the study did not set it

    def draws(self, posterior: "Posterior") -> Floats:
        """Shape (chain, draw)."""
        draws: Any = posterior.draws[self.site]
        return np.asarray(draws[:, :, *self.index])


def labelled(name: str, label: str, count: int) -> str:
    """'q' if there is one series or stock, and else 'q[label]'."""
    return name if count == 1 else f"{name}[{label}]"
