"""Inputs for revision tests, and a one-fish-at-a-time season to check the vectorised one."""

import math

import numpy as np
import pandas as pd

from bayesmp.population.season import SeasonStock, Timing

# Butterworth's worked example, in his row order.
RECRUITMENT = [0.75, 0.5, 0.25]
MATRIX = pd.DataFrame(
    {"recruitment": RECRUITMENT, 150: [0.9, 0.8, 0.7], 200: [0.8, 0.7, 0.6], 250: [0.7, 0.6, 0.5]}
)


def by_recruitment(column, values, recruitment=RECRUITMENT):
    return pd.DataFrame({"recruitment": recruitment, column: values})


PRIOR = by_recruitment("weight", [0.4, 0.4, 0.2])
LIKELIHOOD = by_recruitment("likelihood", [0.9, 0.7, 0.3])
EXAMPLE = {"matrix": MATRIX, "prior": PRIOR, "likelihood": LIKELIHOOD, "initial_tac": 200}


def linear_matrix(recruitment, tacs=(0, 200, 1000)):
    """0.4 R - 0.002 TAC, so the revised TAC is 200 + 200 x the change in mean recruitment."""
    recruitment = np.asarray(recruitment, float)
    columns = {tac: 3 + 0.4 * recruitment - 0.002 * tac for tac in tacs}
    return pd.DataFrame({"recruitment": recruitment, **columns})


def simulated_history(years=12, seed=0, k=0.3, sigma=0.35, drift=0.0):
    random = np.random.default_rng(seed)
    recruitment = random.lognormal(6, 0.8, years)
    log_k = np.log(k) + drift * np.arange(years) + random.normal(0, sigma, years)
    year = 1990 + np.arange(years)
    return pd.DataFrame(
        {"year": year, "survey": recruitment * np.exp(log_k), "recruitment": recruitment}
    )


def random_stock(draws, ages=3, seed=0):
    random = np.random.default_rng(seed)

    def between(low, high, *shape):
        return random.uniform(low, high, (*shape, draws))

    return SeasonStock(
        numbers=between(5, 40, ages),
        start_weight=between(8, 20, ages),
        weight=between(8, 20, ages),
        adult_catch_weight=between(8, 20, ages),
        selectivity=between(0.1, 1, ages),
        adult_mortality=between(0.5, 1.3),
        recruit_mortality=between(0.8, 1.5),
        recruit_catch_weight=between(3, 6),
        recruit_share=between(0.3, 0.9),
        maximum_fishing_mortality=between(0.5, 1.5),
        recruit_timing=Timing(np.array([0.4, 0.6, 0.9]), np.array([0.5, 0.2, 0.3])),
        adult_timing=Timing(np.array([0.1, 0.5]), np.array([0.7, 0.3])),
    )


def varied_stock(draws, ages=3, *, one_fleet=True):
    """With mortality and maturity by age."""
    stock, random = random_stock(draws, ages), np.random.default_rng(1)
    stock = stock._replace(
        adult_mortality=random.uniform(0.3, 1.5, (ages, draws)),
        maturity=np.sort(random.uniform(0, 1, (ages, draws)), axis=0),
    )
    if not one_fleet:
        return stock
    return stock._replace(
        recruit_share=np.zeros(draws), recruit_selectivity=random.uniform(0.1, 1, draws)
    )


def scalar_season(stock, draw, recruitment, tac, bycatch=0.0, *, spawning=False):
    """End biomass and catch of one draw, stepping through the season's events in time order."""
    one = {
        name: np.asarray(each)[..., draw].tolist()
        for name, each in stock._asdict().items()
        if each is not None and not name.endswith("timing")
    }
    ages, one_fleet = len(one["numbers"]), "recruit_selectivity" in one
    numbers = [recruitment, *one["numbers"]]
    mortality = [one["recruit_mortality"], *np.broadcast_to(one["adult_mortality"], ages)]
    mass = [one["recruit_catch_weight"], *one["adult_catch_weight"]]
    selected = {
        "recruits": [1] + [0] * ages,
        "adults": [one.get("recruit_selectivity", 0), *one["selectivity"]],
    }
    quota = {
        "recruits": tac * one["recruit_share"] + bycatch,
        "adults": tac * (1 - one["recruit_share"]),
    }
    # In one fleet's pulse the TAC comes before the bycatch, as "adults" sorts first.
    recruit_timing = stock.adult_timing if one_fleet else stock.recruit_timing
    events = [(*pulse, "recruits") for pulse in zip(*recruit_timing, strict=True)]
    events += [(*pulse, "adults") for pulse in zip(*stock.adult_timing, strict=True)]
    due, caught, now, lost = dict.fromkeys(quota, 0.0), dict.fromkeys(quota, 0.0), 0.0, 0.0
    for time, share, fleet in [*sorted(events), (1.0, 0.0, "adults")]:
        numbers = [n * math.exp(-m * (time - now)) for n, m in zip(numbers, mortality, strict=True)]
        now = time
        due[fleet] += share * quota[fleet]
        available = sum(n * s * w for n, s, w in zip(numbers, selected[fleet], mass, strict=True))
        ceiling = 1 - math.exp(-one["maximum_fishing_mortality"] * share)
        if fleet == "recruits":
            ceiling = 1 - (1 - ceiling) / (1 - lost)  # what the fleet has just left of it
        rate = min((due[fleet] - caught[fleet]) / available, ceiling) if available else 0
        lost = rate * selected[fleet][0] if fleet == "adults" else 0
        caught[fleet] += rate * available
        numbers = [n * (1 - rate * s) for n, s in zip(numbers, selected[fleet], strict=True)]
    mature = one["maturity"] if spawning else [1] * ages
    weights = [w * m for w, m in zip(one["weight"], mature, strict=True)]
    weights.append(weights[-1])
    return sum(n * w for n, w in zip(numbers, weights, strict=True)), sum(caught.values())
