"""The rule that a TAC came from, kept in its record so that it outlasts a change to its file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from bayesmp.io.files import read_bytes
from bayesmp.io.results.records import Record
from bayesmp.io.rule_files import RuleLike, changed_parameters, find_rule, python_source, rule_text
from bayesmp.rules import Rule


@dataclass(frozen=True)
class RuleCopy:
    name: str  # within the folder of results
    content: bytes | None  # None for a Python rule that came from no file
    original: Path | None
    study_keys: Mapping[str, object]  # that make a saved study use the copy
    flags: str = ""  # that a repeat needs, since a study cannot name a Python file

    @classmethod
    def of(cls, rule: Rule, source: RuleLike, parameters: Mapping[str, float]) -> Self:
        """`source` is how the caller named the rule, and `parameters` are those that were set."""
        original = function = None
        if not isinstance(source, Rule):
            original, function = python_source(source) or (find_rule(source), None)
        if not rule.definition.is_python:
            name, content = "inputs/rule.toml", rule_text(rule, parameters).encode()
            return cls(name, content, original, {"rule": name, "parameters": {}})
        name = "inputs/rule.py"
        keys = {"rule": None, "parameters": {**parameters, **changed_parameters(rule)}}
        if original is None:
            return cls(name, None, None, keys)
        flags = f" --rule {name}:{function}" if function else f" --rule {name}"
        return cls(name, read_bytes(original), original, keys, flags)

    def add_to(self, record: Record) -> Record:
        """A new record, with the copy of the rule among its inputs."""
        copies, originals = dict(record.copies), dict(record.originals)
        if self.content is not None:
            copies[self.name] = self.content
        if self.original is not None:
            originals[self.name] = self.original.absolute()
        command = record.command + self.flags
        return replace(record, command=command, copies=copies, originals=originals)
