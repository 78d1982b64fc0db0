"""The notebooks, run at small size in this process and displayed by IPython's own formatter."""

import ast
import re
from pathlib import Path

import nbformat
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.figure import Figure

from bayesmp.jobs.shared.result import Result

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def code_of(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def last_value(source, names):
    *statements, last = ast.parse(source).body
    shown = isinstance(last, ast.Expr)
    body = statements if shown else [*statements, last]
    exec(compile(ast.Module(body, []), "<cell>", "exec"), names)
    return eval(compile(ast.Expression(last.value), "<cell>", "eval"), names) if shown else None


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a notebook in an empty folder, and return its names."""
    monkeypatch.chdir(tmp_path)

    def run(name, size):
        first, *others = code_of(NOTEBOOKS / f"{name}.ipynb")
        names, formatter = {}, DisplayFormatter()
        last_value(first.source, names)
        assert names["SIZE"] >= size
        names["SIZE"] = size
        for cell in others:
            value = last_value(cell.source, names)
            shown, _ = formatter.format(value)
            if isinstance(value, Figure):
                assert shown["image/png"].startswith(b"\x89PNG")
            if isinstance(value, Result):
                assert "data:image/png" in shown["text/html"]
        assert not list(tmp_path.iterdir())
        return names

    return run


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_and_no_broken_links(path):
    assert not any(cell.outputs or cell.execution_count for cell in code_of(path))
    links = re.findall(r"\]\(([\w./-]+)[#)]", path.read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (NOTEBOOKS / link).is_file()] == []


@pytest.mark.slow
def test_in_season_revision(run):
    names = run("in_season_revision", 2)
    assert round(names["example"].revised_tac) == 211
    poorer, better = names["others"].revised_tac
    assert poorer < names["anchovy"].revised_tac < better


@pytest.mark.slow
def test_prior_sensitivity(run):
    names = run("prior_sensitivity", 256)
    bounds, tacs = names["result"].bounds, names["tacs"]
    assert bounds["low"] < tacs.min() < tacs.max() < bounds["high"]
    assert tacs.max() - tacs.min() < (bounds["high"] - bounds["low"]) / 2


@pytest.mark.slow
def test_hake_tac_and_trials(run):
    names = run("hake_tac_and_trials", 32)
    assert names["worksheet"].to_dict()["unconstrained_tac"] == pytest.approx(104.307, abs=0.002)
    depletion = names["depletion"]
    assert (depletion.loc["rob31f"] < depletion.loc["rob31a"]).all()


@pytest.mark.slow
def test_lobster_mse_and_tuning(run):
    names = run("lobster_mse_and_tuning", 64)
    medians = names["evaluation"].results.groupby("statistic")["median"]
    assert medians.get_group("catch_mean").is_monotonic_decreasing
    assert medians.get_group("bsp_2025_2006").is_monotonic_increasing
    tuning = names["tuning"]
    assert tuning.to_dict()["achieved"] == pytest.approx(1.5, abs=0.002)
    used = names["worksheet"].to_dict()["parameters"]
    assert used["cpue_target"] == tuning.parameters["cpue_target"]


@pytest.mark.slow
def test_anchovy_and_sardine(run):
    names = run("anchovy_and_sardine", 500)
    assert names["means"].loc["anchovy", "prob1"].values == pytest.approx(0.1, abs=0.03)
    assert (names["gain"] > 0.4).all()
    assert names["freed"].gain.max() < names["gain"].min()
    assert 0 < names["cost"] < names["doubled_cost"] < 1


@pytest.mark.slow
def test_index_shortcut_or_fit(run):
    names = run("index_shortcut_or_fit", 50)
    means = names["means"].loc["example"]
    assert means["prob3"].values == pytest.approx(0.05, abs=0.05)
    catch = means["catch_mean"]
    assert (catch.drop("constant") > catch["constant"]).all()
    assert names["retuned"]["catch_mean"] < catch["shortcut"]
    creep = names["means"].loc["CPUE creeps up", "catch_mean"]
    assert (creep > catch).to_dict() == {name: name in ("index", "fitted") for name in catch.index}
