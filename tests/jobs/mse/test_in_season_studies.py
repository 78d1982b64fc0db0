"""The bundled anchovy and pelagic studies, against what their rules and trials say."""

import numpy as np
import pytest

import bayesmp
from bayesmp.mse import xla_runs
from experiments import revision_table


def means(result, statistic):
    rows = result.results[result.results.statistic == statistic]
    return rows.pivot(index="model", columns="candidate", values="mean")


@pytest.fixture(scope="module")
def anchovy():
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(xla_runs, "compiled")  # so that every run must fuse
        result = bayesmp.run_mse("anchovy", replicates=400)
        return result, result.trajectories(50).sel(model="anchovy").squeeze("quota")


@pytest.mark.slow
def test_the_candidates_start_alike_and_only_two_revise(anchovy):
    quotas = anchovy[1].quotas
    first = quotas.sel(year=2011, stage="initial")
    assert first.values == pytest.approx(200 * (1 + 0.3 * (2077 / 2200 - 1)))
    change = abs(quotas.sel(stage="revised") - quotas.sel(stage="initial")).mean(
        ["year", "replicate"]
    )
    assert change.sel(candidate="fixed") == 0
    assert (change.sel(candidate=["formula", "comparable-risk"]) > 20).all()


@pytest.mark.slow
def test_each_trial_acts_where_it_should(anchovy):
    catch, risk, held = (means(anchovy[0], each) for each in ("catch_mean", "prob1", "held"))
    revising = ["formula", "comparable-risk"]
    for trial in ("missed_survey", "drifting_k"):  # of a survey that `fixed` does not read
        assert catch.loc[trial, "fixed"] == catch.loc["anchovy", "fixed"]
    assert held.loc["missed_survey", revising].values == pytest.approx(1 / 3, abs=0.02)
    assert (catch.loc["drifting_k", revising] > catch.loc["anchovy", revising]).all()
    assert (risk.loc[["poor_recruitment", "wrong_prior"]] > risk.loc["anchovy"]).all(axis=None)
    assert not any("has no series" in each for each in anchovy[0].warnings)


@pytest.mark.slow
def test_the_loop_revises_as_revise_does():
    found = revision_table.compare(5)
    within = found[found.is_within]
    assert len(within) >= 3
    assert (within.error < 0.01).all()


def test_more_anchovy_means_more_bycatch_and_fewer_sardine(monkeypatch):
    monkeypatch.delattr(xla_runs, "compiled")
    result = bayesmp.run_mse("pelagic", replicates=200, settings={"only_trials": []})
    names = "directed_catch_mean_anchovy", "bycatch_mean_sardine", "depletion_sardine"
    changes = [np.diff(means(result, each)[["joint", "more-anchovy"]]).item() for each in names]
    assert list(np.sign(changes)) == [1, 1, -1]
