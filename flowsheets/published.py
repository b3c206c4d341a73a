"""Read data/published: each paper's numbers, and the operating points at which they were obtained."""

import csv
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from roflow.quantities import split

from .records import Status


class Key(NamedTuple):
    table: str
    case: str
    quantity: str


@dataclass(frozen=True)
class Number:
    unit: str
    value: float
    tolerance: float
    inferred: tuple[str, ...]
    remarks: tuple[str, ...]
    on_record: Status
    reasons: tuple[str, ...]  # for which it is on record as not met


@dataclass(frozen=True)
class Point:
    """A row of a table of operating points, by path. Values keep the table's unit, as in "9.71 atm"."""

    cells: dict[str, str]

    def __getitem__(self, path: str) -> str:
        return self.cells[path]

    def number(self, path: str) -> float:
        return split(self.cells[path], path)[0]


def _location(study: str, name: str) -> Any:
    return files("roflow.data") / "published" / study / name


def _read(study: str, name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(_location(study, name).read_text(encoding="utf-8").splitlines()))


@cache
def paper(study: str) -> dict[str, Any]:
    return tomllib.loads(_location(study, "paper.toml").read_text(encoding="utf-8"))


@cache
def numbers(study: str) -> dict[Key, Number]:
    def notes(names: str) -> tuple[str, ...]:
        return tuple(paper(study)["notes"][name] for name in names.split())

    found = {}
    for row in _read(study, "rows.csv"):
        value, (tolerance, percent) = float(row["published"]), split(row["tolerance"], "tolerance")
        found[Key(row["table"], row["case"], row["quantity"])] = Number(
            row["unit"],
            value,
            abs(value) * tolerance / 100 if percent else tolerance,
            notes(row["inferred"]),
            notes(row["remark"]),
            Status(row["status"]),
            notes(row["reason"]),
        )
    return found


def points(study: str, name: str) -> list[Point]:
    found = []
    for row in _read(study, name):
        columns = [(*header.removesuffix("]").partition(" [")[::2], cell) for header, cell in row.items()]
        found.append(Point({path: f"{cell} {unit}".strip() for path, unit, cell in columns}))
    return found


def table(study: str, name: str) -> Any:
    """A table of points as a DataFrame, which `roflow.sweep` and `roflow.fit` take."""
    import pandas

    return pandas.DataFrame(_read(study, name)).apply(pandas.to_numeric)


def marks(study: str, quantity: str) -> dict[str, float]:
    """The published values of one quantity by case, to draw in a figure. The first table that has a case counts."""
    return {key.case: number.value for key, number in reversed(numbers(study).items()) if key.quantity == quantity}
