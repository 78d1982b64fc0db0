"""Loading a rule, with a table for any revision at comparable risk."""

from dataclasses import replace

from bayesmp.errors import InputError
from bayesmp.io import rule_files
from bayesmp.rules import Rule


def load_rule(rule: rule_files.RuleLike, /, **parameters: float) -> Rule:
    """A bundled rule, a TOML rule file, or a Python file (which is run), with any changes."""
    return with_tables(rule_files.load_rule(rule, **parameters))


def with_tables(rule: Rule) -> Rule:
    """The rule with a table for each comparable-risk revision that has only a study."""
    definition, tabulated = rule.definition, {}
    for name, block in definition.revisions().items():
        if block.table is None:
            from bayesmp.jobs.revise.rule_tables import table_of  # which imports all of `revise`

            try:
                table = table_of(block)
            except InputError as error:
                raise InputError(f"In 'quantities.{name}' of {definition.title}: {error}") from None
            changes = {"table": table, "study": None, "prior": None, "monotonic": False}
            tabulated[name] = block.model_copy(update=changes)
    if not tabulated:
        return rule
    complete = definition.model_copy(update={"quantities": definition.quantities | tabulated})
    return replace(Rule.of(complete), parameters=rule.parameters)
