"""Find the samples on a sheet, and each one's results with their units."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from roflow.chemistry.laboratory import headings
from roflow.chemistry.laboratory.grids import Grid
from roflow.chemistry.laboratory.headings import is_result, role, text_of
from roflow.chemistry.laboratory.labels import MASSES, Label, unit_within
from roflow.errors import InputError


class Entry(NamedTuple):
    label: Label
    text: str  # its name on the sheet
    row: int
    column: int
    unit: str  # that of its own row
    basis: str
    flag: str
    general_unit: str  # that of its column, its section or the sheet
    as_caco3: bool  # by its column or the sheet


@dataclass
class Sample:
    names: list[str]  # the first is shown; the others, such as its date, may also choose it
    entries: list[Entry] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # the names of the other rows and columns that hold numbers


def find_samples(grid: Grid) -> list[Sample]:
    """Cations and anions may stand in blocks side by side, which must then hold the same samples."""
    starts = sorted(grid.labels)
    blocks: list[list[Sample]] = []
    labels: dict[int, Label] = {}
    first = left = 0
    for start, end in zip(starts, [*starts[1:], len(grid.rows[0])], strict=True):
        first, labels = first if labels else start, _merged(labels, grid.labels[start])
        if samples := _Block(grid, labels, first, range(left, end)).samples():
            blocks.append(samples)
            labels, left = {}, end
    if not blocks:
        raise InputError(f"{grid.name} names ions, but has no results {'under' if grid.turned else 'beside'} them.")
    if len({tuple(s.names[0] for s in samples) if samples[1:] else () for samples in blocks}) > 1:
        raise InputError(f"{grid.name} has several tables, whose samples differ. Make them one table.")
    for samples in blocks[1:]:
        for whole, part in zip(blocks[0], samples, strict=True):
            whole.entries += part.entries
            whole.unread += part.unread
    return blocks[0]


def _merged(names: dict[int, Label], symbols: dict[int, Label]) -> dict[int, Label]:
    """A column of names may be followed by one of symbols. Whichever gives a basis says more."""
    plain = {row: name for row, name in names.items() if name.basis or row not in symbols or not symbols[row].basis}
    return dict(sorted((symbols | plain).items()))


class _Block:
    """A column of names at `at`, and the `columns` that belong to it."""

    def __init__(self, grid: Grid, labels: dict[int, Label], at: int, columns: range) -> None:
        self.grid, self.rows, self.labels, self.at = grid, grid.rows, labels, at
        self.ions = [row for row, label in labels.items() if label.analyte in MASSES]
        self.columns = [column for column in columns if column not in grid.labels]
        self.above = [row for row in range(self.ions[0]) if row not in labels]
        numeric = [column for column in self.columns if self._count(column, is_result)]
        self.numeric = [column for column in numeric if column > at]
        if not self.numeric and len(grid.labels) == 1:  # Numbers before the names are mostly a count of the rows.
            titled = [c for c in numeric if any(role(self.rows[row][c]) == "result" for row in self.above)]
            self.numeric = [] if grid.turned else titled
        self.header = self._find_header()
        self.roles = {column: self._role_of(column) for column in self.columns}
        self.results = [column for column in self.numeric if self.roles[column] == "result"]
        self.serving = {its: [c for c in self.columns if self.roles[c] == its] for its in ("unit", "basis", "flag")}
        self.remarks = [cell for cells in self.rows for cell in cells if headings.is_remark(cell)]

    def _count(self, column: int, test: Callable[[Any], object]) -> int:
        return sum(bool(test(self.rows[row][column])) for row in self.ions)

    def _find_header(self) -> int | None:
        def likeness(row: int) -> tuple[int, int, int]:
            cells = self.rows[row]
            known = sum(role(cells[column]) not in ("", "other") for column in (self.at, *self.columns))
            return sum(cells[column] is not None for column in self.numeric), known, -row if self.grid.turned else row

        best = max(self.above, key=likeness, default=None)
        return best if best is not None and likeness(best)[0] else None

    def _heading(self, column: int) -> Any:
        return None if self.header is None else self.rows[self.header][column]

    def _role_of(self, column: int) -> str:
        its = role(self._heading(column))
        cells = Counter(self.rows[row][column] for row in self.ions)
        filled = len(self.ions) - cells.pop(None, 0)
        if its in ("unit", "basis", "flag") or not filled:
            return its if filled or its == "unit" else ""
        if 2 * self._count(column, headings.is_only_a_unit) > filled:
            return "unit"
        if cells.keys() <= {"<", ">", "="}:
            return "flag"
        if all(re.fullmatch(r"(?i)as \w+", text_of(cell)) for cell in cells):
            return "basis"
        if its == "name" and filled == len(self.ions) and min(cells.values()) > 1:
            return "name"  # of the sample in each row, as a database exports it
        return "" if column not in self.numeric else "other" if its == "other" else "result"

    def samples(self) -> list[Sample]:
        results = self.results
        if not results:
            return []
        self._check_widths()
        called = [column for column in results if role(self._heading(column)) == "result"]
        if called and not self.grid.turned:  # beside "Result", any other number is a limit or the like
            results = [column for column in results if column in called or unit_within(self._heading(column))]
        passed_over = [text_of(self._heading(c)) for c in self.numeric if c not in results and self.roles[c] != "name"]
        by_name: dict[str, list[int]] = {}
        for column, name in zip(results, self._names(results), strict=True):
            by_name.setdefault(name, []).append(column)
        samples, groups = [], self._groups()
        for name, columns in by_name.items():
            others = [text_of(self.rows[row][columns[0]]) for row in self.above]
            units = {column: list(self._general_units(column)) for column in columns}
            for group, rows in groups.items():
                sample = Sample([" ".join(filter(None, (group, name))), *filter(None, (group, *others))])
                for row in rows:
                    # Of one sample in several units, the first that is filled in.
                    column = next((c for c in columns if is_result(self.rows[row][c])), columns[0])
                    self._add(sample, row, column, units[column][row])
                sample.unread += filter(None, passed_over)
                samples.append(sample)
        return [sample for sample in samples if sample.entries]

    def _check_widths(self) -> None:
        """In a file with commas, a decimal comma without quotes pushes the last cell of its line past the header."""
        if self.grid.delimiter != "," or (self.header is None and not self.grid.turned):
            return
        if self.grid.turned:
            last = max(row for row, cells in enumerate(self.rows) if cells[self.at] is not None)
            beyond = [(row, column) for row in range(last + 1, len(self.rows)) for column in self.results]
        else:
            last = max(c for row in self.above for c, cell in enumerate(self.rows[row]) if cell is not None)
            # A column that is full, such as one of units, needs no heading.
            ragged = [c for c in self.columns if c > last and self._count(c, lambda cell: cell is None)]
            beyond = [(row, column) for column in ragged for row in self.labels]
        for row, column in beyond:
            if self.rows[row][column] is not None:
                raise InputError(
                    f"{self.grid.place(row, column)} has no heading. In a comma-separated file, a cell that holds a "
                    "comma needs quotes."
                )

    def _names(self, results: list[int]) -> list[str]:
        """From the first row that tells the columns apart. Columns that differ only in their unit share a name."""
        headers = [] if self.header is None else [self.header]
        titled = [row for row in self.above if any(role(cell) == "name" for cell in self.rows[row][: results[0]])]
        tops = [[self.rows[row][column] for row in reversed(self.above)] for column in results]
        units = [(next(filter(None, map(unit_within, top)), ""), any(map(headings.says_as_caco3, top))) for top in tops]
        for row in (*titled, *headers, *reversed(self.above)):
            names = [self._name_at(row, column) for column in results]
            if all(names) and len(set(zip(names, units, strict=True))) == len(names):
                return names
        if len(set(units)) == len(units):
            return [""] * len(results)
        return [str(number) for number in range(1, len(results) + 1)]

    def _name_at(self, row: int, column: int) -> str:
        """A merged cell has its text in its first column only."""
        columns = range(column, column - 1 if self.grid.turned else self.at, -1)
        return headings.sample_name(next(filter(None, (text_of(self.rows[row][c]) for c in columns)), ""))

    def _groups(self) -> dict[str, list[int]]:
        """The rows of each sample."""
        column = next((column for column, its in self.roles.items() if its == "name"), None)
        groups: dict[str, list[int]] = {}
        for row, cells in enumerate(self.rows):
            groups.setdefault("" if column is None else text_of(cells[column]), []).append(row)
        return groups

    def _beside(self, wanted: str, column: int) -> int | None:
        """The column with this role that serves a column of results."""
        found = self.serving[wanted]
        own_side = [other for other in found if (other < column) == (found[0] < self.results[0])]
        return min(own_side or found, key=lambda other: abs(other - column), default=None)

    def _add(self, sample: Sample, row: int, column: int, general_unit: str) -> None:
        cells = self.rows[row]
        text = next(filter(None, (text_of(cells[c]) for c in self.grid.labels if c >= self.at)), "")
        if row not in self.labels:
            below = self.header is None or row > self.header
            if text and below and is_result(cells[column]) and role(text) not in ("name", "other"):
                sample.unread.append(text)
            return
        beside = (self._beside(wanted, column) for wanted in self.serving)
        unit, basis, flag = ("" if other is None else text_of(cells[other]) for other in beside)
        if self.header is not None and row < self.header and not self.grid.turned:
            # A title block has its value straight after the name, whatever the columns of the table below.
            filled = [c for c in range(self.at + 1, len(cells)) if cells[c] is not None]
            if filled and is_result(cells[filled[0]]) and filled[0] not in self.results:
                column, basis, flag = filled[0], "", ""
                unit = next((text_of(cells[c]) for c in filled[1:2] if headings.is_only_a_unit(cells[c])), "")
        if cells[column] is not None:
            as_caco3 = any(map(headings.says_as_caco3, (*self.remarks, *(self.rows[r][column] for r in self.above))))
            sample.entries.append(Entry(self.labels[row], text, row, column, unit, basis, flag, general_unit, as_caco3))

    def _general_units(self, column: int) -> Iterator[str]:
        """For each row, the unit that a heading above it gives, or else a remark anywhere on the sheet."""
        unit = next(filter(None, map(unit_within, self.remarks)), "")
        for row, cells in enumerate(self.rows):
            if row not in self.labels and (row == self.header or not is_result(cells[column])):
                unit = unit_within(cells[column]) or unit
                if not self.grid.turned and (named := unit_within(cells[self.at])) and not unit_within(cells[column]):
                    if row < self.ions[0] or headings.is_section(cells[self.at]):
                        unit = named
                    elif named != unit and cells[column] is None:
                        unit = ""  # It may head a section, or be a determination with no result.
            yield unit
