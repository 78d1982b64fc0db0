"""A short-lived stock in the closed loop, whose TAC is revised after each year's recruit survey."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.ndimage import map_coordinates

from bayesmp.arrays import Floats
from bayesmp.mse.dynamics import Population, Seen
from bayesmp.mse.evaluation import evaluate
from bayesmp.mse.execution import Execution
from bayesmp.mse.simulation import Simulation
from bayesmp.mse.statistics import Statistic, is_probability
from bayesmp.mse.summaries import summarise
from bayesmp.mse.world import Draws, Observation, Plan, Schedule, Sighting
from bayesmp.population.season import (
    SeasonStock,
    Timing,
    map_draws,
    project_season,
    split_quota,
    start_biomass,
)
from bayesmp.rules import python_rule
from bayesmp.rules.rule import structure_of

_SERIES = {"biomass": "spawning", "recruits": "recruits"}  # and what each one sees
_FIRST_YEAR = 2001  # only a label


@python_rule(series=dict.fromkeys(_SERIES, 1), years=1)
def _fixed(indices: dict[str, Array], initial_tac: float = 1.0) -> float:
    return initial_tac


@dataclass(frozen=True, eq=False)
class RevisionTable:
    """The revised TAC as a multiple of the initial one. It is flat beyond its axes, which rise."""

    initial_tac: Floats
    biomass: Floats  # at the start of the season, as estimated
    recruits: Floats  # as the survey reads them
    multiples: Floats  # (way of revising, initial_tac, biomass, recruits)


class Recruitment(NamedTuple):
    """Lognormal, and in proportion to the biomass when that is below the breakpoint."""

    median: float
    log_sd: float
    autocorrelation: float
    breakpoint: float  # a share of mean unfished biomass


class Way(NamedTuple):
    """A way of revising, and what is true of the surveys that it reads."""

    table: int  # its place in `RevisionTable.multiples`
    recruit_sd: float  # of ln survey
    biomass_sd: float
    drift: float = 0.0  # in ln k a year, which the manager does not know of


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class SeasonDynamics:
    start: tuple[Array, Array | Floats]  # numbers at age, and the recruits of the coming season
    by_draw: tuple[Array, ...]  # the stock's arrays
    median_recruits: Array | Floats
    breakpoint: Array | Floats  # a biomass
    bycatch_share: Array | Floats  # of the TAC with its bycatch allowance
    timings: tuple[tuple[tuple[float, ...], ...], ...] = field(metadata={"static": True})

    def _stock(self, numbers: Array) -> SeasonStock:
        timings = (Timing(*map(jnp.array, each)) for each in self.timings)
        return SeasonStock(numbers, *self.by_draw[1:], *timings)  # type: ignore[arg-type]

    def see(self, state: tuple[Array, Array]) -> Seen:
        biomass = start_biomass(self._stock(state[0]))[None]
        return {"spawning": biomass, "exploitable": biomass, "recruits": state[1][None]}

    def fish(
        self, state: tuple[Array, Array], seen: Seen, wanted: Array, multiplier: Array
    ) -> tuple[Population, Array, Array]:
        stock, bycatch = self._stock(state[0]), wanted[0] * self.bycatch_share
        end = project_season(stock, state[1], *split_quota(stock, wanted[0] - bycatch, bycatch))
        spawning = start_biomass(stock._replace(numbers=end.numbers))
        recruits = self.median_recruits * jnp.minimum(spawning / self.breakpoint, 1) * multiplier[0]
        catch = end.catch[None]
        return (end.numbers, recruits), catch, catch / seen["exploitable"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class InSeason:
    way: Array | Floats  # the same in every draw; an array, so that all ways share compiled code
    table: RevisionTable = field(metadata={"static": True})

    def revise(self, tac: Array, seen: Seen, scale: Array) -> Array:
        table = self.table
        surveys = [seen[name][0] * scale[place] for place, name in enumerate(_SERIES.values())]
        axes = table.initial_tac, table.biomass, table.recruits
        places = [
            jnp.interp(jnp.log(value), np.log(axis), np.arange(len(axis), dtype=float))
            for value, axis in zip((tac, *surveys), axes, strict=True)
        ]
        where = jnp.broadcast_arrays(self.way, *places)
        return tac * map_coordinates(jnp.asarray(table.multiples), where, order=1, mode="nearest")


@dataclass(frozen=True)
class TwoStage:
    """A stock and its management. TACs include any bycatch allowance."""

    stock: SeasonStock
    recruitment: Recruitment
    table: RevisionTable
    bycatch_share: float
    years: int
    risk_limit: float  # a share of mean unfished biomass
    seed: int

    @property
    def statistics(self) -> dict[str, Statistic]:
        biomass: dict[str, Any] = {"of": "spawning_biomass", "relative_to": "unfished"}
        return {
            "catch_mean": Statistic(of="catch"),
            "risk": Statistic(**biomass, summary="prob1", below=self.risk_limit),
            "depletion": Statistic(**biomass),
            "aav": Statistic(of="catch", summary="aav_sum", years=self._later_years),
        }

    @property
    def _later_years(self) -> tuple[int, int]:
        return _FIRST_YEAR + 1, _FIRST_YEAR + self.years - 1

    def run(self, way: Way, replicates: int) -> dict[str, Floats]:
        """Each statistic's mean and its standard error, for each of the table's initial TACs."""
        tacs = self.table.initial_tac
        names = [f"an initial TAC of {each:g}" for each in tacs]
        scores = evaluate(
            self.simulation(way), {"initial_tac": tacs}, names, replicates, self.seed, Execution()
        )
        columns: dict[str, Floats] = {}
        for name, statistic in self.statistics.items():
            summary = summarise(scores[name][None], np.ones(1), is_probability(statistic))
            columns |= {name: summary["mean"], f"{name}_error": summary["mean_error"]}
        return columns

    def simulation(self, way: Way) -> Simulation:
        plan = Plan(
            stocks=("stock",),
            series=tuple(Sighting(name, (0,), sees, 0.0, True) for name, sees in _SERIES.items()),
            first_data_year=_FIRST_YEAR - 1,
            first_year=_FIRST_YEAR,
            last_year=_FIRST_YEAR + self.years - 1,
            first_decision=_FIRST_YEAR,
            interval=1,
            split_by_rule=False,
            predicts_past=False,
            sources=(),
        )
        chance = np.ones((self.years + 1, len(_SERIES)))
        chance[0] = 0
        schedule = Schedule(
            recruitment=np.ones((self.years, 1)),
            known=np.ones_like(chance),  # a fixed TAC reads no index
            chance=chance,
            set_tacs=np.zeros(self.years),
            previous_tac=np.ones(()),
            last_open_tac=np.ones(()),
            implementation_bias=np.ones(()),
            implementation_sd=np.zeros(()),
            split_sd=np.zeros(()),
        )
        statistics = tuple(self.statistics.items())
        return Simulation(
            plan, structure_of(_fixed), statistics, self._draws(way), schedule, tuple(_SERIES)
        )

    def _draws(self, way: Way) -> Draws:
        stock, (median, log_sd, autocorrelation, breakpoint) = self.stock, self.recruitment
        # The first season's recruitment belongs to a draw, so a stock with few draws is repeated.
        repeats = -(-1000 // stock.numbers.shape[-1])
        stock = map_draws(lambda each: np.tile(each, repeats), stock)
        one = np.ones(stock.numbers.shape[-1])
        first = log_sd * np.random.default_rng(self.seed).standard_normal(len(one))
        numbers = _unfished_numbers(stock, median * np.exp(log_sd**2 / 2))
        unfished = (numbers * stock.start_weight).sum(axis=0)
        dynamics = SeasonDynamics(
            (stock.numbers, median * np.exp(first)),
            tuple(stock[:10]),
            median * one,
            np.maximum(breakpoint * unfished, 1e-300),
            self.bycatch_share * one,
            tuple(tuple(tuple(map(float, part)) for part in each) for each in stock[10:12]),
        )
        zeros = np.zeros((len(_SERIES), len(one)))
        observation = Observation(
            **dict.fromkeys(Observation._fields, zeros)
            | dict.fromkeys(("power", "removal_effect"), zeros + 1)
            | {
                "sigma": np.outer([way.biomass_sd, way.recruit_sd], one),
                "drift": np.outer([0, way.drift], one),
                "expected": zeros[None] + 1,
            }
        )
        return Draws(
            dynamics=dynamics,
            observation=observation,
            sigma=log_sd * one[None],
            autocorrelation=autocorrelation * one[None],
            last_deviation=first[None],
            corrected_sigma=zeros[:1],
            correlation_root=one[None, None],
            intensity=one[None],
            references={"spawning_biomass unfished": unfished[None]},
            in_season=InSeason(way.table * one, self.table),
        )


def _unfished_numbers(stock: SeasonStock, recruits: float) -> Floats:
    """The numbers at equilibrium with no catch, shape (age, draw)."""
    survival = np.exp(-stock.adult_mortality)
    ages = np.arange(len(stock.numbers))[:, None]
    numbers = recruits * np.exp(-stock.recruit_mortality) * survival**ages
    numbers[-1] /= 1 - survival
    return numbers
