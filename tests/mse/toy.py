"""A made-up stock and rule. Tests change only their numbers, so that they share compiled code."""

import numpy as np

import bayesmp
from bayesmp.population.operating_model import (
    History,
    OperatingModel,
    Series,
    SurplusProduction,
    Variability,
)
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition

DRAWS = 4
RULE = Rule.of(
    Definition.model_validate(
        {
            "title": "toy",
            "tac": "advice",
            "parameters": {"gain": 0.15, "base": 0.0, "up": 0.1, "down": 0.05, "limit": 0.0},
            "series": {"cpue": 1},
            "quantities": {
                "level": {"type": "level", "years": 1, "weights": {"cpue": 1}},
                "advice": {"type": "linear", "of": "level", "gain": "gain", "intercept": "base"},
            },
            "constraints": [
                {"type": "change_limit", "up": "up", "down": "down"},
                {"type": "closure", "of": "level", "below": "limit"},
            ],
        }
    )
)
FIRST_YEARS = {"of": "spawning_biomass", "years": [2021, 2023], "relative_to": "unfished"}
STATISTICS = {
    **{
        f"early_{name}": {**FIRST_YEARS, "summary": name, "below": 0.2}
        for name in ("prob1", "prob2", "prob3")
    },
    "second_year": {"of": "spawning_biomass", "years": [2022, 2022]},
}


def model(biomass=(40, 50, 60, 70), growth=0.4, capacity=100, shape=2, sigma=0.1, **series):
    biomass = np.broadcast_to(biomass, (1, DRAWS))
    series = {"catchability": 1, "sigma": 2 * sigma, "expected": biomass, **series}
    return OperatingModel(
        name="toy",
        stocks=("stock",),
        year=2021,
        unit="kt",
        dynamics=SurplusProduction(
            biomass=biomass, growth_rate=growth, carrying_capacity=capacity, shape=shape
        ),
        variability=Variability(sigma=sigma, mean_one=False),
        series=(Series(name="cpue", stocks=("stock",), **series),),
    )


def two_stocks():
    stocks, by_stock = ("large", "small"), lambda *values: np.array(values)[:, None]
    return OperatingModel(
        name="two",
        stocks=stocks,
        year=2021,
        unit="kt",
        dynamics=SurplusProduction(
            biomass=by_stock(65, 6),
            growth_rate=by_stock(0.4, 0.2),
            carrying_capacity=by_stock(100, 10),
        ),
        variability=Variability(sigma=0.05, mean_one=False),
        series=tuple(
            Series(name=name, stocks=stocks, catchability=1, sigma=0.2, expected=71)
            for name in ("cpue", "survey")
        ),
        history=History(mean_harvest_rate=by_stock(0.1, 0.2)),
    )


def constant(tac):
    return RULE.with_parameters(gain=0, base=tac, up=1, down=1)


def run(models=None, candidates=RULE, previous_tac=8, replicates=101, seed=1, **settings):
    return bayesmp.run_mse(
        models=models or model(),
        candidates=candidates,
        previous_tac=previous_tac,
        replicates=replicates,
        seed=seed,
        settings={"last_year": 2030, "statistics": STATISTICS, **settings},
    )


def values(result, statistic=None, **where):
    """Every replicate's, with the axes of length 1 dropped."""
    where |= {"statistic": statistic} if statistic else {}
    return result.dataset["value"].sel(where).squeeze().to_numpy()


def row(result, statistic, table="results", **where):
    rows = result.to_dataframe(table)
    for column, value in {"statistic": statistic, **where}.items():
        rows = rows[rows[column] == value]
    assert len(rows) == 1
    return rows.iloc[0]
