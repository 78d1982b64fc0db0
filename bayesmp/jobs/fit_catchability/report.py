"""What the report of a catchability fit adds to that of any fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.fits.problem import Parameter
from bayesmp.jobs.shared.fits.report import yearly_change
from bayesmp.jobs.shared.phrases import interval, summary_of
from bayesmp.report.draws import percentiles
from bayesmp.report.page import Figures, Section

KNOWN_BIOMASS = (
    "Biomass is taken as exact. If it comes from an assessment that was fitted to these indices, "
    "it has already absorbed part of any change in q."
)
_MOST_IN_ANSWER = 4
# If the interval is below the value that means no effect, if it holds it, and if it is above.
_VERDICTS = {
    "drift": (
        "so the index makes the stock's trend look worse than it is",
        "so there is no clear trend",
        "so the index makes the stock's trend look better than it is",
    ),
    "step": ("a clear fall", "so there is no clear change", "a clear rise"),
    "hyperstability": (
        "so it falls more slowly than the stock (it is hyperstable)",
        "so it may well be proportional",
        "so it falls faster than the stock",
    ),
}


def findings(fit: Fit) -> list[str]:
    """A sentence on each main parameter; where they are pooled, on their means."""
    sites = {each.site for each in fit.parameters}
    shown = [
        each
        for each in fit.parameters
        if not each.site.startswith("sigma") and f"{each.site}_mean" not in sites
    ]
    shown = [each for each in shown if not each.site.startswith("q")] or shown
    lines = _of_walks(fit) if "walk_sd" in sites else []
    lines += [_finding(each, fit.summaries[each.name]) for each in shown]
    return lines[:_MOST_IN_ANSWER] + ["The table has the rest."] * (len(lines) > _MOST_IN_ANSWER)


def _of_walks(fit: Fit) -> list[str]:
    """How far q has moved, which the size of a random walk's steps does not say."""
    lines, names, years = [], fit.labels["series"], list(fit.labels["year"])
    for place, name in enumerate(names):
        seen = fit.checks.year[np.asarray(fit.checks.by_observation["series"]) == name]
        first, last = seen.min(), seen.max()
        log_q = fit.posterior.draws["log_catchability"][:, :, place]
        ratio = np.exp(log_q[..., years.index(last)] - log_q[..., years.index(first)])
        if np.ptp(ratio):
            found, whose = summary_of(ratio.ravel()), f" of {name}" * (len(names) > 1)
            lines.append(
                f"In {last} the catchability{whose} is {interval(found)} times that of {first}, "
                f"{_verdict('step', found, 1)}."
            )
    return lines


def _verdict(kind: str, found: Mapping[str, float], neutral: float) -> str:
    return _VERDICTS[kind][1 + (found["p05"] > neutral) - (found["p95"] < neutral)]


def _finding(parameter: Parameter, found: Mapping[str, float]) -> str:
    kind, label = parameter.site.removesuffix("_mean"), parameter.name.partition("[")[2][:-1]
    subject = "catchability" + (f" of {label}" if label else "")
    if kind != parameter.site:
        subject = f"mean {subject}"
    if kind == "drift":
        line, neutral = f"The {subject} changes by {yearly_change(found)}", 0
    elif kind == "step":
        line, neutral = f"With the new gear, the {subject} is {interval(found)} times the old", 1
    elif kind == "hyperstability":
        line, neutral = f"{label or 'The index'} goes as biomass to the power {interval(found)}", 1
    elif parameter.site == "q":
        return f"The {subject}, or index per unit of biomass, is {interval(found)}."
    else:
        return f"{parameter.name} ({parameter.meaning}) is {interval(found)}."
    if found["p05"] == found["p95"]:
        return f"{line}, as was assumed."
    return f"{line}, {_verdict(kind, found, neutral)}."


def catchability_table(fit: Fit, biomass: Floats) -> pd.DataFrame:
    """The observed and fitted index per unit of biomass, by observation."""
    checks = fit.checks
    fitted = percentiles(checks.log_predicted)
    return pd.DataFrame(
        {
            "series": checks.by_observation["series"],
            "year": checks.year,
            "biomass": biomass,
            "observed": np.exp(checks.log_observed) / biomass,
            **{name: np.exp(values) / biomass for name, values in fitted.items()},
        }
    )


def sections() -> list[Section]:
    text = (
        "The index per unit of biomass. A q that changes with time shows on the left; one that "
        "rises as biomass falls (hyperstability) shows on the right."
    )
    return [Section("Catchability", text, figure="catchability")]


def figures(table: pd.DataFrame) -> Figures:
    from bayesmp.jobs.fit_catchability.figures import index_per_biomass

    return {"catchability": lambda: index_per_biomass(table)}
