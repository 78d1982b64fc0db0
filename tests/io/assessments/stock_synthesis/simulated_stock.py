"""A simulated stock that follows Stock Synthesis's equations. It is no real assessment."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize_scalar

START, END, AGES = 2006, 2020, 11
FLEETS = ("Trawl", "Line", "Survey")  # the first two fish
RATIOS = np.array([0.7, 0.3])  # of their F, at MSY
DEVIATIONS = tuple(np.random.default_rng(3).normal(0, 0.4, END + 1 - START).round(3).tolist())
AGE = np.arange(AGES)


@dataclass(frozen=True)
class Model:
    version: str = "3.30.25.00"  # or '3.30.15.00', '3.30.10.00' or '3.24Z'
    sexes: int = 2
    curve: int = 3  # Stock Synthesis's code
    shape: tuple = (0.75,)  # the curve's parameters after ln(R0)
    log_r0: float = 9.0
    mortality: float = 0.25  # of females; a male's is a fifth more
    later_mortality: float = 1.0  # its multiple from 2015
    deviations: tuple = DEVIATIONS
    is_pulse: bool = False
    spawning_time: float = 0.0
    settling_age: int = 0
    settling_time: float = 0.0
    has_discards: bool = False  # the trawl's, which grow in 2016
    platoon_spread: float = 0.0  # above 0, each sex has a small and a large platoon
    eggs_per_kg: float = 1.0
    female_share: float = 1.0  # of the spawners, in a model of one sex
    regime: float = 0.0  # from 2018
    forecast_years: int = 3

    @property
    def morphs(self):
        """Each one's sex and relative size."""
        spread = self.platoon_spread
        sizes = (1 - spread, 1 + spread) if spread else (1,)
        return [(sex, size) for sex in range(1, self.sexes + 1) for size in sizes]


