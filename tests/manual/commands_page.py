"""Writes docs/reference/commands.md from the command line's own definitions."""

import inspect

from tests.manual.pages import DOCS
from tests.public_surface import commands

_HEAD = """<!-- Written by `python -m tests.manual.commands_page`. Do not edit. -->
# Commands

Every command and flag, as `bayesmp COMMAND --help` lists them. A flag overrides the
[study](studies.md), and `--set` overrides both. `bayesmp --version` shows the version.
"""


def commands_page():
    parts = [_HEAD]
    for name, command in commands():
        if getattr(command, "commands", None):
            continue
        parts += [f"## {name}\n", inspect.cleandoc(command.help) + "\n"]
        rows = [f"| `{_usage(each)}` | {each.help or ''} |" for each in command.params]
        parts.append("\n".join(["| Flag | Meaning |", "|---|---|", *rows]) + "\n")
    return "\n".join(parts)


def _usage(flag):
    """Typer's own names for values differ between its releases, so only ours are shown."""
    if not flag.opts[0].startswith("-"):
        name = (flag.metavar or flag.name.upper()).strip("[]")
        return name if flag.required else f"[{name}]"
    value = "" if flag.is_flag else flag.metavar or flag.opts[0].rpartition("-")[2].upper()
    return f"{flag.opts[0]} {value}".strip().replace("|", r"\|")


if __name__ == "__main__":
    (DOCS / "reference" / "commands.md").write_text(commands_page(), encoding="utf-8")
