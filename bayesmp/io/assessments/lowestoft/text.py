"""The text of Lowestoft files: one quantity by year and age, the surveys, or an index of files."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.surveys import Survey
from bayesmp.io.assessments.by_age.tables import MAXIMUM_AGES, MAXIMUM_YEARS
from bayesmp.io.assessments.table_files import ByAge
from bayesmp.io.files import decode
from bayesmp.io.packed_files import peek_lines, read_unpacked
from bayesmp.io.tables.cells import CellError, NumberStyle, as_number, as_text

_YEARS = re.compile(r"\s*(1[6-9]|2[0-2])[0-9]{2}([\s,;]+)(1[6-9]|2[0-2])[0-9]{2}(?![0-9.])")
_FILE_NAME = re.compile(r"[^,;\t]*[^\W\d][^,;\t]*\.\w{1,4}")
_HEADER_LINES = 8  # within which the first years must come


class _Line(NamedTuple):
    number: int
    cells: list[str]


def _split(lines: Sequence[str]) -> list[_Line]:
    """The filled lines. Commas part cells only if they part the years, and else are decimal."""
    years = next(filter(None, map(_YEARS.match, lines[1:])), None)
    between = r"[\s;,]+" if years and "," in years[2] else r"[\s;]+"
    texts = (as_text(line.partition("#")[0].replace('"', " ")) for line in lines)
    split = ([cell for cell in re.split(between, text) if cell] for text in texts)
    return [_Line(number, cells) for number, cells in enumerate(split, 1) if cells]


def _are_years(line: _Line) -> bool:
    return bool(_YEARS.match(" ".join(line.cells)))


def _years_place(lines: list[_Line]) -> int | None:
    top = lines[:_HEADER_LINES]
    return next((at for at, line in enumerate(top) if line.number > 1 and _are_years(line)), None)


def _is_survey_header(lines: Sequence[_Line]) -> bool:
    """Years; then a sex code, an effort code and two times of year; then ages."""
    if len(lines) < 3 or not _are_years(lines[0]) or len(lines[1].cells) < 4:
        return False
    return all(re.fullmatch(r"[0-9.,]+", cell) for cell in lines[1].cells[:4])


def kind_of(path: Path) -> tuple[Literal["quantity", "surveys", "index"] | None, int | None]:
    """What a file's first lines show it to be, and the code on the second line of a quantity."""
    texts = peek_lines(path)
    lines = _split(texts[:40])
    if (place := _years_place(lines)) is None:
        names = [text.strip() for text in texts[2:] if text.strip()]
        is_index = len(names) > 3 and all(map(_FILE_NAME.fullmatch, names[:4]))
        return ("index" if is_index and re.match(r"\s*[0-9]\b", texts[1]) else None), None
    if _is_survey_header(lines[place:]):
        return ("surveys" if place else None), None
    after = [line.cells for line in lines[place + 1 : place + 3]]
    if len(after) < 2 or not all(map(str.isdecimal, [*after[0][:2], after[1][0]])):
        return None, None
    if after[1][0] not in "12345" or len(after[0]) < 2:
        return None, None
    codes = lines[place - 1].cells[:2] if place else []
    has_code = len(codes) == 2 and all(each.isdecimal() and len(each) < 4 for each in codes)
    return "quantity", int(codes[1]) if has_code else None


def listed_files(path: Path) -> list[str]:
    """The names in an index file, without the folders of the machine that wrote it."""
    lines = decode(read_unpacked(path), str(path))[0].split("\n")[2:]
    return [re.split(r"[\\/]", line.strip().strip('"'))[-1] for line in lines if line.strip()]


