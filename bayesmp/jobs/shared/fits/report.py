"""The tables and report sections that every fit has."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesmp.inference.fits.fit import Fit, is_clearly_behind
from bayesmp.inference.sampling.diagnostics import ESS_LIMIT, R_HAT_LIMIT
from bayesmp.jobs.shared.phrases import with_percentiles
from bayesmp.report.page import Figures, Section
from bayesmp.report.text import headed
from bayesmp.wording import joined

_METHODS = {"map": "the posterior mode", "variational": "variational inference"}
INTERVALS = "Figures are medians, with 90% intervals."


def lead(fit: Fit, findings: Sequence[str]) -> list[str]:
    """The findings, with whether they can be relied on. If they cannot, that comes first."""
    posterior, found = fit.posterior, fit.posterior.diagnostics
    misfit = ["The model fails a check against the data: see the warnings."]
    misfit *= bool(fit.checks.warnings())
    if posterior.method != "nuts":
        rough = f"They are approximate, from {_METHODS[posterior.method]}."
        return [*findings, " ".join([INTERVALS, rough, *misfit])]
    if found["r_hat_max"] is None or found["r_hat_max"] > R_HAT_LIMIT:
        failed = "The fit has not converged, so do not rely on these figures."
        return [failed, *findings, " ".join([INTERVALS, *misfit])]
    doubts = ["There are too few draws to settle the intervals."] * (found["ess_min"] < ESS_LIMIT)
    if found["divergences"]:
        doubts.append("Some steps of the sampler diverged, so the intervals may be too narrow.")
    sound = "The fit converged" + ("." if misfit else ", and passes its checks against the data.")
    return [*findings, " ".join([INTERVALS, *(doubts or [sound]), *misfit])]


def of_comparison(fit: Fit, comparison: Sequence[Mapping[str, Any]]) -> list[str]:
    if not comparison:
        return []
    tried, best = f"Of the {len(comparison)} models tried", comparison[0]["model"]
    if best != fit.name:
        own = next(row for row in comparison if row["model"] == fit.name)
        gap = (
            "clearly better than" if is_clearly_behind(own) else "best, but not clearly better than"
        )
        return [f"{tried}, '{best}' predicts {gap} this one, '{fit.name}'."]
    rivals = [f"'{row['model']}'" for row in comparison[1:] if not is_clearly_behind(row)]
    gap = f"best, but not clearly better than {joined(rivals)}" if rivals else "clearly best"
    return [f"{tried}, this one, '{best}', predicts {gap}."]


def yearly_change(summary: Mapping[str, float]) -> str:
    """A slope of a logarithm, as a percentage a year with its interval."""
    median, low, high = (f"{math.expm1(summary[key]):+z.1%}" for key in ("median", "p05", "p95"))
    return f"{median} a year" + (f" ({low} to {high})" if low != high else "")


def shown_comparison(comparison: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """To one decimal, since a gap of under 4 is noise."""
    headings = {
        "se": "its standard error",
        "p_loo": "effective parameters",
        "behind_se": "standard error of that",
    }
    return headed(pd.DataFrame(comparison).round(1), headings)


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
    found = [
        Section(
            "Parameters", "5% to 95% is the 90% credible interval.", with_percentiles(parameters)
        )
    ]
    if comparison:
        text = (
            "By leave-one-out cross-validation (LOO), best first. A higher elpd predicts better. "
            "A variant that is behind by under 4, "
            "or by under twice the standard error of that gap, is as good as the best."
        )
        found.append(Section("Variants compared", text, shown_comparison(comparison)))
    if len(priors):
        text = (
            "'Prior inside' is the prior probability of the posterior's 90% interval. Near 0.9, "
            "the data have added nothing, and the answer is the prior's. A lognormal's sd is that "
            "of the logarithm."
        )
        figure = "priors" if fit.estimated else None
        priors = headed(priors, {"prior_p05": "its 5%", "prior_p95": "its 95%"})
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
    by_series = headed(
        pd.DataFrame(fit.checks.by_series).round(3),
        {"log_rmse": "log error (RMSE)", "inside_90": "inside the 90% interval"},
    )
    return [
        *found,
        Section("Predictive checks", checks, by_series, "predictions"),
        Section("Residuals", residuals, figure="residuals"),
        Section("Convergence", convergence, figure="chains" if is_nuts else None),
    ]
