"""A caller's arguments as keys to lay over a study."""

from typing import Any


def given(**arguments: Any) -> dict[str, Any]:
    """The arguments that a caller set, as overrides; `a__b` stands for the key 'a.b'."""
    return {key.replace("__", "."): value for key, value in arguments.items() if value is not None}
