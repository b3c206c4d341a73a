"""The data of a fit, and what a flowsheet computes in their place."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from roflow.aliases import TableSource
from roflow.case.schema import flatten
from roflow.errors import InputError, SolveError
from roflow.files.sheets import Table
from roflow.modelling.paths import Quantity
from roflow.names import choose, quote
from roflow.plant.compiled import CompiledPlant, Derivatives
from roflow.plant.compiled.settings import are_differentiable, has_edited_model
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.result import Result
from roflow.quantities import FRACTION, split
from roflow.studies.columns import PathColumn, PathTable, apply_inputs, distinct_headers

Array = NDArray[np.float64]
_Point = tuple[tuple[str, float], ...]  # the path and the value of each parameter

MOST_ROWS = 10_000
_REMEMBERED_POINTS = 32
_MOST_REMEMBERED_ROWS = 50_000
_REJECTION = re.compile(r"(.+\.)?(retentate_)?rejection\.[^.]+")
_LARGEST_FRACTION = 1.05  # anything larger is surely a percentage


class Measurements(ABC):
    """Measured results, with a row for each row of `table` and a column for each of `outputs`.

    A residual is computed minus measured, over its scale. The scale is the standard deviation if
    the user gave one, and otherwise the distance of the measured value from its origin.

    A subclass reads the data and says how to solve a row. It passes on, for each output, its
    column, its quantity and its values as they were written, and the index in `table` of that column.

    Attributes
    ----------
    as_written, measured : array
        The values in their columns' units and in roflow's own. They are NaN where none is `present`.
    rows : list of int
        The rows that take part in the fit.
    origins : array
        For each output, 1 if it is a rejection and otherwise 0. A rejection that is measured from 1
        weighs as much as the permeate concentration that it stands for.
    known_scatter : bool
        Whether the `scales` are standard deviations that the user gave.
    """

    inputs: list[PathColumn]
    warnings: list[str]

    def __init__(
        self,
        table: Table,
        outputs: list[tuple[PathColumn, Quantity, Array]],
        std_dev: object,
        output_indices: list[int],
        carried_indices: list[int],
    ) -> None:
        self.table = table
        self.outputs = [column for column, _, _ in outputs]
        self._quantities = [quantity for _, quantity, _ in outputs]
        self._carried_indices = carried_indices
        self.as_written = np.column_stack([values for _, _, values in outputs])
        self.measured = np.column_stack([column.unit.to_base(values) for column, _, values in outputs])
        self.present = ~np.isnan(self.measured)
        self.rows: list[int] = np.flatnonzero(self.present.any(axis=1)).tolist()
        if not self.rows:
            raise InputError(f"{table.name}: every measurement is empty.")

        is_fraction = np.array([quantity.dimension is FRACTION for quantity in self._quantities])
        is_rejection = np.array([bool(_REJECTION.fullmatch(column.path)) for column in self.outputs])
        self.origins = np.where(is_fraction & is_rejection, 1.0, 0.0)
        self.known_scatter = std_dev is not None
        self.scales = self._read_std_dev(std_dev) if self.known_scatter else np.abs(self.measured - self.origins)
        self._check_cells(is_fraction, output_indices)

        # Searches come back to points that they have seen, and so does each fit that leaves one row out.
        remember = lru_cache(maxsize=min(_REMEMBERED_POINTS * len(self.rows), _MOST_REMEMBERED_ROWS))
        self._values_at = remember(self._solve_row)
        self._derivatives_at = remember(self._differentiate_row)
        self._last_solved: dict[int, _Point] = {}  # by row

    def compute(self, parameters: dict[str, float], row: int) -> Array:
        """The model's value of each output in one row. Raises SolveError if the row has no solution."""
        return self._values_at(tuple(parameters.items()), row)

    def derivatives(self, parameters: dict[str, float], row: int) -> Array | None:
        """The exact derivatives of one row's outputs (down) by the parameters (across), if there are any."""
        return self._derivatives_at(tuple(parameters.items()), row)

    def _solve_row(self, point: _Point, row: int) -> Array:
        self._last_solved.pop(row, None)
        values = self._solve(dict(point), row)
        self._last_solved[row] = point
        return values

    def _differentiate_row(self, point: _Point, row: int) -> Array | None:
        if self._last_solved.get(row) != point:
            self._solve_row(point, row)
        matrix = self._differentiate(tuple(path for path, _ in point), row)
        return matrix if matrix is not None and np.isfinite(matrix[self.present[row]]).all() else None

    @abstractmethod
    def _solve(self, parameters: dict[str, float], row: int) -> Array:
        """Do the work of `compute`, and keep the row's solution."""

    @abstractmethod
    def _differentiate(self, paths: tuple[str, ...], row: int) -> Array | None:
        """Do the work of `derivatives`, at the row's last solution."""

    def carried_columns(self, taken_headers: list[str]) -> dict[str, list[object]]:
        """The table's columns that are neither inputs nor measurements, under headers that are not taken."""
        indices = self._carried_indices
        headers = distinct_headers([self.table.headers[index] for index in indices], taken_headers)
        return {header: [row[index] for row in self.table.rows] for header, index in zip(headers, indices, strict=True)}

    def _read_std_dev(self, std_dev: object) -> Array:
        if not isinstance(std_dev, Mapping):
            raise InputError("std_dev gives each measured path its standard deviation, as in {'product.tds': '2 %'}.")
        paths = [column.path for column in self.outputs]
        given = {choose(path, paths, "measured column", "std_dev"): raw for path, raw in flatten(std_dev).items()}
        for path in paths:
            if path not in given:
                raise InputError(f"std_dev: {path} has none. Give one for every measured column, or for none.")
        scales = np.empty_like(self.measured)
        for index, (path, quantity) in enumerate(zip(paths, self._quantities, strict=True)):
            where = f"std_dev, {path}"
            size, unit = split(given[path], where)
            if size <= 0:
                raise InputError(f"{where}: must be above zero, not {quote(given[path])}.")
            if unit == "%" and quantity.dimension is not FRACTION:
                scales[:, index] = size / 100 * np.abs(self.measured[:, index])
            else:  # a difference takes no offset: 1 degF is 5/9 K, and 1 psig is 1 psi
                scales[:, index] = size * quantity.unit(unit, where).factor
        return scales

    def _check_cells(self, is_fraction: NDArray[np.bool_], output_indices: list[int]) -> None:
        """Refuse a value that has no scale, and a percentage in a column of fractions."""
        unscaled = np.argwhere(self.scales == 0)
        if len(unscaled):
            row, output = unscaled[0]
            value = "a rejection of 100 %" if self.origins[output] else "a zero"
            raise InputError(
                f"{self.table.place(row, output_indices[output])}: {value} has no relative residual. "
                "Empty the cell, or give each column a standard deviation with its unit."
            )
        too_large = np.argwhere((self.measured > _LARGEST_FRACTION) & is_fraction)
        if len(too_large):
            row, output = too_large[0]
            raise InputError(
                f"{self.table.place(row, output_indices[output])}: {self.measured[row, output]:g} is too large "
                f"for a fraction. For percentages, head the column '{self.outputs[output].path} [%]'."
            )


