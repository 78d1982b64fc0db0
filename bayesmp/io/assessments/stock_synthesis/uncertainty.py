"""The choice of draws: from the MCMC, or else the covariance, or else the standard errors."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.assessments.record import Assessment, Schedules
from bayesmp.io.assessments.stock_synthesis import arithmetic
from bayesmp.io.assessments.stock_synthesis.best_fit import sample_best_fit
from bayesmp.io.assessments.stock_synthesis.chain import read_chain
from bayesmp.io.assessments.stock_synthesis.draws import Run, Sample, to_draws
from bayesmp.io.assessments.stock_synthesis.history import is_amount
from bayesmp.io.assessments.stock_synthesis.medians import at_medians
from bayesmp.io.assessments.stock_synthesis.report import Report
from bayesmp.io.assessments.stock_synthesis.schedules import ROUNDING
from bayesmp.io.assessments.stock_synthesis.tables import DAMAGED

# Growth may differ by draw, but not by so much as to move spawning biomass by this factor.
_LARGEST_DISAGREEMENT = 1.5


def with_uncertainty(
    assessment: Assessment, run: Run, following: Iterable[Schedules], count: int, seed: int
) -> Assessment:
    """`following` are what the first projected year's schedules may be, if the report has none."""
    report = run.report
    fault = _unlike_time_series(assessment, run)
    sample = read_chain(assessment, run)
    if sample is None and fault:
        raise InputError(
            f"{report.name}: {fault} in DERIVED_QUANTITIES is not that of its time series. An MCMC "
            "leaves such a report, which is not the best fit: put the chain's posteriors.sso, "
            "derived_posteriors.sso and posterior_vectors.sso beside it, or import the best fit's "
            "report. Otherwise the file is damaged."
        )
    estimate = assessment
    if sample is not None:
        estimate = assessment = _with_schedules_for(assessment, report, sample, following)
        # A run that samples works out no standard errors.
        if fault or not any(each.sd for each in report.derived.values()):
            estimate = at_medians(assessment, run, sample, to_draws(assessment, run, sample))
        else:
            _warn_if_apart(assessment, run, sample)
        sample = _thinned(sample, count)
    elif count > 0:
        sample = sample_best_fit(assessment, run, count, seed)
    if sample is None or count < 1:
        return estimate
    draws = to_draws(assessment, run, sample)
    arrays = [draws.numbers, draws.natural_mortality, *draws.curve.values()]
    if not all(is_amount(each) for each in arrays if each is not None):
        raise InputError(f"{report.name}: its errors give draws that are impossible. {DAMAGED}")
    return replace(estimate, draws=draws)


def _unlike_time_series(assessment: Assessment, run: Run) -> str | None:
    """The first derived quantity that disagrees with the rest of the report."""
    assert assessment.curve is not None
    printed = {"SSB_Virgin": assessment.curve.parameters["unfished_spawning"]}
    printed |= {f"SSB_{year}": assessment.spawning[year] for year in assessment.catch}
    derived = run.report.derived
    for label, value in printed.items():
        if label in derived and not abs(derived[label].value / value - 1) <= ROUNDING:
            return label
    return None if "SSB_Virgin" in derived else "SSB_Virgin"


def _with_schedules_for(
    assessment: Assessment, report: Report, chain: Sample, following: Iterable[Schedules]
) -> Assessment:
    """With the first projected year's schedules that best give the chain's spawning."""
    if chain.numbers is None:
        return assessment
    year, numbers = assessment.year, chain.numbers

    def disagreement(schedules: Schedules) -> float:
        value = arithmetic.spawning_value(schedules, assessment.is_pulse)
        ours = (numbers * value[..., None]).sum(axis=(0, 1))
        return float(np.abs(np.log(ours / chain.values[f"SSB_{year}"])).max())

    candidates = [assessment.schedules[year]] if year in assessment.schedules else [*following]
    best = min(candidates, key=disagreement)
    if not disagreement(best) <= np.log(_LARGEST_DISAGREEMENT):
        raise InputError(
            f"{report.name}: the numbers in posterior_vectors.sso do not give the spawning biomass "
            f"in derived_posteriors.sso for {year}. The files are damaged, or of different models."
        )
    return replace(assessment, schedules={**assessment.schedules, year: best})


def _warn_if_apart(assessment: Assessment, run: Run, chain: Sample) -> None:
    end = assessment.year - 1
    low, high = np.quantile(chain.values[f"SSB_{end}"], [0.01, 0.99])
    if not low <= assessment.spawning[end] <= high:
        run.remarks.warnings.append(
            f"The report's spawning biomass in {end} is outside the middle 98% of the chain's. "
            "Check that they are of the same model."
        )


def _thinned(chain: Sample, count: int) -> Sample:
    if not 0 < count < chain.count:
        return chain
    kept = np.arange(count) * chain.count // count
    return replace(
        chain,
        described=f"{chain.described} Of them, {count} were taken at even steps.",
        count=count,
        values={label: each[kept] for label, each in chain.values.items()},
        iterations=tuple(chain.iterations[place] for place in kept),
        numbers=None if chain.numbers is None else chain.numbers[..., kept],
    )