@dataclass
class Stock:
    """Arrays are (morph, age), or (fleet, morph, age), and dictionaries are by year."""

    model: Model
    numbers: dict = field(default_factory=dict)
    effort: dict = field(default_factory=dict)
    spawning: dict = field(default_factory=dict)
    expected: dict = field(default_factory=dict)  # recruits, by the curve
    recruits: dict = field(default_factory=dict)  # when they settle, by the year of their spawning

    def __post_init__(self):
        model = self.model
        self.sex, size = np.array(model.morphs).T[:, :, None]
        growth = size * (1.1 - 0.1 * self.sex)
        length = growth * (1 - np.exp(-0.3 * (AGE + 0.5)))
        self.weight = 3 * length**3
        self.catch_weight = 3 * (growth * (1 - np.exp(-0.3 * (AGE + 1)))) ** 3
        mature = (self.sex == 1) * (AGE > 0) / (1 + np.exp(-20 * (length - 0.65)))
        self.fecundity = mature * self.weight * model.eggs_per_kg
        self.met = np.array([1 / (1 + np.exp(-12 * (length - half))) for half in (0.5, 0.7, 0.4)])
        self.length = length
        self.r0 = np.exp(model.log_r0)
        self.unfished = self.r0 * self.per_recruit(START, np.zeros(2))
        self.s0 = self.spawned(START, self.unfished, np.zeros(2))
        self._run()
        self._find_msy()

    def natural(self, year):
        multiple = self.model.later_mortality if year >= 2015 else 1
        return self.model.mortality * multiple * (0.8 + 0.2 * self.sex) * np.ones(AGES)

    def landed(self, year):
        """Selectivity, times the share that is kept."""
        landed = self.met[:2].copy()
        if self.model.has_discards:
            landed[0] /= 1 + np.exp(-15 * (self.length - (0.6 if year >= 2016 else 0.5)))
        return landed

    def dead(self, year):
        """Half of the discards die."""
        return (self.met[:2] + self.landed(year)) / 2

    def total(self, year, effort):
        fishing = np.tensordot(effort, self.dead(year), 1)
        return self.natural(year) + (-np.log(1 - fishing) if self.model.is_pulse else fishing)

    def taken(self, year, numbers, effort, selectivity):
        total = self.total(year, effort)
        share = (
            np.exp(-self.natural(year) / 2) if self.model.is_pulse else -np.expm1(-total) / total
        )
        return effort[:, None, None] * selectivity * numbers * share

    def landed_weights(self, year):
        """Selectivity times weight. The larger fish of an age are the ones that are kept."""
        landed = self.landed(year)
        return landed * self.catch_weight * (1 + 0.1 * (1 - landed / self.met[:2]))

    def dead_weights(self, year):
        return (self.met[:2] * self.catch_weight + self.landed_weights(year)) / 2

    def spawned(self, year, numbers, effort):
        alive = numbers * np.exp(-self.total(year, effort) * self.model.spawning_time)
        return (alive * self.fecundity).sum() * self.model.female_share

    def settled(self, year):
        """(morph,): at the start of their first year, for each recruit."""
        raised = np.exp(self.natural(year)[:, 0] * self.model.settling_time)
        return raised / len(self.model.morphs)

    def per_recruit(self, year, effort):
        first, surviving = self.model.settling_age, np.exp(-self.total(year, effort))
        numbers = np.zeros_like(surviving)
        numbers[:, first] = self.settled(year)
        for age in range(first + 1, AGES):
            numbers[:, age] = numbers[:, age - 1] * surviving[:, age - 1]
        numbers[:, -1] /= 1 - surviving[:, -1]
        return numbers

    def from_curve(self, spawning, s0=None):
        s0 = s0 or self.s0
        d, (first, *rest) = spawning / s0, self.model.shape
        match self.model.curve:
            case 2:
                return self.r0 * d * np.exp(first * (1 - d))
            case 4:
                return self.r0
            case 5:
                return self.r0 * min(1, rest[0] + (1 - rest[0]) * d / first)
            case 7:
                z0 = np.log(s0 / self.r0)
                return spawning * np.exp(-z0 + z0 * first * (1 - d ** rest[0]))
        return self.r0 * 4 * first * d / (1 - first + (5 * first - 1) * d)

    def shift(self, year):
        return np.exp(self.model.regime) if year >= 2018 else 1.0

    def _run(self):
        model, numbers = self.model, self.unfished.copy()
        for step, year in enumerate(range(START, END + model.forecast_years + 1)):
            effort = np.array([0.05 + 0.01 * step, 0.15 - 0.005 * step])
            self.effort[year] = effort = effort if year <= END else RATIOS * 0.2
            self.spawning[year] = self.spawned(year, numbers, effort)
            self.expected[year] = self.from_curve(self.spawning[year] + 0.1)
            deviation = model.deviations[step] if year <= END else 0
            self.recruits[year] = self.expected[year] * self.shift(year) * np.exp(deviation)
            if model.settling_age == 0:
                numbers[:, 0] = self.recruits[year] * self.settled(year)
            self.numbers[year] = numbers
            survivors = numbers * np.exp(-self.total(year, effort))
            numbers = np.column_stack([0 * survivors[:, 0], survivors[:, :-1]])
            numbers[:, -1] += survivors[:, -1]
            if model.settling_age == 1:
                numbers[:, 1] = self.recruits[year] * self.settled(year)

    def _find_msy(self):
        """On a curve through the benchmark's own unfished spawning, as in real reports."""
        unfished = self.r0 * self.per_recruit(END, np.zeros(2))
        self.benchmark_s0 = self.spawned(END, unfished, np.zeros(2))

        def equilibrium(level):
            numbers = self.per_recruit(END, level * RATIOS)
            spawned = self.spawned(END, numbers, level * RATIOS)
            recruits = self.r0
            for _ in range(100):
                recruits = self.from_curve(recruits * spawned, self.benchmark_s0)
            catch = self.taken(END, numbers, level * RATIOS, self.dead_weights(END)).sum()
            return catch * recruits, spawned * recruits

        self.f_msy = minimize_scalar(lambda f: -equilibrium(f)[0], bounds=(0.01, 0.9)).x
        self.msy, self.spawning_msy = equilibrium(self.f_msy)

    def by_sex(self, values):
        return np.array([values[self.sex[:, 0] == sex].sum(axis=0) for sex in np.unique(self.sex)])

    def surveyed(self, year):
        """The survey's biomass, at mid-year."""
        alive = self.numbers[year] * np.exp(-self.total(year, self.effort[year]) / 2)
        return (alive * self.met[2] * self.catch_weight).sum()
