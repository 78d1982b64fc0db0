"""What each of a rule's series is in an operating model: an index, a catch or a mean length."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.lengths import Lengths, length_at_start, length_tables
from bayesmp.population.observation import observation_sd
from bayesmp.population.operating_model import OperatingModel, Series
from bayesmp.rules import Rule
from bayesmp.rules.series import Kind

MEAN_LENGTH = "mean_length"  # what `conditions.missing` calls every series of lengths
_PREDICTED_YEARS = 5  # in which the past mean length is taken to have been that at the start


class Source(NamedTuple):
    kind: Kind
    series: Series  # the model's own index, or one made up to carry the error and the bias
    noise: str  # series with the same name here have the same random numbers


def sources(
    rule: Rule,
    model: OperatingModel,
    conditions: Conditions,
    mapped: Mapping[str, str],
    lengths: Lengths | None,
) -> dict[str, Source]:
    """By the rule's series. `mapped` gives the model's name for any that it calls otherwise."""
    found = {}
    for name, declared in rule.definition.series.items():
        if declared.kind == "index":
            own = mapped.get(name, name)
            found[name] = Source("index", model.find_series(own), own)
            continue
        stocks = stocks_counted(name, model, mapped)
        if declared.kind == "catch":
            label, bias, cv = "catch", conditions.catch_bias, conditions.catch_cv
        else:
            label, bias, cv = MEAN_LENGTH, conditions.length_bias, conditions.length_cv
        sigma = observation_sd(cv)
        scale, expected = bias * np.exp(-(sigma**2) / 2), None
        if declared.kind == "length":
            now = length_at_start(model, stocks, length_tables(rule, model, lengths))
            expected = np.tile(scale * now, (_PREDICTED_YEARS, 1))
        series = Series(
            name=label,
            stocks=stocks,
            catchability=np.array(scale),
            expected=expected,
            sigma=np.array(sigma),
        ).checked({"draw": model.draws, "last_year": [model.year - 1]})
        noise = f"{label} of {' '.join(stocks)}"
        found[name] = Source(declared.kind, series, noise)
    return found


def stocks_counted(name: str, model: OperatingModel, mapped: Mapping[str, str]) -> tuple[str, ...]:
    """Of a catch or a mean length: the stock that it is mapped to or named after, or else all."""
    if (own := mapped.get(name)) is None or own == model.tac_of:
        named = [each for each in model.stocks if f"_{each}_".casefold() in f"_{name}_".casefold()]
        return tuple(named) or model.stocks
    if own not in model.stocks:
        raise InputError(
            f"series.{name} is '{own}', but a catch or a length can be mapped only to a stock of "
            f"'{model.name}'. {suggest(own, model.stocks)} To name a table's column, use "
            f"--column {name}=HEADER."
        )
    return (own,)


def past_catches(model: OperatingModel, stocks: tuple[str, ...]) -> dict[int, float]:
    """The catches of those stocks together that the model remembers, by year."""
    history = model.history
    past = history.catch
    if past is None:
        if history.last_catch is None:
            return {}
        past = history.last_catch[None]
    summed = np.median(past[:, np.isin(model.stocks, stocks)].sum(axis=1), axis=-1)
    return dict(enumerate(summed.tolist(), model.year - len(summed)))
