"""An assessment's stock in the closed loop: fished through the year, to a catch or at an F."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesmp.arrays import Floats
from bayesmp.mse.dynamics import Caught, Order, Progress, Seen, WholeYears
from bayesmp.population import fishing_year
from bayesmp.population.catch_at_age import CatchAtAge
from bayesmp.population.fishing_year import AtAge, Form, summed
from bayesmp.population.recruitment import mixed_recruits
from bayesmp.population.seasonal import MONTHS

Ordered = Literal["catch", "landings", "fbar"]


class _Settings(NamedTuple):
    """What is fixed when the loop is compiled."""

    form: Form
    ordered: Ordered  # what a quota is of
    steps: int  # in solving for F
    lag: int  # years from spawning to recruits
    curves: tuple[str, ...]  # only those that some draw has
    surveys: tuple[str, ...]


class _Stock(NamedTuple):
    numbers: Array  # (sex, age, ...), at the start of the year
    fishing: Array  # (...), apical F: last year's, until this year's is known
    spawned: tuple[Array, ...]  # in the earlier years whose recruits are still to come


class _During(NamedTuple):
    stock: _Stock
    elapsed: float  # share of the year


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CatchAtAgeDynamics:
    """`arrays` holds only what differs by draw, until `with_shared` adds the rest."""

    arrays: dict[str, Array]
    ceiling: Array  # on the apical F
    settings: _Settings = field(metadata={"static": True})

    @classmethod
    def of(cls, part: CatchAtAge, highest_rate: float) -> tuple[Self, dict[str, Floats]]:
        """The dynamics, and the arrays that all draws share, whose last axis has length 1."""
        curve = dict(part.curve_of_draws)
        present, places = np.unique(curve["curve"], return_inverse=True)
        earlier = part.earlier_spawning if part.lag > 1 else None
        found = {
            **part.tables._asdict(),
            **curve,
            "curve": places.astype(float),
            "numbers": part.numbers,
            "fishing": part.last_fishing_mortality,
            "spawned": None if earlier is None else earlier[1 - part.lag :],
            "recruit_share": part.recruit_shares,
            "survey_weight": part.survey_weight,
        }
        arrays = {name: each for name, each in found.items() if each is not None}
        shared = {name: each for name, each in arrays.items() if each.shape[-1] == 1}
        if (part.numbers == part.numbers[..., :1]).all():
            shared["numbers"] = part.numbers[..., :1]
        ceiling, curves = -math.log1p(-highest_rate), tuple(part.curves[int(at)] for at in present)
        steps = fishing_year.steps_for(ceiling)
        settings = _Settings(part.form, part.tac_of, steps, part.lag, curves, part.surveys)
        by_draw = {name: each for name, each in arrays.items() if name not in shared}
        placed = jax.device_put((by_draw, np.full(part.numbers.shape[-1], ceiling)))
        return cls(placed[0], placed[1], settings), shared

    def with_shared(self, shared: dict[str, Array]) -> Self:
        return replace(self, arrays=self.arrays | shared)

    def fished_at_f(self) -> Self:
        """The same stock, with quotas that are an Fbar in place of a catch."""
        return replace(self, settings=self.settings._replace(ordered="fbar", steps=0))

    @property
    def start(self) -> _Stock:
        arrays = self.arrays
        return _Stock(arrays["numbers"], arrays["fishing"], tuple(arrays.get("spawned", ())))

    def numbers_of(self, state: _Stock) -> Array:
        return state.numbers

    def in_year(self, chances: Array | None) -> "_FishingYear":
        return _FishingYear(self, chances)


class _FishingYear(WholeYears):
    """One year as it is traced. F is taken to be steady through the year."""

    def __init__(self, dynamics: CatchAtAgeDynamics, chances: Array | None) -> None:
        self._arrays, self._ceiling = dynamics.arrays, dynamics.ceiling
        self._settings, self._form = dynamics.settings, dynamics.settings.form
        self._chances = chances
        self._year = self._schedules(0)
        self._solved: list[tuple[Array, Array, Array]] = []  # an order, its F, and what is taken

    def see(self, state: _Stock | _During) -> Seen:
        stock, elapsed = state if isinstance(state, _During) else (state, 0)
        form, year, alive = self._form, self._year, stock.numbers
        if elapsed:
            alive = alive * fishing_year.surviving(form, year, stock.fishing, elapsed)
        weights = {
            "exploitable": year.selectivity * year.catch_weight,
            "total": year.stock_weight,
            **dict(zip(self._settings.surveys, self._arrays.get("survey_weight", ()), strict=True)),
        }
        seen = {name: summed(alive * each) for name, each in weights.items()}
        seen["spawning"] = fishing_year.spawning_output(form, year, stock.numbers, stock.fishing)
        return {name: each[None] for name, each in seen.items()}

    def look(self, progress: Progress, order: Order, month: float, end: float) -> _During:
        stock: _Stock = progress.population
        fishing, _ = self._solve(stock, self.wanted(progress, order))
        return _During(stock._replace(fishing=fishing), month / MONTHS)

    def finish(self, progress: Progress, seen: Seen, order: Order, multiplier: Array) -> Caught:
        stock, wanted = progress.population, self.wanted(progress, order)
        form, year = self._form, self._year
        fishing, taken = self._solve(stock, wanted)
        survival = fishing_year.surviving(form, year, fishing)
        deaths = stock.numbers * fishing_year.killed(form, year, fishing, survival)
        catch, landings, discards = self._catches(deaths, taken)
        ended = self.see(_During(stock._replace(fishing=fishing), 1))
        spawned = (*stock.spawned, ended["spawning"][0])
        older = fishing_year.a_year_older(form, stock.numbers * survival)
        parents = spawned[0]
        if not self._settings.lag:  # next year's F is not yet known, so this year's stands in
            parents = fishing_year.spawning_output(form, self._schedules(1), older, fishing)
        recruits = mixed_recruits(self._settings.curves, self._arrays, parents) * multiplier[0]
        numbers = fishing_year.with_recruits(older, self._arrays["recruit_share"] * recruits)
        details = {
            "fishing_mortality": fishing[None],
            "landings": landings[None],
            "discards": discards[None],
            "recruits": summed(stock.numbers[:, :1])[None],
            "fleet_catch": catch[None],
        }
        if year.fleet_share is not None:
            details["fleet_catch"] = fishing_year.catch_by_fleet(year, deaths)
        if form.fbar_ages is not None:
            details["fbar"] = fishing_year.fbar(form, year, fishing)[None]
        exploitable = seen["exploitable"]
        return Caught(
            population=_Stock(numbers, fishing, spawned[1:]),
            catch=catch[None],
            rate=catch / jnp.where(exploitable > 0, exploitable, 1),
            shortfall=wanted - taken,
            ended=ended,
            details=details,
            at_age=lambda: deaths,
        )

    def _solve(self, stock: _Stock, wanted: Array) -> tuple[Array, Array]:
        """The apical F for an order of shape (1, ...), and how much of the order is taken."""
        for earlier, fishing, taken in self._solved:  # surveys share the solution with the catch
            if earlier is wanted:
                return fishing, taken
        form, year, ceiling = self._form, self._year, self._ceiling
        if (ordered := self._settings.ordered) == "fbar":
            fishing = fishing_year.fishing_for_fbar(form, year, wanted[0], ceiling)
            taken = jnp.where(fishing < ceiling, wanted[0], fishing_year.fbar(form, year, ceiling))
        else:
            biomass, steps = stock.numbers * year.weight_of(ordered), self._settings.steps
            fishing, taken = fishing_year.fishing_for_catch(
                form, year, biomass, wanted[0], ceiling, steps
            )
        self._solved.append((wanted, fishing, taken))
        return fishing, taken

    def _catches(self, deaths: Array, taken: Array) -> tuple[Array, Array, Array]:
        """The catch, landings and discards. The one that was ordered is exactly as `taken`."""
        year, ordered = self._year, self._settings.ordered
        known = summed(deaths * year.catch_weight) if ordered == "fbar" else taken
        if year.landed_share is None:
            return known, known, jnp.zeros_like(known)
        discards = summed(deaths * year.weight_of("discards"))
        if ordered == "landings":
            return known + discards, known, discards
        return known, known - discards, discards

    def _schedules(self, ahead: int) -> AtAge:
        """Those of this year, or of the next."""

        def drawn(name: str) -> Array | None:
            if (table := self._arrays.get(name)) is None:
                return None
            for source in range(2):  # biology, and then the fishery
                chosen, *others = table
                for place, each in enumerate(others, 1):
                    assert self._chances is not None
                    is_later = self._chances[ahead, source] >= place / len(table)
                    chosen = jnp.where(is_later, each, chosen)
                table = chosen
            return table

        return AtAge(*map(drawn, AtAge._fields))
