"""The cores to work on, and the terminal to show progress on."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def progress_bar(label: str | None, total: int | None) -> Iterator[Callable[[int], None]]:
    """Gives a function that advances the bar, which shows only with a label and a terminal."""
    if not (label and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda steps: bar.advance(task, steps)