class _Text:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = _split(decode(read_unpacked(path), str(path))[0].split("\n"))
        cells = (cell for line in self.lines if line.number > 2 for cell in line.cells)
        self.style = NumberStyle.shown_by(cells, ".")

    def error(self, line: _Line, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line.number}: {cause}")

    def numbers(self, line: _Line, count: int) -> list[float]:
        if len(line.cells) < count:
            raise self.error(
                line, f"{len(line.cells)} values where {count} are needed. Was it cut short?"
            )
        try:
            return [as_number(cell, self.style) for cell in line.cells[:count]]
        except CellError as cause:
            # These files have no flag for their decimal mark.
            advice = re.sub(r"Give the decimal mark.*", "Write decimals with a point.", str(cause))
            raise self.error(line, advice) from None

    def limits(self, line: _Line, what: str, least: int = 0) -> range:
        low, high = self.numbers(line, 2)
        most = MAXIMUM_AGES if what == "age" else MAXIMUM_YEARS
        if not (low % 1 == high % 1 == 0 and least <= low <= high < min(low + most, 9999)):
            raise self.error(line, f"this should be the first {what} and the last. Correct it.")
        return range(int(low), int(high) + 1)

    def block(self, header: _Line, lines: Sequence[_Line], rows: int, columns: int) -> Floats:
        """Columns beyond those wanted are allowed, if every row has them."""
        if len(lines) != rows:
            raise self.error(
                header,
                f"this header calls for {rows} row(s), but {len(lines)} follow. Correct the "
                "header, or restore the rows if the file was cut short.",
            )
        values = np.array([self.numbers(line, columns) for line in lines])
        widths = [len(line.cells) for line in lines]
        usual = max(sorted(set(widths)), key=widths.count)
        if odd := next((line for line in lines if len(line.cells) != usual), None):
            raise self.error(odd, f"{len(odd.cells)} values, where other rows have {usual}.")
        return values


def read_quantity(path: Path) -> ByAge:
    text = _Text(path)
    place = _years_place(text.lines)
    if place is None or len(text.lines) < place + 4:
        raise InputError(
            f"{path} is not a Lowestoft file, or was cut short. It needs a title, a line of codes, "
            "the first and last year, the first and last age, a layout, and then its values."
        )
    first, second, third, *body = text.lines[place:]
    years, ages = text.limits(first, "year"), text.limits(second, "age")
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if (layout := text.numbers(third, 1)[0]) not in shapes:
        raise text.error(third, f"the layout must be 1, 2, 3 or 5, and not {layout:g}.")
    values = text.block(first, body, *shapes[int(layout)])
    if len(values) > 1 and values[:, 0].tolist() == list(years):
        raise text.error(body[0], "each row starts with its year. Delete that column.")
    values = np.broadcast_to(values, (len(years), values.shape[1])).copy()
    return ByAge(str(path), years, ages if layout < 3 else None, values)


def read_surveys(path: Path, warnings: list[str]) -> Iterator[Survey]:
    text = _Text(path)
    lines = text.lines
    starts = [at for at in range(1, len(lines)) if _is_survey_header(lines[at : at + 3])]
    # A row of four or more values may start with two numbers that look like years.
    starts = [at for at in starts if not all(map(_is_value, lines[at - 1].cells[:2]))]
    if not starts or lines[starts[0]].number > _HEADER_LINES:
        raise InputError(
            f"{path} is not a file of surveys, or was cut short. After two lines, each survey "
            "needs its name, its years, two codes and two times of year, its ages, and its rows."
        )
    # The second line should be 100 more than the number of surveys, but SAM does not need it.
    stated = " ".join(next((line.cells for line in lines if line.number == 2), []))
    if re.fullmatch("1[0-9]{2}", stated) and int(stated) - 100 > len(starts):
        warnings.append(
            f"{path} announces {int(stated) - 100} surveys on its second line, but holds "
            f"{len(starts)}. Check that it was not cut short."
        )
    for start, following in zip(starts, [*starts[1:], len(lines) + 1], strict=True):
        name, years_line, times_line, ages_line, *body = lines[start - 1 : following - 1]
        years, ages = text.limits(years_line, "year"), text.limits(ages_line, "age", least=-1)
        begin, end = text.numbers(times_line, 4)[2:]
        if not 0 <= begin <= end <= 1:
            raise text.error(times_line, "the last two numbers must rise, from 0 to at most 1.")
        is_spawning = ages[0] < 0
        rows = text.block(years_line, body, len(years), 2 if is_spawning else 1 + len(ages))
        effort, values = rows[:, :1], rows[:, 1:]
        yield Survey(
            name=" ".join(name.cells),
            first_year=years[0],
            values=np.where((effort > 0) & (values >= 0), values / effort, np.nan),
            follows="spawning" if is_spawning else "ages",
            ages=None if is_spawning else ages,
            timing=(begin + end) / 2,
        )


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+0-9.,eE]*[0-9][.,]?|NA", cell))
