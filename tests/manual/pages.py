"""The manual's pages, for the tests that run their examples and check their figures."""

import re
import tomllib
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
_BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name):
    """Each fenced block's file name (or ''), language and text."""
    return _BLOCK.findall(page(name))


def study_part(name):
    """The page's one TOML block that is not a whole file."""
    (text,) = [text for file, language, text in blocks(name) if language == "toml" and not file]
    return tomllib.loads(text)
