"""Telling a user's own code from the libraries that it calls."""

import site
import sysconfig
from functools import cache
from pathlib import Path

import jax


def is_ours(file: str) -> bool:
    return Path(file).is_relative_to(Path(__file__).parents[1])


@cache
def is_users(file: str | None) -> bool:
    if not file or file.startswith("<frozen") or is_ours(file):
        return False
    libraries = [str(Path(jax.__file__).parent), sysconfig.get_path("stdlib")]
    # On Windows the list also holds the environment itself, which may be a user's own folder.
    libraries += [each for each in site.getsitepackages() if each.endswith("-packages")]
    return not any(map(Path(file).is_relative_to, libraries))
