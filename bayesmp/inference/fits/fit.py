"""A fitted model with its checks, and the comparison of several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesmp.inference.fits.checks import Checks
from bayesmp.inference.fits.prior_checks import prior_conflict, prior_cut_off
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.sampling.posterior import Posterior, summarise

_CLEAR_GAIN = 4.0  # in expected log predictive density; less is within noise whatever its error


@dataclass(frozen=True)
class Fit:
    """A posterior, with the parameters to report and the checks against the data."""

    name: str  # of the model or variant
    posterior: Posterior
    parameters: Sequence[Parameter]
    checks: Checks
    axes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by site that has any
    labels: Mapping[str, Sequence[object]] = field(default_factory=dict)  # by axis

    def __post_init__(self) -> None:
        """Judge convergence on just the sites that are saved, so that a reader can check it."""
        draws, saved = self.posterior.draws, {}
        for site in [*(each.site for each in self.parameters), *self.axes]:
            if site in draws:
                axes = zip(self.axes.get(site, ()), draws[site].shape[2:], strict=False)
                saved[site] = [self.labels.get(axis, range(size)) for axis, size in axes]
        object.__setattr__(self, "posterior", replace(self.posterior, checked=saved))

    @cached_property
    def summaries(self) -> dict[str, dict[str, float]]:
        """By parameter: mean, median, p05, p95, sd, and `mode` from the method 'map'."""
        found = {}
        for parameter in self.parameters:
            draws = parameter.draws(self.posterior)
            values = summarise(draws)
            values["sd"] = draws.std(ddof=1) if np.ptp(draws) else 0.0
            if parameter.site in self.posterior.mode:
                values["mode"] = self.posterior.mode[parameter.site][parameter.index]
            found[parameter.name] = {key: float(value) for key, value in values.items()}
        return found

    @property
    def estimated(self) -> list[Parameter]:
        """The parameters that have a prior and are not fixed."""
        return [each for each in self.parameters if each.prior and not each.prior.is_fixed]

    def convergence(self, parameter: Parameter) -> tuple[float, float]:
        """R-hat and the effective sample size; NaN for a constant. Only NUTS has them."""
        r_hat, ess = self.posterior.r_hat[parameter.site], self.posterior.ess[parameter.site]
        return float(r_hat[parameter.index]), float(ess[parameter.index])

    def prior_inside(self, parameter: Parameter) -> float:
        """The prior's probability of the posterior's 90% interval: 0.9 if nothing was learnt."""
        assert parameter.prior is not None
        summary = self.summaries[parameter.name]
        return float(np.diff(parameter.prior.cdf([summary["p05"], summary["p95"]]))[0])

    def warnings(self) -> list[str]:
        of_priors = [
            text
            for each in self.estimated
            for text in prior_cut_off(each) + prior_conflict(each, each.draws(self.posterior))
        ]
        return [*self.posterior.warnings, *of_priors, *self.checks.warnings()]


def compare(fits: Sequence[Fit]) -> list[dict[str, Any]]:
    """Fits of the same observations, best first by leave-one-out cross-validation."""
    ranked = sorted(fits, key=lambda fit: -fit.checks.score.pointwise.sum())
    rows = []
    for fit in ranked:
        score = fit.checks.score
        behind = ranked[0].checks.score.pointwise - score.pointwise
        rows.append(
            {
                "model": fit.name,
                "elpd_loo": float(score.pointwise.sum()),
                "se": float(np.sqrt(behind.size * score.pointwise.var())),
                "p_loo": score.parameters,
                "behind_best": float(behind.sum()),
                "behind_se": float(np.sqrt(behind.size * behind.var())),
                "unreliable_points": score.unreliable,
            }
        )
    return rows


def is_clearly_behind(row: Mapping[str, Any]) -> bool:
    """Whether a model in `compare`'s table trails the best by more than noise."""
    return bool(row["behind_best"] > max(_CLEAR_GAIN, 2 * row["behind_se"]))


def comparison_warnings(chosen: Fit, others: Sequence[Fit]) -> list[str]:
    rows = compare([chosen, *others])
    own = next(row for row in rows if row["model"] == chosen.name)
    found = [
        f"In the variant '{fit.name}': {text}"
        for fit in others
        for text in fit.posterior.warnings
        if text not in chosen.posterior.warnings
    ]
    if is_clearly_behind(own):
        found.append(
            f"'{rows[0]['model']}' predicts the data clearly better than '{chosen.name}', whose "
            f"parameters are shown (by {own['behind_best']:.1f} in log density, with a standard "
            f"error of {own['behind_se']:.1f})."
        )
    # A rough score flatters its model, so one that is still behind the chosen model is no doubt.
    if shaky := [row["model"] for row in rows[: rows.index(own) + 1] if row["unreliable_points"]]:
        found.append(
            f"The LOO score is rough for {', '.join(shaky)}: leaving out some observations changes "
            "the fit too much to estimate (Pareto k over 0.7). Read small differences as ties."
        )
    return found
