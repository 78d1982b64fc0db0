"""What the blocks of a rule share: inputs by name, and the year's working so far."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from pydantic import AfterValidator, Field, StrictFloat, StrictInt

from bayesmp.errors import InputError
from bayesmp.rules.forecasting import Forecast
from bayesmp.rules.history import History, Recent, Window
from bayesmp.rules.numeric import Flag, Numeric, Parameter, Parameters
from bayesmp.rules.series import Series
from bayesmp.rules.smoothing import Smoothing
from bayesmp.settings import Settings

LONGEST_WINDOW = 500


class Name(str):
    """Text that stands for a parameter, a quantity, `year` or a previous TAC or catch."""


Reference = Annotated[str, AfterValidator(Name)]
Value = StrictFloat | Reference
WindowLength = Annotated[StrictInt, Field(ge=1, le=LONGEST_WINDOW)]
AllYears = Literal["all"]

NOT_NEGATIVE = (0.0, math.inf, "at least 0")
POSITIVE = (math.ulp(0.0), math.inf, "above 0")
FRACTION = (0.0, 1.0, "a fraction from 0 to 1 (5% is 0.05)")


@dataclass
class Working:
    """One year's calculation. Arrays have shape (*batch), or none where nothing is batched."""

    history: History | Recent
    year: ArrayLike
    series: Mapping[str, Series]
    references: Mapping[str, Array]
    smoothing: Smoothing
    values: dict[str, Numeric]
    defined: dict[str, Flag] = field(default_factory=dict)  # False where the data gave no value
    new_series: Sequence[str] = ()  # in a revision: those surveyed since the quota was last set
    forecast: Forecast | None = None  # if the rule reads an assessment
    is_due: Flag = True  # False in a year whose decision will not be used, and so needs no fit

    def __getitem__(self, value: float | str) -> Numeric:
        return self.values[value] if isinstance(value, str) else value

    def not_negative(self, tac: Numeric, source: float | str) -> Numeric:
        """`tac`, held at 0 or more if its `source` is a quantity. Others are checked beforehand."""
        return jnp.maximum(tac, 0) if source in self.defined else tac

    def window(
        self, name: str, years: int | AllYears, *, log: bool = False, offset: int = 0
    ) -> Window:
        """The newest `years` of a series that its lag allows, or `offset` years earlier.

        "all" of them start with some that are not present, since a window cannot grow in a loop.
        They start in the same year for every series.
        """
        lag, first = self.series[name].lag + offset, self.series[name].first_year
        if years == "all":
            years = self.history.longest(lag)
        window = self.history.lagged(name, self.year, lag, years, log)
        return window if first is None else window.newest(jnp.asarray(self.year) - lag - first + 1)

    def arrivals(self, names: Iterable[str]) -> list[Array]:
        """For each of these series that a revision waits for, whether this year's value is in."""
        return [self.window(name, 1).present[0] for name in names if name in self.new_series]

    def has_inputs(self, block: "Block") -> Flag:
        """Whether the data gave a value for every quantity that `block` uses."""
        known: Flag = True
        for name in block.inputs():
            known = known & self.defined.get(name, True)
        return known


class Block(Settings):
    """A part of a rule, in which a number may be given by name."""

    ranges: ClassVar[dict[str, tuple[float, float, str]]] = {}

    def inputs(self) -> list[str]:
        """The names that it uses in place of numbers."""
        return [owner(each) for each in self.names()]

    def names(self) -> list[str]:
        """Its own `inputs` as they are written, so that one may name an output, as `fit.msy`."""
        values = (each for _, value in self for each in _flat(value))
        return [each for each in values if isinstance(each, Name)]

    def check(self, known: Parameters) -> None:
        """Refuse numbers out of range, among those that do not depend on the data."""
        for key, (low, high, words) in self.ranges.items():
            for value in _flat(getattr(self, key)):
                number = known_value(value, known)
                if number is not None and np.any((number < low) | (number > high)):
                    name = value if isinstance(value, str) else key
                    raise InputError(f"'{name}' is {number}, but it must be {words}")


def owner(name: str) -> str:
    """The quantity that gives a named value: `fit` for `fit.msy`, and otherwise the name itself."""
    return name.partition(".")[0] if "." in name else name


def value_of(value: float | str, parameters: Parameters) -> Parameter:
    """The number itself, or the value of the parameter that it names."""
    return parameters[value] if isinstance(value, str) else value


def known_value(value: float | str | None, known: Parameters) -> Parameter | None:
    """Like `value_of`, but None for a name whose value is not known."""
    return known.get(value) if isinstance(value, str) else value


def check_order(values: Sequence[float | str | None], known: Parameters, what: str) -> None:
    numbers = [number for value in values if (number := known_value(value, known)) is not None]
    if any(np.any(later < earlier) for earlier, later in pairwise(numbers)):
        listed = ", ".join(map(str, numbers))
        raise InputError(f"{what} must be in rising order, not {listed}")


def _flat(value: Any) -> Iterator[Any]:
    """The entries of a field that is a table or a list, or else the field itself."""
    if isinstance(value, dict | list):
        yield from value.values() if isinstance(value, dict) else value
    else:
        yield value
