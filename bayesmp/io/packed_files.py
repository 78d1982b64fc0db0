"""Files that may be compressed with gzip, bzip2 or xz, as R and archives leave them."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from bayesmp.errors import InputError
from bayesmp.io import files

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)


def read_unpacked(path: Path) -> bytes:
    """As `read_bytes`, with the same limit on what a compressed file unpacks to."""
    try:
        content = b"".join(_blocks(io.BytesIO(files.read_bytes(path)), files.MAXIMUM_BYTES + 1))
    except _DAMAGE:
        raise InputError(f"{path} is damaged or was cut short. Copy or save it again.") from None
    if len(content) > files.MAXIMUM_BYTES:
        raise InputError(
            f"{path} unpacks to over the limit of {files.MAXIMUM_BYTES // 2**20} MiB. "
            "Keep only the parts that are needed."
        )
    return content


def peek(path: Path, size: int = 4096) -> bytes:
    """The first bytes that can be unpacked, to tell a file's kind by. It is not logged as read."""
    blocks: list[bytes] = []
    with suppress(*_DAMAGE):
        if path.is_file():
            with path.open("rb") as stream:
                for block in _blocks(stream, size):
                    blocks.append(block)
    return b"".join(blocks)


def peek_lines(path: Path) -> list[str]:
    """The first lines of a text file, of which the last may be cut short; none if it is no text."""
    start = peek(path, 8192)
    for encoding in (None, "latin-1"):  # the cut may fall inside a character
        with suppress(InputError):
            return files.decode(start, str(path), encoding)[0].split("\n")
    return []


def plain_stem(path: Path) -> str:
    """The file's name without its suffix, or that of its compression."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name, flags=re.I)).stem


def _blocks(stream: BinaryIO, size: int) -> Iterator[bytes]:
    # Twice, since R compresses its own files, and an archive may then do so again.
    source = _opened(_opened(stream))
    while size > 0 and (block := source.read(min(size, 4096 if size < 2**16 else 2**16))):
        size -= len(block)
        yield block


def _opened(stream: BinaryIO | io.BufferedIOBase) -> BinaryIO | io.BufferedIOBase:
    start = stream.read(10)
    stream.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream, mode="rb")
    if re.match(rb"BZh[1-9]1AY&SY", start):
        return bz2.BZ2File(stream)
    if start.startswith(b"\xfd7zXZ\x00"):
        return lzma.LZMAFile(stream)  # type: ignore[arg-type]
    return stream
