"""An editable copy of a bundled study."""

import os
from pathlib import Path

from bayesmp.errors import InputError, suggest
from bayesmp.io.bundled import bundled_files, bundled_names
from bayesmp.io.outputs import write_new_files


def init(name: str, folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the bundled stock `name`, with its studies and sample tables, into `folder`.

    Returns the files written. Nothing is written if that would change an existing file.
    """
    if name not in bundled_names():
        raise InputError(f"There is no bundled study '{name}'. {suggest(name, bundled_names())}")
    files = bundled_files(name)
    write_new_files(Path(folder), files)
    return [Path(folder) / each for each in files]
