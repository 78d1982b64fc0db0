"""Small made-up operating models."""

import numpy as np

from bayesmp.population.operating_model import (
    AgeStructured,
    History,
    OperatingModel,
    Series,
    SurplusProduction,
    Variability,
)


def life_history(stocks=2, ages=7, draws=3, groups=None, seed=1):
    random = np.random.default_rng(seed)
    groups = groups or tuple(range(stocks))
    age = np.arange(ages)[None, :, None]
    size = random.uniform(0.5, 2, (stocks, 1, draws))
    return {
        "natural_mortality": random.uniform(0.2, 0.5, (stocks, ages, draws)),
        "selectivity": 1 / (1 + np.exp(random.uniform(1, 3, (stocks, 1, draws)) - age)),
        "spawning_weight": size * (age >= 3) * age**1.5,
        "catch_weight": size * (age + 0.5) ** 1.5,
        "unfished_recruits": random.uniform(50, 200, (stocks, draws)),
        "steepness": random.uniform(0.5, 0.9, (stocks, draws))[list(groups)],
        "spawning_groups": groups,
    }


def age_structured_model(**changes):
    dynamics = {
        **life_history(),
        "numbers": np.arange(42.0).reshape(2, 7, 3),
        "surveys": ("trawl",),
        "survey_weight": 0.5,
        **changes,
    }
    return OperatingModel(
        name="example",
        stocks=("north", "süd"),
        year=2021,
        unit="t",
        dynamics=AgeStructured(**dynamics),
        variability=Variability(
            sigma=[[0.4], [0.6]],
            autocorrelation=0.3,
            correlation=np.array([[1, 0.5], [0.5, 1]])[..., None],
        ),
        series=(
            Series(name="cpue", stocks=("north",), catchability=[1, 2, 3], sigma=0.2),
            Series(
                name="survey",
                stocks=("north", "süd"),
                kind="survey",
                biomass="trawl",
                catchability=0.7,
                sigma=0.3,
                sampling_cv=0.2,
                expected=np.arange(1.0, 7).reshape(2, 3),
            ),
        ),
        history=History(
            spawning_biomass=np.arange(24.0).reshape(4, 2, 3), mean_harvest_rate=[[0.1], [0.2]]
        ),
        draws=(10, 20, 30),
        provenance={"source": "made up", "notes": ["for tests"]},
    )


def surplus_production_model(**changes):
    dynamics = {"biomass": [[40, 60]], "growth_rate": 0.4, "carrying_capacity": [[100, 200]]}
    return OperatingModel(
        name="example",
        stocks=("stock",),
        year=2021,
        unit="kt",
        dynamics=SurplusProduction(**{**dynamics, **changes}),
        variability=Variability(sigma=0.1, mean_one=False),
    )
