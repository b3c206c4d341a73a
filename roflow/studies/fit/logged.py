"""An operating log as the data of a fit.

Each stage is fed as it was in the plant, and should make what it made there.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from roflow.case.catalogue import Raw
from roflow.case.schema import flatten
from roflow.errors import InputError, SolveError
from roflow.files.records import open_records, tidy_header
from roflow.files.sheets import Table
from roflow.modelling.paths import Quantity
from roflow.plant.compiled.settings import are_differentiable
from roflow.plant.flowsheet import Flowsheet
from roflow.studies.columns import PathColumn, known_paths, split_header
from roflow.studies.fit.measurements import MOST_ROWS, Array, Measurements
from roflow.studies.fit.parameters import Parameter, read_parameters
from roflow.studies.log.layout import FACTORS, LogLayout, Mask
from roflow.studies.log.notes import counted
from roflow.studies.log.reading.sources import LogSource, list_sources
from roflow.studies.log.reading.timeline import HOUR, within
from roflow.studies.log.rows import StageRows, solve_rows
from roflow.studies.log.survey import OK, LogSurvey

# The factor that multiplies each of a membrane's permeabilities.
_FACTOR_OF = {"water_permeability": FACTORS["flow"], "solute_permeability": FACTORS["salt"]}


def is_log(plant: Flowsheet, source: LogSource, sheet: str | None) -> bool:
    """Whether the data are to be read as a log. A case with a [log] table still takes a table of paths."""
    log_table = plant.section("log")
    if log_table is None:
        return False
    sources = list_sources(source)
    if len(sources) > 1:
        return True
    columns: Raw = next((value for key, value in log_table.items() if key.casefold() == "columns"), {})
    log_headers = {
        tidy_header(header).casefold()
        for headers in flatten(columns, "log.columns").values()
        for header in list_sources(headers)
    }
    paths = known_paths(plant)

    def is_path(header: str) -> bool:
        name, _ = split_header(header, paths)
        return name.casefold() in paths

    def is_header(cell: str) -> bool:
        return cell.casefold() in log_headers or is_path(cell)

    headers = open_records(sources[0], is_header, sheet or log_table.get("sheet")).headers
    has_every_instrument = log_headers <= {header.casefold() for header in headers}
    return has_every_instrument or not any(is_path(header) for header in headers)


class LogMeasurements(Measurements):
    """The permeate flows, permeate salinities and pressure drops of a log's stages.

    `options` are those of the fit, and `log_options` replace keys of the case's [log] table. The
    `parameters` start from the factors that normalising the same rows gives.
    """

    def __init__(
        self, plant: Flowsheet, log: LogSource, options: Mapping[str, Any], log_options: Mapping[str, object]
    ) -> None:
        survey = LogSurvey(plant, log, {**log_options, "reference": "design"}, needs_time=False)
        in_period = _choose_rows(survey, options.get("period"))
        stages = solve_rows(survey)
        self._usable = [history.has_status(OK) for history in survey.histories]
        if not np.any(self._usable):
            raise InputError("The log has no usable row in that period. `roflow normalise` gives each row's reason.")

        start = survey.layout.original.copy()
        self.parameters = _start_from_factors(start, stages, options)
        start.assign({parameter.path: parameter.start for parameter in self.parameters})
        # Links are kept, so that a parameter moves the settings that follow it.
        base = LogLayout(start, keep_links=True).base
        self._plant = base.plant
        self._assigned: dict[str, float] = {}
        self._sections = [history.operation.section_for_outputs(base) for history in survey.histories]
        self._output_counts = [len(history.operation.group.targets) for history in survey.histories]
        for parameter in self.parameters:
            if not any(section.depends_on(parameter.path) for section in self._sections):
                raise InputError(
                    f"fit parameters: a log cannot tell {parameter.path}. Fit settings of stages or membranes."
                )

        self.inputs = []
        self.warnings = [f"{notice.where}: {notice.message}" for notice in survey.notes.warnings]
        incomplete = int((in_period & ~np.all(self._usable, axis=0)).sum())
        if incomplete:
            self.warnings.append(f"Stages were left out in {counted(incomplete, 'row')}. `roflow normalise` says why.")
        outputs = self._logged_outputs(survey)
        table = _label_rows(survey)
        super().__init__(table, outputs, options.get("std_dev"), output_indices=[0] * len(outputs), carried_indices=[0])

    def _logged_outputs(self, survey: LogSurvey) -> list[tuple[PathColumn, Quantity, Array]]:
        """A column for each target. That of a total has a path such as "s1+s2.permeate.flow"."""
        outputs = []
        for history, usable in zip(survey.histories, self._usable, strict=True):
            for target in history.operation.group.targets:
                result = target.output.result
                quantity = self._plant.quantity(f"{target.stages[-1]}.{result}")
                column = PathColumn(f"{'+'.join(target.stages)}.{result}", quantity.base_unit)
                outputs.append((column, quantity, np.where(usable, history.operation.target_values(target), np.nan)))
        return outputs

    def _solve(self, parameters: dict[str, float], row: int) -> Array:
        """Solve each group of stages that ran in a row. The outputs of the others are NaN."""
        values: list[float] = []
        try:
            if parameters != self._assigned:
                self._plant.assign(parameters)
                self._assigned = dict(parameters)
            for section, usable, count in zip(self._sections, self._usable, self._output_counts, strict=True):
                values += section.compute_outputs(row) if usable[row] else [np.nan] * count
        except (InputError, SolveError) as error:
            raise SolveError(f"{self.table.place(row)}: {error}") from None
        return np.array(values, dtype=float)

    def _differentiate(self, paths: tuple[str, ...], row: int) -> Array | None:
        if not are_differentiable(self._plant, paths):
            return None
        blocks = []
        for section, usable, count in zip(self._sections, self._usable, self._output_counts, strict=True):
            block = section.output_derivatives(row, paths) if usable[row] else np.zeros((count, len(paths)))
            if block is None:
                return None
            blocks.append(block)
        return np.vstack(blocks)


def _choose_rows(survey: LogSurvey, given_period: object) -> Mask:
    """Find the rows of the period, and clear the status of all others so that they are not solved."""
    time = survey.rows["time"].to_numpy()
    period = survey.settings.read_period(given_period, "period")
    chosen = within(time, period) if period else np.isfinite(time)
    if chosen.sum() > MOST_ROWS:
        raise InputError(
            f"The log has more than the limit of {MOST_ROWS:,} rows for a fit. "
            "Take medians with --every, or name a --period (every= and period= in Python)."
        )
    for history in survey.histories:
        history.status = np.where(chosen, history.status, "").tolist()
    return chosen


def _start_from_factors(plant: Flowsheet, stages: list[StageRows], options: Mapping[str, Any]) -> list[Parameter]:
    """Read the parameters, after giving them in `plant` the values that the median factors suggest.

    If the user names no parameters, they are the factors themselves, unless stages share one.
    """
    medians: dict[str, float] = {}
    unshared = []
    for rows in stages:
        medians |= rows.median_factors(rows.ok)
        unshared += [f"{rows.stage}.{FACTORS[name]}" for name, span in rows.group.factors if span == (rows.stage,)]
    default = unshared if unshared and set(unshared) == set(medians) else None
    bounds = options.get("bounds")
    paths = [parameter.path for parameter in read_parameters(plant, options.get("parameters", default), bounds)]

    starts = {path: medians[path] for path in paths if path in medians}
    # A permeability has to make up for the factors that stay at the case's values.
    for permeability, factor in _FACTOR_OF.items():
        held = [path for path in medians if path.endswith(factor) and path not in paths]
        ratios = [medians[path] / float(plant.get(path)) for path in held]
        for path in paths:
            if ratios and f".{permeability}" in path:
                starts[path] = float(plant.get(path)) * float(np.median(ratios))
    plant.assign(starts)
    return read_parameters(plant, paths, bounds)


@dataclass(frozen=True)
class _RowLabels(Table):
    """A table with one column, whose cells name the rows of a log in messages."""

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.name}, {self.rows[row][0]}"


def _label_rows(survey: LogSurvey) -> Table:
    """Name each row by its date, by its elapsed time, or else by its place in the file."""
    timeline, rows = survey.settings.timeline, survey.rows
    is_one_file = len(survey.files) == 1
    name = survey.files[0] if is_one_file else "the log"
    if timeline.clock == "none":
        places = [f"line {row.line}" if is_one_file else f"{row.file}, line {row.line}" for row in rows.itertuples()]
        return _RowLabels(name, ["place"], [[place] for place in places], [])
    if timeline.is_dated:
        labels = [None if pd.isna(time) else time.isoformat() for time in pd.to_datetime(rows["time"], unit="s")]
    else:
        labels = [None if np.isnan(time) else f"{time / HOUR:.6g} h" for time in rows["time"]]
    return _RowLabels(name, ["time"], [[label] for label in labels], [])
