"""The assessment's reference points, and the biology and fleets that it found them with."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.record import Benchmark, Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.age_rows import AgeRows
from bayesmp.io.assessments.stock_synthesis.folder import Folder, read_lines
from bayesmp.io.assessments.stock_synthesis.history import History, is_amount, ratio
from bayesmp.io.assessments.stock_synthesis.merging import Merger
from bayesmp.io.assessments.stock_synthesis.recruitment import Recruitment
from bayesmp.io.assessments.stock_synthesis.report import Report
from bayesmp.io.assessments.stock_synthesis.schedules import TOLERANCE, Remarks, YearlySchedules
from bayesmp.io.assessments.stock_synthesis.structure import Structure
from bayesmp.io.assessments.stock_synthesis.tables import DAMAGED, to_numbers

FALLBACK_YEARS = 3


def read_benchmark(
    folder: Folder,
    rows: AgeRows,
    history: History,
    yearly: YearlySchedules,
    recruitment: Recruitment,
    remarks: Remarks,
) -> Benchmark | None:
    report, structure = rows.report, rows.structure
    derived = {
        label: each.value for label, each in report.derived.items() if 1e-30 < each.value < 1e30
    }
    recruits = derived.get("Recr_unfished", recruitment.curve.parameters["unfished_recruits"])
    last = history.years[structure.end]
    numbers = last.numbers
    settled = numbers[:, history.first_age]
    settled = settled / settled.sum() * recruits * recruitment.scale
    for schedules in yearly.benchmark():
        ours = _unfished_spawning(schedules, settled, history.first_age)
        # The report that an MCMC leaves may have the rows without the figure.
        spawning = derived.get("SSB_unfished", ours)
        has_fleets = schedules.selectivity.any(axis=(1, 2)) | (last.effort == 0)
        if ours > 0 and abs(ours / spawning - 1) <= 2 * TOLERANCE and has_fleets.all():
            break
    else:
        if "SSB_MSY" in derived:
            remarks.warnings.append(
                "The report's rows for reference points are incomplete, or do not give its "
                "SSB_unfished, so its MSY was left out."
            )
        return None
    schedules = replace(schedules, effort=_fleet_ratios(folder, rows, history, remarks))
    # From 3.30.24 the curve behind the reference points need not pass through those two.
    curve = recruitment.at_start_of_year(
        {
            "unfished_recruits": derived.get("R0_for_SRR_bench") or recruits,
            "unfished_spawning": derived.get("SSB_for_SRR_bench") or spawning,
        }
    )
    msy = derived.get("Dead_Catch_MSY", 0)
    if not maximises_catch(report):
        basis = report.after("MSY_basis").strip("_ ")[:60]
        remarks.notes.append(f"The assessment's MSY is not the greatest catch ({basis}).")
        msy = 0
    elif not msy and "SSB_Virgin" in derived:
        remarks.notes.append("The report gives no MSY.")
    return Benchmark(
        schedules=Merger(structure, history.first_age).schedules(schedules, numbers),
        curve=curve,
        msy=msy or None,
        spawning_msy=derived.get("SSB_MSY") if msy else None,
    )


def maximises_catch(report: Report) -> bool:
    """Whether its MSY is one. It may instead stand for a target, or for the greatest profit."""
    basis = report.after("MSY_basis").strip("_ ")
    return not basis or basis.startswith(("calculate_FMSY", "find_Fmsy_to_maximize_dead"))


def _unfished_spawning(schedules: Schedules, recruits: Floats, first_age: int) -> float:
    surviving = np.exp(-schedules.natural_mortality[:, first_age:])
    numbers = arithmetic.equilibrium_numbers(surviving, recruits)
    return float((numbers * arithmetic.spawning_value(schedules, False)[:, first_age:]).sum())


def _fleet_ratios(folder: Folder, rows: AgeRows, history: History, remarks: Remarks) -> Floats:
    structure, year = rows.structure, rows.structure.benchmark_year
    path = folder.find("forecast-report.sso")
    if path and (stated := _stated_ratios(path, structure, remarks)) is not None:
        return stated
    # From about 3.30.13 the benchmark's rows of F are left as they were at MSY.
    zero = np.zeros(1)
    fishing, selectivity = (
        np.array([rows.factor(name, fleet).get(year, zero).max() for fleet in structure.fleets])
        for name in ("F", "Asel2")
    )
    effort = ratio(fishing, selectivity, 0.0)
    if not effort.any():
        years = range(max(structure.start, structure.end - FALLBACK_YEARS + 1), structure.end + 1)
        effort = np.sum([history.years[each].effort for each in years], axis=0)
        if len(effort) > 1:
            remarks.warnings.append(
                f"The fleets' ratios of F at MSY are taken to be those of {years[0]}-{years[-1]}. "
                "For the assessment's own, put its Forecast-report.sso beside the report."
            )
    return ratio(effort, effort.sum(), 1 / len(effort))


def _stated_ratios(path: Path, structure: Structure, remarks: Remarks) -> Floats | None:
    lines = read_lines(path)

    def beneath(keyword: str) -> Floats | None:
        # Each run appends to the file.
        places = [place for place, line in enumerate(lines) if line.startswith(keyword)]
        if not places:
            return None
        place = places[-1] + 1
        where = f"{path}, line {place + 1}"
        values = to_numbers(lines[place].split() if place < len(lines) - 1 else [], where)
        # 3.24 lists the fleets that fish, which come first, and 3.30 the surveys too.
        if len(values) not in (len(structure.fleet_names), max(structure.fleets)):
            raise InputError(
                f"{where}: {keyword} does not have a value for each of the report's fleets. The "
                "file is damaged, or is another model's: replace or remove it."
            )
        if not is_amount(values) or (keyword == "Bmark_relF" and values.sum() > 1.01):
            raise InputError(f"{where}: {keyword} is not a set of shares. {DAMAGED}")
        return values[np.array(structure.fleets) - 1]

    ratios, bycatch = beneath("Bmark_relF"), beneath("Bycatch_F")
    if bycatch is not None and bycatch.any():
        remarks.warnings.append(
            "The assessment's MSY holds a bycatch fleet's F constant. Here every fleet's F rises "
            "and falls together, so MSY may differ."
        )
        return None
    return ratios / ratios.sum() if ratios is not None and ratios.any() else None
