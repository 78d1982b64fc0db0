import pytest

from bayesmp.jobs.shared.result import Result


@pytest.fixture
def without_reports(monkeypatch):
    """They are slow to draw, and each job's own tests draw them."""
    monkeypatch.setattr(Result, "_illustrated_page", lambda self: ("", {}))
    monkeypatch.setattr(Result, "_page_to_explore", lambda self: {})
