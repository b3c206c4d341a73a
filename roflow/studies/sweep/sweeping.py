"""Solve a flowsheet at every point of a grid or a table."""

import hashlib
import json
import math
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import numpy as np

from roflow import __version__
from roflow.aliases import Amount, TableSource
from roflow.case import schema
from roflow.errors import InputError, SolveError
from roflow.files.tables import check_destination
from roflow.files.text import PathLike
from roflow.modelling import registry
from roflow.names import path_list
from roflow.plant.compiled import CompiledPlant, Vector
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.result import Result
from roflow.studies.columns import PathColumn, apply_inputs, is_input, read_or_nan
from roflow.studies.options import Progress, Scheduler
from roflow.studies.parallel.workers import Workers
from roflow.studies.recent_solutions import RecentSolutions
from roflow.studies.sweep.journal import Journal, PointRecord
from roflow.studies.sweep.points import Points, from_grid, from_table, output_column
from roflow.studies.sweep.results import SUFFIXES, Sweep, SweepInterrupted

# Points go out in batches that take about this long, so that an interrupt loses little and workers
# seldom wait.
_BATCH_SECONDS = 0.2
_LARGEST_BATCH = 32  # Points that fail may take a hundred times as long as those before them.
_FINGERPRINT_LENGTH = 16


