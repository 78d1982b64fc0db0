import pytest

from bayesmp.mse import evaluation
from bayesmp.mse.blocks import replicates


@pytest.fixture
def simulated(monkeypatch):
    """A list that fills with the candidates x replicates of each simulation in this process."""
    counts, runs = [], evaluation.Runs

    def counted(simulation, parameters, candidates, replicates, *rest):
        counts.append(candidates * len(replicates))
        return runs(simulation, parameters, candidates, replicates, *rest)

    monkeypatch.setattr(evaluation, "Runs", counted)
    return counts


@pytest.fixture
def small_blocks(monkeypatch):
    """Of 512 replicates a thread, as for a costly model."""
    monkeypatch.setattr(replicates, "_BLOCK_WORK", 1)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Where checkpoints go if no folder is named."""
    monkeypatch.setenv("BAYESMP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("BAYESMP_CACHE_MB", "100")
    return tmp_path / "cache" / "checkpoints"
