import pytest

from bayesmp.jobs.shared.result import Result
from tests.io.assessments import simulated


@pytest.fixture
def without_reports(monkeypatch):
    monkeypatch.setattr(Result, "_illustrated_page", lambda self: ("", {}))


@pytest.fixture
def stock():
    return simulated.Stock()


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "assessed").mkdir()
    return path
