"""A quota's starting point, and the limits on revising it."""

from dataclasses import dataclass

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.revision.update import ABOVE, BELOW, INSIDE, Crossing


@dataclass(frozen=True)
class Quota:
    """A TAC or a bycatch allowance. All are masses in one unit."""

    name: str
    initial: float
    taken: float = 0.0
    floor: float | None = None
    cap: float | None = None
    no_decrease: bool = False

    def __post_init__(self) -> None:
        for limit, value in self._floors().items():
            if self.cap is not None and value > self.cap and limit != "catch_taken":
                raise InputError(
                    f"The {self.name}'s cap of {self.cap:g} is below {value:g}, the least that "
                    f"{limit} allows. Change one of them."
                )
        if self.taken > 20 * self.initial:
            raise InputError(
                f"The catch taken, {self.taken:g}, is far above the initial {self.name} of "
                f"{self.initial:g}. Is it in tonnes, and the {self.name} in thousand tonnes?"
            )

    def _floors(self) -> dict[str, float]:
        return {
            "floor": self.floor or 0.0,
            "no_decrease": self.initial if self.no_decrease else 0.0,
            "catch_taken": self.taken,
        }

    def limit(self, crossing: Crossing) -> Crossing:
        """The TAC held within the limits. Catch already taken overrides the cap.

        An answer beyond the grid counts as inside it once a limit binds.
        """
        lowest = max(self._floors().values())
        highest = max(np.inf if self.cap is None else self.cap, lowest)
        settled = ((crossing.side == ABOVE) & (crossing.tac >= highest)) | (
            (crossing.side == BELOW) & (crossing.tac <= lowest) & (crossing.tac > 0)
        )
        limited: Floats = np.clip(crossing.tac, lowest, highest)
        return Crossing(limited, np.where(settled, INSIDE, crossing.side))

    def binding(self, unconstrained: float, limited: float) -> str | None:
        """Which limit moved the answer."""
        if limited == unconstrained:
            return None
        floors = [name for name, value in self._floors().items() if value == limited]
        return floors[-1] if floors and (limited > unconstrained or limited != self.cap) else "cap"
