"""The reference's tables of keys and flags against the code.

A table of keys follows a line such as `<!-- keys: MseStudy -->`, which names one or more classes of
settings. Where two classes have one name, `Sweep in tuning` picks by a part of the module's name.
"""

import inspect
import re
import tomllib
import typing

import pytest
from pydantic import BaseModel
from pydantic_core import PydanticUndefined

from tests import public_surface as surface
from tests.manual.commands_page import commands_page
from tests.manual.pages import DOCS, page

PAGES = sorted(each.relative_to(DOCS).as_posix() for each in DOCS.glob("reference/*.md"))
_TABLE = re.compile(r"<!-- keys: (.*?) -->\s+((?:\|.*\n)+)")
_CODE = re.compile(r"`([^`]+)`")
_PYTHON_ONLY = {"TableSource.frame", "PythonFormula"}


def sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [each for inner in typing.get_args(annotation) for each in sections(inner)]


def named(text):
    name, _, module = text.strip().partition(" in ")
    classes = surface.settings_classes()
    (kind,) = [each for each in classes if each.__name__ == name and module in each.__module__]
    return kind


def fields(classes, key):
    """The class and name of each field that a dotted key may be. NAME stands for a user's own."""
    first, *rest = [
        each for each in key.strip("[]").split(".") if not each.isupper() or each == "K"
    ]
    found = [(kind, first) for kind in classes if first in kind.model_fields]
    inner = [each for kind, _ in found for each in sections(kind.model_fields[first].annotation)]
    return fields(inner, ".".join(rest)) if rest else found


def rows(name):
    for names, table in _TABLE.findall(page(name)):
        header, _, *body = (re.split(r"(?<!\\)\|", line)[1:-1] for line in table.splitlines())
        classes = [named(each) for each in names.split(",")]
        for cells in body:
            yield classes, dict(zip(map(str.strip, header), map(str.strip, cells), strict=True))


def declared(kind, name):
    """The first class to have this field, as which it is documented once for all its heirs."""
    owner = [each for each in kind.__mro__ if name in vars(each).get("__annotations__", {})][-1]
    return owner, name


@pytest.mark.parametrize("name", PAGES)
def test_each_key_flag_and_default_is_the_codes(name):
    flags = {line.split()[-1] for line in surface.flag_lines()}
    for classes, row in rows(name):
        keys, defaults = _CODE.findall(row["Key"]), _CODE.findall(row["Default"])
        assert keys, row
        assert {each.split()[0] for each in _CODE.findall(row.get("Flag", ""))} <= flags
        for place, key in enumerate(keys):
            found = [kind.model_fields[field] for kind, field in fields(classes, key)]
            assert found, f"{key} is not a key"
            ours = [each.default for each in found]
            plain = [list(each) if isinstance(each, tuple) else each for each in ours]
            plain = [each for each in plain if isinstance(each, int | float | str | list)]
            if any(each not in ("", []) for each in plain):
                assert len(defaults) in (1, len(keys)), f"{key} has the default {plain[0]}"
                stated = tomllib.loads(f"value = {defaults[place % len(defaults)]}")["value"]
                assert stated in plain, key
            elif all(each is PydanticUndefined for each in ours):
                # A constraint's name is filled in before its keys are checked.
                assert row["Default"] in ("needed", "its type") or not found[0].is_required(), key


@pytest.mark.parametrize("study", surface.FILES)
def test_every_key_is_in_the_reference(study):
    documented = {
        declared(*field)
        for name in PAGES
        for classes, row in rows(name)
        for key in _CODE.findall(row["Key"])
        for field in fields(classes, key)
    }
    missing, seen, waiting = set(), set(), [surface.schemas()[study]]
    while waiting:
        seen.add(kind := waiting.pop())
        for name, field in kind.model_fields.items():
            inner = sections(field.annotation)
            waiting += [each for each in inner if each not in seen]
            owner, _ = declared(kind, name)
            is_tag = name == "type"  # a block's heading on the page
            if not (inner or is_tag or (owner, name) in documented):
                missing.add(f"{owner.__name__}.{name}")
    assert not {each for each in missing if not {each, each.partition(".")[0]} & _PYTHON_ONLY}


def test_the_page_of_flags_is_up_to_date():
    assert page("reference/commands.md") == commands_page(), "python -m tests.manual.commands_page"
