"""Keeping what JAX compiles, so that a second run starts sooner."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_COMPLAINT = r"Error (reading|writing) persistent compilation cache entry for '([\w.<>-]+)'"


def keep_compiled_code() -> None:
    """Point JAX at a cache in the user's folder, unless the environment already names one."""
    from platformdirs import user_cache_path

    _mend_damaged_entries()
    folder = user_cache_path("bayesmp") / "jax"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder, os.W_OK):
        os.environ.setdefault(_FOLDER, str(folder))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")


def _mend_damaged_entries() -> None:
    """JAX warns of an entry that it cannot read, compiles afresh, and leaves the entry in place.

    Deleting it at the warning lets JAX store the new one.
    """
    show = warnings.showwarning

    def mend_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
        if not (complaint := re.match(_COMPLAINT, str(message))):
            show(message, *details, **more)
        elif _FOLDER in os.environ:
            for entry in Path(os.environ[_FOLDER]).glob(f"{complaint[2]}-*-cache"):
                with suppress(OSError):
                    entry.unlink()

    warnings.filterwarnings("always", _COMPLAINT)
    warnings.showwarning = mend_or_show
