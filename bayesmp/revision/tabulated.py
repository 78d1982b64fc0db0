"""Values that a user gives for each recruitment."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError


class ByRecruitment(NamedTuple):
    """A prior's weights or a likelihood; both have shape (recruitment,)."""

    name: str
    recruitment: Floats
    values: Floats

    def on(self, recruitment: Floats, owner: str) -> Floats:
        """The values in the order of `recruitment`, which must be the same set."""
        ours, theirs = np.argsort(self.recruitment), np.argsort(recruitment)
        if len(ours) == len(theirs) and np.allclose(
            self.recruitment[ours], recruitment[theirs], rtol=1e-6, atol=0
        ):
            return self.values[ours][theirs.argsort()]
        lacking = _apart(recruitment, self.recruitment)
        extra = _apart(self.recruitment, recruitment)
        problems = []
        if lacking:
            problems.append(f"lacks {lacking}")
        if extra:
            problems.append(f"has {extra} besides")
        raise InputError(
            f"{self.name} must have the same recruitments as {owner}, but "
            f"{' and '.join(problems) or 'has another number of them'}. Use 0 to rule one out."
        )


def _apart(values: Floats, others: Floats) -> str:
    alone = (each for each in values if not np.isclose(each, others, rtol=1e-6, atol=0).any())
    return ", ".join(f"{each:g}" for each in islice(alone, 5))
