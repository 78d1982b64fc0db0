"""Finding a value that an earlier run worked out, or working it out and keeping it."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

import jax

from bayesmp.cache import folder
from bayesmp.cache.plain import Uncertain, from_bytes, to_parts
from bayesmp.cache.surroundings import surroundings
from bayesmp.devices import devices

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_CHECKSUM = hashlib.sha256().digest_size
_UNREADABLE = (Uncertain, TypeError, ValueError)


def find_or_build(identity: object, build: Callable[[], Value]) -> Value:
    """What `build` gives, which must depend only on `identity` and the `surroundings`.

    If `identity` or the value cannot be written out in full, nothing is kept.
    """
    is_wanted = jax.config.values["jax_enable_compilation_cache"]
    place = folder.private_folder(folder.OURS) if is_wanted else None
    if place is None or (name := name_of(identity)) is None:
        return build()
    # A damaged entry, or one that was made for another name, is built again and replaced.
    content = folder.read(place / name) or b""
    if content[:_CHECKSUM] == _checksum(name, body := content[_CHECKSUM:]):
        with suppress(*_UNREADABLE):
            found: Value = from_bytes(body)
            return found
    value = build()
    with suppress(*_UNREADABLE):
        body = b"".join(parts := to_parts(value))
        # It must come back as it is, and nothing may have changed while it was being built.
        if to_parts(from_bytes(body)) == parts and name_of(identity) == name:
            folder.write(place / name, _checksum(name, body) + body)
    return value


def kept(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Decorates a slow function of ours whose result depends only on its arguments."""

    @wraps(function)
    def find(*given: Arguments.args, **named: Arguments.kwargs) -> Value:
        device = devices("auto")[0].device_kind  # a GPU rounds in its own way
        identity = find, given, sorted(named.items()), device
        return find_or_build(identity, lambda: function(*given, **named))

    return find


def name_of(identity: object) -> str | None:
    """The name of its entry, or None if it cannot be named with certainty."""
    digest = hashlib.sha256()
    try:
        for part in to_parts((identity, surroundings())):
            digest.update(part)
    except Uncertain:
        return None
    return digest.hexdigest()


def _checksum(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()
