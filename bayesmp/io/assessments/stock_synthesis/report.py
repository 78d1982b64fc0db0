"""Report.sso as its sections, each found by its keyword."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis.folder import read_lines
from bayesmp.io.assessments.stock_synthesis.tables import Row, Table

_HEADER_SEARCH_LINES = 120  # the notes above SPAWN_RECRUIT's table grow with each release

WANTED = re.compile(r"(SSB|Recr|Bratio)_\w+|Dead_Catch_MSY|R0_for_SRR_bench")
# How the label of a parameter says that it makes another vary with time.
VARYING = re.compile(r"_(BLK|DEV|dev|ENV|Trend)")


@dataclass(frozen=True)
class Estimate:
    value: float
    sd: float = 0.0  # 0 if it was fixed, or the run had no Hessian
    place: int | None = None  # from 0, among the estimated parameters or the derived quantities
    bounds: tuple[float, float] = (-float("inf"), float("inf"))


class Report:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self.lines = read_lines(path)
        self.version = self._version()
        # The list of contents repeats the keywords, but each behind a mark such as 'X' or 'Y'.
        self._starts: dict[str, int] = {}
        for place, line in enumerate(self.lines):
            if keyword := re.match(r"\s*([A-Za-z][\w/()]+)", line[:80]):
                if keyword[1] == "DEFINITIONS":
                    self._starts.clear()
                self._starts.setdefault(keyword[1], place)

    def _version(self) -> str:
        found = re.search(r"V(3\.[0-9]{2})([A-Za-z]\b|(?:\.[0-9]+)*)", " ".join(self.lines[:3]))
        if not found:
            raise InputError(
                f"{self.name} does not start with a version of Stock Synthesis, as a Report.sso "
                "does. Name the run's folder, or its Report.sso."
            )
        if found[1] not in ("3.24", "3.30"):
            raise InputError(
                f"{self.name} is from Stock Synthesis {found[1]}, and only 3.24 and 3.30 can be "
                "read. Run the model in one of those."
            )
        return found[1] + found[2].removesuffix(".00")

    def find(self, keyword: str) -> int | None:
        """The line on which a section starts. `keyword` is a regular expression."""
        starts = (place for word, place in self._starts.items() if re.fullmatch(keyword, word))
        return next(starts, None)

    def start(self, keyword: str, title: str | None = None) -> int:
        if (place := self.find(keyword)) is None:
            raise InputError(
                f"{self.name} has no section {title or keyword}. If it was cut short, copy it "
                "again. Otherwise set the report's detail to 1 in starter.ss, and run the model."
            )
        return place

    def block(self, start: int, title: str) -> list[Row]:
        """The lines from `start` to the next blank one."""
        rows: list[Row] = []
        for place in range(start, len(self.lines) - 1):
            if not (cells := self.lines[place].split()):
                return rows
            rows.append(Row(place + 1, cells))
        raise InputError(f"{self.name} was cut short, in {title}. Copy it again.")

    def table(self, keyword: str, *columns: str, title: str | None = None) -> Table:
        """A section's table, whose header is the first row that has all of `columns`."""
        title = title or keyword
        rows = self.block(self.start(keyword, title), title)
        for place, row in enumerate(rows[:_HEADER_SEARCH_LINES]):
            table = Table(self.name, title, row.cells, [])
            if all(map(table.has, columns)):
                for each in rows[place + 1 :]:
                    if each.cells[0].startswith("#"):
                        break
                    table.rows.append(each)
                return table
        raise Table(self.name, title, [], []).error(f"has no header with '{columns[0]}'", rows[0])

    def after(self, keyword: str) -> str:
        """The rest of the first line that starts with `keyword`; empty if there is none."""
        place = self.find(keyword)
        return "" if place is None else re.sub(rf"^\s*(?:{keyword}):?", "", self.lines[place])

    @cached_property
    def parameters(self) -> dict[str, Estimate]:
        table = self.table("PARAMETERS", "Label", "Active_Cnt")
        found = {}
        for row in table.rows:
            if not row.cells[0].isdigit():  # the counts beneath the table
                continue
            one = replace(table, rows=[row])
            (label,) = one.words("Label")
            # The rows of other kinds differ in length between releases, and only their names count.
            if not label.startswith(("SR_", "NatM", "Eggs", "FracFemale")) or VARYING.search(label):
                found[label] = Estimate(float("nan"))
                continue
            found[label] = Estimate(value := float(one.numbers("Value")[0]))
            if re.fullmatch("[0-9]{1,9}", count := one.words("Active_Cnt")[0]):
                low, high, sd = (float(one.numbers(c)[0]) for c in ("Min", "Max", "Parm_StDev"))
                found[label] = Estimate(value, _sd(sd), int(count) - 1, (low, high))
        return found

    @cached_property
    def derived(self) -> dict[str, Estimate]:
        """By the names that `current_label` gives."""
        table = self.table("DERIVED_QUANTITIES", "Label", "StdDev")
        found = {}
        for place, row in enumerate(table.rows):
            if WANTED.fullmatch(label := current_label(row.cells[0])):
                one = replace(table, rows=[row])
                value, sd = one.numbers("Value")[0], one.numbers("StdDev")[0]
                found[label] = Estimate(float(value), _sd(float(sd)), place)
        return found


def _sd(printed: float) -> float:
    return printed if 0 < printed < float("inf") else 0.0


def current_label(label: str) -> str:
    """The name that 3.30 gives to a derived quantity."""
    label = re.sub(r"^SPB_(?=[0-9]|Virgin|Initial)", "SSB_", label)
    return label.replace("_Unfished", "_unfished").replace("TotYield_MSY", "Dead_Catch_MSY")
