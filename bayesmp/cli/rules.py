"""`bayesmp rules`, which lists the bundled rules, shows one, or copies one."""

import json as json_text
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.errors import InputError
from bayesmp.io.rule_catalogue import Entry, catalogue, find_entry
from bayesmp.jobs.shared import flags

_WIDTH = 100


def command(
    name: Annotated[
        str | None, typer.Argument(help="A bundled rule to show in full, such as ices-rfb.")
    ] = None,
    copy: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write that rule to a new file, to edit.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """List the bundled harvest rules, with what each needs."""
    values: dict[str, object]
    if name is None:
        if copy is not None:
            raise InputError(f"Name the rule to copy, as in: bayesmp rules ices-rfb --copy {copy}")
        entries = catalogue()
        values, text = {"rules": [each._asdict() for each in entries]}, _listing(entries)
    else:
        entry = find_entry(name)
        values, text = entry._asdict(), _in_full(entry)
        if copy is not None:
            _write_copy(entry, copy)
            values, text = values | {"files": [copy]}, f"Wrote {copy}"
    print(json_text.dumps(values | {"warnings": []}, indent=2, default=str) if json else text)


def _listing(entries: list[Entry]) -> str:
    general = [each for each in entries if each.stock is None]
    groups = {
        "General rules. They are our readings of the published definitions.": general,
        "Rules of the bundled stocks.": [each for each in entries if each not in general],
    }
    parts = [text for heading, own in groups.items() for text in (heading, *map(_outline, own))]
    return "\n\n".join([*parts, "`bayesmp rules NAME` shows one, and --copy FILE copies it."])


def _outline(entry: Entry) -> str:
    series = [f"{name} ({each['kind']}, lag {each['lag']})" for name, each in entry.series.items()]
    series += ["an assessment"] if entry.assessment else []
    when = "every year" if entry.interval == 1 else f"every {entry.interval} years"
    when += f" from {entry.first_decision}" if entry.first_decision else ""
    when += f", at the stages {', '.join(entry.stages)}" if entry.stages else ""
    rows = {"Reads": ", ".join(series) or "nothing", "Give": ", ".join(entry.needed)}
    lines = [_row(f"{key}:", text, 9) for key, text in (rows | {"Decides": when}).items() if text]
    return "\n".join([f"{entry.name}: {entry.title}", *lines])


def _in_full(entry: Entry) -> str:
    parts = [_outline(entry), *(textwrap.fill(each, _WIDTH) for each in entry.notes)]
    defaults = {name: f"{value:g}" for name, value in entry.parameters.items()}
    width = max(map(len, [*entry.needed, *defaults]), default=0) + 2
    for heading, rows in (("Give with --set NAME=NUMBER", entry.needed), ("Defaults", defaults)):
        if rows:
            parts.append("\n".join([heading, *(_row(*each, width) for each in rows.items())]))
    return "\n\n".join([*parts, f"File: {entry.file}"])


def _row(label: str, text: str, width: int) -> str:
    opening = f"  {label:<{width}}"
    return textwrap.fill(text, _WIDTH, initial_indent=opening, subsequent_indent=" " * len(opening))


def _write_copy(entry: Entry, file: Path) -> None:
    if file.suffix.lower() != ".toml":
        raise InputError(f"A rule's file must end in .toml, as in --copy {entry.name}.toml.")
    if entry.stock is None:
        from bayesmp.io.results.outputs import write_new_files

        write_new_files(file.parent, {file.name: entry.file.read_bytes()})
    else:  # it may name other files of its stock, which the copy must do without
        import bayesmp

        bayesmp.save_rule(bayesmp.load_rule(entry.file), file)
