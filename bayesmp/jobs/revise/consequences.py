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
    return Projected(stock, tuple(study.measures), multiple), warnings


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
