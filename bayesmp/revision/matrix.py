"""A consequence matrix: what each TAC would do under each recruitment."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesmp.errors import InputError
from bayesmp.revision.percentiles import Floats

Better = Literal["higher", "lower"]


@dataclass(frozen=True)
class Consequence:
    """One measure."""

    name: str
    values: Floats  # (recruitment, tac)
    better: Better
    weight: float = 1.0  # in the combined answer; 0 leaves it out
    threshold: float | None = None  # of a probability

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


def at_tac(values: Floats, grid: Floats, tac: float) -> Floats:
    """Interpolate `values`, shape (..., tac), at a TAC within the grid."""
    right = int(np.clip(np.searchsorted(grid, tac), 1, len(grid) - 1))
    fraction = (tac - grid[right - 1]) / (grid[right] - grid[right - 1])
    return (1 - fraction) * values[..., right - 1] + fraction * values[..., right]


def direction(name: str, values: Floats, stated: Better | None) -> tuple[Better, list[str]]:
    """Which way a supplied measure is better, and warnings. More catch cannot lower a risk."""
    change = (values[:, -1] - values[:, 0]).sum()
    evident: Better | None = "lower" if change > 0 else "higher" if change < 0 else None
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
    return stated or "higher", []
