"""The models and the untuned rule, kept in a tuning's record so that it can be repeated."""

from collections.abc import Mapping
from dataclasses import replace

from bayesmp.io.results.records import Record
from bayesmp.jobs.mse.copies import with_copies
from bayesmp.jobs.mse.inputs import Weighted
from bayesmp.rules import Rule


def with_rule_and_models(record: Record, models: Mapping[str, Weighted], rule: Rule) -> Record:
    """A new record as `with_copies` makes it, but with `rule` and `fixed` for its candidates."""
    copied = with_copies(record, models, {"rule": rule})
    entry = copied.settings["candidates"]["rule"]
    settings = {key: value for key, value in copied.settings.items() if key != "candidates"}
    settings |= {"rule": entry["rule"], "fixed": entry.get("parameters", {})}
    return replace(copied, settings=settings)
