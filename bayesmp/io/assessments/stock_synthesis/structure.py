"""The model's years, ages, fleets and morphs, and the refusal of what cannot be represented."""

import re
from dataclasses import dataclass

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis.report import Report
from bayesmp.io.assessments.stock_synthesis.tables import Table, to_numbers


@dataclass(frozen=True)
class Morph:
    """A group with a biology of its own: one sex of one growth pattern, settlement and platoon."""

    number: int
    sex: int  # 1 is female, or both in a model of one sex
    pattern: int
    settlement: int


@dataclass(frozen=True, kw_only=True)
class Structure:
    start: int
    end: int  # the last year that was fitted
    ages: int  # how many, from 0
    morphs: tuple[Morph, ...]
    fleet_names: dict[int, str]  # by number, surveys too
    fleets: tuple[int, ...]  # the numbers of those that fish
    is_pulse: bool
    has_empirical_weights: bool
    spawning_time: float | None  # the share of the year before it; None if the report omits it

    @property
    def benchmark_year(self) -> int:
        """The label of the rows that hold the averages for reference points."""
        return self.start - 3

    @property
    def of_sex(self) -> Floats:
        """(sex, morph): 1 where the morph is of that sex."""
        sexes = np.array([morph.sex for morph in self.morphs])
        return (sexes == np.unique(sexes)[:, None]).astype(float)


def cannot_represent(report: Report, what: str, advice: str) -> InputError:
    return InputError(f"{report.name}: the model has {what}, which cannot be represented. {advice}")


def read_structure(report: Report) -> Structure:
    report.start("DEFINITIONS")
    series = report.table("TIME_SERIES", "Era", "SpawnBio")
    _refuse_features(report, series)
    fitted = series.where("Era", "TIME").whole_numbers("Yr")
    if len(fitted) < 2 or fitted != list(range(fitted[0], fitted[0] + len(fitted))):
        raise series.error("does not have one row for each year")
    stated_end = report.after("End_year").strip()
    if stated_end and stated_end != str(fitted[-1]):
        raise series.error(f"ends in {fitted[-1]}, but the model in {stated_end[:20]}")
    numbers = report.table("NUMBERS_AT_AGE", "Morph", "Era")
    ages = len(numbers.header) - numbers.place("Era") - 1
    fleets = [re.fullmatch(r"dead\(B\):_([0-9]{1,4})", name) for name in series.header]
    structure = Structure(
        start=fitted[0],
        end=fitted[-1],
        ages=ages,
        morphs=_morphs(numbers.where("Yr", str(fitted[-1])).where("Beg/Mid", "B")),
        fleet_names=_fleet_names(report),
        fleets=tuple(int(found[1]) for found in fleets if found),
        is_pulse=any(name.startswith("Hrate:_") for name in series.header),
        has_empirical_weights="wtatage" in " ".join(_weight_notes(report)),
        spawning_time=_spawning_time(report),
    )
    if not structure.fleets or not set(structure.fleets) <= set(structure.fleet_names):
        raise series.error("does not have the fleets that DEFINITIONS names")
    if ages < 3:
        raise numbers.error("has fewer than three ages")
    return structure


def _refuse_features(report: Report, series: Table) -> None:
    for column, what in (("Seas", "seasons"), ("Area", "areas")):
        if (count := len(set(series.whole_numbers(column)))) > 1:
            raise cannot_represent(
                report, f"{count} {what}", "Import a version with one area and one season."
            )
    duration = to_numbers(report.after("Season_Durations").split()[:1], report.name)
    if len(duration) and not abs(duration[0] - 1) < 0.01:
        raise cannot_represent(
            report,
            f"seasons that stand for years (each of {duration[0]:g} years)",
            "Import a version with yearly steps.",
        )
    labels = " ".join(report.parameters)
    if re.search(r"\b(Nat)?M2_", labels) or report.find(r"Predator_\(M2\)") is not None:
        raise cannot_represent(
            report, "predators (M2)", "Import a version with their toll in natural mortality."
        )
    if re.search(r"\bHerm", labels) or any(name.startswith("MaleSp") for name in series.header):
        raise cannot_represent(
            report, "hermaphroditism", "Import a version with the sexes combined."
        )


def _morphs(numbers: Table) -> tuple[Morph, ...]:
    columns = "Morph", "Sex", "Bio_Pattern", settlement_column(numbers)
    rows = zip(*map(numbers.whole_numbers, columns), strict=True)
    morphs = tuple(Morph(*row) for row in rows)
    if {morph.sex for morph in morphs} not in ({1}, {1, 2}):
        raise numbers.error("does not have females, or females and males, in the last year")
    if len({morph.number for morph in morphs}) < len(morphs):
        raise numbers.error("repeats a row of the last year")
    return morphs


def settlement_column(table: Table) -> str:
    return "Settlement" if table.has("Settlement") else "BirthSeas"


def _fleet_names(report: Report) -> dict[int, str]:
    if names := report.after("[Ff]leet_names?").split():
        return dict(enumerate(names, 1))
    table = fleet_table(report)
    return dict(zip(table.whole_numbers("Fleet"), table.words("Fleet_name"), strict=True))


def fleet_table(report: Report) -> Table:
    return report.table("DEFINITIONS", "fleet_type", "Fleet_name")


WEIGHTS = r"MEAN_BODY_WT\([Bb]egin\)"


def _weight_notes(report: Report) -> list[str]:
    start = report.start(WEIGHTS, "MEAN_BODY_WT(begin)")
    return report.lines[start : start + 2]


def _spawning_time(report: Report) -> float | None:
    if report.version.startswith("3.24"):
        return 0.0
    stated = report.after("Spawn_timing_in_season|spawntiming").split()[-1:]
    if not stated:
        return None
    if not 0 <= (time := float(to_numbers(stated, report.name)[0])) <= 1:
        raise Table(report.name, "DEFINITIONS", [], []).error("has no time of spawning")
    return time
