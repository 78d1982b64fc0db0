"""What a reader must be told about an answer."""

import numpy as np

from bayesmp.revision.agreement import AGREEMENT_LEVEL, agreement, is_fitted
from bayesmp.revision.answer import Answer, Revised
from bayesmp.revision.matrix import at_tac
from bayesmp.revision.problem import Projected
from bayesmp.revision.solution import Solution


def cautions(answer: Answer) -> list[str]:
    solution = answer.solution
    warnings = _status(answer) + _against_history(solution) + _unmoved(solution)
    if answer.curve and answer.curve.reverses:
        warnings.append(
            "On part of the decision curve a better survey gives a lower TAC, because the "
            "consequences do not always improve with recruitment. Look at the matrix."
        )
    if solution.problem.awaiting_survey:
        return warnings
    is_stated = solution.matrix.consequences[answer.leading_measure].accepted is not None
    warnings += _limit("TAC", answer.tac, is_stated)
    if answer.bycatch:
        warnings += _limit("bycatch allowance", answer.bycatch.together, is_stated)
    return warnings + _piled_up(solution) + _shortfall(answer) + _recovers(solution)


def _mass(value: float) -> str:
    """Four significant figures, with no exponent even in tonnes."""
    return np.format_float_positional(value, 4, fractional=False, trim="-")


def _status(answer: Answer) -> list[str]:
    solution = answer.solution
    grid = solution.matrix.tac
    projected = isinstance(solution.problem.consequences, Projected)
    messages = {
        "above_grid": f"The risk is still below the critical value at {grid[-1]:g}, the largest "
        "TAC in the grid, so the comparable-risk TAC is higher than the one shown. "
        + ("Raise maximum_tac, or set a cap." if projected else "Add larger TACs to the matrix."),
        "below_grid": f"The risk is already too high at {grid[0]:g}, the smallest TAC in the "
        "grid, so the comparable-risk TAC is lower. Add smaller TACs to the matrix."
        if grid[0] > 0
        else "On a measure that counts, even no catch is riskier than was accepted. It enters the "
        "combined TAC as 0, so the TAC shown does not keep that risk. Review the measures.",
        "unattainable": "Even with no catch the risk is higher than it was accepted to be: no TAC "
        "is of comparable risk on these measures.",
        "survey_outside_range": "The survey is so far outside the range of recruitment that "
        "none in it explains the result, and a still more extreme survey may move the TAC "
        "the wrong way. Do not use this TAC: check the survey's unit, and give a wider range.",
        "grid_not_converged": f"On the finest grid a TAC still moved by "
        f"{solution.last_change or 0:.2%}. Narrow the prior's range, or use more draws.",
    }
    return [messages[answer.tac.status]] if answer.tac.status in messages else []


def _against_history(solution: Solution) -> list[str]:
    found, problem = agreement(solution), solution.problem
    if found is None or not found.disagrees:
        return []
    # A stated risk is not measured from the prior, which then only pulls the posterior its way.
    is_stated = np.isfinite(solution.matrix.accepted[solution.matrix.weights > 0]).all()
    faults = []
    if found.centre_p_value < AGREEMENT_LEVEL:
        ratio = found.prior_centre / found.history_centre
        effect = f"an ordinary survey is taken as {'bad' if ratio > 1 else 'good'} news"
        if is_stated:
            effect = f"the risk is likely to be {'understated' if ratio > 1 else 'overstated'}"
        faults.append(
            f"Its typical recruitment (the geometric mean) is {ratio:.2f} times the history's, so "
            f"{effect}."
        )
    if found.spread_p_value < AGREEMENT_LEVEL:
        narrow = found.prior_log_sd < found.history_log_sd
        faults.append(
            f"It is too {'narrow' if narrow else 'wide'}: ln recruitment has an sd of "
            f"{found.prior_log_sd:.2f} under it, and of {found.history_log_sd:.2f} in the history."
        )
    advice = "Keep it only if it is what was believed when the initial TAC was set."
    if is_stated:
        advice = "Keep it only if there is reason to think this season unlike past ones."
    if is_fitted(problem, solution.survey_likelihood.calibration):
        advice = "It is fitted to the history, but prior.range cuts it short. Widen that."
    return [f"The prior disagrees with past recruitment. {' '.join(faults)} {advice}"]


def _unmoved(solution: Solution) -> list[str]:
    """Warn of a measure that counts but is the same at every TAC, so cannot hold the TAC down."""
    warnings = []
    for each in solution.matrix.consequences:
        values = each.values[solution.prior > 0]
        if each.weight > 0 and np.ptp(values) <= 1e-12 * np.abs(values).max():
            warnings.append(
                f"'{each.name}' is {values[0, 0]:.4g} at every TAC and recruitment, so it guards "
                "against nothing. Check its threshold and unit, or give it a weight of 0."
            )
    return warnings


def _limit(name: str, revised: Revised, is_stated: bool) -> list[str]:
    if revised.value <= revised.unconstrained:
        return []
    breach = (
        "that meets accepted_risk, so that risk is exceeded"
        if is_stated
        else "of comparable risk, so the risk is higher than before"
    )
    return [
        f"{revised.binding_limit} holds the {name} at {_mass(revised.value)}, above the "
        f"{_mass(revised.unconstrained)} {breach}."
    ]


def _piled_up(solution: Solution) -> list[str]:
    allowed = solution.prior > 0
    recruitment, prior = solution.matrix.recruitment[allowed], solution.prior[allowed]
    posterior = solution.update.posterior[allowed]
    density = posterior / solution.matrix.widths[allowed]
    # An edge counts when it is near the posterior's peak, and the survey is what put it there.
    return [
        f"The posterior piles up at the {end} edge of the recruitment range "
        f"({recruitment[row]:.3g}), so the range is deciding the answer. Widen it."
        for row, end in ((0, "lower"), (-1, "upper"))
        if density[row] >= density.max() / 2
        and posterior[row] > min(1.5 * prior[row], (1 + prior[row]) / 2) + 1e-9
    ]


def _shortfall(answer: Answer) -> list[str]:
    wanted, caught = answer.tac.value + answer.allowance, answer.expected_catch
    if caught is None or caught >= 0.95 * wanted:
        return []
    is_projected = isinstance(answer.solution.problem.consequences, Projected)
    ceiling = " The catch is held by stock.maximum_fishing_mortality." if is_projected else ""
    return [
        f"Not all of the revised quota can be caught: {_mass(caught)} of {_mass(wanted)} is "
        f"expected, a shortfall of {_mass(wanted - caught)}.{ceiling}"
    ]


def _recovers(solution: Solution) -> list[str]:
    """Warn if a measure improves again above its first crossing, which is the answer."""
    update, grid = solution.update, solution.matrix.tac
    warnings = []
    for index, each in enumerate(solution.matrix.consequences):
        expected, tac = update.expected[index], update.by_measure.tac[index]
        later = each.sign * (expected[grid > tac] - at_tac(expected, grid, tac))
        if each.weight > 0 and (later > 1e-9 * np.abs(expected).max()).any():
            warnings.append(
                f"'{each.name}' improves again at a TAC above {_mass(tac)}. The first crossing "
                "of the critical value is used; check the matrix."
            )
    return warnings
