"""Made-up seasonal stocks, named for the joint rule. None of their numbers is a real stock's."""

from dataclasses import replace

import numpy as np

from bayesmp.population.operating_model import (
    History,
    OperatingModel,
    Seasonal,
    Series,
    Variability,
)

DRAWS, YEAR = 5, 2021
STOCKS = ("anchovy", "sardine")


def _draws(*by_stock):
    """The values, with a scatter of a tenth between draws on a new last axis."""
    values = np.array(by_stock, float)
    scatter = np.random.default_rng(round(1000 * values.sum())).random((*values.shape, DRAWS))
    return values[..., None] * (1 - 0.1 * scatter)


def _surveys(stock, biomass, month, november, recruits):
    shared = {"stocks": (stock,), "kind": "survey"}
    return (
        Series(
            name=f"{stock}_november",
            month=12,
            expected=_draws(biomass),
            **shared | {"biomass": "total", "catchability": 1, "sigma": 0.25} | november,
        ),
        Series(
            name=f"{stock}_recruits",
            month=month,
            **shared | {"biomass": "recruits", "sigma": 0.3} | recruits,
        ),
    )


def two_fleets():
    """Each stock's TAC is split between recruits and adults, in pulses around the revision.

    Sardine pulses fall before and on their survey's month, and an anchovy pulse on the revision's.
    """
    dynamics = Seasonal(
        numbers=_draws([150, 50, 20], [18, 8, 6]),
        recruits=_draws(600, 60),
        weight=_draws([10, 15, 18], [25, 50, 70]),
        maturity=_draws([1, 1, 1], [0.4, 0.9, 1]),
        adult_catch_weight=_draws([11, 16, 19], [35, 58, 75]),
        selectivity=_draws([1, 0.3, 0], [0.5, 1, 0.9]),
        adult_mortality=_draws([1.2, 1.1, 1.4], [0.9, 0.7, 0.6]),
        recruit_mortality=_draws(1.3, 1.0),
        recruit_catch_weight=_draws(5, 12),
        recruit_share=_draws(0.7, 0.15),
        maximum_fishing_mortality=_draws(0.6, 0.5),
        peak_recruits=_draws(700, 90),
        curve_biomass=_draws(1200, 400),
        bycatch_ratio=_draws(0, 1.3),
        bycatch_power=_draws(1, 0.8),
        bycatch_sigma=_draws(0, 0.4),
        curves=("segmented", "beverton_holt"),
        recruit_timing=(
            ((5, 0.2), (6, 0.2), (7.5, 0.3), (10, 0.3)),
            ((4, 0.1), (6.5, 0.3), (8, 0.35), (9, 0.25)),
        ),
        adult_timing=(((2, 0.5), (5, 0.5)), ((0, 0.2), (4, 0.3), (8, 0.3), (12, 0.2))),
        bycatch_with=("", "anchovy"),
    )
    wandering = {"autocorrelation": 0.5, "last_error": 0.2, "walk_sigma": 0.05, "drift": -0.01}
    return OperatingModel(
        name="two fleets",
        stocks=STOCKS,
        year=YEAR,
        unit="kt",
        dynamics=dynamics,
        variability=Variability(
            sigma=_draws(0.9, 0.8),
            autocorrelation=_draws(0.4, 0.6),
            last_deviation=_draws(0.3, 0.1),
            correlation=np.array([[1, -0.4], [-0.4, 1]])[..., None],
        ),
        series=(
            *_surveys("anchovy", 2400, 6.8, wandering, {"catchability": 0.2, "power": 1.27}),
            *_surveys("sardine", 1100, 6.5, {"biomass": "spawning"}, {"catchability": 0.5}),
        ),
        history=History(spawning_biomass=_draws([1500, 700], [900, 800], [2000, 350])),
    )


def one_fleet():
    """One fleet takes all ages of each stock, and no sardine are caught before the revision.

    The bycatch is listed before the stock with which it is caught.
    """
    model = two_fleets()
    dynamics = replace(
        model.dynamics,
        recruit_share=0,
        recruit_selectivity=_draws(0.6, 0.2),
        recruit_timing=(),
        curves=("ricker", "segmented"),
        curve_biomass=_draws(2500, 500),
        adult_timing=(((3, 0.3), (6, 0.2), (9, 0.5)), ((8, 0.6), (11, 0.4))),
    )
    return reversed_stocks(replace(model, name="one fleet", dynamics=dynamics))


def reversed_stocks(model):
    def flipped(part, axis=0):
        arrays = {name: np.flip(each, axis) for name, each in part.arrays().items()}
        return replace(part, **arrays)

    names = ("curves", "recruit_timing", "adult_timing", "bycatch_with")
    by_stock = {name: getattr(model.dynamics, name)[::-1] for name in names}
    return replace(
        model,
        stocks=model.stocks[::-1],
        dynamics=replace(flipped(model.dynamics), **by_stock),
        variability=replace(flipped(model.variability), correlation=model.variability.correlation),
        history=flipped(model.history, 1),
    )


def unmixed():
    """The stocks of `two_fleets`, with no bycatch but what a rule allows."""
    model = two_fleets()
    dynamics = replace(model.dynamics, bycatch_with=(), bycatch_ratio=0, bycatch_sigma=0)
    return replace(model, name="unmixed", dynamics=dynamics)
