"""Users' names in figures."""

import warnings

import pandas as pd
import pytest

import bayesmp
from bayesmp.report import fonts
from bayesmp.report.style import add_legend, figure_style, new_figure, to_png

COD = "鳕鱼"


def test_a_name_that_starts_with_an_underscore_is_in_the_legend():
    figure, (axes,) = new_figure()
    axes.plot([0, 1], label="_x")
    axes.bar([0], [1], label="_y")
    axes.errorbar([0], [1], [1])
    axes.plot([1, 0])
    add_legend(figure)
    shown = [each.get_text().strip("\u200b") for each in figure.legends[0].get_texts()]
    assert shown == ["_x", "_y"]


def test_an_installed_font_draws_what_the_usual_one_cannot():
    if fonts._family_with(COD[0]) is None:
        pytest.skip("needs a Chinese font")
    with figure_style():
        figure, (axes,) = new_figure()
        axes.set(title=COD, yticks=[0], yticklabels=[COD])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.draw_without_rendering()
    assert to_png(figure)


def test_without_a_font_the_report_says_so_once_in_its_own_words(monkeypatch, recwarn):
    monkeypatch.setattr(fonts, "_family_with", lambda character: None)
    result = bayesmp.adjust_cpue(
        pd.DataFrame(
            {"year": [2020], "area": COD, "cpue": 2, "harvest_rate": 0.2, "proportion_before": 0.3}
        )
    )
    assert result._repr_html_().count("No font on this computer has") == 1
    assert not [each for each in recwarn if "Glyph" in str(each.message)]
