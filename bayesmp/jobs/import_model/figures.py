"""The figures of an imported assessment."""

import numpy as np
from matplotlib.figure import Figure

from bayesmp.io.assessments.record import Assessment
from bayesmp.jobs.import_model.imported import Imported
from bayesmp.jobs.import_model.recruitment import CURVE_NAMES, on_curve
from bayesmp.jobs.shared.phrases import chance
from bayesmp.jobs.shared.stock_marks import mark_msy
from bayesmp.population.operating_model import CatchAtAge
from bayesmp.report.draws import percentiles
from bayesmp.report.marks import band, observed
from bayesmp.report.style import (
    BLACK,
    COLOURS,
    GREEN,
    GREY,
    VERMILION,
    Panel,
    add_legend,
    new_figure,
    new_panels,
)
from bayesmp.report.ticks import number_axis, year_axis

_CURVES_SHOWN = 100
_LINES = ("-", "--", ":")


def _spawning_label(imported: Imported) -> str:
    return f"{imported.model.spawning_name.capitalize()} ({imported.model.spawning_unit})"


def _starting(axes: Panel, year: int, draws: np.ndarray) -> None:
    median, low, high = percentiles(draws, -1).values()
    ends = [[median - low], [high - median]]
    axes.errorbar(year, median, ends, fmt="s", color=VERMILION, label="First projected year")


def history(imported: Imported) -> Figure:
    model, record = imported.model, imported.record
    figure, (spawning, catch) = new_figure(2, height=2.6, sharex=True)
    if (past := model.history.spawning_biomass) is not None:
        band(spawning, model.historical_years, percentiles(past[:, 0], -1), "Our draws")
    if isinstance(record, Assessment):
        own = {**record.spawning, **(record.forecast.spawning if record.forecast else {})}
        if own:
            observed(spawning, [*own], [*own.values()], "The assessment")
    _starting(spawning, model.year, model.dynamics.current("spawning")[0])
    for (name, values), line in zip(imported.catches.items(), ("-", ":"), strict=False):
        label = name.capitalize().replace("_", " ")
        catch.plot([*values], [*values.values()], line, color=GREY, label=label)
    for axes, quantity in ((spawning, "forecast_spawning_biomass"), (catch, "forecast_catch")):
        if ahead := [each for each in imported.checks if each.quantity == quantity]:
            years, ours, theirs = np.array([each[1:] for each in ahead], float).T
            observed(axes, years, theirs, "The assessment")
            axes.plot(years, ours, "o-", color=GREEN, fillstyle="none", label="Our forecast")
    spawning.set(ylabel=_spawning_label(imported), ylim=(0, None))
    catch.set(ylabel=f"Catch ({model.unit})", ylim=(0, None))
    mark_msy(spawning, model, "spawning_biomass_msy")
    mark_msy(catch, model, "msy")
    year_axis(catch)
    add_legend(figure)
    return figure


def recruitment(imported: Imported, part: CatchAtAge) -> Figure:
    assert imported.recruitment is not None
    pairs, mixture = imported.recruitment.pairs, imported.recruitment.mixture
    figure, (axes,) = new_figure()
    highest = max([*pairs.spawning_biomass, *imported.spawning.values()])
    spawning = np.linspace(0, 1.15 * highest, 120)
    curves = on_curve(part, spawning[:, None])
    is_used = np.ones(len(pairs.year), bool)
    if mixture is None:
        band(axes, spawning, percentiles(curves, -1), "The assessment's curve")
    else:
        is_used = np.isin(pairs.year, mixture.pairs.year)
        for place, (name, share) in enumerate(mixture.shares.items()):
            if not share:
                continue
            own = curves[:, :_CURVES_SHOWN][:, mixture.curve[:_CURVES_SHOWN] == place]
            style = {"color": COLOURS[place], "linestyle": _LINES[place]}
            axes.plot(spawning, own, alpha=0.35, linewidth=0.8, **style)
            label = (
                f"{CURVE_NAMES[name][0].upper()}{CURVE_NAMES[name][1:]}: {chance(share)} of draws"
            )
            axes.plot([], [], label=label, **style)
        axes.plot(spawning, np.median(curves, axis=1), color=BLACK, label="Median")
    observed(axes, pairs.spawning_biomass[is_used], pairs.recruitment[is_used], "Past recruits")
    if not is_used.all():
        left = pairs.spawning_biomass[~is_used], pairs.recruitment[~is_used]
        axes.plot(*left, "x", color=GREY, markersize=4, label="Not fitted")
    axes.set(xlabel=_spawning_label(imported), ylabel=f"Recruits at age {part.first_age}")
    axes.set(xlim=(0, spawning[-1]), ylim=(0, None))
    add_legend(figure)
    return figure


def by_age(part: CatchAtAge) -> Figure:
    year = part.usual_year
    panels = {
        "Numbers": part.numbers,
        "Natural mortality (per year)": year.natural_mortality,
        "Selectivity of all fleets": year.selectivity,
        "Spawning output of an animal": year.spawning_weight,
    }
    figure, grid = new_figure(2, 2, height=2.5)
    ages = part.first_age + np.arange(part.numbers.shape[1])
    for axes, (label, values) in zip(grid, panels.items(), strict=True):
        for place, sex in enumerate(part.sexes):
            points = percentiles(values[min(place, len(values) - 1)], -1)
            colour, name = COLOURS[place], "Both sexes" if sex == "both" else sex.capitalize()
            axes.fill_between(ages, points["p05"], points["p95"], color=colour, alpha=0.2, lw=0)
            axes.plot(ages, points["median"], _LINES[place], color=colour, label=name)
        number_axis(axes.xaxis, whole=True)
        axes.set(xlabel="Age (years)", title=label, ylim=(0, 1.08 * axes.dataLim.ymax or 1))
    add_legend(figure)
    return figure


def indices(imported: Imported) -> Figure:
    model = imported.model
    figure, grid = new_panels(len(model.series), 2, 2.4)
    for axes, series in zip(grid, model.series, strict=False):
        if series.expected is not None:
            years = range(model.year - len(series.expected), model.year)
            band(axes, years, percentiles(series.expected, -1), "Expected")
        if values := imported.indices.observed.get(series.name):
            observed(axes, [*values], [*values.values()])
        _starting(axes, model.year, series.catchability * model.seen_now(series))
        axes.set(title=series.name + ("" if values else ": not observed"), ylim=(0, None))
        year_axis(axes)
    add_legend(figure)
    return figure
