"""The benchmark's baseline: the same objectives in TMB, and how the two sets of fits are scored."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesmp.estimation import biomass_path
from bayesmp.estimation.batches import fit_batch
from bayesmp.precision import float64
from experiments.benchmarks import _tmb, assessment
from experiments.benchmarks._histories import simulate


def test_a_failure_or_a_worse_optimum_counts_against_us():
    ours = SimpleNamespace(converged=np.array([True, True, True, True, False, True]))
    theirs = _tmb.Compared(
        seconds=None,
        converged=None,
        objective=np.array([1, 1, 1, np.nan, np.nan, 1]),
        objective_at_ours=np.array([0.5, 1.00005, 1.001, 1, np.nan, np.nan]),
    )
    assert assessment.is_as_good(ours, theirs).tolist() == [True, True, False, True, False, False]


def test_without_r_the_benchmark_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="r-cran-tmb"):
        assessment.run()


@pytest.mark.slow
@pytest.mark.parametrize("name", assessment.MODELS)
def test_tmb_has_the_same_objective_and_optimum(name):
    if not _tmb.library_path().exists():
        pytest.skip("needs R with TMB, and the template that `benchmark.py assessment` compiles")
    model, (catch, log_indices) = assessment.MODELS[name], simulate(5)
    ours = fit_batch(model, catch, log_indices)
    theirs = _tmb.compare(model, catch, log_indices, ours.parameters * np.nan, ours.parameters)
    assert ours.converged.all()
    assert_allclose(ours.objective, theirs.objective_at_ours, rtol=0, atol=1e-5)
    assert_allclose(ours.objective, theirs.objective, rtol=0, atol=1e-5)


@pytest.mark.slow
def test_the_path_is_the_fits_own_when_the_states_have_two_optima():
    model = assessment.MODELS["state_space"]
    catch, log_indices = (each[..., [274]] for each in simulate(1024))
    found = fit_batch(model, catch, log_indices)
    with float64():
        path = np.asarray(biomass_path(model, catch, log_indices, found.parameters))
    assert found.converged.all()
    assert found.objective < 26.6436  # TMB's optimum, from the same starts
    assert_allclose(path[-1], found.biomass, rtol=1e-6)
