"""The priors of the catchability parameters: each series' own, shared, pooled or by default."""

import math
from collections.abc import Sequence

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.catchability.indices import Indices
from bayesmp.inference.catchability.model import NEUTRAL, SIGNED, Term
from bayesmp.inference.catchability.settings import CatchabilitySettings, SeriesSettings
from bayesmp.inference.fits.problem import Parameter, labelled
from bayesmp.inference.sampling.parameters import Priors
from bayesmp.inference.sampling.priors import Prior, fixed, halfnormal, lognormal, normal

_DEFAULTS = {
    "sigma": lognormal(0.2, 1.0),
    "drift": normal(0, 0.05),
    "walk_sd": halfnormal(0.1),
    "step": lognormal(1, 0.5),
    "hyperstability": lognormal(1, 0.5),
    "removal_effect": normal(0.5, 2),
}
# Where yearly changes in q or biomass could pass for all of an index's error, and no CV sets a
# floor, a vague prior would let sigma fall to nothing.
_FIRM_SIGMA = lognormal(0.2, 0.5)
_Q_SD = 5.0  # of ln q: all but flat
_DEFAULT_SPREADS = {"q": halfnormal(1), "drift": halfnormal(0.03), "removal_effect": halfnormal(1)}
_MEANINGS = {
    "q": "catchability: index per unit of biomass",
    "sigma": "sd of ln(index), beyond any sampling CV",
    "drift": "change in ln q a year",
    "walk_sd": "sd of the yearly steps in ln q",
    "step": "q with the new gear over q with the old",
    "hyperstability": "power of biomass; under 1 is hyperstable",
    "removal_effect": "1 if earlier catch lowers the index in full, 0 if not at all",
}


def default_priors(log_ratio: Floats, needs_floor: Sequence[bool]) -> dict[str, list[Prior]]:
    """The default priors, by parameter and then by series.

    `log_ratio` is a rough ln(index / biomass) for each series.
    """
    return {
        **{key: [prior] * len(log_ratio) for key, prior in _DEFAULTS.items()},
        "q": [lognormal(math.exp(each), _Q_SD) for each in log_ratio],
        "sigma": [_FIRM_SIGMA if firm else _DEFAULTS["sigma"] for firm in needs_floor],
    }


def build_term(
    key: str,
    used: Sequence[bool],
    groups: Sequence[str | None],
    names: Sequence[str],
    own: Sequence[SeriesSettings],
    settings: CatchabilitySettings,
    defaults: Sequence[Prior],
) -> tuple[Term, list[Parameter]]:
    """One parameter's priors in all series. A series with its own prior stays out of a pool."""
    signed = key in SIGNED
    lower, common = -math.inf if signed else 0, getattr(settings.priors, key)

    def prior_for(places: Sequence[int], label: str, given: Prior | None) -> Prior:
        prior = (given or defaults[places[0]]).within(label, lower)
        if prior.value == 0 and key in ("q", "step"):
            raise InputError(f"{label} cannot be fixed at 0. Give a value above 0.")
        return prior

    sharing: dict[str | int, list[int]] = {}
    for place in np.flatnonzero(used).tolist():
        sharing.setdefault(groups[place] or place, []).append(place)
    priors: list[Prior] = []
    source: dict[int, int] = {}
    pooled, parameters = [], []
    for group, places in sharing.items():
        label = labelled(key, group if isinstance(group, str) else names[places[0]], len(names))
        given = {getattr(own[place].priors, key) for place in places} - {None}
        if len(given) > 1:
            raise InputError(f"The series that share {label} have different priors. Keep one.")
        chosen, prior = next(iter(given), common), None
        if key in settings.pool and not given:
            pooled.append(places)
        else:
            prior = prior_for(places, label, chosen)
            source |= dict.fromkeys(places, len(priors))
            priors.append(prior)
        default = chosen is None and prior is not None
        parameters.append(
            Parameter(label, key, (places[0],), prior, _MEANINGS[key], default, signed)
        )
    if not all(used):
        source |= dict.fromkeys(np.flatnonzero(np.logical_not(used)).tolist(), len(priors))
        priors.append(fixed(NEUTRAL[key]))
    for number, places in enumerate(pooled):
        source |= dict.fromkeys(places, len(priors) + number)
    mean = spread = None
    if key in settings.pool:
        if len(pooled) < 2:
            raise InputError(
                f"Pooling {key} needs two or more series that have it and no prior of their own "
                "for it. Remove it from catchability.pool."
            )
        given_spread = getattr(settings.pool_sd, key)
        mean = prior_for([places[0] for places in pooled], f"{key}_mean", common)
        spread = given_spread or _DEFAULT_SPREADS.get(key, halfnormal(0.3))
        spread = spread.within(f"{key}_spread", 0)
        scale = key if signed else f"ln {key}"
        parameters[:0] = [
            Parameter(
                f"{key}_mean",
                f"{key}_mean",
                (),
                mean,
                f"{key} of a typical series",
                not common,
                signed,
            ),
            Parameter(
                f"{key}_spread",
                f"{key}_spread",
                (),
                spread,
                f"sd of {scale} among series",
                not given_spread,
            ),
        ]
    term = Term(
        Priors.of(priors) if priors else None,
        Priors.of(mean) if mean else None,
        Priors.of(spread) if spread else None,
        len(pooled),
        tuple(source[place] for place in range(len(names))),
    )
    return term, parameters


def require_some_error(sigma: Term, cv: Floats, indices: Indices) -> None:
    if sigma.own is None:
        return
    fixed_at_zero = [
        place
        for place, form in enumerate(sigma.own.forms)
        if form.distribution == "fixed" and sigma.own.numbers[0, place] == 0
    ]
    exact = np.isin(np.array(sigma.source)[indices.series], fixed_at_zero) & (cv == 0)
    if exact.any():
        raise InputError(
            f"'{indices.names[indices.series[exact][0]]}' has neither a CV nor a sigma above 0, so "
            "no model could fit it. Give it one of them."
        )
