"""What the studies share: a place to open cases and to put results, and a few small calculations."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import roflow

from .published import Key, Point
from .records import Figure, Panel, Reading, Study

Prepare = Callable[["roflow.Flowsheet"], None]


class Bench:
    """Collects one study's results. It holds no published number: those meet ours only in the comparison."""

    def __init__(self, study: Study, prepare: Prepare | None) -> None:
        self.study, self._prepare = study, prepare
        self.values: dict[Key, float] = {}
        self.unsolved: dict[tuple[str, str], str] = {}

    def open(self, case: str) -> "roflow.Flowsheet":
        """A fresh flowsheet from flowsheets/cases."""
        plant = roflow.example(case)
        if self._prepare:
            self._prepare(plant)
        if case not in self.study.layouts:
            self.study.layouts[case] = plant.copy()
        return plant

    def record(self, table: str, case: str, values: Mapping[str, float]) -> None:
        self.values |= {Key(table, case, quantity): float(value) for quantity, value in values.items()}

    @contextmanager
    def attempt(self, table: str, *cases: str) -> Iterator[None]:
        """If the plant has no solution, the rows of these cases get the reason and the study goes on."""
        try:
            yield
        except roflow.SolveError as error:
            self.unsolved |= {(table, case): str(error) for case in cases}

    def figure(self, name: str, caption: str, *panels: Panel) -> None:
        self.study.figures[name] = Figure(name, caption, panels)

    def reading(self, title: str, text: str, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self.study.readings.append(Reading(title, text, headers, list(rows)))


def move_to(plant: "roflow.Flowsheet", point: Point) -> "roflow.Flowsheet":
    """Take every setting that the point has. Its other columns are labels and measurements."""
    for path, value in point.cells.items():
        if "." in path and plant.quantity(path).is_setting:
            plant.set(path, value)
    return plant


def curves(
    plant: "roflow.Flowsheet", path: str, values: Iterable[float], unit: str, outputs: Sequence[str]
) -> dict[str, Any]:
    """Sweep one setting: an array for each output, in roflow's own units, with NaN where there is no solution."""
    grid = [f"{float(value)!r} {unit}".strip() for value in values]
    table = roflow.sweep(plant, grid={path: grid}, outputs=list(outputs)).table
    by_path = {header.partition(" [")[0]: header for header in table.columns}
    return {output: table[by_path[output]].to_numpy(dtype=float) for output in outputs}


def change(before: float, after: float) -> float:
    """In per cent."""
    return 100 * (after / before - 1)


def errors(
    result: "roflow.Result", plant: "roflow.Flowsheet", point: Point, paths: Mapping[str, str]
) -> dict[str, float]:
    """The papers' error columns: how far the model falls short of the point's measurement, in per cent of it."""
    measured = {name: plant.quantity(path).parse(point[path], path) for name, path in paths.items()}
    return {f"error in {name}": -change(measured[name], result[path]) for name, path in paths.items()}
