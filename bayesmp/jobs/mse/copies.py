"""The models and rules of a simulation, kept in its record so that it can be repeated."""

from collections.abc import Mapping
from dataclasses import replace

from bayesmp.io.operating_models import operating_model_copy
from bayesmp.io.results.records import Record
from bayesmp.io.rule_files import changed_parameters, rule_text
from bayesmp.jobs.mse.inputs import Weighted
from bayesmp.rules.rule import Rule


def with_copies(
    record: Record, models: Mapping[str, Weighted], candidates: Mapping[str, Rule]
) -> Record:
    """A new record, whose study names copies of the models and rules as they were run."""
    copies = dict(record.copies)
    model_entries: dict[str, object] = {}
    for number, (name, each) in enumerate(models.items(), 1):
        file = f"inputs/model-{number}.nc"
        copies[file] = operating_model_copy(each.model)
        model_entries[name] = {"model": file, "weight": each.weight}
    rule_entries: dict[str, object] = {}
    for number, (name, rule) in enumerate(candidates.items(), 1):
        if rule.definition.is_python:
            # A study cannot hold code, so repeating this run needs --rule.
            file = f"{rule.definition.title}.py"
            rule_entries[name] = {"rule": file, "parameters": changed_parameters(rule)}
        else:
            file = f"inputs/rule-{number}.toml"
            copies[file] = rule_text(rule).encode()
            rule_entries[name] = {"rule": file}
    settings = record.settings | {"models": model_entries, "candidates": rule_entries}
    return replace(record, settings=settings, copies=copies)
