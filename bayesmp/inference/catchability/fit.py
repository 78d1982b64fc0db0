"""A posterior fitted to indices, with its predictive checks."""

from collections.abc import Mapping, Sequence

from bayesmp.inference.catchability.plan import Plan
from bayesmp.inference.fits.checks import Checks
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.sampling.posterior import Posterior


def fit_of_indices(
    name: str,
    posterior: Posterior,
    plan: Plan,
    parameters: Sequence[Parameter] = (),
    axes: Mapping[str, tuple[str, ...]] | None = None,
    labels: Mapping[str, Sequence[object]] | None = None,
) -> Fit:
    """The fit of a model that calls `model.observe`, with its further `parameters`."""
    indices, draws = plan.indices, posterior.draws
    checks = Checks(
        indices.names,
        indices.series,
        indices.year,
        plan.observations.log_value,
        draws["log_predicted"],
        draws["total_sd"],
    )
    by_series: dict[str, tuple[str, ...]] = dict.fromkeys(plan.observations.terms, ("series",))
    if plan.changes_with_time.any():
        by_series["log_catchability"] = ("series", "year")
    return Fit(
        name,
        posterior,
        [*parameters, *plan.parameters],
        checks,
        {**by_series, **(axes or {})},
        {"series": list(indices.names), "year": list(plan.years), **(labels or {})},
    )
