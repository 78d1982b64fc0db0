"""What a simulation says of the production models that its rules refit."""

from collections.abc import Iterable, Iterator

import numpy as np

from bayesmp.errors import InputError
from bayesmp.jobs.mse.study import SimulationStudy
from bayesmp.mse.design import Design, Outcome
from bayesmp.rules import Rule
from bayesmp.wording import listed

_FAILED = "fit_failed"


def require_double_precision(study: SimulationStudy, rules: Iterable[Rule]) -> None:
    for rule in rules:
        if rule.definition.fits() and study.execution.precision != "float64":
            raise InputError(
                f"{rule.definition.title} fits a model, which cannot converge in single precision. "
                'Leave out --float32, or set execution.precision = "float64".'
            )


def fit_statistics(design: Design) -> list[str]:
    return [_FAILED] if _FAILED in design.statistics else []


def fit_notes(design: Design) -> list[str]:
    users: dict[str, list[str]] = {}
    for name, rule in design.candidates.items():
        for block in rule.definition.fits().values():
            users.setdefault(block.form, []).append(name)
    return [
        f"At each decision, {listed(names)} refitted {form}. Its biomass is set against the true "
        "exploitable biomass of the same year."
        for form, names in users.items()
    ]


def failed_fits(outcome: Outcome) -> Iterator[str]:
    """Warn of any failure, since the fallback and not the formula then set the TAC."""
    design, names = outcome.design, list(outcome.design.candidates)
    for statistic in fit_statistics(design):
        pools = map(design.pools.__getitem__, design.groups)
        shares = np.array(
            [each.weights @ outcome.values(statistic, each).mean(-1) for each in pools]
        )
        if shares.any():
            groups, candidates = np.nonzero(shares)
            yield (
                f"In {listed(repr(design.groups[at]) for at in groups)} under "
                f"{listed(names[at] for at in sorted(candidates))}, the fit failed at up to "
                f"{100 * shares.max():.3g}% of decisions. The rule's fallback then set the TAC, and "
                f"those replicates are in every figure: see the statistic `{statistic}`."
            )
