"""Limits on the TAC that another limit undoes, or leaves nothing to do."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from bayesmp.rules.blocks import Value
from bayesmp.rules.constraints import (
    Bound,
    ChangeLimit,
    CriticalCut,
    Limit,
    NoDecrease,
    NoDecreaseInSeason,
    Scale,
)
from bayesmp.rules.influence import Knowledge, Span


class Side(NamedTuple):
    """One direction of a limit. A fixed TAC has both."""

    limit: Limit
    words: str
    value: Value | None
    upper: bool
    relative: bool  # whether `at` is a multiple of the previous TAC
    at: Span
    scalings: int = 0  # that come before it

    def goes_with(self, other: "Side") -> bool:
        """Whether this side is sure to hold whenever the other does, and on the same scale."""
        is_comparable = self.scalings == other.scalings or _is_fixed(self)
        return is_comparable and self.limit.when in (None, other.limit.when)

    def is_beyond(self, other: "Side") -> bool:
        """Whether a TAC that is on this side is sure to break the other."""
        return self.at.low > other.at.high if other.upper else self.at.high < other.at.low

    def is_within(self, other: "Side") -> bool:
        """Whether a TAC that is on this side is sure to keep to the other."""
        return self.at.high <= other.at.low if other.upper else self.at.low >= other.at.high


def sides_of(known: Knowledge) -> list[Side]:
    """The sides of all the rule's limits, in the order in which they are applied."""
    sides: list[Side] = []
    for limit in known.definition.constraints:
        words = f"the constraint '{limit.name}'"
        if isinstance(limit, Bound):
            at = known.span(limit.tac)
            words += f" ({at.low:g})" if at.low == at.high else ""
            directions = {"cap": [True], "floor": [False], "fixed": [True, False]}[limit.type]
            sides += [Side(limit, words, limit.tac, upper, False, at) for upper in directions]
        elif isinstance(limit, ChangeLimit):
            for key, value, sign in (("up", limit.up, 1), ("down", limit.down, -1)):
                if value is not None:
                    at = Span(*sorted(1 + sign * each for each in known.span(value)))
                    if key == "down" and limit.two_tier is not None:
                        at = at._replace(low=0)
                    is_relative = limit.start == "previous_tac"
                    at = at if is_relative else Span(low=0)
                    where = f"`{key}` of {words}"
                    sides.append(Side(limit, where, value, sign > 0, is_relative, at))
        elif isinstance(limit, CriticalCut):
            sides.append(Side(limit, words, None, True, False, Span(low=0)))
        elif isinstance(limit, NoDecrease):
            sides.append(Side(limit, words, None, False, True, Span(1, 1)))
        elif isinstance(limit, NoDecreaseInSeason):
            sides.append(Side(limit, words, None, False, False, Span(low=0)))
    constraints = known.definition.constraints
    scalings = accumulate(int(isinstance(each, Scale)) for each in constraints)
    before = {each.name: count for each, count in zip(constraints, scalings, strict=True)}
    return [side._replace(scalings=before[side.limit.name]) for side in sides]


def in_force(sides: Sequence[Side], year: int) -> list[Side]:
    return [side for side in sides if side.limit.in_force(year)]


def overruled(side: Side, sides: Sequence[Side]) -> str | None:
    """Why `side` cannot bear on the TAC in a year when `sides` are in force; None if it can."""
    place = sides.index(side)
    later, is_cut = [], False
    for each in (each for each in sides[place + 1 :] if each.limit is not side.limit):
        # A cut passes on a share of whatever it is given, which may be under any later cap.
        if each.goes_with(side) and (not (is_cut and each.upper) or _is_fixed(each)):
            later.append(each)
        is_cut |= isinstance(each.limit, CriticalCut)
    for at, other in enumerate(later):
        opposes = other.relative == side.relative and other.upper != side.upper
        # A limit on change in between may bring the TAC back within the other's bound.
        opposes &= not any(
            each.relative and not side.relative and each.upper != side.upper for each in later[:at]
        )
        if _is_fixed(other) or (opposes and other.is_beyond(side)):
            return f"{other.words} comes after it and undoes it"
    if _is_fixed(side):
        return None
    for other in later:
        # Of two that are equal, the later is the idle one.
        if _is_as_tight(other, side) and not _is_as_tight(side, other):
            return f"{other.words} is tighter"
    for other in reversed(sides[:place]):
        if other.scalings != side.scalings:
            break
        if other.goes_with(side) and _is_as_tight(other, side):
            return f"{other.words} is at least as tight"
        stays_within = other.relative == side.relative and other.is_within(side)
        if other.upper != side.upper and not stays_within:
            break
    return None


def limit_warnings(
    known: Knowledge, years: Sequence[int], previous_tac: float | None
) -> Iterator[str]:
    sides = sides_of(known)
    # Every set of limits that are ever in force together is so in one of these years.
    turns = {0} | {
        year + after for side in sides for after, year in enumerate(side.limit.years or ())
    }
    together = [in_force(sides, year) for year in sorted(turns)]
    for side in sides:
        reasons = [overruled(side, each) for each in together if side in each]
        if all(reasons):
            yield (
                f"{side.words} never sets the TAC: {reasons[0]}. Constraints are applied in the "
                "order in which they are listed. Change the order, the numbers or the years."
            )
        elif isinstance(side.limit, CriticalCut):
            yield from _cut_undone(side, together)
        elif not side.relative and (other := _held_back_by(side, sides, years, previous_tac)):
            yield (
                f"{side.words} may not be met, since {other.words} comes after it and holds the "
                f"TAC near the previous one. If it must be met, list it after '{other.limit.name}'."
            )


def _cut_undone(cut: Side, together: Sequence[Sequence[Side]]) -> Iterator[str]:
    for sides in (each for each in together if cut in each):
        for later in sides[sides.index(cut) :]:
            # What has been granted for the season is meant to stand.
            if not (later.upper or isinstance(later.limit, NoDecreaseInSeason)):
                yield (
                    f"{later.words} comes after {cut.words}, and may undo its cut. If the cut "
                    f"must be made, list it after '{later.limit.name}'."
                )


def _held_back_by(
    side: Side, sides: Sequence[Side], years: Sequence[int], previous_tac: float | None
) -> Side | None:
    """A later limit on change that can carry the TAC past a cap, a floor or a fixed TAC."""
    if not any(each.relative for each in sides[sides.index(side) :]):
        return None
    for year in years:
        if not side.limit.in_force(year):
            continue
        found = None
        for other in in_force(sides[sides.index(side) + 1 :], year):
            if _is_fixed(other) or _is_as_tight(other, side):
                found = None
            elif other.relative and other.upper != side.upper and other.at.high > 0:
                if year == years[0] and previous_tac:
                    reached = other._replace(at=Span(*(previous_tac * each for each in other.at)))
                    found = other if reached.is_beyond(side) else found
                # A steady bound that was met last year is within any limit on change.
                elif side.limit.years and year == max(side.limit.years[0], years[0]):
                    found = other
        if found:
            return found
    return None


def _is_fixed(side: Side) -> bool:
    return isinstance(side.limit, Bound) and side.limit.type == "fixed"


def _is_as_tight(side: Side, other: Side) -> bool:
    return (side.relative, side.upper) == (other.relative, other.upper) and side.is_within(other)
