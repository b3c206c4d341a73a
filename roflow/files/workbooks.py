"""Read the cells of an xlsx workbook."""

import io
import re
import threading
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from roflow.errors import InputError

_MOST_UNPACKED_MEGABYTES = 200
# A program that writes formulas without working them out saves 0 for each, and marks the workbook so.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")
_ONE_AT_A_TIME = threading.Lock()  # warning filters are shared by all threads

Sheets = dict[str, list[tuple[int, list[Any]]]]


class Percentage(float):
    """A fraction that its cell shows as a percentage: 0.8 is 80 %, whatever unit the header gives."""


def read_workbook(content: bytes, name: str, most_cells: int) -> Sheets:
    """The numbered rows of each visible sheet, hidden or not. A formula gives its saved value, or else its text."""
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, not about values
        return _read(content, name, most_cells)


def _read(content: bytes, name: str, most_cells: int) -> Sheets:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED_MEGABYTES * 2**20:
                raise InputError(f"{name} unpacks to more than the limit of {_MOST_UNPACKED_MEGABYTES} MB. Split it.")
            books = (part for part in archive.namelist() if part.lower().endswith("workbook.xml"))
            placeholders = any(_NOT_CALCULATED.search(archive.read(part)) for part in books)
        sheets: Sheets = {}
        formulas, arrays = set(), []
        for title, line, cells in _rows(content, name, most_cells, values=False):
            sheets.setdefault(title, []).append((line, [_value(cell) for cell in cells]))
            arrays += [(title, cell.value.ref, _value(cell)) for cell in cells if hasattr(cell.value, "ref")]
            formulas |= {(title, line) for cell in cells if cell.data_type == "f"}
        if formulas:
            rows = {(title, line): row for title, lines in sheets.items() for line, row in lines}
            for title, line, cells in _rows(content, name, most_cells, values=True):
                for column, cell in enumerate(cells if (title, line) in formulas else ()):
                    if placeholders and cell.value == 0:
                        continue
                    if cell.value is not None or cell.data_type == "str":  # the second is a formula that gave ""
                        rows[title, line][column] = _value(cell)
            for title, cover, text in arrays if placeholders else ():
                _unfill(sheets[title], cover, text)
        return sheets
    except InputError:
        raise
    except Exception:  # a damaged workbook raises whatever the zip and XML readers meet first
        raise InputError(f"{name} is damaged, or is not an xlsx workbook. Save it again as .xlsx or as CSV.") from None


def _unfill(lines: list[tuple[int, list[Any]]], cover: str, formula: str) -> None:
    """An array formula stands in its first cell only. The others hold bare placeholders."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(cover)
    for _, row in lines[bisect_left(lines, (top,)) : bisect_left(lines, (bottom + 1,))]:
        row[left - 1 : right] = [formula if cell == 0 else cell for cell in row[left - 1 : right]]


def _rows(content: bytes, name: str, most_cells: int, values: bool) -> Iterator[tuple[str, int, Any]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(content), read_only=True, data_only=values)
    count = 0
    for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
        sheet.reset_dimensions()  # some programs record the wrong extent
        for line, cells in enumerate(sheet.iter_rows(), 1):
            count += len(cells) or 1
            if count > most_cells:
                raise InputError(f"{name} has more than the limit of {most_cells:,} cells. Split it.")
            if cells:
                yield sheet.title, line, cells


def _value(cell: Any) -> Any:
    is_number = isinstance(cell.value, int | float) and not isinstance(cell.value, bool)
    # A per cent sign in quotes or after a backslash is only a label.
    if is_number and "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(cell.value)
    return getattr(cell.value, "text", "=") if cell.data_type == "f" and hasattr(cell.value, "ref") else cell.value
