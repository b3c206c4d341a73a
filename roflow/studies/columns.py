"""Match the headers of a table of points or measurements with a flowsheet's paths."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from roflow.aliases import TableSource
from roflow.errors import InputError
from roflow.files.cells import Numbers
from roflow.files.sheets import Table, read_table
from roflow.names import choose, find, nearest, quote
from roflow.physics.models import MODELS
from roflow.plant.compiled import Vector
from roflow.plant.compiled.settings import (
    is_in_equations,
    path_that_set_takes,
    replaces_a_setting,
    set_if_changed,
    settable,
)
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.result import Result
from roflow.quantities import Unit

# The opening bracket of each closing one. The last three are East Asian.
_OPENING_BRACKETS = {"]": "[", ")": "(", "\uff3d": "\uff3b", "\uff09": "\uff08", "\u3011": "\u3010"}
_LONGEST_HEADER = 300
_MOST_SUGGESTIONS = 50  # Finding the path that a header was meant as is slow.
_MOST_HEADERS_LISTED = 8
# How alike a header and a path must be for the path to be suggested, from 0 to 1.
_LIKENESS_OF_A_WORD = 0.8
_LIKENESS_OF_A_DOTTED_NAME = 0.7


@dataclass(frozen=True)
class PathColumn:
    """A path, and the unit in which a table gives it.

    Attributes
    ----------
    whole
        Whether the setting is a whole number.
    choices
        The values of a setting that is not a number. The column then holds indices into them.
    """

    path: str
    unit: Unit
    whole: bool = False
    choices: tuple[object, ...] = ()

    @property
    def header(self) -> str:
        """The path with its unit, as in "hp.pressure [psig]"."""
        if self.unit.name in ("", "-"):
            return self.path
        return f"{self.path} [{self.unit.name}]"

    def cell(self, value: float) -> str | float:
        """One of the column's values as a table shows it."""
        if self.choices:
            choice = self.choices[int(value)]
            return choice if isinstance(choice, bool) else str(choice)
        if self.whole and value.is_integer():
            return int(value)
        return value


def split_header(header: str, known: Container[str] = ()) -> tuple[str, str | None]:
    """The path and the unit of "hp.pressure [psig]" or "hp.pressure (psig)".

    The last brackets hold the unit, unless they end a path in `known`, as in "rejection.Cr(VI)".
    """
    header = header.strip()
    closing = header[-1:]
    if closing not in _OPENING_BRACKETS or len(header) > _LONGEST_HEADER or header.casefold() in known:
        return header, None
    depth = 0
    for index in reversed(range(len(header))):
        if header[index] == closing:
            depth += 1
        elif header[index] == _OPENING_BRACKETS[closing]:
            depth -= 1
        if depth == 0:
            return header[:index].strip(), header[index + 1 : -1].strip()
    return header, None


def distinct_headers(headers: list[str], taken: list[str]) -> list[str]:
    """Headers for carried columns that clash neither with each other nor with those `taken`."""
    used = set(taken)
    distinct = []
    for header in headers:
        original = header or "unnamed"
        name = original
        clashes = 0
        while name in used:
            clashes += 1
            name = f"given {original}" if clashes == 1 else f"given {original} {clashes}"
        used.add(name)
        distinct.append(name)
    return distinct


def known_paths(plant: Flowsheet) -> dict[str, str]:
    """Every path that a header may name, by its case-folded form."""
    return {path.casefold(): path for path in (*plant.paths(), *_membrane_paths(plant))}


def _membrane_paths(plant: Flowsheet) -> list[str]:
    """The settings that name a membrane. They are not numbers, so `plant.paths()` lacks them."""
    return [f"{name}.membrane" for name, table in plant.to_dict()["units"].items() if "membrane" in table]


def is_input(plant: Flowsheet, path: str) -> bool:
    """Whether a number can be given to a path. A free setting is solved for, so it is a result."""
    quantity = settable(plant, path)
    is_free = is_in_equations(quantity) and plant.get(path) == "free"
    return quantity.is_setting and not is_free


