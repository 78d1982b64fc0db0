"""What a rule's step gives: the year's decision, and the state that it carries on."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from jax import Array

from bayesmp.estimation import Fit
from bayesmp.rules.forecasting import Forecast
from bayesmp.rules.indicators import Reading
from bayesmp.rules.numeric import Numeric, share, total


class State(NamedTuple):
    """What a rule carries into the step for year y. Arrays have shape (*batch)."""

    previous_tac: Array
    earlier_tac: Array  # the last TAC above zero before that one
    closed: Array | None  # if the rule has a closure: 1 where it held, else 0
    shares: dict[str, Array]  # if the rule has shares: by species, of the catch in y - 2
    next_shares: dict[str, Array]  # of the catch in y - 1, which the rule may not see yet
    references: dict[str, Array]  # each series' reference mean (0 if none), and baselines
    others: dict[str, "State"] = {}  # by quota, if the rule has more than this one
    # By production model: its last fit's parameters, (parameter, *batch). NaN if there is none.
    fits: dict[str, Array] = {}

    def with_catches(self, catches: Mapping[str, Array]) -> Self:
        """Record what was caught of each species under the TAC just set.

        Without this call, the catch is taken to have been split as the rule intended.
        """
        whole = total(catches[name] for name in self.next_shares) if self.next_shares else 0
        shares = {name: share(catches[name], whole, old) for name, old in self.next_shares.items()}
        return self._replace(next_shares=shares)


class Decision(NamedTuple):
    """A year's TAC and its working. The compiler drops whatever a caller does not use."""

    tac: Array
    unconstrained_tac: Array
    catches: dict[str, Array]  # by species, adding up to the TAC
    unconstrained_catches: dict[str, Array]
    after: dict[str, Array]  # by constraint: the TAC once it is applied
    bound: dict[str, Array]  # by constraint: whether it changed the TAC
    review: Array
    review_reasons: dict[str, Array]
    held: Array  # the formula or a limit had no data, so the previous TAC stood in for the formula
    quantities: dict[str, Numeric]  # every named value, parameters included
    readings: dict[str, Reading]  # by indicator
    parts: dict[str, "Decision"] = {}  # if the rule has `quotas`: by stage and quota, in one name
    forecast: Forecast | None = None  # if the rule reads an assessment

    def fits(self) -> list[tuple[str, Fit]]:
        """Every model that was fitted for it or its parts, after the name of its quantity."""
        readings = (
            each for part in self.parts.values() or [self] for each in part.readings.items()
        )
        return [(name, each.fit) for name, each in readings if each.fit is not None]


class AreaSplit(NamedTuple):
    """A TAC shared among areas, after and before any caps on them."""

    catches: Array  # (area, *batch), in the order of the rule's areas
    uncapped: Array
    bound: dict[str, Array]  # by constraint, (*batch)
