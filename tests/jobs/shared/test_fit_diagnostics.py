"""What a fit says of its own draws can be checked, and does not depend on how it was started."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import bayesmp
from bayesmp.inference.sampling.diagnostics import arviz
from bayesmp.io.bundled import MODELS

CASES = Path(__file__).parents[2] / "fixtures/cases/tables"


@pytest.fixture(scope="module")
def vague():
    return bayesmp.fit_stock(CASES / "vague.toml")


def element(table, name):
    """The value that a name such as 'biomass[stock, 2010]' stands for."""
    site, *labels = re.findall(r"[^\[\], ]+", name)
    labels = [int(each) if each.isdecimal() else each for each in labels]
    return float(table[site].sel(dict(zip(table[site].dims, labels, strict=True))))


@pytest.mark.slow
def test_ordinary_vague_priors_raise_no_alarm(vague):
    assert vague.warnings == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_arviz_finds_the_worst_figures_in_the_saved_file(vague, tmp_path):
    vague.save(tmp_path)
    saved, names = (
        arviz().from_netcdf(tmp_path / "posterior.nc"),
        vague.to_dict()["least_converged"],
    )
    r_hat, bulk = arviz().rhat(saved), arviz().ess(saved, method="bulk")
    tail = arviz().ess(saved, method="tail", prob=(0.05, 0.95))
    worst, fewest = vague.diagnostics["r_hat_max"], vague.diagnostics["ess_min"]
    assert element(r_hat, names["r_hat_max"]) == pytest.approx(worst, rel=1e-12)
    assert max(float(each.max()) for each in r_hat.data_vars.values()) == pytest.approx(worst)
    assert min(element(each, names["ess_min"]) for each in (bulk, tail)) == pytest.approx(fewest)
    least = min(float(each.min()) for table in (bulk, tail) for each in table.data_vars.values())
    assert least == pytest.approx(fewest)
    assert names["r_hat_max"] in " ".join(repr(vague).split())


@pytest.mark.slow
def test_a_bound_that_decides_the_answer_is_called_out():
    small = {"distribution": "uniform", "lower": 2000, "upper": 7000}
    fit = bayesmp.fit_stock(CASES / "vague.toml", settings={"priors.K": small, "priors.r": 0.25})
    assert any(re.search("put K .* pile up at 7000", text) for text in fit.warnings)


@pytest.mark.slow
def test_the_bundled_comparison_of_catchability_is_quiet():
    assert bayesmp.fit_catchability("example").warnings == []


@pytest.mark.slow
def test_the_command_and_python_give_the_same_draws():
    study = MODELS / "example" / "fit-age-structured.toml"
    settings = {"sampler.chains": 1, "sampler.warmup": 100, "sampler.draws": 20}
    flags = [f"--set={key}={value}" for key, value in settings.items()]
    command = [sys.executable, "-m", "bayesmp", "fit", "stock", study, "--json", *flags]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert printed["parameters"] == bayesmp.fit_stock(study, settings=settings).parameters
