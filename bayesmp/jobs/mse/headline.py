"""What an evaluation leads with: which candidate does better on what."""

from collections.abc import Sequence

from bayesmp.jobs.mse.directions import better
from bayesmp.jobs.mse.standings import Standing, standings
from bayesmp.jobs.mse.view import MseView
from bayesmp.mse.contrasts import FEWEST_JUDGED
from bayesmp.report.text import capital, told_apart
from bayesmp.wording import counted, joined

_MOST_NAMED = 4


def answer(view: MseView) -> str:
    """The outcome in a sentence, after any news of exceptional circumstances."""
    if not (placed := len(view.observations)):
        return _verdict(view)
    outside = (view.observations.outside >= 90).sum()
    return f"New observations outside their 90% interval: {outside} of {placed}. {_verdict(view)}"


def findings(view: MseView) -> list[str]:
    """A line for each headline statistic."""
    return [_finding(view, statistic) for statistic in view.headline]


def how_judged(view: MseView) -> str:
    if not any(standings(view, statistic) for statistic in view.headline):
        return ""
    return (
        "A candidate does better only if the gap is beyond Monte Carlo error, which says that it "
        "is real and not that it is large."
    )


def _verdict(view: MseView) -> str:
    names = list(view.design.candidates)
    if len(names) == 1:
        return f"{names[0]} is the only candidate, so nothing is ranked. This is how it does."
    if view.outcome.replicates < FEWEST_JUDGED:
        return f"The candidates are not ranked: that needs at least {FEWEST_JUDGED} replicates."
    judged = [rows for statistic in view.headline if (rows := standings(view, statistic))]
    if not judged:
        return "The candidates are not ranked: no main statistic has a way that is better."
    beaten = {each.candidate for rows in judged for each in rows if each.standing == "worse"}
    unbeaten = [name for name in names if name not in beaten]
    main = "main statistic" + (" that is judged" if len(judged) < len(view.headline) else "")
    where = f"In '{view.reference}', " if len(view.design.pools) > 1 else ""
    if not beaten:
        words = f"no candidate does clearly better than another on any {main}."
    elif not unbeaten:
        sides = _sides(view) or f"no candidate does best on every {main}"
        words = f"there is a trade-off: {sides}."
    elif all(rows[0].standing == "best" for rows in judged):
        return f"{where}{unbeaten[0]} does best on every {main}."
    else:
        names_do = f"{joined(unbeaten, _MOST_NAMED)} {'does' if len(unbeaten) == 1 else 'do'}"
        return f"{where}{names_do} best, or as well as the best, on every {main}."
    return where + words if where else capital(words)


def _sides(view: MseView) -> str:
    """Who clearly does best on what, if that is few enough candidates for one sentence."""
    won: dict[str, list[str]] = {}
    for statistic in view.headline:
        if (rows := standings(view, statistic)) and rows[0].standing == "best":
            won.setdefault(rows[0].candidate, []).append(view.label(statistic))
    if not 1 < len(won) <= _MOST_NAMED:
        return ""
    verbs = [f"does {_best_word(view)} on", *["on"] * (len(won) - 1)]
    return "; ".join(
        f"{name} {verb} {joined(labels, 1)}"
        for (name, labels), verb in zip(won.items(), verbs, strict=True)
    )


def _best_word(view: MseView) -> str:
    return "better" if len(view.design.candidates) == 2 else "best"


def _finding(view: MseView, statistic: str) -> str:
    rows = standings(view, statistic)
    words = [
        f"{view.label(statistic)}:",
        _ranked(view, statistic, rows) if rows else _unranked(view, statistic),
    ]
    design = view.design
    members = [design.cases[place].name for place in design.pools[view.reference].cases]
    for kind, pools in (
        ("model", members if len(members) > 1 else []),
        ("trial", design.groups[1:]),
    ):
        if pools and rows:
            words.append(_elsewhere(view, statistic, rows[0], kind, pools))
        elif pools and len(design.candidates) == 1:
            words.append(_at_worst(view, statistic, kind, pools))
    if (unfished := view.with_no_catch().get(statistic)) is not None:
        words.append(f"With no catch it is {view.number(statistic, unfished)}.")
    return " ".join(filter(None, words))


