"""A Schaefer stock fished at a constant rate, for which the answers have closed forms.

At the harvest rate u it settles at a depletion of 1 - u / R and a catch of u K (1 - u / R).
"""

from bayesmp.population.operating_model import (
    OperatingModel,
    Series,
    SurplusProduction,
    Variability,
)

R, K = 0.4, 100

RULE = """
format = 1
title = "Constant rate"
unit = "kt"
tac = "wanted"
[parameters]
rate = 0.1
extra = 0.0
most = 1000.0
[series]
survey = { lag = 1 }
[quantities.biomass]
type = "level"
years = 1
weights = { survey = 1 }
[quantities.wanted]
type = "linear"
of = "biomass"
gain = "rate"
intercept = "extra"
[[constraints]]
type = "cap"
tac = "most"
"""

STATISTICS = {
    "yield": {"of": "catch", "summary": "final"},
    "risk": {"of": "spawning_biomass", "summary": "prob2", "below": 40},
}
MOST_YIELD = {"statistic": "yield", "summary": "mean", "seek": "maximum"}
MOST_LEFT = {"statistic": "depletion", "seek": "maximum"}
SWEEP = {
    "ranges": {"rate": [0.02, 0.3]},
    "objectives": [MOST_YIELD, MOST_LEFT],
    "sweep": {"method": "grid", "candidates": 1401},
}


def schaefer(sigma=0.0, capacity=K):
    return OperatingModel(
        name="toy",
        stocks=("stock",),
        year=2021,
        unit="kt",
        dynamics=SurplusProduction(biomass=capacity / 2, growth_rate=R, carrying_capacity=capacity),
        variability=Variability(sigma=sigma, mean_one=False),
        series=(Series(name="survey", stocks=("stock",), catchability=1, sigma=sigma),),
    )
