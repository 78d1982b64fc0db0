"""A small run of every kind, and what it means for two to be the same."""

from functools import partial

import pandas as pd
import xarray as xr

import bayesmp
from tests.mse import toy
from tests.tuning.toy import MOST_LEFT, MOST_YIELD

# More replicates than a stream of random numbers has, and no multiple of any block.
REPLICATES = 1300


def mse(settings=None, **arguments):
    usual = {
        "models": {"slow": (toy.model(growth=0.3), 1), "fast": (toy.model(growth=0.5), 2)},
        "candidates": {"rate": toy.RULE, "constant": toy.constant(6)},
        "previous_tac": 8,
        "replicates": REPLICATES,
        "settings": {"last_year": 2030, "statistics": toy.STATISTICS, **(settings or {})},
    }
    return bayesmp.run_mse(**usual | arguments)


def tune(goals, settings=None, **arguments):
    own = {"yield": {"of": "catch", "summary": "final"}}
    shared = {"last_year": 2030, "statistics": own, "ranges": {"gain": [0.02, 0.3]}}
    usual = {"rule": toy.RULE, "models": toy.model(), "previous_tac": 8, "replicates": 70}
    return bayesmp.tune(settings=shared | goals | (settings or {}), **usual | arguments)


def _search(method):
    return {
        "objectives": [MOST_YIELD],
        "limits": [{"statistic": "depletion", "at_least": 0.55}],
        "search": {"method": method, "steps": 5, "population": 6},
    }


def _sweep(candidates):
    return {
        "objectives": [MOST_YIELD, MOST_LEFT],
        "sweep": {"method": "grid", "candidates": candidates},
    }


_TARGET = {"statistic": "depletion", "value": 0.6, "parameter": "gain"}
KINDS = {
    "mse": mse,
    "target": partial(tune, {"target": _TARGET}),
    **{each: partial(tune, _search(each)) for each in ("evolution", "gradient", "sobol")},
    "sweep": partial(tune, _sweep(1401)),
    "tuned sweep": partial(
        tune, _sweep(70) | {"target": _TARGET, "ranges": {"gain": [0.02, 0.3], "base": [0, 1]}}
    ),
}


def assert_same(ours, theirs):
    """To the last bit, in the summary's figures and in all that lies behind them."""
    assert ours.to_dict() == theirs.to_dict()
    if hasattr(ours, "dataset"):
        xr.testing.assert_identical(ours.dataset, theirs.dataset)
    else:
        tables = (each.to_dataframe("candidates") for each in (ours, theirs))
        pd.testing.assert_frame_equal(*tables, check_exact=True)
