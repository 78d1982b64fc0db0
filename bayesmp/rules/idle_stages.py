"""Warnings of constraints that do nothing, or too much, at one stage of one quota."""

from collections.abc import Iterator, Mapping, Sequence

from bayesmp.rules.constraints import Bound, ChangeLimit, CriticalCut, NoDecreaseInSeason, Scale
from bayesmp.rules.definition import Part
from bayesmp.rules.influence import Knowledge
from bayesmp.rules.overruling import limit_warnings, sides_of


def quota_warnings(
    parts: Sequence[Part],
    numbers: Mapping[str, float],
    years: Sequence[int],
    previous: float | None,
) -> Iterator[str]:
    """`parts` are the settings of one quota, in order, and `previous` is last year's."""
    by_stage = [Knowledge(each.definition, numbers) for each in parts]
    for place, (part, known) in enumerate(zip(parts, by_stage, strict=True)):
        where = f"at the stage '{part.setting.stage}', " if len(parts) > 1 else ""
        found = [*limit_warnings(known, years, previous), *_revision(known, parts[:place])]
        yield from (where + text for text in found)
        yield from _shapes(known, by_stage, previous)


def _revision(known: Knowledge, earlier: Sequence[Part]) -> Iterator[str]:
    definition = known.definition
    for each in definition.constraints:
        if isinstance(each, NoDecreaseInSeason):
            is_kept = definition.tac == earlier[-1].setting.name
            if is_kept and not any(side.upper for side in sides_of(known)):
                yield (
                    f"the constraint '{each.name}' does nothing, since the formula is the earlier "
                    "quota itself. Delete it."
                )
        elif isinstance(each, CriticalCut):
            cut = [part.setting.name for part in earlier if each in part.definition.constraints]
            for name in sorted(known.bearing_on([definition.tac]).intersection(cut)):
                yield (
                    f"the constraint '{each.name}' cuts a second time, since the formula uses "
                    f"'{name}', which it has cut already. Take this stage out of its `stages`."
                )


def _shapes(
    known: Knowledge, by_stage: Sequence[Knowledge], previous: float | None
) -> Iterator[str]:
    """Warnings of a two-tier threshold, or the power of a cut, that cannot matter."""
    for each in known.definition.constraints:
        where = f"in the constraint '{each.name}'"
        if isinstance(each, ChangeLimit) and each.two_tier is not None and each.down is not None:
            threshold = known.span(each.two_tier).low
            if known.equals(each.two_tier, 0) or known.equals(each.down, 1):
                yield f"{where}, `two_tier` and `down` allow a cut to 0, so they limit nothing."
            elif (previous or 0) <= threshold and all(_is_capped(at, threshold) for at in by_stage):
                yield (
                    f"{where}, `two_tier` does nothing, since a cap keeps the TAC from passing "
                    f"{threshold:g}. Lower it, or delete it."
                )
        elif isinstance(each, CriticalCut) and each.power > 1 and _is_step(known, each):
            yield (
                f"{where}, `power` does nothing, since `below` equals `zero_at` and the cut "
                "is a step. Delete it."
            )


def _is_step(known: Knowledge, cut: CriticalCut) -> bool:
    return cut.below == cut.zero_at or known.equals(cut.below, known.span(cut.zero_at).high)


def _is_capped(known: Knowledge, most: float) -> bool:
    """Whether the TAC is sure to end at `most` or less, if it started the stage so."""
    if any(isinstance(each, Scale) for each in known.definition.constraints):
        return False
    capped = False
    for side in sides_of(known):
        is_always = side.limit.years is None and side.limit.when is None
        if isinstance(side.limit, Bound) and side.upper and is_always:
            capped |= side.at.high <= most
        elif not (side.upper or isinstance(side.limit, NoDecreaseInSeason)):
            capped &= not side.relative and side.at.high <= most
    return capped
