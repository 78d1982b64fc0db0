"""One year of a catch-at-age stock, under Baranov's equation or Pope's pulse.

Arrays are (sex, age, ...), with any batch axes last. `fishing` is always the apical F, (...): the
fishing mortality of the most selected fish. A pulse takes the share 1 - exp(-F) of those at
mid-year. The functions take JAX arrays in the loop, and NumPy arrays in checks and equilibria.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bayesmp.rounding import quick_exp

Values: TypeAlias = Any  # NumPy or JAX arrays; a result is of the same kind as its arguments

# By ceiling on F, the steps of Halley's method that bring a catch within 1e-10 of its order.
_STEPS = {2.4: 2, 5.0: 3, 10.0: 4, float("inf"): 6}
_FBAR_STEPS = 12  # for a pulse; enough up to an apical F of 7, where it takes 99.9%


class AtAge(NamedTuple):
    """A year's biology and fishery, with the fleets summed. Each is (sex, age, ...)."""

    natural_mortality: Values
    stock_weight: Values
    spawning_weight: Values  # output per start-of-year animal, with no fishing
    fishing_before_spawning: Values | None  # None if there is none
    selectivity: Values  # with a peak of 1
    catch_weight: Values  # of an animal killed
    landed_share: Values | None  # None if nothing is discarded
    landed_weight: Values | None
    fleet_share: Values | None  # (fleet, sex, age, ...), of the deaths; None for one fleet
    fleet_weight: Values | None  # (fleet, sex, age, ...)

    def weight_of(self, counted: str) -> Values:
        """What a death from fishing adds to the 'catch', 'landings' or 'discards'."""
        if self.landed_share is None:
            return 0 * self.catch_weight if counted == "discards" else self.catch_weight
        landed = self.landed_share * self.landed_weight
        if counted == "landings":
            return landed
        return self.catch_weight - landed if counted == "discards" else self.catch_weight


class Form(NamedTuple):
    """What is the same in every draw and year, and is fixed when the loop is compiled."""

    is_pulse: bool
    has_plus_group: bool
    fbar_ages: tuple[int, int] | None  # the first and last, as places on the axis of ages


def steps_for(ceiling: float) -> int:
    return next(steps for highest, steps in _STEPS.items() if ceiling <= highest)


def _exp(values: Values) -> Values:
    """Most of the loop's time goes on these, and their last digit does not matter."""
    return np.exp(values) if isinstance(values, np.ndarray | np.generic) else quick_exp(values)


