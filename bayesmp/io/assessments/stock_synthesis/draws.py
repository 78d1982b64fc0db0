"""From draws of what the report names to draws of the stock: its numbers, M and curve."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.record import Assessment, Draws, Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.benchmark import maximises_catch
from bayesmp.io.assessments.stock_synthesis.folder import Folder
from bayesmp.io.assessments.stock_synthesis.history import ratio
from bayesmp.io.assessments.stock_synthesis.recruitment import Recruitment
from bayesmp.io.assessments.stock_synthesis.report import VARYING, Report
from bayesmp.io.assessments.stock_synthesis.schedules import Remarks
from bayesmp.io.assessments.stock_synthesis.tables import DAMAGED

_SOLVING_STEPS = 40


@dataclass(frozen=True)
class Run:
    folder: Folder
    report: Report
    recruitment: Recruitment
    remarks: Remarks


@dataclass(frozen=True, kw_only=True)
class Sample:
    """Draws of the report's parameters and derived quantities."""

    source: Literal["mcmc", "covariance", "standard_errors"]
    described: str
    leaves_out: tuple[str, ...]
    count: int
    values: Mapping[str, Floats]  # (draw,), by the report's label
    iterations: tuple[int, ...] = ()
    numbers: Floats | None = None  # (sex, age, draw), in the first projected year


def mortality_labels(report: Report) -> list[str]:
    return [
        each for each in report.parameters if re.match("NatM_", each) and not VARYING.search(each)
    ]


def is_male_offset(report: Report, assessment: Assessment, label: str) -> bool:
    """Whether a male's M is stated as the log of its ratio to a female's. No report says."""
    if "_Mal" not in label or len(assessment.sexes) == 1:
        return False
    stated, male = report.parameters[label], _last(assessment).natural_mortality[1]
    if np.ptp(male) == 0 and not any(
        VARYING.search(each) for each in report.parameters if label in each
    ):
        return not abs(stated.value / male[0] - 1) < 1e-3
    return stated.value <= 0 or -np.inf < stated.bounds[0] < 0


def _last(assessment: Assessment) -> Schedules:
    return assessment.schedules[assessment.year - 1]


def mortality_multiples(assessment: Assessment, report: Report, sample: Sample) -> Floats | None:
    """(sex, draw), of the report's M. None unless one parameter sets each sex's M at all ages."""
    labels = mortality_labels(report)
    if len(labels) != len(assessment.sexes) or not any(each in sample.values for each in labels):
        return None
    multiples: list[Floats] = []
    for label in labels:
        stated = report.parameters[label].value
        drawn = sample.values.get(label, np.full(sample.count, stated))
        if multiples and is_male_offset(report, assessment, label):
            multiples.append(multiples[0] * np.exp(drawn - stated))
        else:
            multiples.append(drawn / stated)
    if not 0.01 < np.min(multiples) <= np.max(multiples) < 100:
        raise InputError(f"{report.name}: {labels[0]} is far from its draws. {DAMAGED}")
    return np.array(multiples)


def to_draws(assessment: Assessment, run: Run, sample: Sample) -> Draws:
    report, lag = run.report, assessment.first_age
    year = assessment.year
    if sample.numbers is None and not (year in assessment.numbers and year in assessment.schedules):
        year -= 1
    multiples = mortality_multiples(assessment, report, sample)
    leaves_out = [*sample.leaves_out, "selectivity", "weights and maturity at age"]
    if multiples is None:
        is_estimated = any(
            report.parameters[each].place is not None for each in mortality_labels(report)
        )
        leaves_out.append("natural mortality" + ("" if is_estimated else ", which was fixed"))
    leaves_out += [
        f"{name.replace('_', ' ')}, which was fixed"
        for name, label in run.recruitment.labels.items()
        if name != "sigma" and report.parameters[label].place is None
    ]
    drawn_years = range(min(assessment.recruits), year + 1)
    spawning = {y: sample.values[f"SSB_{y}"] for y in drawn_years if f"SSB_{y}" in sample.values}
    recruits = {
        y: sample.values[f"Recr_{y - lag}"] * run.recruitment.scale
        for y in drawn_years
        if f"Recr_{y - lag}" in sample.values
    }
    stated = assessment.schedules[year].natural_mortality[..., None]
    mortality = stated * (np.ones(sample.count) if multiples is None else multiples[:, None])
    curve = _curve(assessment, run, sample, multiples)
    value = spawning_values(assessment.schedules[year], mortality, assessment.is_pulse)
    if sample.numbers is None:
        # Without correlations, a draw of M says nothing about the numbers.
        change = mortality - stated if sample.source != "standard_errors" else 0 * mortality
        numbers = _from_recruits(assessment, year, recruits, curve["unfished_recruits"], change)
        if year in spawning:
            numbers = _spawning_as_drawn(
                numbers, value, spawning[year], _exposure(assessment, year)
            )
    elif assessment.schedules[year].fishing_before_spawning.any():
        numbers = sample.numbers  # their spawning depends on the chain's F, which we do not have
    else:
        # The chain's growth may differ by draw, and ours does not.
        numbers = sample.numbers * spawning[year] / (sample.numbers * value).sum(axis=(0, 1))
    return Draws(
        source=sample.source,
        described=sample.described,
        leaves_out=tuple(leaves_out),
        labels=sample.iterations,
        year=year,
        numbers=numbers,
        natural_mortality=None if multiples is None else mortality,
        curve=curve,
        spawning=spawning,
        recruits=recruits,
        msy=sample.values.get("Dead_Catch_MSY") if maximises_catch(report) else None,
    )


