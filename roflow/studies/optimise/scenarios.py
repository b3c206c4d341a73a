"""The scenarios of an optimisation: a table of the conditions under which the plant must work."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from roflow.aliases import DataFrameLike
from roflow.errors import InputError
from roflow.files.cells import Numbers
from roflow.files.sheets import Table
from roflow.names import quote
from roflow.plant.compiled import Vector
from roflow.plant.flowsheet import Flowsheet
from roflow.studies.columns import PathColumn, PathTable, apply_inputs, split_header

MOST_SCENARIOS = 1000
_WEIGHT_HEADERS = ("weight", "weights")
_NAME_HEADERS = ("scenario", "name")
_MOST_SETTINGS_DESCRIBED = 6
_NAMES_OF_SUMS = ("total", "totals", "grand total", "sum")


class HasScenarios(Protocol):
    """The result of :func:`roflow.uncertainty`."""

    @property
    def scenarios(self) -> DataFrameLike:
        """The settings of each sample."""


@dataclass(frozen=True)
class Scenarios:
    """A table of scenarios, read and validated.

    Attributes
    ----------
    columns, values
        The settings, and a row of their values for each scenario, in the columns' units.
    weights
        The share of each scenario in a mean. They add up to 1.
    labels
        The name that the table gives each scenario, or else its number from 1.
    carried
        The header and the cells of each other column.
    """

    columns: list[PathColumn]
    values: Vector
    weights: list[float]
    labels: Sequence[str | int]
    carried: list[tuple[str, list[object]]]

    @property
    def names(self) -> list[str]:
        """What messages call each scenario."""
        return [f"scenario {label if isinstance(label, int) else quote(label)}" for label in self.labels]

    def apply(self, plant: Flowsheet, index: int) -> None:
        """Give the flowsheet the settings of one scenario."""
        try:
            apply_inputs(plant, self.columns, self.values[index].tolist())
        except InputError as error:
            raise InputError(f"In {self.names[index]}: {error}") from None

    def describe_first_named(self, limits: Sequence[str]) -> list[str]:
        """A sentence with the settings of the first scenario in which one of these limits lies, if any does."""
        indices = {f" in {name}": index for index, name in enumerate(self.names)}
        for limit in limits:
            for ending, index in indices.items():
                if limit.endswith(ending):
                    pairs = list(zip(self.columns, self.values[index].tolist(), strict=True))
                    settings = [_setting_in_words(column, value) for column, value in pairs[:_MOST_SETTINGS_DESCRIBED]]
                    more = ", among others" if len(pairs) > _MOST_SETTINGS_DESCRIBED else ""
                    return [f"The worst is {self.names[index]}, with {', '.join(settings)}{more}."]
        return []


def read_scenarios(plant: Flowsheet, source: Any) -> Scenarios:
    """Read any table that a sweep takes as its points, or the samples of a study of uncertainty."""
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "columns"):
        source = getattr(source, "scenarios", source)
    found = PathTable(plant, source, prefer_inputs=True)
    table = found.table
    if len(table.rows) > MOST_SCENARIOS:
        raise InputError(
            f"scenarios: there are {len(table.rows):,}, and the limit is {MOST_SCENARIOS:,}. Take fewer, and check "
            "the optimum on the rest with roflow.sweep."
        )
    for index, path in found.results.items():
        raise InputError(
            f"scenarios: the column {quote(table.headers[index])} names {path}, which is a result or is free, "
            f"so a scenario cannot set it. Remove the column or, for a target, write targets.{path}."
        )
    if not found.inputs:
        raise found.missing("a setting, such as 'feed.temperature [degC]'")
    inputs = [found.read(index) for index in found.inputs]
    weight_column = _column_headed(table, found.others, _WEIGHT_HEADERS)
    name_column = _column_headed(table, found.others, _NAME_HEADERS)
    others = [index for index in found.others if index not in (weight_column, name_column)]
    for index in others:
        # A sweep shows a column that it ignores beside its results. Here it would silently change the optimum.
        if "." in split_header(table.headers[index])[0].strip("."):
            hints = [warning for warning in found.warnings if quote(table.headers[index]) in warning]
            hint = hints[0].partition("carried through.")[2] if hints else " Correct it, or remove it."
            raise InputError(f"scenarios: the column {quote(table.headers[index])} names no setting.{hint}")
    scenarios = Scenarios(
        columns=[column for column, _ in inputs],
        values=np.column_stack([values for _, values in inputs]),
        weights=_weights(table, weight_column, [*found.inputs]),
        labels=_labels(table, name_column),
        carried=[(table.headers[index], [row[index] for row in table.rows]) for index in others],
    )
    named = [quote(table.headers[index]) for index in (weight_column, name_column) if index is not None]
    for message in [*found.warnings, found.numbers.assumption]:
        if message and not any(f"column {header} " in message for header in named):
            warnings.warn(message, stacklevel=4)
    return scenarios


def _column_headed(table: Table, among: list[int], headers: Sequence[str]) -> int | None:
    matches = [index for index in among if split_header(table.headers[index])[0].casefold() in headers]
    if len(matches) > 1:
        first, second = (quote(table.headers[index]) for index in matches[:2])
        raise InputError(f"scenarios: the columns {first} and {second} mean the same. Keep one.")
    return matches[0] if matches else None


def _weights(table: Table, column: int | None, settings: list[int]) -> list[float]:
    if column is None:
        return [1 / len(table.rows)] * len(table.rows)
    numbers = Numbers(table, [*settings, column], None)  # The settings help to tell the decimal mark.
    weights, units = [], set()
    for row in range(len(table.rows)):
        weight, unit = numbers.read(row, column)
        if not 0 <= weight < math.inf:
            given = "empty" if math.isnan(weight) else f"{weight:g}"
            raise InputError(f"{table.place(row, column)}: a weight must be a number from 0 up, and this is {given}.")
        weights.append(weight)
        units.add(unit)
    if len(units) > 1:
        raise InputError("scenarios: the weights are in different units. Give them all as plain numbers.")
    largest = max(weights)
    if largest == 0:
        raise InputError("scenarios: every weight is zero. Give at least one scenario a weight above zero.")
    total = math.fsum(weight / largest for weight in weights)
    return [weight / largest / total for weight in weights]


def _labels(table: Table, column: int | None) -> Sequence[str | int]:
    if column is None:
        return range(1, len(table.rows) + 1)
    labels: list[str] = []
    for index, row in enumerate(table.rows):
        cell = row[column]
        label = f"{cell:g}" if isinstance(cell, float) else str(cell)
        if cell is None or quote(label) in map(quote, labels):
            raise InputError(f"{table.place(index, column)}: each scenario needs a short name that no other has.")
        if label.strip(" :").casefold() in _NAMES_OF_SUMS:
            raise InputError(
                f"{table.place(index, column)}: a row called {quote(label)} is a sum and no scenario. "
                "Delete the row, or rename it."
            )
        labels.append(label)
    return labels


def _setting_in_words(column: PathColumn, value: float) -> str:
    shown = column.cell(value) if column.choices else column.unit.show(column.unit.to_base(value))
    return f"{column.path} = {shown}"
