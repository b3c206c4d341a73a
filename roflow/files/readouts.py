"""Read long columns of instrument readings, in which any text is a missing value."""

import math
import numbers
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roflow.errors import InputError
from roflow.files.cells import GIVE_MARK, decimal_mark, parse_cell
from roflow.files.sheets import BLANK
from roflow.files.workbooks import Percentage
from roflow.names import quote

# Takes a number and the unit in its cell, and returns it in the column's unit, or NaN.
Convert = Callable[[float, str], float]
_CLEAR_MAJORITY, _ENOUGH = 10, 100
# Make float() refuse whatever is not plain under that mark.
_PLAIN_UNDER = {",": str.maketrans(",._", ".xx"), None: str.maketrans("._", "xx")}


class Readouts:
    """The numbers of one file. The decimal mark is the given one, or that which a column shows, or the whole file."""

    def __init__(self, delimiter: str | None, decimal: str | None) -> None:
        self._delimiter, self._given = delimiter, decimal_mark(decimal)
        self._shown: defaultdict[str, Counter[str]] = defaultdict(Counter)  # by header, by cells with one reading
        self._mark = self._given  # of the column that is being read
        self.assumption = ""  # set when a cell was read in the likelier of two ways

    def learn(self, header: str, cells: Sequence[Any]) -> None:
        """Look for the decimal mark in some of a column's cells."""
        if not self._given and self._shown[header].total() < _ENOUGH:
            spread = (cell for cell in cells[:: len(cells) // 500 + 1] if isinstance(cell, str))
            readings = (parse_cell(cell.strip(BLANK))[0] for cell in spread)
            self._shown[header].update(next(iter(values)) for values in readings if len(values) == 1)

    def read(
        self, header: str, cells: Sequence[Any], convert: Convert, place: Callable[[int], str]
    ) -> tuple[NDArray[np.float64], dict[int, str]]:
        """The numbers, and by position the text that stands where there is none."""
        own, everywhere = self._shown[header], sum(self._shown.values(), Counter[str]())
        self._mark = self._given or (own.total() > 1 and _clear(own)) or _clear(everywhere)
        swap = None if self._mark == "." else _PLAIN_UNDER[self._mark]
        values = np.array([_quick(cell, swap) for cell in cells], dtype=float)
        words = {}
        for position in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = cells[position]
            values[position] = value = self._careful(cell, convert, place, position)
            if math.isnan(value) and (isinstance(cell, str) or str(cell) not in ("None", "nan", "<NA>", "NaT")):
                words[position] = str(cell).strip(BLANK)[:40]
        return values, words

    def _careful(self, cell: Any, convert: Convert, place: Callable[[int], str], position: int) -> float:
        if isinstance(cell, Percentage):
            return convert(100 * cell, "%")
        values, unit = parse_cell(cell.strip(BLANK) if isinstance(cell, str) else cell)
        if self._mark in values:
            value = values[self._mark]
        elif not values or self._given:
            return math.nan
        elif len(set(values.values())) == 1:
            value = next(iter(values.values()))
        elif "," in cell or self._delimiter == ";" or any(marks[","] for marks in self._shown.values()):
            options = f"{values['.']:g} or {values[',']:g}"
            raise InputError(f"{place(position)}: {quote(cell)} could mean {options}. {GIVE_MARK}")
        else:
            value = values["."]
            if self._delimiter != "," and not self.assumption:
                self.assumption = f"{place(position)}: {quote(cell)} was read as {value:g}. {GIVE_MARK}"
        return convert(value, unit) if unit else value


def _clear(marks: Counter[str]) -> str | None:
    return next((mark for mark, other in (".,", ",.") if marks[mark] > _CLEAR_MAJORITY * marks[other]), None)


def _quick(cell: Any, swap: Any) -> float:
    try:
        if type(cell) is float:
            return cell
        if type(cell) is str:
            return float(cell.translate(swap) if swap else cell)
        return float(cell) if isinstance(cell, numbers.Number) and not isinstance(cell, bool | Percentage) else math.nan  # type: ignore[arg-type]
    except (ValueError, OverflowError, TypeError):
        return math.nan
