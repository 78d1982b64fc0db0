"""A figure from fixed years of a series, taken once and then frozen."""

from functools import reduce
from itertools import accumulate
from typing import Literal

import jax.numpy as jnp
from jax import Array

from bayesmp.rules.blocks import LONGEST_WINDOW, POSITIVE, AllYears, Value, WindowLength, Working
from bayesmp.rules.history import History, Window
from bayesmp.rules.indicators import Indicator, Reading
from bayesmp.rules.series import Period
from bayesmp.rules.summaries import mean_and_points


class Baseline(Indicator):
    """The mean or lowest value of a series in years that do not move on."""

    type: Literal["baseline"]
    series: str
    years: Period | WindowLength | AllYears  # the last two are as at the rule's first decision
    first: WindowLength | None = None  # only so many values count, the oldest in those years
    summary: Literal["mean", "lowest"] = "mean"
    multiply_by: Value = 1.0
    ranges = {"multiply_by": POSITIVE}

    @property
    def needs_start(self) -> bool:
        """Whether the years that count depend on when the rule started."""
        return not (isinstance(self.years, tuple) or (self.reads_all and self.first))

    def series_names(self) -> list[str]:
        return [self.series]

    def window(self, newest: int, newest_at_start: int) -> tuple[int, int]:
        if isinstance(self.years, tuple):
            return self.years
        count = LONGEST_WINDOW if self.years == "all" else self.years
        return newest_at_start - count + 1, newest_at_start

    def take(self, history: History, period: tuple[int, int]) -> dict[str, Array]:
        """What `read` needs, to be kept among the state's references."""
        first, last = min(max(period[0], history.first_year), period[1]), period[1]
        window = Window.of(history.window(self.series, last, last - first + 1))
        if self.first is not None:
            kept = [each <= self.first for each in accumulate(window.counts())]
            window = Window(
                [jnp.where(keep, each, 0) for keep, each in zip(kept, window.values, strict=True)],
                [keep & each for keep, each in zip(kept, window.present, strict=True)],
            )
        value, points = mean_and_points(window)
        if self.summary == "lowest":
            known = (jnp.where(found, each, jnp.inf) for each, found in zip(*window, strict=True))
            value = reduce(jnp.minimum, known)
        return {self._key(self.summary): jnp.where(points > 0, value, 1), self._key("n"): points}

    def read(self, working: Working) -> Reading:
        value, points = (working.references[self._key(each)] for each in (self.summary, "n"))
        part = {self.summary: value, "points": points, "used": points > 0}
        return Reading(value * working[self.multiply_by], points > 0, {self.series: part})

    def _key(self, figure: str) -> str:
        return f"{figure} of {self.series} in {self.years}, first {self.first}"
