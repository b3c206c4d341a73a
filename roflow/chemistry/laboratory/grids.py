"""The cells of a laboratory's sheet, with its ions running down. Unlike a table, it need have no header."""

import csv
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from os import PathLike
from typing import Any

from roflow.chemistry.laboratory.labels import MASSES, Label, read_label
from roflow.errors import InputError
from roflow.files.text import decode, read_bytes
from roflow.files.workbooks import read_workbook
from roflow.names import choose, quote

MOST_MEGABYTES, MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 5, 2_000, 200, 100_000
_SEARCHED = 60  # The names of the ions lie within so many rows, or columns, of the edge.
_NO_IONS, _QUALIFIERS = ("bore", "sr."), ("NA", "B", "F", "K", "P", "S")
_BLANK = " \t\n\xa0\u2009\u202f\u3000\ufeff\u200b\u200e\u200f\u2060\x1a"


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[list[Any]]  # of one length; an empty cell is None
    lines: list[int]  # where each row, or each column if it was `turned`, stands in the file
    delimiter: str | None  # None for a workbook
    turned: bool = False

    def place(self, row: int, column: int) -> str:
        row, column = (column, row) if self.turned else (row, column)
        return f"{self.name}, {'row' if self.delimiter is None else 'line'} {self.lines[row]}, column {column + 1}"

    @cached_property
    def labels(self) -> dict[int, dict[int, Label]]:
        """By column and then by row, for each column that names two ions or more."""
        found = {}
        for column in range(min(_SEARCHED, len(self.rows[0]) if self.rows else 0)):
            labels = {row: label for row, cells in enumerate(self.rows) if (label := read_label(cells[column]))}
            if self.turned:  # a well's name or a serial number, not boron in French or strontium
                labels = {row: label for row, label in labels.items() if self.rows[row][column].lower() not in _NO_IONS}
            # A column of qualifiers may hold NA, B and F.
            if len(_ions(labels.values())) > 1 and not all(self.rows[row][column] in _QUALIFIERS for row in labels):
                found[column] = labels
        return found

    @property
    def score(self) -> int:
        return max((len(_ions(labels.values())) for labels in self.labels.values()), default=0)


def _ions(labels: Iterable[Label]) -> set[str]:
    return {label.analyte for label in labels if label.analyte in MASSES}


def read_grid(path: str | PathLike[str], sheet: str | None) -> Grid:
    content, name = read_bytes(path, MOST_MEGABYTES), str(path)
    if content.startswith(b"PK\x03\x04"):
        grid = _from_workbook(content, name, sheet)
    elif content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(f"{name} is a PDF, an old .xls workbook, or has a password. Save it as plain .xlsx or as CSV.")
    elif sheet is not None:
        raise InputError(f"A sheet was named, but {name} is not an xlsx workbook. Leave the sheet out.")
    else:
        grid = _from_text(decode(content, name), name)
    if not grid.score:
        raise InputError(
            f"{name} names fewer than two ions. An analysis has a row such as 'Calcium, 120, mg/L' for each, "
            "or a column headed 'Ca [mg/L]'."
        )
    return grid


def _from_workbook(content: bytes, name: str, sheet: str | None) -> Grid:
    sheets = read_workbook(content, name, MOST_CELLS)
    titles = list(sheets) if sheet is None else [choose(sheet, sheets, "sheet", name)]
    grids = {title: _upright(name, sheets[title], None) for title in titles}
    with_ions = [title for title in titles if grids[title].score]
    if len(with_ions) > 1:
        raise InputError(
            f"{name} has ions on several sheets: {', '.join(map(quote, with_ions))}. "
            "Name one with --sheet (sheet= in Python)."
        )
    return grids[with_ions[0]] if with_ions else Grid(name, [], [], None)


def _from_text(text: str, name: str) -> Grid:
    split = {delimiter: _split(text, delimiter, name) for delimiter in "\t;|,"}
    grids = [_upright(name, lines, delimiter) for delimiter, lines in split.items()]
    grid = max(grids, key=lambda grid: grid.score)
    for line, cells in split[grid.delimiter or ","]:
        # A cell may run over lines, as a heading or a remark does, but not over a row of results.
        inner = (row.split(grid.delimiter) for cell in cells for row in cell.split("\n")[1:])
        if any(len(row) > 1 and (read_label(row[0]) or sum(map(_is_number, row)) > 1) for row in inner):
            raise InputError(f'{name}, line {line}: a quote (") is never closed, and takes in the rows below it.')
    return grid


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[\d.,]+", text.strip()))


def _split(text: str, delimiter: str, name: str) -> list[tuple[int, list[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines, line, count = [], 1, 0
    try:
        for cells in reader:
            lines.append((line, cells))
            line, count = reader.line_num + 1, count + (len(cells) or 1)
            if count > MOST_CELLS:
                raise _too_large(name)
    except csv.Error:
        raise InputError(f'{name}, line {line}: a quote (") is never closed, or a cell is far too long.') from None
    return lines


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is past the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS} columns or {MOST_CELLS:,} cells. "
        "Keep only the samples that you need."
    )


def _upright(name: str, lines: list[tuple[int, list[Any]]], delimiter: str | None) -> Grid:
    tidied = ((line, [(c.strip(_BLANK) or None) if isinstance(c, str) else c for c in cells]) for line, cells in lines)
    filled = {line: cells for line, cells in tidied if any(cell is not None for cell in cells)}
    if len(filled) > MOST_ROWS or any(c is not None for cells in filled.values() for c in cells[MOST_COLUMNS:]):
        raise _too_large(name)
    columns = [list(column) for column in zip_longest(*(cells[:MOST_COLUMNS] for cells in filled.values()))]
    down = Grid(name, [list(row) for row in zip(*columns, strict=True)], list(filled), delimiter)
    across = Grid(name, columns, list(filled), delimiter, turned=True)
    return max(down, across, key=lambda grid: grid.score)
