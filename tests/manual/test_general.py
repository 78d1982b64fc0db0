"""The pages that belong to no one job, and that every page with an example is followed."""

import re
from pathlib import Path

import pytest

from tests.manual.pages import DOCS, blocks

pytestmark = pytest.mark.usefixtures("without_reports")


def test_every_page_with_an_example_is_followed():
    tests = "".join(
        each.read_text("utf-8") for each in Path(__file__).parents[1].rglob("test_*.py")
    )
    followed = set(re.findall(r'(?:follow|study_part)\(\s*"([\w/-]+\.md)"', tests))
    pages = {each.relative_to(DOCS).as_posix() for each in DOCS.rglob("*.md")}
    assert {page for page in pages - {"contributing.md"} if blocks(page)} == followed


def test_the_api(follow):
    _, names = follow("reference/python.md")
    assert (names["result"].revised_tac, names["curve"].revised_tac.max()) == (210, 210)
