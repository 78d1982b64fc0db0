"""The tables of an evaluation's summary and report, as text, with their keys."""

from collections.abc import Iterable

import pandas as pd

from bayesmp.jobs.mse.kobe import QUADRANTS, kobe_status
from bayesmp.jobs.mse.projections import spawning_groups
from bayesmp.jobs.mse.standings import digits_to_show, standings
from bayesmp.jobs.mse.view import MOST_LISTED, MseView
from bayesmp.mse.statistics import is_probability
from bayesmp.report.text import (
    first_rows,
    format_number,
    format_percent,
    format_probability,
    headed,
    marked,
    with_error,
)

_NO_CATCH = "(no catch)"
_MEANINGS = {
    "AAV": "AAV is the average annual variation.",
    "Prob1": "Prob1 is the yearly chance, on average.",
    "Prob2": "Prob2 is the chance in at least one year.",
    "Prob3": "Prob3 is the chance in the worst year.",
}


def _cells(view: MseView, statistic: str, model: str, *, spread: bool) -> list[str]:
    digits = digits_to_show(view, statistic, [model]) if spread else 3
    cells = [view.number(statistic, each, digits) for each in view.quoted(statistic, model).value]
    if spread and not is_probability(view.design.statistics[statistic]):
        rows = view.of(statistic, model)
        cells = [
            f"{cell} ({format_number(low, 3)}; {format_number(high, 3)})"
            for cell, low, high in zip(cells, rows.p05, rows.p95, strict=True)
        ]
    return _where_it_applies(view, statistic, cells)


def _where_it_applies(view: MseView, statistic: str, cells: list[str]) -> list[str]:
    pairs = zip(view.design.candidates, cells, strict=False)
    return ["-" if view.lacks(statistic, name) else cell for name, cell in pairs]


def _marks(view: MseView, statistic: str) -> list[str]:
    """By candidate. None is marked unless some candidate is clearly worse."""
    found: dict[str, str] = {each.candidate: each.standing for each in standings(view, statistic)}
    leaders = {name: each for name, each in found.items() if each != "worse"}
    marks = leaders if len(leaders) < len(found) else {}
    return [marks.get(name, "") for name in view.design.candidates]


def _block(view: MseView, group: str, *, spread: bool) -> list[list[str]]:
    """A row for each candidate, and one for no catch if a risk is judged against that."""
    columns = [_cells(view, name, group, spread=spread) for name in view.headline]
    rows = [list(each) for each in zip(view.design.candidates, *columns, strict=True)]
    unfished = {name: format_probability(each) for name, each in view.with_no_catch(group).items()}
    if unfished.keys() & set(view.headline):
        rows.append([_NO_CATCH, *(unfished.get(name, "") for name in view.headline)])
    return rows


def _table(rows: list[list[str]], headings: Iterable[str]) -> pd.DataFrame:
    """Its columns are numbered, since users' names may be anything."""
    return headed(pd.DataFrame(rows), dict(enumerate(headings)))


def headline_table(view: MseView) -> pd.DataFrame:
    rows = _block(view, view.reference, spread=True)
    table = _table(rows, ["candidate", *map(view.label, view.headline)])
    marks = {place: _marks(view, name) for place, name in enumerate(view.headline, 1)}
    return first_rows(marked(table, marks), MOST_LISTED)


def trials_table(view: MseView) -> pd.DataFrame:
    trials = view.design.groups[1:]
    rows = [[trial, *row] for trial in trials for row in _block(view, trial, spread=False)]
    table = _table(rows, ["trial", "candidate", *map(view.label, view.headline)])
    return first_rows(table, MOST_LISTED)


def side_by_side(view: MseView) -> pd.DataFrame:
    """A row for each statistic and a column for each candidate."""
    rows, names = [], list(view.design.candidates)[:MOST_LISTED]
    unfished = view.with_no_catch()
    for name, statistic in view.design.statistics.items():
        found = view.of(name).head(MOST_LISTED)
        figures = list(zip(found.value, found.standard_error, strict=True))
        if is_probability(statistic):
            cells = [
                f"{format_probability(value, 4)} ({format_probability(error, 4)})"
                for value, error in figures
            ]
        else:
            cells = [
                f"{with_error(*each)}\n{format_number(low, 3)} to {format_number(high, 3)}"
                for each, low, high in zip(figures, found.p05, found.p95, strict=True)
            ]
        cells = _where_it_applies(view, name, cells)
        if unfished:
            cells.append(format_probability(unfished[name], 4) if name in unfished else "")
        rows.append([view.label(name), *cells])
    table = _table(rows, ["statistic", *names, *([_NO_CATCH] if unfished else [])])
    marks = zip(*(_marks(view, name)[:MOST_LISTED] for name in view.design.statistics), strict=True)
    return marked(table, dict(enumerate(marks, 1)))


def gaps_table(view: MseView) -> pd.DataFrame:
    """How far each candidate is from the leader, in the headline statistics that are judged."""
    rows = [
        [
            view.label(name),
            each.candidate,
            each.leader,
            format_number(each.difference, 3),
            format_number(each.standard_error, 2),
            "yes" if each.standing == "worse" else "no",
        ]
        for name in view.headline
        for each in standings(view, name)[1 : MOST_LISTED + 1]
    ]
    return _table(
        rows, ["statistic", "candidate", "leader", "difference", "standard error", "clear"]
    )


def kobe_table(view: MseView) -> pd.DataFrame:
    """The chance of each quadrant in the last year."""
    groups, rows = spawning_groups(view), []
    for stock, places in groups.items():
        for name in view.drawn_candidates:
            chances = kobe_status(view, name, places).probabilities.values()
            rows.append([stock, name, *(format_percent(each[-1]) for each in chances)])
    quadrants = (f"{colour}: {meaning}" for colour, meaning in QUADRANTS.items())
    table = _table(rows, ["stock", "candidate", *quadrants])
    return table if len(groups) > 1 else table.drop(columns=[0])


def shading_key(view: MseView, statistics: Iterable[str] | None = None) -> str:
    marks = {each for name in statistics or view.headline for each in _marks(view, name)}
    words = {
        "best": "A bold, shaded figure is clearly the best.",
        "level": "Figures that are shaded, but not bold, share the lead within Monte Carlo error.",
    }
    return " ".join(each for mark, each in words.items() if mark in marks)


def abbreviations(view: MseView, statistics: Iterable[str]) -> str:
    """The meaning of each that is in these statistics' labels."""
    labels = " ".join(map(view.label, statistics))
    spawning = ", or in a production model ".join(
        sorted({each.spawning_name for each in view.models}, reverse=True)
    )
    meanings = {"Bsp": f"Bsp is {spawning}.", **_MEANINGS}
    return " ".join(each for short, each in meanings.items() if short in labels)


def side_by_side_key(view: MseView) -> str:
    statistics = view.design.statistics
    return (
        "The table has medians, and means of probabilities, with Monte Carlo standard errors in "
        "brackets. Under a median are the 5th and 95th percentiles. "
        f"{shading_key(view, statistics)}\n\n{abbreviations(view, statistics)}"
    ).strip()
