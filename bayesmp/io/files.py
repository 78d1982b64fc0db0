"""Reading a file's bytes and text, with errors a user can act on."""

import codecs
from pathlib import Path

from bayesmp.errors import InputError
from bayesmp.io.reading_log import note_file, note_wrong_folder

MAXIMUM_BYTES = 256 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        note_wrong_folder(path)
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        with path.open("rb") as stream:
            content = stream.read(MAXIMUM_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > MAXIMUM_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAXIMUM_BYTES // 2**20} MiB. "
            "Keep only the rows and columns that are needed."
        )
    note_file(path)
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    encoding = encoding or _evident_encoding(content)
    guess = None
    if encoding is None:
        encoding = guess = _guess_code_page(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"{name}: '{encoding}' is no encoding. Try utf-8 or cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"{name} is not {encoding} text. Save it as UTF-8, or give its encoding."
        ) from None
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), guess


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    if even.count(0) > len(even) / 2:
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(content[:100_000])
    best = matches.best()
    # Short files fit many code pages equally well; Western Windows is the likeliest of them.
    if best is None or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return best.encoding
