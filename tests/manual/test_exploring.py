"""The guide to the pages to explore. tests/report/explore drives the pages themselves."""

from pathlib import Path

import pytest

from bayesmp.jobs.shared.result import Result


@pytest.mark.slow
def test_each_command_writes_a_page_that_can_be_emailed(follow, monkeypatch):
    monkeypatch.setattr(Result, "_illustrated_page", lambda self: ("", {}))
    follow("guides/explore-in-a-meeting.md")
    for folder in ("results", "tested", "swept"):
        assert 1_000_000 < Path(folder, "explore.html").stat().st_size < 5_000_000
