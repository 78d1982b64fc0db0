"""Draws around a best fit, each quantity with the mean and SD that the report gives it."""

from collections.abc import Mapping

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.record import Assessment
from bayesmp.io.assessments.stock_synthesis.correlations import read_correlations
from bayesmp.io.assessments.stock_synthesis.draws import (
    Run,
    Sample,
    is_male_offset,
    mortality_labels,
)
from bayesmp.io.assessments.stock_synthesis.recruitment import LIMITS
from bayesmp.io.assessments.stock_synthesis.report import Estimate, Report

_LEAST_STEEPNESS = 0.21  # at 0.2 a stock has no surplus
_RECENT_YEARS = 10
_LARGEST_CV = 10


def sample_best_fit(assessment: Assessment, run: Run, count: int, seed: int) -> Sample | None:
    report = run.report
    wanted = _uncertain(assessment, run)
    if f"SSB_{assessment.year - 1}" not in wanted:
        run.remarks.warnings.append(
            "The report has no standard errors for the last year, as when a run has no Hessian."
        )
        return None
    for label in (f"SSB_{assessment.year - 1}", "SSB_Virgin"):
        if label in wanted and wanted[label].sd > _LARGEST_CV * wanted[label].value:
            raise InputError(
                f"{report.name}: the SD of {label} is over {_LARGEST_CV} times its value. Check "
                "that the fit converged, and that its Hessian is sound."
            )
    files = run.folder.files
    names = [name for name in ("covar.sso",) if name in files]
    names += sorted(name for name in files if name.endswith(".cor"))
    for name in names:
        if (correlations := read_correlations(files[name], report, wanted)) is not None:
            return Sample(
                source="covariance",
                described=(
                    f"Drawn around the best fit with the covariance in {files[name].name}. This "
                    "approximates a posterior, and is not one. Numbers at age were rebuilt from "
                    "each draw's recruits and spawning biomass."
                ),
                leaves_out=("the true shape of the posterior",),
                count=count,
                values=_draw(assessment, run, wanted, correlations, count, seed),
            )
        run.remarks.warnings.append(
            f"{files[name].name} was not used, as it does not hold this report's estimates."
        )
    wanted.pop("Dead_Catch_MSY", None)
    correlations = _assumed_correlations(report, wanted, assessment.year - 1)
    return Sample(
        source="standard_errors",
        described=(
            "Drawn around the best fit with the report's standard errors and assumed "
            "correlations, as there is no covar.sso or .cor file. This is not a posterior. "
            "Numbers at age were rebuilt from each draw's recruits and spawning biomass."
        ),
        leaves_out=("the true shape of the posterior", "the estimated correlations"),
        count=count,
        values=_draw(assessment, run, wanted, correlations, count, seed),
    )


def _uncertain(assessment: Assessment, run: Run) -> dict[str, Estimate]:
    report = run.report
    derived = [f"{name}_{year}" for name in ("SSB", "Recr") for year in assessment.spawning]
    found = {
        label: report.derived[label]
        for label in (*derived, "SSB_Virgin", "Dead_Catch_MSY")
        if label in report.derived and report.derived[label].value > 0
    }
    for label in (*mortality_labels(report), *run.recruitment.labels.values()):
        found[label] = report.parameters[label]
    return {label: each for label, each in found.items() if each.sd > 0}


def _assumed_correlations(report: Report, wanted: Mapping[str, Estimate], end: int) -> Floats:
    """Quantities are related only through one error, that in the stock's size."""
    cv = {label: each.sd / each.value for label, each in wanted.items() if label in report.derived}
    size = cv[f"SSB_{end}"]
    # No cohort is known better than the scale that they all share.
    recent = (cv.get(f"Recr_{end - back}", np.inf) for back in range(_RECENT_YEARS))
    shared = min(size, *recent)
    loadings = dict.fromkeys(wanted, 0.0)
    for label in cv:
        loadings[label] = min(shared / cv[label], 1) if label.startswith("Recr_") else 1.0
    if "SSB_Virgin" in cv:
        loadings["SSB_Virgin"] = 0.0
        # The error of their ratio says how closely the two move together.
        depletion = report.derived.get(f"Bratio_{end}")
        is_of_virgin = "Virgin" in report.after("B_ratio_denominator")
        if is_of_virgin and depletion and depletion.value > 0 and depletion.sd > 0:
            twice = size**2 + cv["SSB_Virgin"] ** 2 - np.square(depletion.sd / depletion.value)
            loadings["SSB_Virgin"] = float(np.clip(twice / (2 * size * cv["SSB_Virgin"]), -1, 1))
    matrix = np.outer([*loadings.values()], [*loadings.values()])
    np.fill_diagonal(matrix, 1)
    return matrix


def _draw(
    assessment: Assessment,
    run: Run,
    wanted: Mapping[str, Estimate],
    correlations: Floats,
    count: int,
    seed: int,
) -> dict[str, Floats]:
    random = np.random.default_rng(seed)
    # The matrix is singular, as there are more quantities than parameters. This root of it is
    # the same whichever signs the eigenvectors come with.
    spreads, axes = np.linalg.eigh(correlations)
    root = (axes * np.sqrt(np.maximum(spreads, 0))) @ axes.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    normals = root @ random.standard_normal((count, len(root))).T
    names = {label: name for name, label in run.recruitment.labels.items()}
    values = {}
    for (label, each), normal in zip(wanted.items(), normals, strict=True):
        if label in names:
            low, high = LIMITS[names[label]]
            low = _LEAST_STEEPNESS if names[label] == "steepness" else low
            low, high = max(low, each.bounds[0]), min(high, each.bounds[1])
            values[label] = _between(each, low, high, normal, random)
        elif label.startswith("NatM") and is_male_offset(run.report, assessment, label):
            values[label] = each.value + each.sd * normal
        else:
            values[label] = _lognormal(each, normal)
    return values


def _lognormal(estimate: Estimate, normal: Floats) -> Floats:
    variance = np.log1p(np.square(np.divide(estimate.sd, estimate.value)))
    return estimate.value * np.exp(np.sqrt(variance) * normal - variance / 2)


def _between(
    estimate: Estimate, low: float, high: float, normal: Floats, random: np.random.Generator
) -> Floats:
    """Beta variates, in the order of the normal ones so that correlations carry over."""
    if not low < estimate.value < high < np.inf:  # on a bound, its SD says nothing
        return np.full(len(normal), estimate.value)
    mean, sd = (estimate.value - low) / (high - low), estimate.sd / (high - low)
    # A wider spread than this would heap the draws on both bounds.
    size = max(mean * (1 - mean) / max(np.square(sd), 1e-12) - 1, 1 / max(mean, 1 - mean))
    shares = np.sort(random.beta(mean * size, (1 - mean) * size, len(normal)))
    return low + (high - low) * shares[normal.argsort().argsort()]
