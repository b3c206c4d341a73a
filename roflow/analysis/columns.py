"""Match the headers of a table of points or measurements with a flowsheet's paths."""

import math
import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roflow.errors import InputError
from roflow.files.cells import Numbers
from roflow.files.sheets import Table, read_table
from roflow.names import choose, nearest, quote
from roflow.plant.flowsheet import state_of
from roflow.quantities import Unit

_OPENING = {"]": "[", ")": "(", "\uff3d": "\uff3b", "\uff09": "\uff08", "\u3011": "\u3010"}  # with East Asian ones
_LONGEST_HEADER = 300
_MOST_HINTS = 50


@dataclass(frozen=True)
class Column:
    """A path, and the unit in which a table gives it."""

    path: str
    unit: Unit
    whole: bool = False
    choices: tuple[str, ...] = ()  # of a setting that is a name: the column holds positions in this list

    @property
    def header(self) -> str:
        return self.path if self.unit.name in ("", "-") else f"{self.path} [{self.unit.name}]"

    def cell(self, value: float) -> Any:
        if self.choices:
            return self.choices[int(value)]
        return int(value) if self.whole and value.is_integer() else value


def split_header(header: str, known: Container[str] = ()) -> tuple[str, str | None]:
    """The path and the unit of 'hp.pressure [psig]' or 'hp.pressure (psig)'.

    The last brackets hold the unit, unless they end a path in `known`, as those of 'rejection.Cr(VI)' do.
    """
    header = header.strip()
    if header[-1:] in _OPENING and len(header) <= _LONGEST_HEADER and header.casefold() not in known:
        depth = 0
        for at in reversed(range(len(header))):
            depth += (header[at] == header[-1]) - (header[at] == _OPENING[header[-1]])
            if depth == 0:
                return header[:at].strip(), header[at + 1 : -1].strip()
    return header, None


def known_paths(plant: Any) -> dict[str, str]:
    """Every path that a header may name, by its case-folded form."""
    return {path.casefold(): path for path in (*plant.paths(), *membrane_paths(plant))}


def is_input(plant: Any, path: str) -> bool:
    """A free setting is solved for, so it counts as a result."""
    return bool(plant.quantity(path).is_setting) and plant.get(path) != "free"


def membrane_paths(plant: Any) -> list[str]:
    """The settings whose value is a name, and which are therefore not among the flowsheet's own paths."""
    return [f"{name}.membrane" for name, unit in plant.to_dict()["units"].items() if "membrane" in unit]


def apply_inputs(plant: Any, columns: list[Column], values: list[float]) -> None:
    """Give the flowsheet one row of settings."""
    numbers = {}
    for column, value in zip(columns, values, strict=True):
        if not (column.whole or column.choices):
            numbers[column.path] = column.unit.to_base(value)
        elif _held(plant, column) != column.cell(value):  # a new layout is compiled afresh, so set only what differs
            plant.set(column.path, column.cell(value))
    plant.assign(numbers)


def _held(plant: Any, column: Column) -> Any:
    if column.choices:
        return state_of(plant).data["units"][column.path.removesuffix(".membrane")]["membrane"]
    return plant.get(column.path)


