"""Settings of the interpreter that suit one short run. A user's own program never gets them."""

import atexit
import gc
import os

_ALLOCATIONS = 10_000  # between collections, where Python's 700 would cost a tenth of tracing
_is_loading = False


def start_quickly() -> None:
    """Collect no garbage while the libraries load, nor at exit: they make hardly any."""
    global _is_loading
    _is_loading = True
    # Pydantic would read the metadata of every installed package, in search of plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    gc.disable()
    atexit.register(gc.freeze)


def finish_loading() -> None:
    """Collect garbage again, but never look at what has been loaded."""
    global _is_loading
    if _is_loading:
        _is_loading = False
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS)
        gc.enable()
