"""What a search hands back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from roflow import quantities as q
from roflow.case.catalogue import Raw
from roflow.errors import InputError
from roflow.files.text import PathLike, check_writable, make_folder
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.result import Result, solution_of
from roflow.plant.results.tables import Column, ResultTable

_DEVICES = {"isobaric": "pressure exchanger", "turbocharger": "turbocharger"}


@dataclass(frozen=True)
class Design:
    """An ordinary flowsheet, its solution, and the plant in a few words."""

    plant: Flowsheet
    result: Result
    description: str

    @classmethod
    def of(cls, case: Raw, title: str) -> "Design":
        plant = Flowsheet.from_dict({"title": title} | case)
        result = plant.simulate()
        return cls(plant, result, _describe(result))


class Designs:
    """The designs, best first. `warnings` says if the search may have missed a better one."""

    def __init__(self, designs: list[Design], objective: str, search: dict[str, Any], warnings: list[str]) -> None:
        self._designs, self.objective, self.search, self.warnings = designs, objective, search, warnings
        self.best = designs[0]

    def __len__(self) -> int:
        return len(self._designs)

    def __iter__(self) -> Iterator[Design]:
        return iter(self._designs)

    def __getitem__(self, index: int) -> Design:
        return self._designs[index]

    def __repr__(self) -> str:
        return f"<{len(self)} design(s) by {self.objective}; the best is {self.best.description}>"

    def _repr_html_(self) -> str:
        return str(self.table._repr_html_())

    @cached_property
    def table(self) -> Any:
        """A row for each design, as a DataFrame."""
        return design_table(self).frame().set_index("rank")

    def to_dict(self) -> dict[str, Any]:
        rows = zip(self, design_table(self).records(), strict=True)
        designs = [row | {"case": design.plant.to_dict(), "result": design.result.to_dict()} for design, row in rows]
        about = {"objective": self.objective, "search": self.search, "warnings": self.warnings}
        return {"status": "solved"} | about | {"designs": designs}

    def save(self, folder: PathLike, name: str = "design") -> list[Path]:
        """Write NAME-1.toml, NAME-2.toml and so on. A file that is already there is never replaced."""
        paths = case_paths(folder, name, len(self))
        for design, path in zip(self, paths, strict=True):
            design.plant.save(path)
        return paths


def case_paths(folder: PathLike, name: str, count: int) -> list[Path]:
    paths = [make_folder(folder) / f"{name}-{rank}.toml" for rank in range(1, count + 1)]
    for path in paths:
        check_writable(path)
        if path.exists():
            raise InputError(f"{path} exists, and may hold your changes. Remove it, or choose another folder.")
    return paths


def design_table(designs: Designs) -> ResultTable:
    fields = {"water": q.WATER_COST, "specific_energy": q.SPECIFIC_ENERGY, "recovery": q.FRACTION}
    fields |= {"product_tds": q.CONCENTRATION, "highest_pressure": q.PRESSURE}
    rows = []
    for rank, design in enumerate(designs, start=1):
        result = design.result
        pressure = max(result[f"{stage}.inlet.pressure"] for stage in solution_of(result)[0].spec.stages)
        figures = [result[path] for path in ("cost.water", "specific_energy", "recovery", "product_tds")]
        rows.append([rank, design.description, *figures, pressure])
    return ResultTable([Column("rank"), Column("design"), *map(Column, fields, fields.values())], rows)


def _describe(result: Result) -> str:
    assembly = solution_of(result)[0]
    units, passes = assembly.spec.data["units"], []
    for stages in assembly.network.passes:
        vessels, lead = ":".join(str(units[stage]["vessels"]) for stage in stages), units[stages[0]]
        passes.append(f"{vessels} vessel{'s' * (vessels != '1')} of {lead['elements']} {lead['membrane']}")
    boosters = sum("boost" in unit for unit in units.values())
    extras = [_DEVICES[unit["kind"]] for unit in units.values() if "kind" in unit]
    extras += ["booster" if boosters == 1 else f"{boosters} boosters"] * bool(boosters)
    extras += [f"{100 * result['recycle.fractions.back']:.0f} % recycle"] if "recycle" in units else []
    return ", then a second pass of ".join([", ".join([passes[0], *extras]), *passes[1:]])
