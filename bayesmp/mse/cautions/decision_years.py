"""Checks that a rule's dated constraints and schedules fit the years in which it decides."""

from collections.abc import Iterator

from bayesmp.errors import InputError
from bayesmp.mse.simulation import Start
from bayesmp.rules import Rule
from bayesmp.rules.constraints import Bound, Closure
from bayesmp.wording import periods


def check_dates(rule: Rule, start: Start, first_year: int) -> list[str]:
    """Refuse an interval that would break a dated constraint, and return warnings of the rest."""
    years = range(first_year + len(start.set_tacs), start.last_year + 1)
    warnings = list(_against_set_tacs(rule, dict(enumerate(start.set_tacs, first_year))))
    if start.interval == 1:
        return warnings
    decided_in = {year: year - (year - years[0]) % start.interval for year in years}
    decisions = periods(years[:: start.interval])
    when = f"With interval = {start.interval} the TAC is decided only in {decisions}"
    constraints = {f"the constraint '{each.name}'": each for each in rule.definition.constraints}
    for name, dated in rule.dated_years(years).items():
        skipped = [year for year in dated if decided_in[year] not in dated]
        stretched = [year for year in years if year not in dated and decided_in[year] in dated]
        if name not in constraints:
            if between := [year for year in dated if decided_in[year] != year]:
                warnings.append(
                    f"{when}, so the moves of {name} in {periods(between)} wait for the next "
                    "decision, or are missed."
                )
            continue
        if skipped and isinstance(constraints[name], Bound | Closure):
            raise InputError(
                f"{when}, so {name} would not hold in {periods(skipped)}. Make its years start in "
                "a year of decision, or change the interval."
            )
        # A TAC that stands keeps any limit on its change.
        if dated and skipped == dated:
            warnings.append(f"{when}, so {name} for {periods(dated)} does nothing.")
        elif stretched and isinstance(constraints[name], Bound | Closure):
            warnings.append(
                f"{when}, so {name} also sets the TAC of {periods(stretched)}, after its years. "
                "If those are meant to be free, give the TACs already agreed as set_tacs, or "
                "change the interval."
            )
    return warnings


def _against_set_tacs(rule: Rule, set_tacs: dict[int, float]) -> Iterator[str]:
    """Warnings of dated bounds that are overridden by a TAC that is already set."""
    for each in rule.definition.constraints if set_tacs else ():
        if not (isinstance(each, Bound) and each.years and each.when is None):
            continue
        limit = rule.parameters.get(each.tac) if isinstance(each.tac, str) else each.tac
        broken = [
            year
            for year, tac in set_tacs.items()
            if each.in_force(year)
            and (
                limit is None
                or {"cap": tac > limit, "floor": tac < limit, "fixed": tac != limit}[each.type]
            )
        ]
        if broken:
            yield (
                f"set_tacs overrides the constraint '{each.name}' in {periods(broken)}. "
                "Check that both are for the years that you mean."
            )
