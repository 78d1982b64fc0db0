"""The figures of a tuning. Each takes a label for every measure, and the untuned rule's name."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmp.report.style import BLACK, BLUE, GREY, VERMILION, add_legend, new_figure, new_panels
from bayesmp.report.ticks import log_axis, number_axis
from bayesmp.tuning.verdict import Verdict

_MOST_DOTS = 20_000


def _mark(
    axes: Axes, verdict: Verdict, untuned: str, chosen: Iterable[float], baseline: Iterable[float]
) -> None:
    """Mark the chosen and the untuned (x, y). The diamond is hollow, so both show when close."""
    word = "Tuned" if verdict.met else "Nearest"
    axes.plot(
        *baseline,
        "D",
        color=BLACK,
        markersize=9,
        label=f"Untuned: {untuned}",
        fillstyle="none",
        markeredgewidth=1.5,
        zorder=6,
    )
    axes.plot(*chosen, "*", color=VERMILION, markersize=12, label=word, zorder=5)


def _bounds(verdict: Verdict, place: int) -> list[float]:
    measure = verdict.problem.measures[place]
    return [c.bound for c in verdict.checks if c.measure == measure and c.bound is not None]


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
    curve.set(xlabel=problem.names[0], ylabel=labels[0])
    miss = np.maximum(np.minimum.accumulate(np.abs(figures - aim.value)), aim.tolerance / 1000)
    progress.step(np.arange(len(miss)) + 1, miss, where="post", color=BLUE)
    progress.axhline(aim.tolerance, color=GREY, linestyle=":", label="Tolerance")
    progress.set(xlabel="Candidates tried", ylabel="Least miss of the target so far")
    number_axis(progress.xaxis, whole=True)
    log_axis(progress.yaxis)
    add_legend(figure)
    return figure


def convergence(verdict: Verdict, labels: list[str], untuned: str) -> Figure:
    leaders = list(verdict.found.leaders)
    figure, panels = new_panels(len(labels), 3, 2.9)
    for place, axes in enumerate(panels):
        best = verdict.found.figures.value[leaders, place]
        axes.step(np.arange(len(best)) + 1, best, where="post", color=BLUE, label="Best so far")
        axes.axhline(
            verdict.baseline.value[place], color=BLACK, linestyle=":", label=f"Untuned: {untuned}"
        )
        for bound in _bounds(verdict, place):
            axes.axhline(bound, color=VERMILION, linestyle="--", label="Limit")
        axes.set(xlabel="Step", ylabel=labels[place])
        number_axis(axes.xaxis, whole=True)
    add_legend(figure)
    return figure


def front(verdict: Verdict, labels: list[str], untuned: str) -> Figure:
    """The first objective against each other figure."""
    found, problem = verdict.found, verdict.problem
    up, *others = dict.fromkeys(map(problem.place, [*verdict.objectives, *verdict.limits]))
    figure, panels = new_panels(max(len(others), 1), 3, 4)
    values = found.figures.value
    counted = values if found.on_target is None else values[found.on_target]
    counted = counted[:: len(counted) // _MOST_DOTS + 1]
    dot = {"linestyle": "", "markeredgewidth": 0, "marker": "o"}
    for across, axes in zip(others or [up], panels, strict=False):
        pair = [across, up]
        axes.plot(*counted[:, pair].T, color="#AAAAAA", markersize=2.5, label="Candidates", **dot)
        if found.front is not None and found.fresh_front is not None:
            fresh = found.fresh_front.value[:, pair].T
            axes.plot(
                *fresh,
                "+",
                color=BLACK,
                markersize=5,
                markeredgewidth=0.6,
                label="Front, on fresh replicates",
            )
            axes.plot(
                *values[found.front][:, pair].T, color=BLUE, markersize=4, label="Front", **dot
            )
        for bound in _bounds(verdict, across):
            axes.axvline(bound, color=GREY, linestyle="--", label="Limit")
        _mark(axes, verdict, untuned, values[found.chosen, pair], verdict.baseline.value[pair])
        axes.set(xlabel=labels[across], ylabel=labels[up])
    add_legend(figure)
    return figure