class PathTable:
    """A table whose columns are sorted into inputs, results and others."""

    def __init__(self, plant: Any, source: Any, sheet: str | None = None, decimal: str | None = None) -> None:
        self._plant = plant
        self._named = membrane_paths(plant)
        paths = dict.fromkeys([*plant.paths(), *self._named])
        self._known = known = known_paths(plant)
        self.table: Table = read_table(source, lambda header: split_header(header, known)[0].casefold() in known, sheet)
        self.inputs: dict[int, str] = {}
        self.results: dict[int, str] = {}
        self.others: list[int] = []
        self.warnings = [self.table.doubt] if self.table.doubt else []
        for index, header in enumerate(self.table.headers):
            name = split_header(header, known)[0]
            if name.casefold() in known:
                path = choose(name, paths, "path", self.table.name)
                if path in self.inputs.values():
                    raise InputError(f"{self.table.name} has two columns for {path}. Keep one.")
                (self.inputs if path in self._named or is_input(plant, path) else self.results)[index] = path
            elif header or any(row[index] is not None for row in self.table.rows):
                self.others.append(index)
                if len(self.others) <= _MOST_HINTS and (close := _meant(name, known)):
                    self.warnings.append(
                        f"{self.table.name}: column {quote(header)} names no setting or result, so it is only "
                        f"carried through. Did you mean '{self._example_header(close)}'?"
                    )
        numeric = {index: path for index, path in (self.inputs | self.results).items() if path not in self._named}
        self._take_units_row(numeric)
        self.numbers = Numbers(self.table, list(numeric), decimal)

    def missing(self, what: str) -> InputError:
        headers = ", ".join(map(quote, self.table.headers[:8]))
        return InputError(" ".join([f"{self.table.name}: no column names {what}. It has {headers}.", *self.warnings]))

    def read(self, index: int) -> tuple[Column, NDArray[np.float64]]:
        """A column's values in its own unit. An empty cell is NaN in a result, and refused in an input."""
        path, table = (self.inputs | self.results)[index], self.table
        column, values = self._names(index, path) if path in self._named else self._numbers(index, path)
        if index in self.inputs and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise InputError(f"{table.place(row, index)} has no value. A setting needs one in every row.")
        return column, values

    def _take_units_row(self, paths: dict[int, str]) -> None:
        """Units in a row of their own under the header become part of it."""
        table, headers = self.table, {}
        for index, path in paths.items():
            cell, (name, written) = table.rows[0][index], split_header(table.headers[index], self._known)
            if cell is not None:
                unit = str(cell)[1:-1].strip() if str(cell)[0] in "[(" else str(cell)
                try:
                    self._plant.quantity(path).unit(unit)
                except InputError:
                    return
                if written not in (None, unit):
                    return
                headers[index] = f"{name} [{unit}]"
        if headers and len(table.rows) > 1:
            table.headers[:] = [headers.get(index, header) for index, header in enumerate(table.headers)]
            del table.rows[0], table.lines[0]

    def _example_header(self, path: str) -> str:
        return path if path in self._named else Column(path, self._plant.quantity(path).written).header

    def _names(self, index: int, path: str) -> tuple[Column, NDArray[np.float64]]:
        positions: dict[str, int] = {}
        cells = (row[index] for row in self.table.rows)
        values = [math.nan if cell is None else positions.setdefault(str(cell), len(positions)) for cell in cells]
        return Column(path, Unit("", 1.0), choices=tuple(positions)), np.array(values, dtype=float)

    def _numbers(self, index: int, path: str) -> tuple[Column, NDArray[np.float64]]:
        quantity, table = self._plant.quantity(path), self.table
        written = split_header(table.headers[index], self._known)[1]
        where = f"{table.name}, column {quote(table.headers[index])}"
        try:
            unit = None if written is None else quantity.unit(written, where)
        except InputError as error:
            raise InputError(f"{error} {table.doubt}".strip()) from None
        values = np.full(len(table.rows), np.nan)
        for row in range(len(table.rows)):
            value, own = self.numbers.read(row, index)
            if own or (written is None and not math.isnan(value)):
                if not own and quantity.dimension.unit:
                    example = self._example_header(path)
                    raise InputError(f"{where}: the unit is missing. Write it in the header, as in '{example}'.")
                cell_unit = quantity.unit(own, table.place(row, index))
                unit = unit or cell_unit
                value = value if cell_unit == unit else unit.from_base(cell_unit.to_base(value))
            values[row] = value
        return Column(path, unit or quantity.written, bool(quantity.whole)), values


def distinct_headers(headers: list[str], taken: list[str]) -> list[str]:
    """Headers for carried columns that clash neither with each other nor with those `taken`."""
    used, renamed = set(taken), []
    for header in headers:
        name, count = header or "unnamed", 1
        while name in used:
            name, count = f"given {header or 'unnamed'}" + (f" {count}" if count > 1 else ""), count + 1
        used.add(name)
        renamed.append(name)
    return renamed


def _meant(name: str, known: dict[str, str]) -> str | None:
    """The path that a header may have been meant as. One that starts with a unit's name and a dot is surely trying."""
    folded = re.sub(r"[\s_]+", ".", name.casefold())
    head, dot, _ = name.casefold().partition(".")
    cutoff = 0.8 if not dot else 0.0 if any(key.startswith(head + dot) for key in known) else 0.7
    endings = [path for key, path in known.items() if key.endswith(f".{folded}") and key.count(".") < 3]
    return endings[0] if endings else nearest(folded, known.values(), cutoff)
