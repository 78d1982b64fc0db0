"""A made-up assessment, plain or with every complication."""

import numpy as np

from bayesmp.population.operating_model import CatchAtAge, OperatingModel, Series, Variability

AGES, DRAWS = 5, 5
ALL_CURVES = ("beverton_holt", "ricker", "segmented", "survival", "constant")


def by_age(*values):
    return np.array(values, float)[None, None, :, None]


def plain(**changes):
    """One sex and fleet, with nothing resampled."""
    weight = by_age(0.2, 0.7, 1.4, 2.1, 3)
    quantities = {
        "numbers": 900 * by_age(1, 0.7, 0.4, 0.25, 0.3)[0],
        "natural_mortality": 0.3,
        "stock_weight": weight,
        "spawning_output": weight * by_age(0, 0.3, 0.8, 1, 1),
        "catch_weight": 1.1 * weight[None],
        "selectivity": by_age(0.1, 0.5, 1, 1, 0.8)[None],
        "unfished_recruits": 1000,
        "steepness": 0.7,
        "first_age": 1,
        "fbar_ages": (2, 4),
    }
    return CatchAtAge(**(quantities | changes))


def intricate(**changes):
    """Two sexes, three fleets with discards, resampled years and a curve for each draw."""
    generator, base = np.random.default_rng(3), plain()

    def varied(values, *shape):
        return values * generator.uniform(0.7, 1.3, shape)

    catch_weight = varied(base.catch_weight, 3, 3, 2, AGES, 1)
    quantities = {
        "sexes": ("female", "male"),
        "fleets": ("trawl", "line", "net"),
        "surveys": ("young", "acoustic"),
        "biology_years": (2016, 2018, 2020),
        "numbers": varied(base.numbers / 2, 2, AGES, DRAWS),
        "natural_mortality": varied(0.3, 3, 2, AGES, DRAWS),
        "stock_weight": varied(base.stock_weight, 3, 2, AGES, 1),
        "spawning_output": varied(base.spawning_output, 3, 1, AGES, 1) * [[[40]], [[0]]],
        "mortality_before_spawning": varied(0.4, 3, 1, AGES, 1),
        "fishing_before_spawning": varied(0.3, 3, 1, AGES, 1),
        "catch_weight": catch_weight,
        "landed_weight": 1.05 * catch_weight,
        "selectivity": varied(base.selectivity, 2, 3, 2, AGES, 1),
        "landed_share": varied(0.7, 2, 3, 1, AGES, 1),
        "effort": varied(0.1, 2, 3, DRAWS),
        "last_fishing_mortality": varied(0.3, DRAWS),
        "survey_weight": np.concatenate([by_age(1, 0.5, 0, 0, 0), base.stock_weight]),
        "recruit_share": [[0.6], [0.4]],
        "first_age": 3,
        "fbar_ages": (4, 6),
        "earlier_spawning": varied(30_000, 2, DRAWS),
        "curves": ALL_CURVES,
        "curve": np.arange(DRAWS),
        "unfished_recruits": varied(1000, DRAWS),
        "ricker_beta": 1.3,
        "break_share": 0.3,
        "survival_fraction": 0.4,
        "survival_beta": 1.6,
        "spawning_unit": "eggs",
    }
    return plain(**(quantities | changes))


def model(part, sigma=0.4, variability=(), **changes):
    months = {"total": None, "exploitable": 6, "spawning": None, "young": 2, "acoustic": 12}
    series = [
        Series(
            name=name,
            stocks=("cod",),
            biomass=name,
            month=month,
            catchability=1,
            sigma=sigma / 2,
            expected=2000,
        )
        for name, month in months.items()
        if name in part.biomasses
    ]
    fields = {"name": "toy", "stocks": ("cod",), "year": 2021, "unit": "t", "series": series}
    noise = Variability(sigma=sigma, **dict(variability))
    return OperatingModel(dynamics=part, variability=noise, **(fields | changes))
