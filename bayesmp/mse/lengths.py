"""The growth and the cut-off from which the mean length of the catch is simulated."""

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.population import fishing_year
from bayesmp.population.lengths import above_cutoff, von_bertalanffy
from bayesmp.population.operating_model import AgeStructured, CatchAtAge, OperatingModel, Seasonal
from bayesmp.rules import Rule
from bayesmp.settings import Settings

_CAUGHT_AT = 0.5  # of the year
_LEAST_F = 1e-6  # so that a stock that was not fished has a catch to measure


class Growth(Settings):
    """Von Bertalanffy's curve, and the spread about it."""

    linf: PositiveFloat | None = None
    k: float | None = Field(None, gt=0, le=5)  # a year
    t0: float | None = Field(None, ge=-10, le=5)
    cv: float | None = Field(None, ge=0, le=0.5)  # of length at age


class Lengths(Growth):
    """All lengths are in one unit, which is that of the rule."""

    cv: float = Field(0.1, ge=0, le=0.5)
    cutoff: NonNegativeFloat | None = None  # shorter fish are left out of the mean
    of: dict[str, Growth] = {}  # by stock, or by sex: the keys in which its growth differs


def length_tables(rule: Rule, model: OperatingModel, lengths: Lengths | None) -> Floats | None:
    """`Schedule.lengths`, or None if the rule reads no length."""
    names = [name for name, each in rule.definition.series.items() if each.kind == "length"]
    if not names:
        return None
    reads = f"{rule.definition.title} reads the mean length '{names[0]}'"
    part, lengths = model.dynamics, lengths or Lengths()
    if not isinstance(part, AgeStructured | CatchAtAge):
        kind = "seasonal" if isinstance(part, Seasonal) else "surplus-production"
        raise InputError(
            f"{reads}, but '{model.name}' is a {kind} model, which has no catch at age to take "
            "lengths from. Use an age-structured fit or an imported assessment with ages."
        )
    groups = part.sexes if isinstance(part, CatchAtAge) else model.stocks
    for name in lengths.of:
        if name not in groups:
            raise InputError(f"lengths.of.{name} is not in '{model.name}'. {suggest(name, groups)}")
    ages: Floats = part.first_age + np.arange(part.numbers.shape[1], dtype=float) + _CAUGHT_AT
    means, cvs = [], []
    fitted = part.growth if isinstance(part, AgeStructured) else ()
    for place, name in enumerate(groups):
        growth = {"t0": 0.0, **(fitted[place] if fitted else {})}
        for stated in (lengths, lengths.of.get(name, Growth())):
            growth |= stated.model_dump(include={*Growth.model_fields}, exclude_none=True)
        if not growth.keys() >= {"linf", "k"}:
            raise InputError(
                f"{reads}, so the growth of the fish is needed. Give it as [lengths] in a study, "
                "or with --set lengths.linf=NUMBER --set lengths.k=NUMBER."
            )
        means.append(von_bertalanffy(ages, growth["linf"], growth["k"], growth["t0"]))
        cvs.append([growth["cv"]])
    mean = np.array(means)
    if lengths.cutoff is None:
        raise InputError(
            f"{reads}. Give the length under which fish are left out of it, with --set "
            "lengths.cutoff=NUMBER; 0 leaves none out."
        )
    if lengths.cutoff >= mean.max():
        raise InputError(
            f"lengths.cutoff is {lengths.cutoff:g}, but the oldest fish of '{model.name}' average "
            f"{mean.max():.3g}. Give all lengths in one unit."
        )
    return above_cutoff(mean, mean * cvs, lengths.cutoff)


def length_at_start(
    model: OperatingModel, stocks: tuple[str, ...], tables: Floats | None
) -> Floats:
    """The mean length, (draw,), of a catch from the starting numbers of those stocks."""
    part = model.dynamics
    assert tables is not None
    if isinstance(part, CatchAtAge):
        year, fishing = part.usual_year, np.maximum(part.last_fishing_mortality, _LEAST_F)
        survival = fishing_year.surviving(part.form, year, fishing)
        caught = part.numbers * fishing_year.killed(part.form, year, fishing, survival)
    else:
        assert isinstance(part, AgeStructured)
        rates = model.fishing_pattern.clip(_LEAST_F) * np.isin(model.stocks, stocks)[:, None]
        caught = part.numbers * np.exp(-part.natural_mortality / 2) * part.selectivity
        caught = caught * rates[:, None]
    counted, length = np.einsum("tsa,sad->td", tables, caught)
    if not counted.all():
        raise InputError(f"'{model.name}' catches no fish over lengths.cutoff. Lower it.")
    return np.asarray(length / counted)
