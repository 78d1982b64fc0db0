"""A chain's medians in place of the estimate, for a report that is not of the best fit."""

import re
from dataclasses import replace

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.io.assessments.record import Assessment, Benchmark, Draws, Schedules, StatedCurve
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.benchmark import maximises_catch
from bayesmp.io.assessments.stock_synthesis.draws import (
    Run,
    Sample,
    mortality_multiples,
    spawning_per_recruit,
)
from bayesmp.io.assessments.stock_synthesis.history import ratio

_SOLVING_STEPS = 60


def at_medians(assessment: Assessment, run: Run, chain: Sample, draws: Draws) -> Assessment:
    """`draws` are those of the whole `chain`."""
    medians = {label: float(np.median(each)) for label, each in chain.values.items()}
    multiples = mortality_multiples(assessment, run.report, chain)
    multiple = np.ones((len(assessment.sexes), 1))
    if multiples is not None:
        multiple = np.median(multiples, axis=1, keepdims=True)
    spawning = {year: float(np.median(each)) for year, each in draws.spawning.items()}
    schedules = {
        year: replace(
            each,
            natural_mortality=each.natural_mortality * multiple,
            # The same catch from a stock of another size.
            effort=each.effort * (assessment.spawning[year] / spawning[year])
            if year in spawning and year in assessment.spawning
            else each.effort,
        )
        for year, each in assessment.schedules.items()
    }
    end, is_pulse = assessment.year - 1, assessment.is_pulse
    numbers = {draws.year: np.median(draws.numbers, axis=-1)}
    catch = arithmetic.catch(assessment.schedules[end], assessment.numbers[end], is_pulse)
    for _ in range(_SOLVING_STEPS):
        if draws.year > end:
            schedules[end + 1] = replace(schedules[end + 1], effort=schedules[end].effort)
            surviving = arithmetic.survival(schedules[end], is_pulse)
            numbers[end] = _a_year_younger(numbers[end + 1], assessment.numbers[end]) / surviving
        for year, each in numbers.items():
            numbers[year] = _spawning_as(each, schedules[year], spawning[year], is_pulse)
        taken = arithmetic.catch(schedules[end], numbers[end], is_pulse)
        effort = schedules[end].effort * np.sqrt(ratio(catch, taken, 1.0))
        schedules[end] = replace(schedules[end], effort=effort)
    # Earlier years keep the report's ages, so that an index can be set against them.
    for year in (assessment.numbers.keys() & schedules.keys() & spawning.keys()) - numbers.keys():
        if year < end:
            own = assessment.numbers[year]
            numbers[year] = _spawning_as(own, schedules[year], spawning[year], is_pulse)
    curve = _curve(assessment, medians, draws, multiple)
    run.remarks.notes.append(
        "The report is not of a best fit, so 'the estimate' is the chain's medians: of spawning "
        "biomass, recruits, natural mortality, the curve and MSY. Numbers at age are its medians, "
        "scaled to give the median spawning biomass. Selectivity is as the report has it, at one "
        "set of parameters. Medians do not follow from one another, so there is no forecast."
    )
    return replace(
        assessment,
        numbers=dict(sorted(numbers.items())),
        schedules=schedules,
        spawning=spawning,
        recruits={year: float(np.median(each)) for year, each in draws.recruits.items()},
        indices=tuple(replace(index, expected={}) for index in assessment.indices),
        curve=curve,
        forecast=None,
        benchmark=_benchmark(assessment, run, medians, curve, multiple),
    )


def _a_year_younger(numbers: Floats, like: Floats) -> Floats:
    """The survivors at last year's ages. The oldest two are split as they are in `like`."""
    oldest = ratio(like[:, -2:], like[:, -2:].sum(axis=1, keepdims=True), 0.5)
    return np.column_stack([numbers[:, 1:-1], oldest * numbers[:, -1:]])


def _spawning_as(numbers: Floats, schedules: Schedules, wanted: float, is_pulse: bool) -> Floats:
    return numbers * wanted / (numbers * arithmetic.spawning_value(schedules, is_pulse)).sum()


def _curve(
    assessment: Assessment, medians: dict[str, float], draws: Draws, multiple: Floats
) -> StatedCurve:
    assert assessment.curve is not None
    stated = assessment.curve.parameters
    values = {**stated, **{name: float(np.median(each)) for name, each in draws.curve.items()}}
    size = values["unfished_spawning"] / stated["unfished_spawning"]
    per_recruit = spawning_per_recruit(assessment, multiple)[0]
    values["unfished_recruits"] = float(stated["unfished_recruits"] * size / per_recruit)
    deviations = {
        int(found[1]) + assessment.first_age: value
        for label, value in medians.items()
        if (found := re.fullmatch(r"\w+_RecrDev_([0-9]{1,6})", label))
    }
    sigma = values.pop("sigma", assessment.curve.sigma)
    return replace(assessment.curve, parameters=values, sigma=sigma, deviations=deviations)


def _benchmark(
    assessment: Assessment,
    run: Run,
    medians: dict[str, float],
    curve: StatedCurve,
    multiple: Floats,
) -> Benchmark | None:
    if (stated := assessment.benchmark) is None:
        return None
    assert assessment.curve is not None
    # It keeps its proportions to the curve that recruits follow.
    parameters = {
        name: value * curve.parameters[name] / (assessment.curve.parameters[name] or 1)
        for name, value in stated.curve.parameters.items()
    }
    has_msy = maximises_catch(run.report)
    return Benchmark(
        schedules=replace(
            stated.schedules, natural_mortality=stated.schedules.natural_mortality * multiple
        ),
        curve=replace(curve, parameters=parameters),
        msy=medians.get("Dead_Catch_MSY") if has_msy else None,
        spawning_msy=medians.get("SSB_MSY") if has_msy else None,
    )
