import os
import shutil

import pytest

from tests.report.explore.visits import Visit

_NAMES = ("chromium", "chromium-browser", "google-chrome")


# Playwright holds this thread's event loop while it runs, and tests of clusters need that.
@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("BAYESMP_BROWSER") or next(filter(None, map(shutil.which, _NAMES)), "")
    if not found:
        pytest.skip("needs Chromium: install it, or name it in BAYESMP_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        arguments = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=found, args=arguments)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page offline. The test fails if it asks for anything, or a script of its fails."""
    visits = []

    def visit(file, address="", **device):
        visits.append(Visit(browser.new_context(offline=True, **device), file, address, tmp_path))
        return visits[-1]

    yield visit
    for each in visits:
        each.page.context.close()
    assert [trouble for each in visits for trouble in each.troubles] == []