def is_text(plant: Flowsheet, path: str) -> bool:
    """Whether a path that `set` takes holds a name, a switch or a list, and not a number."""
    try:
        settable(plant, path)
    except InputError:
        return True
    return False


def apply_inputs(plant: Flowsheet, columns: Sequence[PathColumn], values: Sequence[float]) -> None:
    """Give the flowsheet one row of settings, each in the unit of its column."""
    row = list(zip(columns, values, strict=True))
    # Names come first, since they decide which numbers a plant has.
    for column, value in row:
        if column.choices:
            set_if_changed(plant, column.path, column.choices[int(value)])
    numbers = {}
    for column, value in row:
        if column.whole:
            set_if_changed(plant, column.path, column.cell(value))
        elif not column.choices:
            numbers[column.path] = column.unit.to_base(value)
    plant.assign(numbers)


class PathTable:
    """A user's table, with its columns sorted into inputs, results and others.

    Some paths are results until a case states them, such as a closed circuit's `flush_efficiency`.
    They count as results, unless `prefer_inputs` is set.

    Attributes
    ----------
    inputs, results
        The path of each column that names a setting, or a result, by the column's index.
    others
        The indices of the columns that name no path.
    warnings
        What the user should know about how the table was read.
    """

    def __init__(
        self,
        plant: Flowsheet,
        source: TableSource,
        sheet: str | None = None,
        decimal: str | None = None,
        prefer_inputs: bool = False,
    ) -> None:
        self._plant = plant
        self._prefer_inputs = prefer_inputs
        self._text_paths = _membrane_paths(plant)  # The settings that are not numbers.
        self._paths = dict.fromkeys([*plant.paths(), *self._text_paths])
        self._known = known_paths(plant)
        self.table: Table = read_table(source, self._names_a_path, sheet)
        self.inputs: dict[int, str] = {}
        self.results: dict[int, str] = {}
        self.others: list[int] = []
        self.warnings = [self.table.doubt] if self.table.doubt else []
        for index, header in enumerate(self.table.headers):
            self._sort_column(index, header)
        numeric = {index: path for index, path in (self.inputs | self.results).items() if path not in self._text_paths}
        self._merge_units_row(numeric)
        self.numbers = Numbers(self.table, list(numeric), decimal)

    def missing(self, what: str) -> InputError:
        """The error for a table that has no column of the sort that is needed."""
        headers = ", ".join(map(quote, self.table.headers[:_MOST_HEADERS_LISTED]))
        return InputError(" ".join([f"{self.table.name}: no column names {what}. It has {headers}.", *self.warnings]))

    def read(self, index: int) -> tuple[PathColumn, Vector]:
        """A column's values in its own unit. An empty cell is NaN in a result, and refused in an input."""
        path = (self.inputs | self.results)[index]
        if path in self._text_paths:
            column, values = self._read_names(index, path)
        else:
            column, values = self._read_numbers(index, path)
        if index in self.inputs and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise InputError(f"{self.table.place(row, index)} has no value. A setting needs one in every row.")
        return column, values

    def _sort_column(self, index: int, header: str) -> None:
        name, _ = split_header(header, self._known)
        path = self._path_of_column(index, name)
        if path:
            if path in self.inputs.values():
                raise InputError(f"{self.table.name} has two columns for {path}. Keep one.")
            if is_text(self._plant, path):
                self._text_paths.append(path)
            if self._is_input(path):
                self.inputs[index] = path
            else:
                self.results[index] = path
        elif header or any(row[index] is not None for row in self.table.rows):
            self.others.append(index)
            suggestion = _likely_path(name, self._known) if len(self.others) <= _MOST_SUGGESTIONS else None
            if suggestion:
                self.warnings.append(
                    f"{self.table.name}: column {quote(header)} names no setting or result, so it is only "
                    f"carried through. Did you mean '{self._example_header(suggestion)}'?"
                )

    def _names_a_path(self, header: str) -> bool:
        name, _ = split_header(header, self._known)
        if name.casefold() in self._known:
            return True
        return "." in name and path_that_set_takes(self._plant, name) is not None

    def _path_of_column(self, index: int, name: str) -> str | None:
        if name.casefold() in self._known:
            return choose(name, self._paths, "path", self.table.name)
        if "." in name:
            return path_that_set_takes(self._plant, name)
        # In a user's table, "Model" more often names an element than roflow's setting. The cells decide.
        if name.casefold() == "model" and all(find(str(row[index]), MODELS) for row in self.table.rows):
            return "model"
        return None

    def _is_input(self, path: str) -> bool:
        if path in self._text_paths:
            return True
        if path in self._paths and not self._plant.quantity(path).is_setting:
            # It is a result now, but it may be one that a case can state.
            return self._prefer_inputs and is_input(self._plant, path) and not replaces_a_setting(self._plant, path)
        return is_input(self._plant, path)

    def _merge_units_row(self, paths: dict[int, str]) -> None:
        """If the first row holds only the units of these columns, make them part of the headers."""
        table = self.table
        merged = {}
        for index, path in paths.items():
            cell = table.rows[0][index]
            if cell is None:
                continue
            unit = str(cell)
            if unit[0] in "[(":
                unit = unit[1:-1].strip()
            try:
                settable(self._plant, path).unit(unit)
            except InputError:
                return
            name, unit_in_header = split_header(table.headers[index], self._known)
            if unit_in_header not in (None, unit):
                return
            merged[index] = f"{name} [{unit}]"
        if merged and len(table.rows) > 1:
            for index, header in merged.items():
                table.headers[index] = header
            del table.rows[0], table.lines[0]

    def _example_header(self, path: str) -> str:
        if path in self._text_paths:
            return path
        return PathColumn(path, settable(self._plant, path).written).header

    def _read_names(self, index: int, path: str) -> tuple[PathColumn, Vector]:
        choices: dict[str, int] = {}
        values = np.full(len(self.table.rows), np.nan)
        for number, row in enumerate(self.table.rows):
            if row[index] is not None:
                values[number] = choices.setdefault(str(row[index]), len(choices))
        return PathColumn(path, Unit("", 1.0), choices=tuple(choices)), values

    def _read_numbers(self, index: int, path: str) -> tuple[PathColumn, Vector]:
        """The column's unit is that of its header, or else that of its first cell."""
        table = self.table
        quantity = settable(self._plant, path)
        _, unit_in_header = split_header(table.headers[index], self._known)
        where = f"{table.name}, column {quote(table.headers[index])}"
        try:
            unit = None if unit_in_header is None else quantity.unit(unit_in_header, where)
        except InputError as error:
            raise InputError(f"{error} {table.doubt}".strip()) from None
        values = np.full(len(table.rows), np.nan)
        for row in range(len(table.rows)):
            value, unit_in_cell = self.numbers.read(row, index)
            if unit_in_cell or (unit_in_header is None and not math.isnan(value)):
                if not unit_in_cell and quantity.dimension.unit:
                    example = self._example_header(path)
                    raise InputError(f"{where}: the unit is missing. Write it in the header, as in '{example}'.")
                cell_unit = quantity.unit(unit_in_cell, table.place(row, index))
                unit = unit or cell_unit
                if cell_unit != unit:
                    value = unit.from_base(cell_unit.to_base(value))
            values[row] = value
        return PathColumn(path, unit or quantity.written, quantity.whole), values


def _likely_path(name: str, known: dict[str, str]) -> str | None:
    """The path that a header was probably meant as, if there is one."""
    dotted = re.sub(r"[\s_]+", ".", name.casefold())
    for folded, path in known.items():
        if folded.endswith(f".{dotted}") and folded.count(".") < 3:
            return path
    first_part, dot, _ = name.casefold().partition(".")
    if not dot:
        likeness = _LIKENESS_OF_A_WORD
    elif any(folded.startswith(f"{first_part}.") for folded in known):
        likeness = 0.0  # It starts with the name of a unit and a dot, so it surely means a path.
    else:
        likeness = _LIKENESS_OF_A_DOTTED_NAME
    return nearest(dotted, known.values(), likeness)


def read_or_nan(result: Result, path: str) -> float:
    """A path's value, or NaN if this point's plant lacks it, such as the seventh element in a vessel of six."""
    try:
        return result[path]
    except InputError:
        return math.nan