def summed(values: Values) -> Values:
    """The sum over sex and age. Adding halves traces far faster than adding term by term."""
    rows, odd = values.reshape(-1, *values.shape[2:]), []
    while (half := len(rows) // 2) > 0:
        odd += [rows[-1]] if len(rows) % 2 else []
        rows = rows[:half] + rows[half : 2 * half]
    return sum(odd, rows[0])


def fishing_at_age(form: Form, year: AtAge, fishing: Values) -> Values:
    if not form.is_pulse:
        return year.selectivity * fishing
    xp = year.selectivity.__array_namespace__()
    return -xp.log1p(year.selectivity * xp.expm1(-fishing))


def fbar(form: Form, year: AtAge, fishing: Values) -> Values:
    """The plain mean of F over the sexes and `fbar_ages`, or the apical F if there are none."""
    return (
        fishing if form.fbar_ages is None else fbar_mean(form, fishing_at_age(form, year, fishing))
    )


def surviving(form: Form, year: AtAge, fishing: Values, elapsed: float = 1.0) -> Values:
    """The share that is alive when `elapsed` of the year has passed."""
    xp = year.selectivity.__array_namespace__()
    if form.is_pulse and elapsed == 1:
        return _exp(-year.natural_mortality) * (1 + year.selectivity * xp.expm1(-fishing))
    mortality = year.natural_mortality + fishing_at_age(form, year, fishing)
    return _exp(-(mortality if elapsed == 1 else mortality * elapsed))


def killed(form: Form, year: AtAge, fishing: Values, survival: Values) -> Values:
    """The share that fishing kills. `survival` is `surviving` for the whole year."""
    xp = year.selectivity.__array_namespace__()
    if form.is_pulse:
        return _exp(-0.5 * year.natural_mortality) * year.selectivity * -xp.expm1(-fishing)
    at_age = year.selectivity * fishing
    return at_age / (year.natural_mortality + at_age) * (1 - survival)


def spawning_output(form: Form, year: AtAge, numbers: Values, fishing: Values) -> Values:
    """Of `numbers` at the start of the year, (...)."""
    weight = year.spawning_weight
    if year.fishing_before_spawning is not None:
        before = year.fishing_before_spawning * fishing_at_age(form, year, fishing)
        weight = weight * _exp(-before)
    return summed(numbers * weight)


def a_year_older(form: Form, survivors: Values) -> Values:
    """Next year's numbers, with no recruits yet."""
    oldest = survivors[:, -2:-1]
    if form.has_plus_group:
        oldest = oldest + survivors[:, -1:]
    xp = survivors.__array_namespace__()
    return xp.concatenate([xp.zeros_like(oldest), survivors[:, :-2], oldest], axis=1)


def with_recruits(numbers: Values, recruits: Values) -> Values:
    """`numbers` with `recruits`, (sex, ...), as their first age."""
    return numbers.__array_namespace__().concatenate([recruits[:, None], numbers[:, 1:]], axis=1)


def fishing_for_catch(
    form: Form, year: AtAge, biomass: Values, wanted: Values, ceiling: Values, steps: int
) -> tuple[Values, Values]:
    """The F that takes `wanted` or is at its `ceiling`, and the catch.

    `biomass` is the numbers times the weight that each death adds to that catch.
    """
    xp, selectivity = biomass.__array_namespace__(), year.selectivity
    at_ceiling = killed(form, year, ceiling, surviving(form, year, ceiling))
    most = summed(biomass * at_ceiling)
    catch, is_any = xp.minimum(wanted, most), most > 0
    # Worked in shares of the most, so that a stock with next to no fish does not underflow.
    scale = xp.where(is_any, most, 1)
    target = catch / scale
    if form.is_pulse:
        return -xp.log1p(target * xp.expm1(-ceiling)), catch
    mortality, selected = year.natural_mortality, biomass * selectivity * (1 / scale)
    # The start is on the hyperbola with the catch's slope at 0, and its value at the ceiling.
    slope = xp.where(is_any, summed(selected * ((1 - _exp(-mortality)) / mortality)), 1)
    fishing = target / (slope * (1 - target) + target / ceiling)
    for _ in range(steps):
        # The catch is F x the sum of selected x g(Z), where g(Z) = (1 - exp(-Z)) / Z.
        total = mortality + selectivity * fishing
        survival, inverse = _exp(-total), 1 / total
        g = (1 - survival) * inverse
        g1 = (survival - g) * inverse
        g2 = (survival + 2 * g1) * inverse
        twice = selected * selectivity
        level, rise, bend = map(summed, (selected * g, twice * g1, twice * selectivity * g2))
        excess, slope = fishing * level - target, xp.where(is_any, level + fishing * rise, 1)
        square = slope * slope
        divisor = xp.maximum(square - excess * (rise - 0.5 * fishing * bend), 0.25 * square)
        fishing = xp.minimum(xp.maximum(fishing - excess * slope / divisor, 0), ceiling)
    return xp.where(is_any & (wanted >= most), ceiling, fishing), catch


def fishing_for_fbar(form: Form, year: AtAge, wanted: Values, ceiling: Values) -> Values:
    """The F whose Fbar is `wanted`, or else its `ceiling`."""
    xp = year.selectivity.__array_namespace__()
    if form.fbar_ages is None:
        return xp.minimum(wanted, ceiling)
    fishing = xp.minimum(wanted / fbar_mean(form, year.selectivity), ceiling)
    if not form.is_pulse:
        return fishing
    for _ in range(_FBAR_STEPS):  # Newton's, which rise to the answer
        left = year.selectivity * _exp(-fishing)
        slope = fbar_mean(form, left / (1 - year.selectivity + left))
        fishing = xp.minimum(fishing + (wanted - fbar(form, year, fishing)) / slope, ceiling)
    return xp.where(wanted < fbar(form, year, ceiling), fishing, ceiling)


def catch_by_fleet(year: AtAge, deaths: Values) -> Values:
    """(fleet, ...), from the numbers that fishing kills."""
    if year.fleet_share is None:
        return summed(deaths * year.catch_weight)[None]
    by_fleet = year.fleet_share * year.fleet_weight * deaths
    return summed(deaths.__array_namespace__().moveaxis(by_fleet, 0, 2))


def fbar_mean(form: Form, at_age: Values) -> Values:
    """The mean over the sexes and `fbar_ages`."""
    assert form.fbar_ages is not None
    counted = at_age[:, form.fbar_ages[0] : form.fbar_ages[1] + 1]
    return summed(counted) / (counted.shape[0] * counted.shape[1])
