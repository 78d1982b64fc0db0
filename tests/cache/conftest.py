import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """The cache, turned on and empty."""
    monkeypatch.setenv("BAYESMP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("BAYESMP_CACHE_MB")
    return tmp_path / "cache"
