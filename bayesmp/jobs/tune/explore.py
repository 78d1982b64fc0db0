"""What a sweep's page to explore holds: the front, a sample of the rest, and the rule as a form."""

import tomllib

import numpy as np
import tomli_w
from numpy.typing import NDArray

from bayesmp.io.rule_files import rule_text
from bayesmp.jobs.mse.view import MseView
from bayesmp.jobs.tune.headline import label_of
from bayesmp.report.explore.numbers import rounded
from bayesmp.report.explore.page import Exploration
from bayesmp.rules import Rule
from bayesmp.tuning.problem import Figures
from bayesmp.tuning.verdict import Verdict

_MOST_ON_FRONT, _MOST_OTHERS = 5000, 2000


def sweep_page(
    title: str, notes: list[str], verdict: Verdict, comparison: MseView, untuned: Rule, rule: Rule
) -> Exploration | None:
    """None unless the tuning was a sweep. `rule` is the one that it chose."""
    found, problem, notes = verdict.found, verdict.problem, list(notes)
    if found.front is None or found.fresh_front is None or found.within_limits is None:
        return None
    places = np.union1d(
        _spread(len(found.front), _MOST_ON_FRONT), np.flatnonzero(found.front == found.chosen)
    )
    if len(places) < len(found.front):
        notes.append(
            f"For want of room, this page holds {len(places):,} of the {len(found.front):,} points "
            "on the front, evenly along it. front.csv has them all."
        )
    front, rest = found.front[places], np.setdiff1d(np.arange(len(found.points)), found.front)
    others = rest[_spread(len(rest), _MOST_OTHERS)]
    seeks = {problem.place(each): each.seek for each in verdict.objectives}
    data = {
        "parameters": problem.names,
        "measures": [
            {
                "name": each.name,
                "label": label_of(comparison, each),
                "seek": seeks.get(place),
            }
            for place, each in enumerate(problem.measures)
        ],
        "objectives": list(seeks),
        "front": {
            "numbers": front + 1,
            "points": found.points[front],
            "withinLimits": found.within_limits[front],
            **_figures(found.figures.of(front)),
            "fresh": _figures(found.fresh_front.of(places)),
        },
        "others": rounded(np.hstack([found.figures.value[others], found.points[others]]), 5),
        "untuned": {"point": problem.baseline, **_figures(verdict.baseline)},
        "chosen": found.chosen + 1,
        "candidates": len(found.points),
        "replicates": [problem.replicates, verdict.fresh.replicates],
        "rule": _rule_form(verdict, untuned, rule),
    }
    return Exploration("sweep", title, data, notes, "Use fewer objectives or parameters.")


def _spread(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _figures(figures: Figures) -> dict[str, object]:
    return {"values": rounded(figures.value, 7), "errors": rounded(figures.error, 2)}


def _rule_form(verdict: Verdict, untuned: Rule, rule: Rule) -> dict[str, object] | None:
    """The rule's TOML, ending in its [parameters] but for the swept ones; and their keys.

    All text is written here, so the page adds nothing to the file but numbers.
    """
    if rule.definition.is_python:
        return None
    problem = verdict.problem
    values = tomllib.loads(rule_text(rule, problem.names))
    fixed = {name: it for name, it in values.pop("parameters").items() if name not in problem.names}
    values["title"] = f"{untuned.definition.title}, picked from a sweep"
    values["notes"] = [
        *untuned.definition.notes,
        f"{', '.join(problem.names)}: picked from the front of a sweep, on {problem.replicates} "
        f"replicates with seed {problem.seed}.",
    ]
    return {
        "text": f"{tomli_w.dumps(values)}\n[parameters]\n{tomli_w.dumps(fixed)}",
        "keys": [tomli_w.dumps({name: 0}).removesuffix("0\n") for name in problem.names],
    }
