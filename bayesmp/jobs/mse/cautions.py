"""What a finished evaluation shows to be amiss, with the gravest first."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from bayesmp.errors import InputError
from bayesmp.jobs.mse.fits import failed_fits
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.mse.cautions.risk import set_by_the_start, unsettled
from bayesmp.mse.design import Design, Outcome
from bayesmp.mse.risk import is_risk
from bayesmp.rules.definition import beyond_table
from bayesmp.wording import listed

# Statistics that should be 0, since otherwise it is not the rule that is being judged.
CAUTIONS = {
    "shortfall": (
        "part of a TAC could not be caught",
        "The ceiling on fishing, not the rule, then protected the stock",
    ),
    "held": ("a level or slope had no data in some year", "The TAC then stood as it was"),
}
_BEYOND_TABLE = 0.05  # of years


def misleading_figures(study: MseStudy, outcome: Outcome) -> list[str]:
    risks = [name for name, each in outcome.design.statistics.items() if is_risk(each)]
    reported = [name for name in risks if name in study.headline] or risks
    return [
        *unsettled(outcome),
        *unless_it_fails(lambda: set_by_the_start(outcome, reported, study.statistics)),
        *not_the_rule(outcome),
        *failed_fits(outcome),
        *beyond_tables(outcome),
    ]


def unless_it_fails(check: Callable[[], list[str]], otherwise: Sequence[str] = ()) -> list[str]:
    """The warnings from `check`; or if it fails, those in `otherwise` and one that says so.

    A check simulates more than was asked for, and a user's function may fail there. That must not
    lose the result.
    """
    try:
        return check()
    except InputError as error:
        return [*otherwise, f"A further simulation, to check this result, failed. {error}"]


def not_the_rule(outcome: Outcome) -> Iterator[str]:
    """Warn where the ceiling on fishing or a lack of data, and not the rule, set the catch."""
    design = outcome.design
    for statistic, (what, meaning) in CAUTIONS.items():
        if statistic not in design.statistics:
            continue
        shares = np.array(
            [
                pool.weights @ (outcome.values(statistic, pool) > 0).mean(axis=-1)
                for pool in map(design.pools.__getitem__, design.groups)
            ]
        )
        groups, candidates = np.nonzero(shares > 0.05)
        if len(groups):
            names = list(design.candidates)
            yield (
                f"In {listed(repr(design.groups[at]) for at in groups)} under "
                f"{listed(names[at] for at in sorted(candidates))}, {what} in up to "
                f"{shares.max():.0%} of replicates{_size(outcome, statistic)}. {meaning}: see the "
                f"statistic `{statistic}`."
            )


def _size(outcome: Outcome, statistic: str) -> str:
    """How much of the catch a shortfall is, since a little is often lost in many replicates."""
    design = outcome.design
    if statistic != "shortfall" or "catch_mean" not in design.statistics:
        return ""
    pools = [design.pools[group] for group in design.groups]
    lost, caught = (
        np.array([pool.weights @ outcome.values(name, pool).mean(axis=-1) for pool in pools])
        for name in (statistic, "catch_mean")
    )
    most = (lost / np.maximum(lost + caught, np.finfo(float).tiny)).max()
    return f", and up to {100 * most:.2g}% of all that was attempted" if most < 0.995 else ""


def beyond_tables(outcome: Outcome) -> Iterator[str]:
    """Warn where a comparable-risk revision was often read from the edge of its table."""
    design, names = outcome.design, list(outcome.design.candidates)
    for statistic in table_statistics(design):
        pools = map(design.pools.__getitem__, design.groups)
        shares = np.array(
            [pool.weights @ outcome.values(statistic, pool).mean(-1) for pool in pools]
        )
        if shares.max() > _BEYOND_TABLE:
            group, candidate = np.unravel_index(shares.argmax(), shares.shape)
            yield (
                f"In '{design.groups[group]}' under {names[candidate]}, {shares.max():.0%} of "
                "revisions were beyond their table, and were given the change at its edge. Check "
                "that the survey and biomass are in the units of the revision's study, and that "
                f"its initial TAC and prior suit this stock: see the statistic `{statistic}`."
            )


def table_statistics(design: Design) -> list[str]:
    revisions = (name for each in design.families for name in each.definition.revisions())
    names = dict.fromkeys(f"binds_{beyond_table(name)}" for name in revisions)
    return [name for name in names if name in design.statistics]


def repeats(outcome: Outcome, results: pd.DataFrame, said: Sequence[str]) -> Iterator[str]:
    """Warn of trials and candidates that changed nothing, unless `said` already explains why."""
    design, names = outcome.design, list(outcome.design.candidates)
    if not {"catch_mean", "depletion"} <= design.statistics.keys():
        return  # a few probabilities may well agree by chance
    means = results["mean"].to_numpy().reshape(len(names), len(design.pools), -1)
    for group in design.groups[1:]:
        same = np.array_equal(means[:, 0], means[:, list(design.pools).index(group)])
        if same and not any(each.startswith(f"trials.{group}.") for each in said):
            yield (
                f"The trial '{group}' changes nothing: every result is that of "
                f"'{design.groups[0]}', so it is no evidence that a rule is robust."
            )
    first: dict[bytes, str] = {}
    twins = [
        f"{name} as {original}"
        for name, each in zip(names, means, strict=True)
        if (original := first.setdefault(each.tobytes(), name)) != name
    ]
    if twins:
        yield (
            f"Some candidates gave the very same results: {listed(twins)}. What differs between "
            "them never acted in these simulations."
        )
