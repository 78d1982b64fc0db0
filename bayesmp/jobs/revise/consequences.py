"""A revision's consequences, supplied or projected, checked against its study."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.jobs.revise.matrices import SuppliedMatrix
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.population.season import SeasonStock, start_biomass
from bayesmp.revision.matrix import Consequence, Matrix, direction
from bayesmp.revision.priors import cell_widths
from bayesmp.revision.problem import Projected
from bayesmp.revision.projection import undefined_in

_LARGEST_MULTIPLE = 10  # of the initial TAC, on a projected grid


def supplied_matrix(study: RevisionStudy, supplied: SuppliedMatrix) -> tuple[Matrix, list[str]]:
    """A user's matrix in rising recruitment, with each measure's direction and weight."""
    low, high = supplied.tac[[0, -1]]
    if not low <= study.initial_tac <= high:
        far = not low / 50 < study.initial_tac < high * 50
        raise InputError(
            f"The initial TAC, {study.initial_tac:g}, is outside the matrix's TACs, {low:g} to "
            f"{high:g}. "
            + (
                "Is one in tonnes and the other in thousand tonnes?"
                if far
                else "Add a column for it."
            )
        )
    stated: Mapping[str, Any] = (
        study.better
        if isinstance(study.better, dict)
        else dict.fromkeys(supplied.measures, study.better)
    )
    for name in [*stated, *study.weights]:
        if name not in supplied.measures:
            raise InputError(
                f"The matrix has no measure '{name}'. {suggest(name, supplied.measures)}"
            )
    rising = supplied.recruitment.argsort()
    consequences, warnings = [], []
    for name, values in supplied.measures.items():
        better, notes = direction(name, values[rising], stated.get(name))
        consequences.append(Consequence(name, values[rising], better, study.weights.get(name, 1)))
        warnings += notes
    _require_weight([each.weight for each in consequences])
    if study.bycatch:
        warnings.append(
            "The bycatch allowance was not revised, as the matrix has no axis for it. "
            "Revise it in a run of its own, with a matrix whose columns are allowances."
        )
    if study.catch_taken and supplied.catch is None and not study.minimum_recruitment:
        warnings.append(
            "The catch already taken is a floor, but rules out no recruitment: the matrix does not "
            "say what each could supply. Add a measure named 'catch', or set minimum_recruitment."
        )
    recruitment = supplied.recruitment[rising]
    catch = None if supplied.catch is None else supplied.catch[rising]
    matrix = Matrix(recruitment, cell_widths(recruitment), supplied.tac, tuple(consequences), catch)
    return matrix, warnings


def _require_weight(weights: list[float]) -> None:
    if not any(weights):
        raise InputError("Every measure has a weight of 0. At least one must count.")


def projected_stock(study: RevisionStudy, stock: SeasonStock) -> tuple[Projected, list[str]]:
    """The stock to project and its measures, once its biomass is checked against the TAC."""
    if study.better or study.weights:
        raise InputError(
            "`better` and `weights` are for a supplied matrix. For a projected one, "
            "set `weight` under each [[measures]]."
        )
    _require_weight([each.weight for each in study.measures])
    _require_spawners(study, stock)
    biomass = float(np.median(start_biomass(stock)))
    comparison = (
        f"The initial TAC is {study.initial_tac:g} and the stock's biomass {biomass:.4g}. Is one "
        "in tonnes and the other in thousand tonnes? Billions x grams are thousand tonnes."
    )
    largest = max(study.initial_tac, study.bycatch.initial if study.bycatch else 0)
    if largest > 10 * biomass:
        raise InputError(
            comparison.replace(f"TAC is {study.initial_tac:g}", f"quota is {largest:g}")
        )
    multiple = study.maximum_tac / study.initial_tac if study.maximum_tac else _LARGEST_MULTIPLE
    warnings = [comparison] if study.initial_tac < biomass / 1000 else []
    warnings += _recruits_unseen(study, stock) + _risk_outvoted(study)
    return Projected(stock, tuple(study.measures), multiple, study.execution.device), warnings


def _require_spawners(study: RevisionStudy, stock: SeasonStock) -> None:
    for number, measure in enumerate(study.measures, 1):
        subject = f"measures.{number}.quantity is '{measure.quantity}'"
        if measure.is_spawning and stock.maturity is None:
            raise InputError(
                f"{subject}, which needs stock.maturity. Give the share that is mature at each "
                "age, as a list or as columns maturity_1, maturity_2, ... of the draws."
            )
        if (undefined := undefined_in(stock, measure.quantity)).any():
            raise InputError(
                f"{subject}, but draw {undefined.argmax() + 1} of the stock has no mature adults "
                "to compare with. Check its numbers and maturity, or use 'spawning_biomass'."
            )


def _recruits_unseen(study: RevisionStudy, stock: SeasonStock) -> list[str]:
    counted = [each for each in study.measures if each.weight > 0]
    if stock.maturity is None or not all(each.is_spawning for each in counted):
        return []
    if np.median(stock.maturity[0]) > 0:
        return []
    return [
        "No recruit is mature when the season ends, and only spawning biomass counts, so nothing "
        "guards the recruits. Add a measure of all biomass, such as 'relative_to_no_catch'."
    ]


def _risk_outvoted(study: RevisionStudy) -> list[str]:
    """Warn of a stated risk that the TAC may exceed, as it is averaged with other summaries."""
    summaries = sum(
        len(each.percentiles + each.pooled_percentiles + each.probability_below)
        for each in study.measures
        if each.weight > 0
    )
    return [
        f"measures.{number}.accepted_risk may be exceeded, as the TAC is the {study.combine} of "
        'several. To hold it as a limit, set combine = "minimum".'
        for number, each in enumerate(study.measures, 1)
        if each.accepted_risk and each.weight > 0 and summaries > 1 and study.combine != "minimum"
    ]


def check_recruits_against_stock(stock: SeasonStock, recruitment: float) -> list[str]:
    """Warn, or refuse, if a typical `recruitment` is not in the unit of the stock's numbers."""
    survivors = recruitment * float(np.median(np.exp(-stock.recruit_mortality)))
    numbers = float(np.median(stock.numbers.max(axis=0)))
    # A year class can be ten times the usual, or a tenth; a change of unit is a thousandfold.
    fold = max(survivors, numbers) / max(min(survivors, numbers), np.finfo(float).eps)
    comparison = (
        f"A typical recruitment, {recruitment:.4g}, would leave {survivors:.4g} fish of age 1, but "
        f"the stock's largest age class has {numbers:.4g}. Give both in one unit, such as "
        "billions. If they are, confirm it by setting stock.mean_recruitment."
    )
    if fold > 200:
        raise InputError(comparison)
    return [comparison] if fold > 20 else []
