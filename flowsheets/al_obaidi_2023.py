"""Al-Obaidi 2023: nine solutes on a 3:2:1 array. The paper's numbers come from one solute at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy

import roflow

from . import published
from .bench import Bench, change, curves, errors, move_to
from .records import Panel, Series

STUDY = "al-obaidi-2023"
ENERGY = "gross_specific_energy"
BEST_HELD = ("ammonium", "chlorophenol", "dimethylphenol", "sulphate", "NaCl")
BULK = ("cyanide", "aniline", "phenol", *BEST_HELD)
SOLUTES = (*BULK, "NDMA")
# The paper gives one recovery and one energy, without naming the solute. Its best-held pollutant stands for them.
STAND_IN = "dimethylphenol"
VALIDATED = {
    "product salinity": ("product.tds", "ppm"),
    "retentate salinity": ("s3.retentate.tds", "ppm"),
    "product flow": ("product.flow", "m3/d"),
    "retentate flow": ("s3.retentate.flow", "m3/d"),
    "retentate pressure": ("s3.retentate.pressure", "atm"),
    "recovery": ("recovery", "%"),
    "rejection": ("rejection.NaCl", "%"),
}


class Axis(NamedTuple):
    first_figure: int
    name: str
    unit: str
    path: str
    values: Any


PRESSURE = Axis(2, "feed pressure", "atm", "hp.pressure", numpy.linspace(10, 40, 13))
LEVEL = Axis(5, "feed concentration", "mg/L", "", numpy.linspace(300, 1000, 8))
TEMPERATURE = Axis(8, "temperature", "°C", "feed.temperature", numpy.linspace(20, 35, 7))
FLOW = Axis(11, "feed flow", "m³/d", "feed.flow", numpy.linspace(259.2, 1296, 9))
AXES = (PRESSURE, LEVEL, TEMPERATURE, FLOW)


def _unit(solute: str) -> str:
    return "ng/L" if solute == "NDMA" else "mg/L"


def _dose(plant: "roflow.Flowsheet", level: float, solutes: tuple[str, ...]) -> "roflow.Flowsheet":
    """Feed these solutes at `level` and none of the others."""
    for solute in SOLUTES:
        plant.set(f"feed.solutes.{solute}", f"{level if solute in solutes else 0} {_unit(solute)}")
    return plant


def validation(bench: Bench) -> None:
    plant = bench.open(f"{STUDY}-seawater")
    for point in published.points(STUDY, "validation.csv"):
        result = move_to(plant, point).simulate()
        bench.record("Table 3, model", point["case"], {name: result.value(*how) for name, how in VALIDATED.items()})
        paths = {name: path for name, (path, _) in VALIDATED.items()}
        bench.record("Table 3, model against TDS2", point["case"], errors(result, plant, point, paths))


def _alone(plant: "roflow.Flowsheet", axis: Axis) -> dict[str, Any]:
    """Each solute's rejection when it is the only one, with the stand-in's recovery and energy."""
    found: dict[str, Any] = {}
    for solute in SOLUTES:
        outputs = [f"rejection.{solute}", *(("recovery", ENERGY) if solute == STAND_IN else ())]
        path, unit = (axis.path, axis.unit) if axis.path else (f"feed.solutes.{solute}", _unit(solute))
        with plant.trial():
            found |= curves(_dose(plant, 500, (solute,)), path, axis.values, unit, outputs)
    return found


def _mixed(plant: "roflow.Flowsheet", axis: Axis) -> dict[str, Any]:
    outputs = [*(f"rejection.{solute}" for solute in SOLUTES), "recovery", ENERGY]
    with plant.trial():
        if axis.path:
            return curves(_dose(plant, 500, SOLUTES), axis.path, axis.values, axis.unit, outputs)
        results = [_dose(plant, level, SOLUTES).simulate() for level in axis.values]
        return {path: numpy.array([result[path] for result in results]) for path in outputs}


def _draw(bench: Bench, axis: Axis, alone: dict[str, Any], mixed: dict[str, Any]) -> None:
    def both(path: str, label: str, other: str) -> Iterator[Series]:
        scale = 1 if path == ENERGY else 100
        yield Series(label, axis.values, scale * alone[path])
        yield Series(other, axis.values, scale * mixed[path], "other")

    def rejections(*solutes: str) -> Panel:
        unit = _unit(solutes[0]) if axis is LEVEL else axis.unit
        series = [one for solute in solutes for one in both(f"rejection.{solute}", solute, solute)]
        return Panel(f"{axis.name.capitalize()} ({unit})", "Rejection (%)", series)

    x_label, feeds = f"{axis.name.capitalize()} ({axis.unit})", (f"{STAND_IN} alone", "all nine")
    figures = {
        "Rejection of eight solutes": (rejections(*BULK[:3]), rejections(*BEST_HELD)),
        "Rejection of NDMA": (rejections("NDMA"),),
        "Recovery and energy": (
            Panel(x_label, "Recovery (%)", [*both("recovery", *feeds)]),
            Panel(x_label, "Energy (kWh/m³)", [*both(ENERGY, *feeds)]),
        ),
    }
    for number, (subject, panels) in enumerate(figures.items(), axis.first_figure):
        caption = f"{subject} against {axis.name}. Solid: one solute at a time, as in the paper. Dashed: all nine."
        bench.figure(f"Figure {number}", caption, *panels)


def sensitivity(bench: Bench) -> None:
    plant, swept = bench.open(STUDY), []
    for axis in AXES:
        swept.append(_alone(plant, axis))
        _draw(bench, axis, swept[-1], _mixed(plant, axis))
    by_pressure, by_level, _, by_flow = swept

    def overall(values: Any) -> float:
        return change(values[0], values[-1])

    table = "Text on Figures 2 to 13"
    rises = {f"change in {solute} rejection": overall(by_pressure[f"rejection.{solute}"]) for solute in SOLUTES}
    bench.record(table, "Figures 2 and 3", rises)
    for name, solutes in (("the five best-held solutes", BEST_HELD), ("cyanide and aniline", BULK[:2])):
        values = 100 * numpy.array([by_level[f"rejection.{solute}"] for solute in solutes])
        extremes = {f"least rejection of {name}": values.min(), f"most rejection of {name}": values.max()}
        bench.record(table, "Figure 5", extremes)
    bench.record(table, "Figure 6", {"most NDMA rejection": 100 * by_level["rejection.NDMA"].max()})
    for case, found in (("Figure 7", by_level), ("Figure 13", by_flow)):
        changes = {"change in recovery": overall(found["recovery"]), "change in energy": overall(found[ENERGY])}
        bench.record(table, case, changes)
    energy = numpy.concatenate([found[ENERGY] for found in swept])
    bench.record(table, "Figures 4, 7, 10 and 13", {"least energy": energy.min(), "mean energy": energy.mean()})


def _one_at_a_time(plant: "roflow.Flowsheet", level: float) -> dict[str, float]:
    results = {solute: _dose(plant, level, (solute,)).simulate() for solute in SOLUTES}
    rejections = {f"{solute} rejection": 100 * results[solute][f"rejection.{solute}"] for solute in SOLUTES}
    return rejections | {"energy": results[STAND_IN][ENERGY]}


def _operating_point(result: "roflow.Result") -> dict[str, float]:
    return {"pressure": result.value("hp.pressure", "atm"), "feed flow": result.value("feed.flow", "m3/d")}


def optimisation(bench: Bench) -> None:
    plant, rows = bench.open(STUDY), []
    for point in published.points(STUDY, "optima.csv"):
        level, case = point.number("level"), f"{point['level']} ppm"
        alone = _one_at_a_time(move_to(plant, point), level)
        bench.record("Table 5, simulated", case, alone)
        mixed = _dose(plant, level, SOLUTES).simulate()
        best_mixed = roflow.optimise(plant).result  # the case file's own problem

        best = {s: roflow.optimise(_dose(plant, level, (s,)), maximise=f"rejection.{s}") for s in SOLUTES}
        peaks = {f"{solute} rejection": 100 * optimum.objective for solute, optimum in best.items()}
        bench.record("Table 5, optimised", case, _operating_point(best[STAND_IN].result) | peaks)

        shown = ("NDMA", "aniline", "NaCl")
        rows.append(
            [case, "one at a time", *_operating_point(mixed).values(), alone["energy"]]
            + [alone[f"{solute} rejection"] for solute in shown]
        )
        for name, result in (("all nine", mixed), ("all nine, optimised", best_mixed)):
            rejections = [100 * result[f"rejection.{solute}"] for solute in shown]
            rows.append([case, name, *_operating_point(result).values(), result[ENERGY], *rejections])
    bench.reading(
        "The real mixture",
        "Table 5's points with one solute at a time and with all nine in the feed, then the mixture's own best NDMA "
        "rejection at 3 kWh/m³. Energy is the paper's figure, which counts the pump's whole outlet pressure.",
        ["Level", "Feed", "Pressure (atm)", "Flow (m³/d)", "Energy (kWh/m³)", "NDMA (%)", "Aniline (%)", "NaCl (%)"],
        rows,
    )


STEPS = (validation, sensitivity, optimisation)