def spawning_values(schedules: Schedules, mortality: Floats, is_pulse: bool) -> Floats:
    """(sex, age, draw): what an animal is expected to spawn, with each draw's `mortality`."""
    immortal = replace(schedules, natural_mortality=0 * schedules.natural_mortality)
    early = mortality * schedules.mortality_before_spawning[..., None]
    return arithmetic.spawning_value(immortal, is_pulse)[..., None] * np.exp(-early)


def spawning_per_recruit(assessment: Assessment, multiples: Floats) -> Floats:
    """(draw,): unfished, as a multiple of that with the report's M. `multiples` is (sex, draw)."""
    first = assessment.schedules[min(assessment.schedules)]
    with_reports = np.column_stack([np.ones(len(multiples)), multiples])
    mortality = first.natural_mortality[..., None] * with_reports[:, None]
    numbers = arithmetic.equilibrium_numbers(np.exp(-mortality), assessment.recruit_shares)
    unfished = replace(first, effort=0 * first.effort)
    totals = (numbers * spawning_values(unfished, mortality, False)).sum(axis=(0, 1))
    return totals[1:] / totals[0]


def _curve(
    assessment: Assessment, run: Run, sample: Sample, multiples: Floats | None
) -> dict[str, Floats]:
    """R0 follows from unfished spawning and M, so that each draw is in balance when unfished."""
    assert assessment.curve is not None
    stated = {**assessment.curve.parameters, "sigma": assessment.curve.sigma}
    curve = {
        name: sample.values[label] * stated[name] / run.report.parameters[label].value
        for name, label in run.recruitment.labels.items()
        if label in sample.values and run.report.parameters[label].value > 0
    }
    unfished = sample.values.get("SSB_Virgin", np.full(sample.count, stated["unfished_spawning"]))
    recruits = stated["unfished_recruits"] * unfished / stated["unfished_spawning"]
    if multiples is not None:
        recruits = recruits / spawning_per_recruit(assessment, multiples)
    return curve | {"unfished_spawning": unfished, "unfished_recruits": recruits}


def _from_recruits(
    assessment: Assessment,
    year: int,
    recruits: Mapping[int, Floats],
    unfished_recruits: Floats,
    change_in_mortality: Floats,
) -> Floats:
    """Each cohort in proportion to its recruits, less what a higher M has taken since."""
    assert assessment.curve is not None
    numbers = assessment.numbers[year]
    oldest = numbers.shape[1] - 1
    typical = unfished_recruits / assessment.curve.parameters["unfished_recruits"]
    cohorts = [
        recruits[year - age] / assessment.recruits[year - age]
        if age < oldest and year - age in recruits
        else typical
        for age in range(oldest + 1)
    ]
    lost = np.cumsum(change_in_mortality, axis=1) - change_in_mortality
    return numbers[..., None] * np.array(cohorts) * np.exp(-lost)


def _exposure(assessment: Assessment, year: int) -> Floats:
    """(sex, age), from 0 to 1: how far an error in past F would have moved each cohort."""
    numbers, output = assessment.numbers[year], assessment.schedules[year].spawning_output
    suffered = np.zeros_like(numbers)
    for each in range(year - numbers.shape[1], year):
        if schedules := assessment.schedules.get(each):
            fishing = arithmetic.fishing_mortality(schedules, assessment.is_pulse)
            suffered[:, 1:] = (suffered + fishing)[:, :-1]
    spawners = numbers * output
    by_fishing, by_output = (
        ratio(each, np.average(each, weights=spawners), 0.0)
        for each in (suffered, output[:1] + 0 * output)
    )
    # Spawners must give way even in a stock that was hardly fished.
    return np.minimum(np.maximum(by_fishing, by_output), 1)


def _spawning_as_drawn(numbers: Floats, value: Floats, wanted: Floats, exposure: Floats) -> Floats:
    """Catches are known, so a smaller stock was also fished harder. That is solved for here."""
    weight, step = exposure[..., None], np.zeros_like(wanted)
    for _ in range(_SOLVING_STEPS):
        spawned = numbers * value * np.exp(weight * step)
        total = spawned.sum(axis=(0, 1))
        gap = np.log(wanted / total)
        if not np.abs(gap).max() > 1e-10:
            break
        step = step + np.clip(gap * total / (spawned * weight).sum(axis=(0, 1)), -2, 2)
    return numbers * np.exp(weight * step)
