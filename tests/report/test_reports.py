"""Figures and pages, with the long names, long series and large numbers that users have."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesmp
from bayesmp.jobs.fit_survey import figures as survey_fit
from bayesmp.report.page import Report, Section, render
from bayesmp.report.style import figure_style, new_figure, new_panels
from bayesmp.report.ticks import log_axis
from tests.mse import toy
from tests.report.legibility import flaws

YEARS = np.arange(1965, 2025)


def revision():
    recruitment, tacs = np.linspace(1e5, 3e6, 15), np.linspace(5e4, 1.4e6, 16)
    rows = pd.DataFrame({"recruitment": recruitment})
    biomass = {f"{tac:.0f}": 3e6 * np.exp(-tac / (recruitment + 2e6)) for tac in tacs}
    return bayesmp.revise(
        matrix=rows.assign(**biomass),
        prior=rows.assign(weight=1 / 15),
        likelihood=rows.assign(likelihood=recruitment / 3e6),
        initial_tac=650_000,
    )


def evaluation():
    names = [f"A constant catch, whatever the CPUE says, of {tac} kt" for tac in (4, 8)]
    return toy.run(candidates=dict(zip(names, map(toy.constant, (4, 8)), strict=True)))


def adjustment():
    areas = [f"Statistical area {number}, offshore of the shelf" for number in range(2)]
    rows = pd.MultiIndex.from_product([YEARS, areas], names=["year", "area"]).to_frame(index=False)
    values = {"harvest_rate": 0.2, "proportion_before": 0.3, "bottom_area": 1000}
    return bayesmp.adjust_cpue(rows.assign(cpue=np.linspace(2e5, 3e6, len(rows)), **values))


@pytest.mark.slow
@pytest.mark.parametrize("job", [revision, evaluation, adjustment])
def test_every_figure_can_be_read(job):
    result = job()
    found = {name: flaws(result.plot(name)) for name in result._report().figures}
    assert len(found) >= 3
    assert not any(found.values()), found


def test_years_do_not_run_together_in_narrow_panels():
    rows = pd.DataFrame(
        {"year": YEARS[20:46], "observed": 0.6, "median": 0.5, "p05": 0.4, "p95": 0.7}
    )
    by_year = pd.concat(rows.assign(model=name) for name in ("constant", "drift", "random_walk"))
    with figure_style():
        assert flaws(survey_fit.k_by_year(by_year)) == []


def test_a_logarithmic_axis_has_room_for_its_labels_over_any_range():
    with figure_style():
        figure, panels = new_figure(2, 2)
        for axes, ends in zip(
            panels, [(0.9, 1.1), (0.2, 1.3), (2e4, 9e6), (1e-9, 10)], strict=True
        ):
            axes.set(xlim=ends, xlabel="Survey", yticks=[])
            log_axis(axes.xaxis)
    assert flaws(figure) == []
    assert min(len(axes.get_xticks()) for axes in panels) >= 2  # enough to give the scale


def test_the_check_finds_what_plain_axes_get_wrong():
    figure = Figure(figsize=(2, 2))
    figure.subplots().set(xlim=(1e6, 3e6), xticks=np.linspace(1e6, 3e6, 9))
    found = " ".join(flaws(figure))
    assert all(each in found for each in ("runs into", "multiplier", "unnamed y"))


def test_a_figure_says_if_it_leaves_panels_out(monkeypatch):
    monkeypatch.setattr("bayesmp.report.style._MOST_PANELS", 2)
    figure, panels = new_panels(5, 3, 2)
    assert (len(panels), figure.get_suptitle()) == (2, "The first 2 of 5")


def test_the_page_leads_with_the_answer_and_warnings_and_needs_no_network():
    wide = pd.DataFrame({"year": [2020]} | {f"series{place}": [place] for place in range(30)})
    report = Report("Title", "The answer", [Section("Working", table=wide)], {})
    page = render(report, {}, [f"Doubt {number}" for number in range(1, 5)])
    order = [page.index(each) for each in ("The answer", "Doubt 3", "Working", "Doubt 4")]
    assert order == sorted(order)
    assert page.count(">2020<") == page.count("<table>") > 1  # in parts that fit on paper
    assert page.count(">series") == 30
    assert not re.search(r"//|href=|url\(|<script|<link", page)
