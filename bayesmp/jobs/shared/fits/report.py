"""The tables and report sections that every fit has."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.sampling.diagnostics import ESS_LIMIT, R_HAT_LIMIT
from bayesmp.report.page import Figures, Section
from bayesmp.report.text import format_number, with_unit

_METHODS = {"map": "the posterior mode", "variational": "variational inference"}


def interval(summary: dict[str, float], unit: str = "") -> str:
    """A median, with its 90% interval."""
    median, low, high = (format_number(summary[key], 3) for key in ("median", "p05", "p95"))
    return f"{median}{f' {unit}' if unit else ''} ({low} to {high})"


def estimates(fit: Fit, names: Sequence[str]) -> str:
    """Some parameters, as a sentence."""
    meanings = {each.name: each.meaning for each in fit.parameters}
    listed = "; ".join(
        f"{with_unit(name, meanings[name])} is {interval(fit.summaries[name])}" for name in names
    )
    return f"In the {fit.name} model, {listed}: the median, with its 90% interval."


def parameter_table(fit: Fit) -> pd.DataFrame:
    rows = []
    for parameter in fit.parameters:
        row: dict[str, object] = {"parameter": parameter.name, **fit.summaries[parameter.name]}
        if fit.posterior.method == "nuts":
            row["r_hat"], row["ess"] = fit.convergence(parameter)
        rows.append(row | {"meaning": parameter.meaning})
    return pd.DataFrame(rows)


def prior_table(fit: Fit) -> pd.DataFrame:
    rows = [
        {
            "parameter": each.name,
            "prior": str(each.prior),
            "from": "default" if each.default_prior else "study",
            "prior_p05": float(each.prior.quantile(0.05)),
            "prior_p95": float(each.prior.quantile(0.95)),
            "prior_inside": None if each.prior.is_fixed else fit.prior_inside(each),
        }
        for each in fit.parameters
        if each.prior
    ]
    return pd.DataFrame(rows).astype({"prior_inside": float}) if rows else pd.DataFrame()


def convergence_line(fit: Fit) -> str:
    posterior = fit.posterior
    if posterior.method != "nuts":
        return f"Approximated by {_METHODS[posterior.method]}, so there is no R-hat."
    found, (chains, draws) = posterior.diagnostics, fit.checks.sd.shape[:2]
    if found["r_hat_max"] is None:
        return f"NUTS, {chains} x {draws} draws: no chain moved."
    names = posterior.least_converged
    return (
        f"NUTS, {chains} x {draws} draws: R-hat at most {found['r_hat_max']:.3f} "
        f"({names['r_hat_max']}), effective sample size at least {found['ess_min']:.0f} "
        f"({names['ess_min']}), {found['divergences']} divergences."
    )


def figures(fit: Fit) -> Figures:
    from bayesmp.jobs.shared.fits import figures as drawn

    found: Figures = {
        "predictions": lambda: drawn.predictions(fit.checks),
        "residuals": lambda: drawn.residuals(fit.checks),
    }
    if fit.estimated:
        found["priors"] = lambda: drawn.prior_and_posterior(fit)
    if fit.posterior.method == "nuts":
        found["chains"] = lambda: drawn.chains(fit)
    return found


def sections(fit: Fit, comparison: Sequence[Mapping[str, object]]) -> list[Section]:
    is_nuts, priors = fit.posterior.method == "nuts", prior_table(fit)
    parameters = parameter_table(fit).drop(columns="sd")
    if is_nuts:
        parameters["ess"] = parameters["ess"].round().astype("Int64")
    found = [Section("Parameters", "p05 to p95 is the 90% credible interval.", parameters)]
    if comparison:
        text = (
            "By leave-one-out cross-validation (LOO), best first. A higher elpd predicts better, "
            "and p loo is the effective number of parameters. A variant that is behind by under 4, "
            "or by under twice the standard error of that gap, is as good as the best."
        )
        found.append(Section("Variants compared", text, pd.DataFrame(comparison)))
    if len(priors):
        text = (
            "'Prior inside' is the prior probability of the posterior's 90% interval. Near 0.9, "
            "the data have added nothing, and the answer is the prior's. A lognormal's sd is that "
            "of the logarithm."
        )
        figure = "priors" if fit.estimated else None
        found.append(Section("Prior against posterior", text, priors, figure))
    checks = (
        "About 0.9 of the observations should be inside their 90% predictive intervals. Each p is "
        "the chance that data simulated from the fit would show as much spread, trend or serial "
        "correlation (runs) in their residuals as the real data do. Under 0.01 is a misfit."
    )
    sound = (
        f" A sound fit has R-hat at most {R_HAT_LIMIT}, an effective sample size of at least "
        f"{ESS_LIMIT}, and no divergences. That covers all in posterior.nc, such as the yearly "
        "values that the table of parameters leaves out. The chains, one colour each, should "
        "overlap; those of the parameters that mix most slowly are shown."
    )
    convergence = convergence_line(fit) + (sound if is_nuts else "")
    residuals = "ln(observed / fitted) in standard deviations, averaged over the posterior."
    return [
        *found,
        Section("Predictive checks", checks, pd.DataFrame(fit.checks.by_series), "predictions"),
        Section("Residuals", residuals, figure="residuals"),
        Section("Convergence", convergence, figure="chains" if is_nuts else None),
    ]
