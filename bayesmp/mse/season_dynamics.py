"""Short-lived stocks in the closed loop: a season that can pause for a survey or a decision."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesmp.mse.dynamics import BYCATCH_RATIO, Caught, Order, Progress, Seen
from bayesmp.population.recruitment import expected_recruits
from bayesmp.population.season import SeasonStock, Timing, a_year_older, fish_season
from bayesmp.population.seasonal import MONTHS, Pulses, Seasonal, biomasses_of
from bayesmp.rules.numeric import share

_FEWEST_RECRUITS = 1e-12  # of the two stocks' together, so that a ratio to none is finite


class _Fishery(NamedTuple):
    """What is the same in all of a stock's draws."""

    curve: str
    recruit_pulses: Pulses
    adult_pulses: Pulses
    has_one_fleet: bool
    target: int | None  # the stock with whose catch its recruits are taken


class _Stocks(NamedTuple):
    numbers: Array  # (stock, age, ...), by age at the start of the season
    recruits: Array  # (stock, ...)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SeasonDynamics:
    start: _Stocks
    biology: dict[str, Array]  # `Seasonal.biology`
    ceiling: Array  # (stock, ...), on fishing mortality
    fisheries: tuple[_Fishery, ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, part: Seasonal, stocks: tuple[str, ...], rate: float | None) -> "SeasonDynamics":
        """`rate` is a ceiling on the harvest rate, in place of the part's own on mortality."""
        biology = part.biology()
        start = _Stocks(*jax.device_put((biology.pop("numbers"), biology.pop("recruits"))))
        ceiling = biology.pop("maximum_fishing_mortality")
        if rate is not None:
            ceiling = np.full_like(ceiling, -np.log1p(-rate))
        fisheries = []
        for place, target in enumerate(part.bycatch_with):
            recruits, adults = part.recruit_pulses(place), part.adult_timing[place]
            one_fleet = bool(part.has_one_fleet[place])
            taken_with = stocks.index(target) if target else None
            fisheries.append(_Fishery(part.curves[place], recruits, adults, one_fleet, taken_with))
        return cls(start, jax.device_put(biology), jax.device_put(ceiling), tuple(fisheries))

    def in_year(self, chances: Array | None) -> "SeasonDynamics":
        return self

    def see(self, state: _Stocks) -> Seen:
        seen = biomasses_of(self.biology, *state)
        if any(each.target is not None for each in self.fisheries):
            places = range(len(self.fisheries))
            seen[BYCATCH_RATIO] = jnp.stack([self._bycatch_ratio(state, at) for at in places])
        return seen

    def fish_until(self, progress: Progress, order: Order, month: float) -> Progress:
        """The pulses before `month`, or all that are left if that is the season's end."""
        return self._fish(progress, order, month, None)

    def look(self, progress: Progress, order: Order, month: float, end: float) -> _Stocks:
        # A bycatch is paced by its target's catch in the whole stage, and not just up to `month`.
        is_mixed = any(each.target is not None for each in self.fisheries)
        stage = self.fish_until(progress, order, end) if is_mixed else None
        stocks: _Stocks = self._fish(progress, order, month, stage).population
        return stocks

    def _fish(
        self, progress: Progress, order: Order, month: float, stage: Progress | None
    ) -> Progress:
        """`stage` is the year at the end of the stage, if that is not `month`."""
        if month == progress.month:
            return progress
        none = jnp.zeros_like(order.directed)
        directed = list(none if progress.directed is None else progress.directed)
        bycatch = list(none if progress.bycatch is None else progress.bycatch)
        left = {}
        # A bycatch follows from its target's catch, so targets are fished first.
        for at, fishery in sorted(
            enumerate(self.fisheries), key=lambda of: of[1].target is not None
        ):
            stock = self._stock(at, progress, month)
            recruits_later, adults_later = (
                _share_from(each, progress.month)
                for each in (fishery.recruit_pulses, fishery.adult_pulses)
            )
            # Each is the catch that the whole season would take at the pace that is now set.
            later = stock.recruit_share * recruits_later + (1 - stock.recruit_share) * adults_later
            pace = share(jnp.maximum(order.directed[at] - directed[at], 0), later)
            beside = none[at]
            if fishery.target is not None and order.bycatch_ratio is not None:
                end = month if stage is None else stage.month
                by_then = directed if stage is None or stage.directed is None else stage.directed
                now = float(sum(_between(fishery.recruit_pulses, progress.month, end).share))
                owed = order.bycatch_ratio[at] * by_then[fishery.target] - bycatch[at]
                beside = share(jnp.maximum(owed, 0), now)
            elif order.bycatch is not None:
                beside = share(jnp.maximum(order.bycatch[at] - bycatch[at], 0), recruits_later)
            of_recruits = stock.recruit_share * pace + beside
            fished = left[at] = fish_season(
                stock,
                progress.population.recruits[at],
                of_recruits,
                (1 - stock.recruit_share) * pace,
            )
            taken_beside = fished.recruit_catch * share(beside, of_recruits)
            bycatch[at] += taken_beside
            directed[at] += fished.fleet_catch + (fished.recruit_catch - taken_beside)
        in_order = [left[at] for at in range(len(left))]
        numbers = jnp.stack([jnp.stack(each.adults) for each in in_order])
        stocks = _Stocks(numbers, jnp.stack([each.recruits for each in in_order]))
        return Progress(stocks, month, jnp.stack(directed), jnp.stack(bycatch))

    def finish(self, progress: Progress, seen: Seen, order: Order, multiplier: Array) -> Caught:
        stocks, _, directed, bycatch = self.fish_until(progress, order, MONTHS)
        assert directed is not None
        assert bycatch is not None
        by_stock = zip(stocks.recruits, stocks.numbers, strict=True)
        numbers = jnp.stack([a_year_older(young, list(old)) for young, old in by_stock])
        spawning = biomasses_of(self.biology, numbers, stocks.recruits)["spawning"]
        peak, scale = self.biology["peak_recruits"], self.biology["curve_biomass"]
        recruits = [
            expected_recruits(each.curve, peak[at], scale[at], spawning[at])
            for at, each in enumerate(self.fisheries)
        ]
        catch, lacking = directed + bycatch, order.directed - directed
        return Caught(
            population=_Stocks(numbers, jnp.stack(recruits) * multiplier),
            catch=catch,
            rate=share(catch, seen["exploitable"]),
            # The pulses' shares sum to 1 only to rounding, which is no shortfall.
            shortfall=jnp.where(lacking > 1e-5 * order.directed, lacking, 0),
            bycatch=bycatch,
        )

    def _bycatch_ratio(self, state: _Stocks, place: int) -> Array:
        """The median catch of this stock's recruits for each unit of its target's catch."""
        own, target = state.recruits[place], self.fisheries[place].target
        if target is None:
            return jnp.zeros_like(own)
        others = jnp.maximum(state.recruits[target], _FEWEST_RECRUITS * own)
        relative = jnp.maximum(share(own, others), _FEWEST_RECRUITS)
        power, ratio = (self.biology[name][place] for name in ("bycatch_power", "bycatch_ratio"))
        return ratio * jnp.exp(power * jnp.log(relative))

    def _stock(self, place: int, progress: Progress, month: float) -> SeasonStock:
        """A stock from now until `month`, as if that were a whole season."""
        fishery, length = self.fisheries[place], (month - progress.month) / MONTHS
        own = {name: each[place] for name, each in self.biology.items()}
        return SeasonStock(
            numbers=progress.population.numbers[place],
            start_weight=own["weight"],
            weight=own["weight"],
            adult_catch_weight=own["adult_catch_weight"],
            selectivity=own["selectivity"],
            adult_mortality=own["adult_mortality"] * length,
            recruit_mortality=own["recruit_mortality"] * length,
            recruit_catch_weight=own["recruit_catch_weight"],
            recruit_share=own["recruit_share"],
            maximum_fishing_mortality=self.ceiling[place],
            recruit_timing=_between(fishery.recruit_pulses, progress.month, month),
            adult_timing=_between(fishery.adult_pulses, progress.month, month),
            recruit_selectivity=own["recruit_selectivity"] if fishery.has_one_fleet else None,
        )


def _share_from(pulses: Pulses, month: float) -> float:
    return float(sum(part for at, part in pulses if at >= month))


def _between(pulses: Pulses, start: float, end: float) -> Timing:
    """The pulses from `start` to `end`, timed within that span, with their shares of the season."""
    inside = [(at, part) for at, part in pulses if start <= at and (at < end or end == MONTHS)]
    months, shares = np.array(inside).reshape(-1, 2).T
    # Plain numbers, which take the precision of the arrays that they meet.
    timing: Any = ((months - start) / (end - start)).tolist(), shares.tolist()
    return Timing(*timing)
