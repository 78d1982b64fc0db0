"""The figures of a tuning. Each takes a label for every measure, and the untuned rule's name."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesmp.report.style import BLACK, BLUE, GREY, SKY, VERMILION, new_figure
from bayesmp.tuning.verdict import Verdict

_MOST_PANELS = 6
_MOST_DOTS = 20_000


def _mark(axes: Any, verdict: Verdict, untuned: str, chosen: Any, baseline: Any) -> None:
    # The diamond is hollow, so that both show when they are close.
    hollow = {"fillstyle": "none", "markeredgewidth": 1.5, "zorder": 6}
    word = "Tuned" if verdict.met else "Nearest"
    axes.plot(*baseline, "D", color=BLACK, markersize=9, label=untuned, **hollow)
    axes.plot(*chosen, "*", color=VERMILION, markersize=12, label=word, zorder=5)


def _bounds(verdict: Verdict, place: int) -> list[float]:
    measure = verdict.problem.measures[place]
    return [c.bound for c in verdict.checks if c.measure == measure and c.bound is not None]


def _panels(count: int, height: float) -> tuple[Figure, list[Any]]:
    across = count if count <= 3 else 2 if count == 4 else 3
    figure, panels = new_figure(-(-count // across), across, height=height)
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count]


def _legend(figure: Figure, panels: list[Any]) -> None:
    entries = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=3)


def response(verdict: Verdict, labels: list[str], untuned: str) -> Figure:
    found, problem, aim = verdict.found, verdict.problem, verdict.aim
    assert aim is not None
    figure, (curve, progress) = new_figure(1, 2, height=4)
    values, (figures, errors) = found.points[:, 0], (each[:, 0] for each in found.figures)
    order = values.argsort()
    low, high = (figures + side * 2 * errors for side in (-1, 1))
    curve.fill_between(values[order], low[order], high[order], color=BLUE, alpha=0.2, linewidth=0)
    curve.plot(values[order], figures[order], color=BLUE)
    curve.axhline(aim.value, color=GREY, linestyle="--", label="Target")
    own = problem.baseline[0], verdict.baseline.value[0]
    _mark(curve, verdict, untuned, (values[found.chosen], figures[found.chosen]), own)
    curve.set(xlabel=problem.names[0], ylabel=textwrap.fill(labels[0], 45))
    miss = np.maximum(np.minimum.accumulate(np.abs(figures - aim.value)), aim.tolerance / 1000)
    progress.step(np.arange(len(miss)) + 1, miss, where="post", color=BLUE)
    progress.axhline(aim.tolerance, color=GREY, linestyle=":", label="Tolerance")
    progress.set(xlabel="Candidates tried", ylabel="Least miss so far", yscale="log")
    progress.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
    progress.yaxis.set_minor_formatter(lambda value, _: "")
    _legend(figure, [curve, progress])
    return figure


def convergence(verdict: Verdict, labels: list[str], untuned: str) -> Figure:
    leaders = list(verdict.found.leaders)
    figure, panels = _panels(min(len(labels), _MOST_PANELS), 3.4)
    for place, axes in enumerate(panels):
        best = verdict.found.figures.value[leaders, place]
        axes.step(np.arange(len(best)) + 1, best, where="post", color=BLUE, label="Best so far")
        axes.axhline(verdict.baseline.value[place], color=BLACK, linestyle=":", label=untuned)
        for bound in _bounds(verdict, place):
            axes.axhline(bound, color=VERMILION, linestyle="--", label="Limit")
        axes.set(xlabel="Step", ylabel=textwrap.fill(labels[place], 36))
    _legend(figure, panels)
    return figure


def front(verdict: Verdict, labels: list[str], untuned: str) -> Figure:
    """The first objective against each other figure."""
    found, problem = verdict.found, verdict.problem
    up, *others = dict.fromkeys(map(problem.place, [*verdict.objectives, *verdict.limits]))
    figure, panels = _panels(min(max(len(others), 1), _MOST_PANELS), 4.6)
    values = found.figures.value
    counted = values if found.on_target is None else values[found.on_target]
    counted = counted[:: len(counted) // _MOST_DOTS + 1]
    dot = {"linestyle": "", "markeredgewidth": 0, "marker": "o"}
    for across, axes in zip(others or [up], panels, strict=False):
        pair = [across, up]
        axes.plot(*counted[:, pair].T, color="#BBBBBB", markersize=2.5, label="Candidates", **dot)
        if found.front is not None and found.fresh_front is not None:
            fresh = found.fresh_front.value[:, pair].T
            axes.plot(*fresh, "+", color=SKY, markersize=4, label="Front, on fresh replicates")
            axes.plot(
                *values[found.front][:, pair].T, color=BLUE, markersize=4, label="Front", **dot
            )
        for bound in _bounds(verdict, across):
            axes.axvline(bound, color=GREY, linestyle="--", label="Limit")
        _mark(axes, verdict, untuned, values[found.chosen, pair], verdict.baseline.value[pair])
        axes.set_xlabel(textwrap.fill(labels[across], 100 // min(len(panels), 3)))
        axes.set_ylabel(textwrap.fill(labels[up], 50))
    _legend(figure, panels)
    return figure
