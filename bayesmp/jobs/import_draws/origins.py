"""A quantity's values, from the columns and numbers that the study gives for it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.admb import expand_names
from bayesmp.jobs.import_draws.inputs import Draws
from bayesmp.jobs.import_draws.study import Origin

MAXIMUM_YEARS = 500

_PLACEHOLDER = re.compile(r"\{\s*(age|year)\s*(?:([+-])\s*([0-9]{1,9})\s*)?\}")
_TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {
    "exp": np.exp,
    "exp10": lambda values: 10**values,
    "inverse_logit": expit,
    "sqrt": np.sqrt,
    "inverse_sqrt": lambda values: values**-0.5,
}


class AbsentColumnError(InputError):
    """Gathered with all else that is missing, so that one message names everything."""


@dataclass(frozen=True)
class Place:
    """The quantity that is being filled in."""

    key: str  # as the study writes it
    axis: str | None  # 'age' or 'year', if it has one besides the stock and the draw
    stock: str
    year: int  # the first projected year
    ages: int

    @property
    def quantity(self) -> str:
        """The key without its stock, such as 'steepness' or 'series.cpue.sigma'."""
        return self.key.removeprefix("stock.").removeprefix(f"stocks.{self.stock}.")


def evaluate(origin: Origin, place: Place, draws: Draws) -> Floats:
    """A quantity's values, (age or year, draw). An axis along which nothing varies has length 1."""
    if origin.logistic is not None:
        if place.axis != "age":
            raise InputError(f"'{place.key}' does not vary with age, so it cannot be logistic.")
        half, most = (evaluate(age, replace(place, axis=None), draws) for age in origin.logistic)
        if (wrong := (most <= half)[0]).any():
            raise InputError(
                f"In draw {draws.labels[wrong.argmax()]}, '{place.key}' has an age at 95% that is "
                "not above its age at 50%. Give those two ages, in that order."
            )
        values = expit(np.log(19) * (np.arange(place.ages)[:, None] - half) / (most - half))
    else:
        rows = [
            _column(entry, place, draws) if isinstance(entry, str) else np.array([entry])
            for entry in _entries(origin, place, draws)
        ]
        values = np.array(np.broadcast_arrays(*rows))
    # What overflows or has no root is refused later, by draw.
    with np.errstate(all="ignore"):
        if origin.transform is not None:
            values = _TRANSFORMS[origin.transform](values)
        if origin.scale is not None:
            scale = evaluate(origin.scale, place, draws)
            if min(len(scale), len(values)) > 1:  # years that only one of them has are dropped
                values, scale = values[-len(scale) :], scale[-len(values) :]
            values = values * scale
    return np.asarray(values)


def describe(origin: Origin) -> str:
    """The origin as a formula, for the report."""
    if origin.logistic is not None:
        text = f"logistic({', '.join(map(describe, origin.logistic))})"
    elif isinstance(origin.value, list):
        shown = [each if isinstance(each, str) else f"{each:g}" for each in origin.value]
        text = f"[{', '.join(shown if len(shown) < 4 else [shown[0], '...', shown[-1]])}]"
    else:
        text = origin.column or f"{origin.value:g}"
    if origin.transform is not None:
        text = f"{origin.transform}({text})"
    return text if origin.scale is None else f"{text} x {describe(origin.scale)}"


def fill(template: str, stock: str, **values: int) -> str:
    """'N[{stock}, {age+1}]' with its placeholders filled in."""

    def number(found: re.Match[str]) -> str:
        if found[1] not in values:
            return found[0]
        return str(values[found[1]] + int(f"{found[2] or ''}{found[3] or 0}"))

    return _PLACEHOLDER.sub(number, template).replace("{stock}", stock)


def varies_with(template: str, axis: str | None) -> bool:
    return any(found[1] == axis for found in _PLACEHOLDER.finditer(template))


def _entries(origin: Origin, place: Place, draws: Draws) -> list[float | str]:
    """A number or a column's name for each age or year, or one for them all."""
    if isinstance(origin.value, list):
        listed: list[float | str] = []
        for each in origin.value:
            if isinstance(each, str):
                listed += expand_names([fill(each, place.stock, year=place.year)])
            else:
                listed.append(each)
        if len(listed) != {"age": place.ages, "year": len(listed), None: 1}[place.axis]:
            need = f"one for each age from 0 to {place.ages - 1}" if place.axis else "one"
            raise InputError(f"'{place.key}' lists {len(listed)} values, but needs {need}.")
        return listed
    if origin.column is None:
        return [origin.value or 0.0]
    template = origin.column
    if not varies_with(template, place.axis):
        return [fill(template, place.stock, year=place.year)]
    if place.axis == "age":
        return [fill(template, place.stock, year=place.year, age=age) for age in range(place.ages)]
    names: list[float | str] = []
    for year in range(place.year - 1, place.year - 1 - MAXIMUM_YEARS, -1):
        name = fill(template, place.stock, year=year)
        if names and draws.find(name) is None:
            break
        names.insert(0, name)
    return names


def _column(name: str, place: Place, draws: Draws) -> Floats:
    if (column := draws.find(name)) is not None:
        return draws.values(column, place.quantity)
    advice = draws.advice(name)
    if "{" in name:
        advice = "The placeholders are {stock}, {year} and, in a quantity by age, {age}."
    raise AbsentColumnError(f"{place.key}: the draws have no column '{name}'. {advice}")
