"""A comparable-risk revision as its table gives it, beside what `revise` gives at that state."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, SupportsFloat

import numpy as np

from bayesmp.report.text import format_exact, format_number
from bayesmp.rules.blocks import value_of
from bayesmp.rules.comparable_risk import AXES, ComparableRisk, RevisionTable

if TYPE_CHECKING:
    from bayesmp.revision.answer import Revised

AGREEMENT = 0.01  # relative
_ERRORS = {"median": "median", "p95": "95th percentile", "largest": "largest"}


class Revision(NamedTuple):
    quantity: str
    state: dict[str, float]  # by axis of the table
    tac: float  # from the table
    table: RevisionTable
    direct: "Revised | None"  # None if the rule names no study, or the state has a zero
    is_monotonic: bool

    @classmethod
    def of(
        cls,
        quantity: str,
        written: ComparableRisk,
        table: RevisionTable,
        values: Mapping[str, SupportsFloat],
    ) -> "Revision":
        state = {axis: float(value_of(getattr(written, axis), values)) for axis in AXES}
        can_revise = written.study is not None and min(state.values()) > 0
        direct = _revised(written, **state) if can_revise else None
        return cls(quantity, state, float(values[quantity]), table, direct, written.monotonic)

    @property
    def difference(self) -> float:
        """The table's TAC relative to that of `revise`, less 1. NaN if there is none."""
        if self.direct is None:
            return np.nan
        if self.direct.value == 0:  # anything is infinitely more than that
            return self.tac / self.state["initial"]
        return self.tac / self.direct.value - 1

    @property
    def beyond(self) -> list[str]:
        """The axes whose ends the state is past. No initial TAC needs no table."""
        ends = {axis: getattr(self.table, axis) for axis in AXES if self.state["initial"] > 0}
        return [axis for axis, at in ends.items() if not at[0] <= self.state[axis] <= at[-1]]

    def row(self) -> dict[str, object]:
        return {
            "quantity": self.quantity,
            **self.state,
            "tac": self.tac,
            "revise_tac": np.nan if self.direct is None else self.direct.value,
            "difference_percent": 100 * self.difference,
            "beyond_table": bool(self.beyond),
            **{f"error_{key}": self.table.errors.get(key, np.nan) for key in _ERRORS},
            "source": self.table.source,
        }

    def words(self, unit: str) -> str:
        errors = [
            f"{_ERRORS[key]} {format_number(100 * each, 2)}%"
            for key, each in self.table.errors.items()
        ]
        text = f"'{self.quantity}' is read from a table of revisions at comparable risk. "
        text += f"Its source: {self.table.source}. " if self.table.source else ""
        text += f"Its error between its points: {', '.join(errors) or 'not stated'}."
        if self.direct is None:
            cause = "the rule holds the table and names no `study`"
            cause = cause if min(self.state.values()) > 0 else "an input is 0"
            return f"{text} It was not checked against `revise`, since {cause}."
        if np.isnan(self.direct.value):
            return f"{text} At this state `revise` gives no TAC to check it against."
        table, direct = (
            f"{format_exact(at)} {unit}".strip() for at in (self.tac, self.direct.value)
        )
        return (
            f"{text} At this state it gives {table}, and `revise` gives {direct} "
            f"({100 * self.difference:+z.2f}%)."
        )

    def warnings(self) -> list[str]:
        warnings = []
        for axis in self.beyond:
            low, *_, high = getattr(self.table, axis)
            warnings.append(
                f"In '{self.quantity}', `{axis}` is {self.state[axis]:.4g}, beyond the table's "
                f"{low:.4g} to {high:.4g}, so the multiple at that end was used. Check its unit."
            )
        if self.direct is not None and abs(self.difference) > AGREEMENT:
            warnings.append(
                f"'{self.quantity}' is {self.tac:.4g} from its table, but `revise` gives "
                f"{self.direct.value:.4g} at this state: they differ by over {AGREEMENT:.0%}. The "
                "quota uses the table, as the rule's simulations do."
                + (" The table is `monotonic`, and `revise` is not." if self.is_monotonic else "")
            )
        if self.direct is not None and self.direct.status != "ok":
            warnings.append(
                f"At the state of '{self.quantity}', `revise` has the status "
                f"'{self.direct.status}'. Run it on this season's study to see why."
            )
        return warnings


def _revised(block: ComparableRisk, initial: float, biomass: float, survey: float) -> "Revised":
    """The study's revision, with its stock scaled to `biomass` and its quotas to `initial`."""
    # Few rules revise, and the rest should not wait for these.
    from bayesmp.jobs.revise.rule_tables import revision_of
    from bayesmp.population.season import start_biomass
    from bayesmp.revision.answer import combined_measures_only, tac_if_possible
    from bayesmp.revision.problem import Projected

    problem = combined_measures_only(revision_of(block)[0])
    projected = problem.consequences
    assert isinstance(projected, Projected)
    size = biomass / np.median(start_biomass(projected.stock))
    stock = projected.stock._replace(numbers=projected.stock.numbers * size)
    season = replace(
        problem,
        consequences=replace(projected, stock=stock),
        quota=replace(problem.quota, initial=initial),
        bycatch=problem.bycatch and replace(problem.bycatch, initial=problem.bycatch_with(initial)),
        estimate=survey,
    )
    return tac_if_possible(season)
