"""What one cell means: a name, a missing value, a number or a year."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

Cell = str | float

# Reading a table asks the same of each cell many times over.
_remembered = lru_cache(maxsize=4096, typed=True)

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "x", "-", "--", "."}
_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")
_FOOTNOTE = "*\u2020\u2021"
# 750 a), 750 (a), 750 [1] and raised letters or digits; but 10 with a raised 3 is a thousand.
_FOOTNOTE_MARK = re.compile(
    r"(?<=[0-9%])(?: ?(?:\(?[a-z]\)|\[[a-z0-9]\])"
    r"|(?<!^10) ?[\u00b2\u00b3\u00b9\u2074-\u2079\u1d43-\u1d5b\u1d9c]\)?)$"
)
_OTHER_MARK = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
UNCALCULATED = "#FORMULA!"  # stands for a formula whose value the workbook does not hold
# Excel's error codes in any language, such as #DIV/0!, #WERT! and #NAME?, and LibreOffice's.
_ERROR_CODE = re.compile(r"(#[^\W\d]\S*[!?]|#[\u00a1\u00bf]\S+|Err:[0-9]{3})( in [A-Z]+[0-9]+)?")
_SEASON = re.compile(r"([0-9]{4}) ?[/-] ?([0-9]{2}|[0-9]{4})")


def _number_pattern(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([ '\u2019{_OTHER_MARK[decimal]}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}
# By decimal mark: to a point, with nothing between the thousands.
_PLAIN = {mark: str.maketrans(mark, ".", f" '\u2019{other}") for mark, other in _OTHER_MARK.items()}


class CellError(ValueError):
    """Why a cell cannot be read. The table adds where it is."""


@_remembered
def as_text(cell: Cell) -> str:
    """The cell as it reads, without invisible characters or odd spaces."""
    if not isinstance(cell, str):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", cell).translate(_DASHES)
        cell = "".join(each for each in cell if unicodedata.category(each) != "Cf")
        cell = re.sub(r"[\x00-\x08\x0e-\x1b\x7f-\x9f]", "?", cell)
    return " ".join(cell.split())


@_remembered
def as_name(cell: Cell) -> str:
    """A header or label without its letter case, spacing and punctuation: 'A2+3' is 'a2_3'."""
    return re.sub(r"[\W_]+", "_", as_text(cell).casefold()).strip("_")


@_remembered
def is_missing(cell: Cell) -> bool:
    return as_text(cell).casefold() in _MISSING


def is_error_code(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_ERROR_CODE.fullmatch(cell.strip()))


def refuse_error_code(cell: Cell) -> None:
    if not is_error_code(cell):
        return
    code, _, address = as_text(cell).partition(" in ")
    place = f"cell {address}" if address else "this cell"
    if code == UNCALCULATED:
        raise CellError(
            f"{place} is a formula that has not been calculated. "
            "Open the workbook in a spreadsheet program, recalculate it and save it."
        )
    raise CellError(
        f"{place} holds the spreadsheet error {code}. Correct it, or write NA if it is missing."
    )


def is_either_way(cell: Cell, mark: str) -> bool:
    """Whether `mark` in this cell may be a decimal mark or may separate thousands."""
    if not (isinstance(cell, str) and mark in cell):
        return False
    return bool(_EITHER_WAY.fullmatch(_digits(cell).removesuffix("%").rstrip()))


@_remembered
def _digits(cell: Cell) -> str:
    text = as_text(cell).rstrip(_FOOTNOTE + " ")
    return text if text[-1:].isdecimal() else _FOOTNOTE_MARK.sub("", text)


@_remembered
def is_number(cell: Cell) -> bool:
    text = _digits(cell).removesuffix("%").rstrip()
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


@dataclass(frozen=True)
class NumberStyle:
    """How a table writes numbers."""

    decimal: str | None  # None when nothing shows which mark it is
    grouped: bool  # whether the other mark is known to separate thousands
    unanimous: bool = False  # whether some cells show this mark, and none shows the other

    @classmethod
    def shown_by(cls, cells: Iterable[Cell], fallback: str | None) -> "NumberStyle":
        """The style of those cells that can be read in only one way."""
        votes: Counter[str] = Counter()
        grouped = set()
        for cell in cells:
            if not isinstance(cell, str) or not ("." in cell or "," in cell):
                continue
            text = _digits(cell).removesuffix("%").rstrip()
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if _OTHER_MARK[marks[0]] in text:
                    grouped.add(marks[0])
        decimal = votes.most_common(1)[0][0] if votes else fallback
        return cls(decimal, decimal in grouped, len(votes) == 1)

    def for_column(self, cells: Sequence[Cell]) -> "NumberStyle":
        """The style in which to read one column, where a cell such as 1,300 could go either way.

        If the table has 2.25 elsewhere, that is 1300, unless 1.3 is nearer to the column's others.
        """
        if self.grouped or not (self.unanimous and self.decimal):
            return self
        mark, grouped = _OTHER_MARK[self.decimal], replace(self, grouped=True)
        if not any(is_either_way(cell, mark) for cell in cells):
            return self
        sizes: dict[bool, set[float]] = {True: set(), False: set()}
        for cell in cells:
            with suppress(CellError):
                if (value := abs(as_number(cell, grouped, percent=True))) > 0:
                    sizes[is_either_way(cell, mark)].add(math.log10(value))
        if mark == "." and not sizes[False]:
            return self  # a column of 29.943 and the like may come from another program
        least = min(sizes[True], default=0.0)

        def distance(size: float) -> float:
            return min((abs(size - each) for each in sizes[False]), default=0.0)

        return grouped if distance(least) <= distance(least - 3) else self


def as_number(cell: Cell, style: NumberStyle, *, percent: bool = False) -> float:
    """The cell's value, NaN if missing. With `percent`, '20%' is 0.2."""
    if is_missing(cell):
        return math.nan
    value = _parse(_digits(cell), style, percent) if isinstance(cell, str) else cell
    if math.isinf(value):
        raise CellError(f"'{cell}' is not a finite number. Correct it.")
    return value


def _parse(text: str, style: NumberStyle, percent: bool) -> float:
    if percent and text.endswith("%"):
        return _parse(text[:-1].rstrip(), style, percent=False) / 100
    decimal = style.decimal or "."
    if _EITHER_WAY.fullmatch(text) and text[-4] != style.decimal and not style.grouped:
        raise CellError(
            f"'{text}' is ambiguous: it may be {text[:-4]}.{text[-3:]} or {text[:-4]}{text[-3:]}. "
            "Give the decimal mark: --decimal comma or --decimal point (`decimal` in a study)."
        )
    if _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    if _NUMBER[_OTHER_MARK[decimal]].fullmatch(text):
        raise CellError(
            f"'{text}' does not fit this table's decimal mark, '{decimal}'. Use one throughout."
        )
    refuse_error_code(text)
    raise CellError(f"'{text}' is not a number. Correct it, or leave it blank if it is missing.")


def as_year(cell: Cell) -> int:
    """A year; a split season such as 2013/14 counts as its first year."""
    text = _digits(cell)
    if season := _SEASON.fullmatch(text):
        if not str(int(season[1]) + 1).endswith(season[2]):
            raise CellError(f"'{text}' is not a season: its years must follow each other.")
        return int(season[1])
    if whole := re.fullmatch(r"([0-9]{1,4})(?:[.,]0+)?", text):
        return int(whole[1])
    refuse_error_code(text)
    if text.startswith("#"):
        raise CellError(f"'{text}' is not a year. To leave a row out, delete it.")
    raise CellError(f"'{text}' is not a year. Write it as 2013, or as 2013/14 for a season.")