class TableMeasurements(Measurements):
    """A table whose headers are paths. Each row is one solve of the whole flowsheet."""

    def __init__(
        self, plant: Flowsheet, source: TableSource, std_dev: object, sheet: str | None, decimal: str | None
    ) -> None:
        paths = PathTable(plant, source, sheet, decimal)
        table = paths.table
        if len(table.rows) > MOST_ROWS:
            raise InputError(f"{table.name} has more than the limit of {MOST_ROWS:,} rows for a fit. Thin it out.")
        if not paths.results:
            raise paths.missing("a result, such as 'product.flow [m3/h]', so there is nothing to fit to")
        inputs = [paths.read(index) for index in paths.inputs]
        results = [paths.read(index) for index in paths.results]

        self._plant = plant
        self._input_values = [[float(values[row]) for _, values in inputs] for row in range(len(table.rows))]
        self._result_by_row: dict[int, Result] = {}
        self._compiled: tuple[CompiledPlant, tuple[str, ...], Derivatives] | None = None
        self.inputs = [column for column, _ in inputs]
        self.warnings = list(paths.warnings)
        if paths.numbers.assumption:
            self.warnings.append(paths.numbers.assumption)
        outputs = [(column, plant.quantity(column.path), values) for column, values in results]
        super().__init__(table, outputs, std_dev, list(paths.results), paths.others)

    def _solve(self, parameters: dict[str, float], row: int) -> Array:
        """Solve the flowsheet with a row's inputs, starting from that row's last solution."""
        try:
            apply_inputs(self._plant, self.inputs, self._input_values[row])
        except InputError as error:
            raise InputError(f"{self.table.place(row)}: {error}") from None
        try:
            self._plant.assign(parameters)
        except InputError as error:  # the values are each allowed, but not together
            raise SolveError(f"{self.table.place(row)}: {error}") from None
        try:
            result = self._plant.simulate(start=self._result_by_row.get(row))
        except (InputError, SolveError) as error:
            raise type(error)(f"{self.table.place(row)}: {error}") from None
        self._result_by_row[row] = result

        values = np.array([result[column.path] for column in self.outputs], dtype=float)
        undefined = np.flatnonzero(self.present[row] & ~np.isfinite(values))
        if len(undefined):
            path = self.outputs[undefined[0]].path
            raise SolveError(f"{self.table.place(row)}: {path} has no value at these settings.")
        return values

    def _differentiate(self, paths: tuple[str, ...], row: int) -> Array | None:
        """There are none by a constant of the equations, nor through a Pyomo model that the user edited."""
        if has_edited_model(self._plant) or not are_differentiable(self._plant, paths):
            return None
        solved = CompiledPlant.of(self._result_by_row[row])
        if self._compiled is None or self._compiled[1] != paths or not self._compiled[0].has_structure_of(solved):
            self._compiled = solved, paths, solved.derivatives(paths, [column.path for column in self.outputs])
        with np.errstate(all="ignore"):
            linear = self._compiled[2].at(solved.values.copy())
        return None if linear is None else linear.matrix
