"""The manual as a whole: its links, its public names and the README's commands."""

import re
from pathlib import Path

import pytest

import bayesmp

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_public_name_exists_and_is_in_the_manual():
    page = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    for name in set(bayesmp.__all__) - {"__version__"}:
        assert callable(getattr(bayesmp, name))
        assert f"{name}`" in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8"))
    for file, anchor in links:
        assert (page.parent / file).exists(), file
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (page.parent / file).read_text(encoding="utf-8"), re.M
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


@pytest.mark.slow
def test_the_readmes_commands(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^bayesmp (.*)", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert len(commands) == 9
    for command in commands:
        outcome = cli(*command.split())
        assert outcome.code == 0, outcome.err
    assert "Revised TAC" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