def sweep(
    plant: Flowsheet,
    grid: Mapping[str, Amount | Iterable[object]] | None = None,
    points: TableSource | None = None,
    outputs: Sequence[str] | None = None,
    *,
    out: PathLike | None = None,
    details: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    workers: int = 1,
    scheduler: Scheduler | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve a plant at each point of a grid or of a table. The flowsheet is as it was afterwards.

    A point that fails keeps its row and its reason. Rows go to disk as they finish, so the same call
    after an interruption solves only the rest. The case's ``[sweep]`` table supplies the grid and the
    outputs, if they are not given.

    Parameters
    ----------
    plant
        The flowsheet.
    grid
        The values of each setting by its path. Every combination is solved. Give the unit with the
        path, as in ``"hp.pressure [barg]"``, or with the values. They are a list, or text like
        ``"10, 12, 14 barg"`` or ``"10:14:5 barg"``, which is five even steps.
    points
        In place of a grid, a table with a row for each point: a file, a DataFrame, a list of rows, or
        columns by header. The headers are paths with their units. Other columns are carried through.
    outputs
        The paths to list, in the units in which results are given unless written ``"path [unit]"``.
        The default is the free settings and the plant's main results.
    out
        A .csv, .tsv, .xlsx or .json file to write the rows to.
    details
        Whether each point keeps its whole result, and not only its outputs.
    sheet
        The sheet of a workbook of points.
    decimal
        The decimal mark in a file of points, ``"."`` or ``","``, if that is ambiguous.
    workers
        The number of processes among which the points are shared.
    scheduler
        A Dask client, or the address of a scheduler, to solve the points on instead.
    progress
        Is called with the number of points that are done, and their total.

    Returns
    -------
    Sweep
        A row for each point, in the order given.

    Raises
    ------
    InputError
        If the points or the outputs cannot be read.
    KeyboardInterrupt
        On Ctrl-C. Its attribute ``sweep`` holds the finished points.

    Examples
    --------
    >>> import roflow
    >>> plant = roflow.example("measured-element")
    >>> done = roflow.sweep(plant, {"hp.pressure [psig]": [300, 700, 900]}, outputs=["recovery"])
    >>> done
    <Sweep of 3 points: 2 solved, 1 infeasible>
    >>> done.headers
    ['hp.pressure [psig]', 'status', 'recovery', 'warnings', 'message']
    """
    table = schema.table(plant.section("sweep") or {}, ("grid", "outputs"), "sweep")
    if grid is None and points is None:
        grid = table.get("grid")
    inputs = _read_points(plant, grid, points, sheet, decimal)
    if out is not None and check_destination(out, SUFFIXES, len(inputs)) == ".json":
        details = True
    columns = _output_columns(plant, table.get("outputs") if outputs is None else outputs, inputs)
    spans = np.array([np.ptp(values) for values in inputs.values])
    job = _SweepJob(plant, inputs.columns, columns, details, RecentSolutions(spans))
    for message in inputs.warnings:
        warnings.warn(message, stacklevel=2)

    with plant.trial(), Workers(job, workers, scheduler) as pool:
        journal = Journal(None if out is None else Path(out), _fingerprint(job, inputs))
        if journal.unrelated:
            message = f"{journal.unrelated[0]} is from a sweep of another case, table or outputs. It is not used."
            warnings.warn(message, stacklevel=2)
        results = Sweep(inputs, columns, journal)
        try:
            _solve_remaining(pool, inputs, journal, progress)
            if out is not None:
                results.save(out)
        except KeyboardInterrupt:
            raise SweepInterrupted(results, len(inputs), journal.path) from None
    journal.discard()
    return results


@dataclass
class _SweepJob:
    """What a worker keeps between batches."""

    plant: Flowsheet
    inputs: list[PathColumn]
    outputs: list[PathColumn]
    details: bool
    recent: RecentSolutions

    def solve(self, point: Vector) -> PointRecord:
        try:
            apply_inputs(self.plant, self.inputs, point.tolist())
            result = self.recent.simulate(self.plant, point)
        except InputError as error:
            return PointRecord("invalid", str(error), [], None, None)
        except SolveError as error:
            return PointRecord("infeasible", str(error), [], None, None)
        codes = list(dict.fromkeys(warning.code for warning in result.warnings))
        outputs = [_read_output(result, column) for column in self.outputs]
        return PointRecord("solved", "", codes, outputs, result.to_dict() if self.details else None)


def _read_output(result: Result, column: PathColumn) -> float | None:
    value = float(column.unit.from_base(read_or_nan(result, column.path)))
    return value if math.isfinite(value) else None


def _solve_batch(job: _SweepJob, batch: tuple[int, Vector]) -> tuple[list[bytes], float]:
    """Solve a block of points that starts at a number. Returns their lines, and the seconds taken."""
    started = time.perf_counter()
    first, block = batch
    # A new whole number or name is compiled afresh, so the points that share them go together.
    structure = [block[:, index] for index, column in enumerate(job.inputs) if column.whole or column.choices]
    order = np.lexsort(structure).tolist() if structure else range(len(block))
    lines = {row: job.solve(block[row]).line(first + row) for row in order}
    return [lines[row] for row in range(len(block))], time.perf_counter() - started


def _solve_remaining(pool: Workers, points: Points, journal: Journal, progress: Progress | None) -> None:
    """Solve the points that the journal lacks, in batches whose size follows the time they take."""
    total = len(points)
    batch_size = 1

    def batches(first: int) -> Iterator[tuple[int, Vector]]:
        while first < total:
            # Batches shrink near the end, so that the workers finish together.
            fair_share = 1 + (total - first) // (2 * pool.count)
            block = points.block(first, first + min(batch_size, fair_share))
            yield first, block
            first += len(block)

    if progress:
        progress(journal.count, total)
    for lines, seconds in pool.map(_solve_batch, batches(journal.count)):
        journal.append(lines)
        size_for_the_time = int(len(lines) * _BATCH_SECONDS / max(seconds, 1e-6))
        batch_size = max(1, min(2 * batch_size, size_for_the_time, _LARGEST_BATCH))
        if progress:
            progress(journal.count, total)


def _read_points(
    plant: Flowsheet, grid: object, table: TableSource | None, sheet: str | None, decimal: str | None
) -> Points:
    if (grid is None) == (table is None):
        raise InputError(
            "A sweep takes either a grid or a table of points: give --points TABLE or --grid PATH=VALUES "
            "(points= or grid= in Python), or put a grid in the case's [sweep] table."
        )
    if table is not None:
        return from_table(plant, table, sheet, decimal)
    if sheet is not None or decimal is not None:
        raise InputError("The sheet and the decimal mark belong to a table of points, and a grid has none.")
    return from_grid(plant, grid)


def _output_columns(plant: Flowsheet, asked: object, points: Points) -> list[PathColumn]:
    """The outputs, each once, and without any that is an input already."""
    if asked is None:
        asked = _default_outputs(plant, points)
    headers = path_list(asked, "outputs") if asked else []
    columns = {column.header: column for column in (output_column(plant, header) for header in headers)}
    inputs = {column.header for column in points.columns}
    return [column for header, column in columns.items() if header not in inputs]


def _default_outputs(plant: Flowsheet, points: Points) -> list[str]:
    paths = plant.paths()
    free = [path for path in paths if plant.quantity(path).is_setting and not is_input(plant, path)]
    main = ["recovery", "specific_energy"]
    for product in CompiledPlant.of(plant).layout.products:
        main += [f"{product}.flow", f"{product}.tds"]
    rejections = [path for path in paths if path.startswith("rejection.")]
    named = [column.header for column in points.results_named]
    return [*free, *(path for path in main if path in paths), *rejections, *named]


def _fingerprint(job: _SweepJob, points: Points) -> str | None:
    """A hash of all that decides the results.

    It is None if the user's own code has a part in them, since a change there cannot be seen.
    """
    try:
        cloudpickle.dumps(job.plant)  # This refuses a Pyomo model that the user has edited.
        case = job.plant.to_dict()
        case_text = json.dumps(case)  # This refuses the user's own correlations.
    except (InputError, TypeError):
        return None
    if registry.own_types(case["units"].values()):
        return None
    sizes = [len(values) for values in points.values]
    description = (__version__, case_text, job.inputs, job.outputs, job.details, points.is_grid, sizes)
    digest = hashlib.sha256(repr(description).encode())
    for values in points.values:
        digest.update(values.tobytes())
    return digest.hexdigest()[:_FINGERPRINT_LENGTH]
