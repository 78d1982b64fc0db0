"""How the cost of `run_mse` grows with a model's size, up to 60 ages x 5 stocks, 30 series and
200 years. The stocks are invented. Each round is a new process with an empty cache.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

import bayesmp
from bayesmp.population.operating_model import (
    AgeStructured,
    History,
    OperatingModel,
    Series,
    Variability,
)
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition
from experiments.benchmarks._measuring import Runs, fresh, timed

REPLICATES, DRAWS, FIRST_YEAR = 1000, 8, 2021


class Size(NamedTuple):
    ages: int
    stocks: int
    series: int
    years: int

    def __str__(self) -> str:
        return "{} ages x {} stocks, {} series, {} years".format(*self)

    @property
    def numbers(self) -> int:
        """That a replicate works out: those at age, and the indices."""
        return (self.ages * self.stocks + self.series) * self.years


SIZES = Size(15, 2, 8, 25), Size(30, 3, 15, 75), Size(60, 5, 30, 200)


def model(size: Size) -> OperatingModel:
    """Stocks that differ in mortality. Every other series is a survey, and each sees one stock."""
    random, age = np.random.default_rng(0), np.arange(size.ages)[None, :, None]
    mortality = random.uniform(0.15, 0.3, (size.stocks, 1, DRAWS))
    weight, mature = (1 - np.exp(-0.2 * (age + 1))) ** 3, 1 / (1 + np.exp(4.0 - age))
    part = AgeStructured(
        numbers=100 * np.exp(-(mortality + 0.05) * age),
        natural_mortality=mortality,
        selectivity=mature,
        spawning_weight=weight * mature * (age > 0),
        catch_weight=weight,
        unfished_recruits=100,
        steepness=0.7,
        survey_weight=weight[None],
        surveys=("survey",),
    )
    stocks = tuple(f"stock_{place}" for place in range(size.stocks))
    series = tuple(
        Series(
            name=f"index_{place}",
            stocks=(stocks[place % size.stocks],),
            biomass="survey" if place % 2 else "exploitable",
            proportion_before=0.5,
            catchability=0.01,
            sigma=0.2,
            autocorrelation=0.3,
            expected=np.ones((5, 1)),
        )
        for place in range(size.series)
    )
    return OperatingModel(
        name="invented",
        stocks=stocks,
        year=FIRST_YEAR,
        unit="kt",
        dynamics=part,
        variability=Variability(sigma=0.4, autocorrelation=0.3),
        series=series,
        history=History(mean_harvest_rate=0.1),
    )


def rule(size: Size, years: int | str = 5) -> Rule:
    """The TAC follows the mean slope of all series over so many `years`."""
    weights = {f"index_{place}": 1 for place in range(size.series)}
    definition = {
        "tac": "advice",
        "parameters": {"gain": 1.0},
        "series": weights,
        "quantities": {
            "trend": {"type": "slope", "years": years, "weights": weights},
            "advice": {"type": "slope_rule", "of": "trend", "gain": "gain"},
        },
        "constraints": [{"type": "change_limit", "up": 0.1, "down": 0.1}],
    }
    return Rule.of(Definition.model_validate(definition))


def runner(size: Size, replicates: int = REPLICATES, **settings: Any) -> Any:
    """`run_mse` with the standard statistics."""
    return partial(
        bayesmp.run_mse,
        models=model(size),
        candidates=rule(size),
        previous_tac=5.0 * size.stocks,
        replicates=replicates,
        settings={"last_year": FIRST_YEAR + size.years - 1, **settings},
    )


def first_and_warm() -> list[list[float]]:
    """Seconds for each size, in this process. A tiny model goes first, to pay for the imports."""
    runner(Size(3, 1, 1, 3))()
    return [[timed(work)[0] for _ in range(2)] for work in map(runner, SIZES)]


def run() -> dict[str, Any]:
    seconds = np.array(fresh(first_and_warm))  # (round, size, first or warm)
    first, warm = (
        {str(size): Runs(seconds[:, place, kind]) for place, size in enumerate(SIZES)}
        for kind in range(2)
    )
    numbers = np.log([size.numbers for size in SIZES])
    return {
        "first_run_seconds": first,
        "warm_seconds": warm,
        "exponent": {
            name: Runs(np.polyfit(numbers, np.log(seconds[..., kind].T), 1)[0])
            for kind, name in enumerate(("first_run", "warm"))
        },
    }
