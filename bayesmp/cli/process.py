"""Settings of the interpreter that suit one short run. A user's own program never gets them."""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS = 10_000  # between collections, where Python's 700 would cost a tenth of tracing
_is_command = False


def start_quickly() -> None:
    """For the command, whose process this is."""
    global _is_command
    _is_command = True
    # Pydantic would read the metadata of every installed package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)  # or Python would look through all of it on the way out


@contextmanager
def loading() -> Iterator[None]:
    """For importing libraries. They make hardly any garbage, so none is sought in them."""
    if not _is_command:
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