def _ranked(view: MseView, statistic: str, rows: Sequence[Standing]) -> str:
    first, second = rows[:2]
    level = [each for each in rows if each.standing != "worse"]

    # Two figures follow the order of their names, and more are given as a range.
    values = [each.value for each in level]
    ends, word = (values, " and ") if len(level) == 2 else ([min(values), max(values)], " to ")
    span = word.join(dict.fromkeys(view.number(statistic, each) for each in ends))

    def apart(one: Standing, other: Standing) -> tuple[str, str]:
        return told_apart(
            one.value, other.value, lambda at, digits: view.number(statistic, at, digits)
        )

    if len(level) == len(rows):
        if not rows[-1].difference:
            return f"the same for {'both' if len(rows) == 2 else 'all'}, at {span}."
        return f"no clear difference, at {span}."
    if len(rows) == 2:
        return "{} does better, with {} against {}.".format(first.candidate, *apart(first, second))
    if len(level) == 1:
        ours, theirs = apart(first, second)
        return (
            f"{first.candidate} does best, with {ours}. Next is {second.candidate}, with {theirs}."
        )
    names = joined((each.candidate for each in level), _MOST_NAMED)
    following = next(each for each in rows if each.standing == "worse")
    return (
        f"{names} do best, with no clear difference, at {span}. Next is "
        f"{following.candidate}, with {apart(first, following)[1]}."
    )


def _unranked(view: MseView, statistic: str) -> str:
    rows = view.of(statistic)
    rows = rows[[not view.lacks(statistic, name) for name in rows.index]]
    if rows.empty:
        return "no candidate has it."
    low, high = (view.number(statistic, each) for each in (rows.value.min(), rows.value.max()))
    if len(view.design.candidates) == 1:
        return f"{low}."
    reason = "" if better(view)[statistic] else " It is not judged, as neither way is better."
    if len(rows) == 1:
        return f"{low} for {rows.index[0]}.{reason}"
    if low == high:
        return f"{low} for each.{reason}"
    return f"from {low} ({rows.value.idxmin()}) to {high} ({rows.value.idxmax()}).{reason}"


def _elsewhere(
    view: MseView, statistic: str, leader: Standing, kind: str, pools: Sequence[str]
) -> str:
    """Whether the finding holds in each trial, or in each model of the reference set."""
    found = {pool: standings(view, statistic, pool) for pool in pools}
    if leader.standing == "best":
        own = {
            pool: next(each.standing for each in rows if each.candidate == leader.candidate)
            for pool, rows in found.items()
        }
        held = list(own.values()).count("best")
        lost = [pool for pool, standing in own.items() if standing == "worse"]
        if held == len(pools):
            return f"That holds in {'every' if held > 1 else 'the'} {kind}."
        beaten = f"{leader.candidate} is beaten in {joined(lost, _MOST_NAMED)}"
        if lost and not held:
            return f"But {beaten}."
        count = f"That is clear in {held or 'none'} of {counted(len(pools), kind)}"
        return f"{count}, but {beaten}." if lost else f"{count}."
    won: dict[str, list[str]] = {}
    for pool, rows in found.items():
        if rows[0].standing == "best":
            won.setdefault(rows[0].candidate, []).append(pool)
    word = _best_word(view)
    wins = [f"{name} does {word} in {joined(where, _MOST_NAMED)}" for name, where in won.items()]
    return f"By {kind}, {'; '.join(wins)}." if wins else ""


def _at_worst(view: MseView, statistic: str, kind: str, pools: Sequence[str]) -> str:
    if not (direction := better(view)[statistic]):
        return ""
    values = {pool: float(view.quoted(statistic, pool).value[0]) for pool in pools}
    worst = (min if direction == "higher" else max)(values, key=values.__getitem__)
    which = "worst " if len(pools) > 1 else ""
    return f"In the {which}{kind}, {worst}, it is {view.number(statistic, values[worst])}."
