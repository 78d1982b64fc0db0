"""A run of Stock Synthesis as the record that every reader gives."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmp.io.assessments.record import Assessment, Forecast, Schedules
from bayesmp.io.assessments.stock_synthesis.age_rows import AgeRows
from bayesmp.io.assessments.stock_synthesis.benchmark import read_benchmark
from bayesmp.io.assessments.stock_synthesis.draws import Run
from bayesmp.io.assessments.stock_synthesis.folder import Folder
from bayesmp.io.assessments.stock_synthesis.history import History, ratio, read_history
from bayesmp.io.assessments.stock_synthesis.indices import Indices
from bayesmp.io.assessments.stock_synthesis.merging import Merger
from bayesmp.io.assessments.stock_synthesis.recruitment import read_recruitment
from bayesmp.io.assessments.stock_synthesis.report import VARYING, Report
from bayesmp.io.assessments.stock_synthesis.schedules import Remarks, YearlySchedules
from bayesmp.io.assessments.stock_synthesis.structure import Structure, read_structure
from bayesmp.io.assessments.stock_synthesis.uncertainty import with_uncertainty
from bayesmp.io.assessments.stock_synthesis.weights_file import WeightsFile

UNIT = "t"


def read_stock_synthesis(path: Path, *, draws: int, seed: int) -> Assessment:
    """Read a run's folder, or its Report.sso and the files beside it.

    It has at most `draws` draws, as a chain may hold fewer, and none if `draws` is 0.
    """
    folder = Folder.of(path)
    # A damaged number may overflow on its way to the check that refuses it.
    with np.errstate(all="ignore"):
        report = Report(folder.report)
        structure = read_structure(report)
        history = read_history(report, structure)
        remarks = Remarks()
        if not folder.files:
            remarks.notes.append(
                f"No file beside {folder.report.name} was read, as it may be of another run. To "
                "have them read, name the report Report.sso."
            )
        file = WeightsFile(folder.find("wtatage.ss_new", "wtatage.ss"), structure)
        rows = AgeRows(report, structure)
        yearly = YearlySchedules(rows, file, history)
        by_morph = yearly.read(remarks)
        recruitment = read_recruitment(report, structure, history, remarks)
        end, years = structure.end, history.years
        merger = Merger(structure, history.first_age)
        _remark_on_merging(report, structure, history, by_morph[end], remarks)
        schedules = {
            year: merger.schedules(each, years[year].numbers) for year, each in by_morph.items()
        }
        numbers = {year: merger.numbers(each.numbers) for year, each in years.items()}
        fitted = range(structure.start, end + 1)
        assessed = [year for year in years if year <= end + 1]
        ahead = [year for year in schedules if year > end]
        forecast = Forecast(
            schedules={year: schedules[year] for year in ahead},
            catch={year: years[year].killed for year in ahead},
            spawning={year: years[year].spawning for year in ahead},
            recruits={year: float(numbers[year][:, 0].sum()) for year in ahead},
        )
        benchmark = read_benchmark(folder, rows, history, yearly, recruitment, remarks)
        indices = Indices(rows, file, history, by_morph, remarks).read()
        assessment = Assessment(
            program=f"Stock Synthesis {report.version}",
            name=folder.report.resolve().parent.name,
            unit=UNIT,
            spawning_unit=_spawning_unit(report, structure, by_morph[end], yearly.female_share),
            year=end + 1,
            first_age=history.first_age,
            sexes=("both",) if len(structure.of_sex) == 1 else ("female", "male"),
            recruit_shares=numbers[end][:, 0] / numbers[end][:, 0].sum(),
            fleets=tuple(structure.fleet_names[fleet] for fleet in structure.fleets),
            is_pulse=structure.is_pulse,
            fbar_ages=_fbar_ages(report, structure, history.first_age),
            numbers={year: numbers[year] for year in assessed},
            schedules={year: each for year, each in schedules.items() if year <= end + 1},
            spawning={year: years[year].spawning for year in assessed},
            recruits={year: float(numbers[year][:, 0].sum()) for year in assessed},
            catch={year: float(years[year].killed.sum()) for year in fitted},
            landings={year: float(years[year].landed.sum()) for year in fitted},
            indices=indices,
            curve=recruitment.at_start_of_year({}),
            forecast=forecast if ahead else None,
            benchmark=benchmark,
        )
        following = (
            merger.schedules(each, years[end].numbers) for each in yearly.unprinted(end + 1)
        )
        run = Run(folder, report, recruitment, remarks)
        assessment = with_uncertainty(assessment, run, following, draws, seed)
    return replace(assessment, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))


def _remark_on_merging(
    report: Report, structure: Structure, history: History, last: Schedules, remarks: Remarks
) -> None:
    printed = history.years[structure.end]
    if len(structure.morphs) > len(structure.of_sex):
        merger = Merger(structure, history.first_age)
        error = merger.require_little_lost(report, last, printed.numbers)
        remarks.notes.append(
            f"Its {len(structure.morphs)} platoons, growth patterns or settlements were merged by "
            f"sex, which changes the spawning or yield of a recruit by {error:.1%} at most."
        )
    share = (printed.numbers * last.spawning_output)[:, 0].sum() / printed.spawning
    if share > 1e-3:
        remarks.notes.append(
            "Age 0 has some fecundity, which the assessment counts in its forecast and reference "
            f"points only. It is left out here, and would add {share:.1%} in {structure.end}."
        )


def _spawning_unit(
    report: Report, structure: Structure, last: Schedules, female_share: float
) -> str:
    """Tonnes only if a mature female's output is her weight."""
    oldest = ratio(last.spawning_output / female_share, last.stock_weight, 0.0)[:, -3:].max()
    eggs = [
        each.value
        for label, each in report.parameters.items()
        if label.startswith("Eggs") and not VARYING.search(label)
    ]
    is_by_weight = structure.has_empirical_weights or set(eggs) <= {0, 1}
    # Fish may gain weight between the start of the year and spawning.
    return UNIT if is_by_weight and 0.3 < oldest < 2 else "units of spawning output"


def _fbar_ages(report: Report, structure: Structure, first_age: int) -> tuple[int, int] | None:
    basis = report.after("F_(?:std_)?report_basis")
    if found := re.search(r"for_ages_(?:unweighted_)?([0-9]{1,3})_([0-9]{1,3})", basis):
        low, high = max(int(found[1]), first_age), min(int(found[2]), structure.ages - 1)
        return (low, high) if low <= high else None
    return None
