"""Writes R's serialisation format, from its description in the manual 'R Internals'."""

import gzip
import struct
from dataclasses import dataclass, field

import numpy as np

NIL, SYMBOL, PAIR, CHARACTERS, REAL, STRINGS, LIST, S4 = 254, 1, 2, 9, 14, 16, 19, 25


@dataclass
class R:
    """A value with attributes. With no value it is an S4 object, and they are its slots."""

    value: object = None
    attributes: dict = field(default_factory=dict)


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _characters(text):
    return integers(CHARACTERS | 8 << 12, len(text.encode())) + text.encode()


def _pairs(entries):
    tagged = (
        integers(PAIR | 1 << 10, SYMBOL) + _characters(name) + serialise(value)
        for name, value in entries.items()
    )
    return b"".join(tagged) + integers(NIL)


def serialise(thing):
    """A dict is a named list, a str or a tuple of them is text, and bytes are stored as given."""
    value, attributes = (thing.value, thing.attributes) if isinstance(thing, R) else (thing, {})
    if isinstance(value, bytes):
        return value
    if isinstance(value, dict):
        value, attributes = list(value.values()), {"names": tuple(value), **attributes}
    if value is None:
        kind, body = S4, b""
    elif isinstance(value, list):
        kind, body = LIST, integers(len(value)) + b"".join(map(serialise, value))
    elif isinstance(value, str | tuple):
        texts = (value,) if isinstance(value, str) else value
        kind, body = STRINGS, integers(len(texts)) + b"".join(map(_characters, texts))
    else:
        array = np.asarray(value, ">f8")
        kind, body = REAL, integers(array.size) + array.tobytes("F")
        if array.ndim > 1:
            attributes = {"dim": integers(13, array.ndim, *array.shape), **attributes}
    if not attributes:
        return integers(kind) + body
    return integers(kind | 1 << 9) + body + _pairs(attributes)


def named(values):
    return R(np.array(list(values.values()), float), {"names": tuple(values)})


def save(path, pack=gzip.compress, **objects):
    """As R's save(), or as saveRDS() of the one object if the path ends in .rds."""
    header = b"X\n" + integers(2, 0x040300, 0x020300)
    if path.suffix == ".rds":
        content = header + serialise(*objects.values())
    else:
        content = b"RDX2\n" + header + _pairs(objects)
    path.write_bytes(pack(content))
    return path
