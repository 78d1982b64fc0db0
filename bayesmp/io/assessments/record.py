"""The plain record that every reader of an assessment gives.

It holds what the files say, and nothing that bayesmp has fitted or projected. Numbers times
weights are in the assessment's `unit`. Ages run from `first_age`, and females come first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from bayesmp.arrays import Floats

ByYear = Mapping[int, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedules:
    """One year's biology and fishery, or the averages that stand for a year."""

    natural_mortality: Floats  # (sex, age), per year
    stock_weight: Floats  # (sex, age), at the start of the year
    spawning_output: Floats  # (sex, age), of an animal alive at spawning; 0 if it is not counted
    mortality_before_spawning: Floats  # (sex, age): the share of the year's M
    fishing_before_spawning: Floats  # (sex, age): the share of the year's F
    selectivity: Floats  # (fleet, sex, age): deaths from fishing, for each unit of `effort`
    effort: Floats  # (fleet,): times selectivity, it is F at age, or a pulse's harvest rate
    catch_weight: Floats  # (fleet, sex, age): of an animal killed, whether landed or discarded
    landed_share: Floats  # (fleet, sex, age): of the number killed
    landed_weight: Floats  # (fleet, sex, age): of an animal landed


@dataclass(frozen=True, kw_only=True, eq=False)
class StatedCurve:
    """The assessment's own stock-recruit curve."""

    kind: Literal["beverton_holt", "ricker", "segmented", "constant", "survival"]
    # 'unfished_recruits' (both sexes) and 'unfished_spawning', and by kind: 'steepness',
    # 'ricker_beta', 'break_share' (of unfished), or 'survival_fraction' and 'survival_beta'.
    parameters: Mapping[str, float]
    sigma: float  # of log deviations
    autocorrelation: float = 0.0
    deviations: ByYear = field(default_factory=dict)  # as estimated, on the log scale


@dataclass(frozen=True, kw_only=True, eq=False)
class Index:
    """An index of abundance, with what the assessment expected it to be if it says."""

    name: str
    kind: Literal["cpue", "survey"]
    observed: ByYear
    expected: ByYear = field(default_factory=dict)
    standard_error: ByYear = field(default_factory=dict)  # of its log, as the assessment used it
    timing: float = 0.0  # the share of the year that has passed when it is taken
    # (sex, age): what it counts of an animal that is alive then. None if it follows spawning.
    weight_seen: Floats | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Forecast:
    """The assessment's own projection, from the first projected year."""

    schedules: Mapping[int, Schedules]
    catch: Mapping[int, Floats]  # (fleet,), killed
    spawning: ByYear
    recruits: ByYear


@dataclass(frozen=True, kw_only=True, eq=False)
class Benchmark:
    """The assessment's own reference points, and the conditions that it found them under."""

    schedules: Schedules  # only the ratios of its efforts matter
    curve: StatedCurve
    msy: float | None  # killed; None if it did not maximise yield
    spawning_msy: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Draws:
    """What differs between draws, which are on the last axis. The rest is at the estimate."""

    source: Literal["mcmc", "covariance", "standard_errors", "iterations"]
    described: str  # a sentence: where they come from
    leaves_out: tuple[str, ...]  # each a short phrase, such as 'selectivity'
    labels: tuple[int, ...] = ()  # such as the iterations
    year: int  # of `numbers`: the first projected, or the one before it
    numbers: Floats  # (sex, age, draw), at its start
    natural_mortality: Floats | None = None  # (sex, age, draw), from `year` on
    fishing: Floats | None = None  # (fleet, sex, age, draw): F at age in `year`
    curve: Mapping[str, Floats] = field(default_factory=dict)  # its parameters, or 'sigma'
    spawning: Mapping[int, Floats] = field(default_factory=dict)  # by year
    recruits: Mapping[int, Floats] = field(default_factory=dict)
    msy: Floats | None = None  # the assessment's own


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """An age-structured assessment of one stock, at its estimate."""

    program: str  # such as 'Stock Synthesis 3.30.15'
    name: str
    unit: str  # of biomass and catch
    spawning_unit: str  # the same, unless spawning output is in eggs or on a scale of its own
    year: int  # the first to project
    first_age: int  # at which recruits enter, at the start of a year
    has_plus_group: bool = True
    sexes: tuple[str, ...]  # ('both',) or ('female', 'male')
    recruit_shares: Floats  # (sex,)
    fleets: tuple[str, ...]
    is_pulse: bool = False  # the catch is taken at mid-year, by Pope's approximation
    fbar_ages: tuple[int, int] | None = None
    # (sex, age) at the start of each year. `year` is there only if the assessment gives it.
    numbers: Mapping[int, Floats]
    schedules: Mapping[int, Schedules]  # of recent years at least, and of `year` if it gives them
    spawning: ByYear  # the assessment's own figures; empty if the files hold none
    recruits: ByYear
    catch: ByYear  # killed
    landings: ByYear
    indices: tuple[Index, ...] = ()
    curve: StatedCurve | None = None
    forecast: Forecast | None = None
    benchmark: Benchmark | None = None
    draws: Draws | None = None
    notes: tuple[str, ...] = ()  # how the files were read, where there was a choice
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductionAssessment:
    """Draws of a surplus-production model. Each array is (draw,)."""

    program: str
    name: str
    unit: str
    year: int  # the first to project
    growth_rate: Floats  # as `population.surplus_production` defines it
    carrying_capacity: Floats
    shape: Floats
    process_sd: Floats
    mean_one: bool = True  # whether process noise has a mean of 1, or else a median of 1
    biomass: Mapping[int, Floats]  # at the start of each year that it gives, up to `year`
    catch: ByYear
    indices: tuple[Index, ...] = ()
    catchability: Mapping[str, Floats] = field(default_factory=dict)  # by index
    observation_sd: Mapping[str, Floats] = field(default_factory=dict)  # by index, in all
    msy: Floats | None = None  # the assessment's own
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
