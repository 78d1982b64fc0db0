"""A cell far from a sheet's table. The workbook reader would fill all the space up to it."""

import re
import struct
from collections.abc import Iterable, Iterator

from bayesmp.errors import InputError

_HARMLESS_AREA = 1_000_000  # cells
_USUAL_WIDTH = 1000  # beyond it, even the rows that are kept are slow to read
_SPARSEST = 100  # cells of area for each that is filled
_XLSX_TAG = re.compile(rb"<(?:\w+:)?(row|c)(\s[^>]*)?>")
_XLSX_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]*)([0-9]+)""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^>]*)?>")
_ODS_REPEATS = re.compile(rb"""-repeated=["']([0-9]+)""")

# The last row and column, from 1, of a block of filled cells; and how many cells it has.
Block = tuple[int, int, int]


def refuse_stray(blocks: Iterable[Block], name: str) -> None:
    lowest, widest, filled = (0, 0), (0, 0), 0
    for row, column, count in blocks:
        lowest, widest = max(lowest, (row, column)), max(widest, (column, row))
        filled += count
    harmless = _HARMLESS_AREA if widest[0] <= _USUAL_WIDTH else _HARMLESS_AREA // 10
    if lowest[0] * widest[0] > max(harmless, _SPARSEST * filled):
        row, column = lowest if lowest[0] > widest[0] else widest[::-1]
        raise InputError(
            f"{name} has a stray cell far from the rest, out to {_letters(column)}{row}. Clear it, "
            "or copy the table to a new workbook."
        )


def xlsx_blocks(sheet: bytes) -> Iterator[Block]:
    row = column = 0
    for tag in _XLSX_TAG.finditer(sheet):
        address = _XLSX_ADDRESS.search(tag[2] or b"")
        if tag[1] == b"row":
            row, column = int(address[2]) if address else row + 1, 0
            continue
        column = column_number(address[1].decode()) if address else column + 1
        if not (tag[0].endswith(b"/>") or sheet.startswith(b"</", tag.end())):
            yield int(address[2]) if address else row, column, 1


def xlsb_blocks(sheet: bytes) -> Iterator[Block]:
    """The filled cells of a binary sheet, whose records each start with a kind and a length."""
    position = row = 0

    def number() -> int:
        """The next number, which is stored seven bits to a byte."""
        nonlocal position
        value = 0
        for shift in range(0, 28, 7):
            byte, position = sheet[position], position + 1
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value

    while position < len(sheet):
        kind, length = number(), number()
        if kind == 0:  # the start of a row
            row = struct.unpack_from("<I", sheet, position)[0] + 1
        elif 2 <= kind <= 11:  # a value or a formula
            yield row, struct.unpack_from("<I", sheet, position)[0] + 1, 1
        position += length


def ods_blocks(content: bytes) -> list[list[Block]]:
    """The filled cells of each sheet of an OpenDocument workbook."""
    sheets: list[list[Block]] = [[]]
    row = column = height = 0
    for tag in _ODS_TAG.finditer(content):
        repeats = _ODS_REPEATS.search(tag[2] or b"")
        count = int(repeats[1]) if repeats else 1
        if tag[1] == b"table":
            sheets.append([])
            row = 0
        elif tag[1] == b"table-row":
            row, column, height = row + count, 0, count
        else:
            column += count
            if b"value-type" in tag[0]:
                sheets[-1].append((row, column, min(count * height, _SPARSEST)))
    return sheets


def column_number(letters: str) -> int:
    """The number of a spreadsheet's column: 'A' is 1."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""
