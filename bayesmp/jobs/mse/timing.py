"""The years in which each candidate of a simulation decides."""

from dataclasses import replace

from bayesmp.errors import InputError
from bayesmp.mse.simulation import Start
from bayesmp.rules import Rule
from bayesmp.wording import periods


def own_start(
    shared: Start, interval: int | None, rule: Rule, first_year: int
) -> tuple[Start, list[str]]:
    """The start with the rule's own years of decision, and warnings.

    A study's `interval` replaces the rule's. If the projection opens between two decisions, the
    last TAC stands until the next.
    """
    definition, opening = rule.definition, first_year + len(shared.set_tacs)
    title, first, warnings = definition.title, definition.first_decision or opening, []
    if interval not in (None, definition.interval) and definition.interval > 1:
        warnings.append(
            f"{title} decides every {definition.interval} years, but is run with the study's "
            f"interval of {interval}. Leave `interval` out for each rule to keep its own."
        )
    interval = interval or definition.interval
    waiting = range(opening, max(first, opening + (first - opening) % interval))
    if waiting.stop > shared.last_year:
        raise InputError(
            f"{title} next decides in {waiting.stop}, after the projection ends. Raise last_year, "
            "or change the rule's `first_decision`."
        )
    if waiting and len(definition.quotas) > 1:
        raise InputError(
            f"{title} next decides in {waiting.stop}, but a rule with several quotas must decide "
            f"in {opening}, when the projection opens. Change its `first_decision`."
        )
    last_tac = (shared.previous_tac, *shared.set_tacs)[-1]
    if waiting:
        warnings.append(
            f"{title} next decides in {waiting.stop}, so the TAC of {last_tac:g} stands in "
            f"{periods(waiting)}. If other TACs are agreed for then, give them as set_tacs."
        )
    set_tacs = (*shared.set_tacs, *[last_tac for _ in waiting])
    return replace(shared, interval=interval, set_tacs=set_tacs, waiting=len(waiting)), warnings
