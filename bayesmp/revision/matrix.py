"""A consequence matrix: what each TAC would do under each recruitment."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.revision.projection import Statistic

Better = Literal["higher", "lower"]


@dataclass(frozen=True)
class Consequence:
    """One measure of risk, for each recruitment and TAC."""

    name: str
    values: Floats  # (recruitment, tac)
    better: Better
    weight: float = 1.0  # in the combined answer; 0 leaves it out
    statistic: Statistic | None = None  # that was projected; None for a supplied matrix
    pooled_percentile: float | None = None  # that set a probability's threshold
    accepted: float | None = None  # a critical value that is stated, not that of the initial TAC

    @property
    def threshold(self) -> float | None:
        """The level of which this measure is the probability of falling below, if it is one."""
        statistic = self.statistic
        return statistic.level if statistic and statistic.kind == "probability_below" else None

    @property
    def sign(self) -> int:
        return 1 if self.better == "higher" else -1


@dataclass(frozen=True)
class Matrix:
    recruitment: Floats  # (recruitment,), rising
    widths: Floats  # (recruitment,), of each row's cell
    tac: Floats  # (tac,), rising
    consequences: tuple[Consequence, ...]
    catch: Floats | None = None  # (recruitment, tac): achieved

    @property
    def weights(self) -> Floats:
        return np.array([each.weight for each in self.consequences])

    @property
    def accepted(self) -> Floats:
        """Each measure's stated critical value, or NaN."""
        return np.array([each.accepted for each in self.consequences], float)


def at_tac(values: Floats, grid: Floats, tac: float) -> Floats:
    """Interpolate `values`, shape (..., tac), at a TAC within the grid."""
    right = int(np.clip(np.searchsorted(grid, tac), 1, len(grid) - 1))
    fraction = (tac - grid[right - 1]) / (grid[right] - grid[right - 1])
    return (1 - fraction) * values[..., right - 1] + fraction * values[..., right]


def direction(name: str, values: Floats, stated: Better | None) -> tuple[Better, list[str]]:
    """Which way a supplied measure is better, and warnings. More catch cannot lower a risk.

    `values` has shape (recruitment, tac), both rising.
    """
    rounding = 1e-12 * np.abs(values).sum()
    evident = _better_if_gain((values[:, 0] - values[:, -1]).sum(), rounding)
    if stated and evident and stated != evident:
        raise InputError(
            f"{stated.capitalize()} is said to be better for '{name}', but then a larger TAC would "
            f"lower the risk. Check the matrix, or give --better {evident}."
        )
    if not stated and evident == "lower":
        return evident, [
            f"'{name}' rises with the TAC, so lower was taken to be better. "
            "Confirm that with --better lower."
        ]
    if stated or evident or np.ptp(values) <= rounding:
        return stated or "higher", []
    inferred = _better_if_gain((values[-1] - values[0]).sum(), rounding)
    if inferred is None:
        raise InputError(
            f"'{name}' has no trend with the TAC or with recruitment. "
            "Say which is better, with --better higher or --better lower."
        )
    return inferred, [
        f"'{name}' has no trend with the TAC. It is {inferred} when recruitment is good, so "
        f"{inferred} was taken to be better. Confirm that with --better {inferred}."
    ]


def _better_if_gain(change: float, rounding: float) -> Better | None:
    """Which way is better, if `change` is from a worse case to a better one."""
    return "higher" if change > rounding else "lower" if change < -rounding else None
