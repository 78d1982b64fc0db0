"""Keeping what JAX compiles, so that a second run starts sooner."""

import atexit
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesmp.cache import folder

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_COMPLAINT = r"Error (reading|writing) persistent compilation cache entry for '([\w.<>-]+)'"


def keep_compiled_code() -> None:
    """Point JAX at its part of our cache, unless the environment already names a folder."""
    _mend_damaged_entries()
    place = None if _FOLDER in os.environ else folder.private_folder(folder.OF_JAX)
    if place is not None and os.access(place, os.W_OK):
        os.environ[_FOLDER] = str(place)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")
        atexit.register(folder.trim)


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
