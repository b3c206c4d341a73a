"""The report's tables of passes, equipment, chemicals and wastes, over all the conditions that were solved.

Throughout, `results` has the plant as its case states it first, and then its corners, by name.
"""

import math
from collections.abc import Mapping

from roflow import quantities as q
from roflow.modelling import roles
from roflow.plant.compiled import CompiledPlant
from roflow.plant.results.result import Result
from roflow.plant.results.schedules import chemicals_table, equipment_table
from roflow.plant.results.tables import Cell, Column, JsonObject, ResultTable
from roflow.reports import display
from roflow.reports.page_table import PageTable

Results = Mapping[str, Result]

_KG_IN_A_POUND = 0.45359237
_PASS = {"permeate_flow": q.FLOW, "recovery": q.FRACTION, "flux": q.FLUX, "net_driving_pressure": q.PRESSURE_DIFFERENCE}
_STAGE = {
    "recovery": q.FRACTION,
    "flux": q.FLUX,
    "pressure_drop": q.PRESSURE_DIFFERENCE,
    "net_driving_pressure": q.PRESSURE_DIFFERENCE,
}


def _as_stated(results: Results) -> CompiledPlant:
    return CompiledPlant.of(next(iter(results.values())))


def _with_conditions(results: Results, table: ResultTable, units: str) -> PageTable:
    """Show a table with gauge pressures. Its column of conditions is left out if there is only one."""
    shown = PageTable.of(table, units, absolute=False)
    if len(results) > 1:
        return shown
    return shown.only(index for index, column in enumerate(shown.columns) if column.title != "Condition")


def _running_passes(plant: CompiledPlant) -> dict[int, list[str]]:
    passes = {
        number: [stage for stage in stages if plant.is_running(stage)]
        for number, stages in enumerate(plant.layout.passes, start=1)
    }
    return {number: stages for number, stages in passes.items() if stages}


def _in_permeate(result: Result, stages: list[str], key: str) -> float:
    """The flow-weighted mean of a concentration over the permeates of some stages. A sweep is none."""
    units = CompiledPlant.of(result).layout.membrane_units
    streams = [f"{stage}.permeate" for stage in stages if not units[stage].diluted]
    flow = sum(result[f"{stream}.flow"] for stream in streams)
    load = sum(result[f"{stream}.flow"] * result[f"{stream}.{key}"] for stream in streams)
    return load / flow if flow else math.nan


def passes(results: Results, units: str) -> PageTable:
    """A row for each pass in each condition."""
    plant = _as_stated(results)
    columns = [Column("pass"), Column("condition"), Column("highest_pressure", q.PRESSURE)]
    columns += [Column(name, dimension) for name, dimension in _PASS.items()]
    columns.append(Column("permeate_tds", q.CONCENTRATION))
    rows: list[list[Cell]] = []
    for number, stages in _running_passes(plant).items():
        for name, result in results.items():
            pressure = max(result[f"{stage}.{plant.layout.membrane_units[stage].highest_pressure}"] for stage in stages)
            figures = [result[f"passes.{number}.{key}"] for key in _PASS]
            rows.append([number, name, pressure, *figures, _in_permeate(result, stages, "tds")])
    return _with_conditions(results, ResultTable(columns, rows), units)


def stages_by_condition(results: Results, units: str) -> PageTable:
    """A row for each stage in each condition."""
    plant = _as_stated(results)
    columns = [Column("stage"), Column("condition"), Column("feed_pressure", q.PRESSURE)]
    columns += [Column(name, dimension) for name, dimension in _STAGE.items()]
    columns.append(Column("permeate_tds", q.CONCENTRATION))
    rows: list[list[Cell]] = []
    for stage, unit in plant.layout.membrane_units.items():
        for name, result in results.items():
            keys = [unit.highest_pressure, *_STAGE, "permeate.tds"]
            rows.append([stage, name, *(result[f"{stage}.{key}"] for key in keys)])
    return _with_conditions(results, ResultTable(columns, rows), units)


def _constituents(plant: CompiledPlant) -> dict[str, str]:
    """The titles of the ions and sums by which a water is judged, by the end of their paths."""
    ions = [solute.name for solute in plant.solutes if solute.is_ion and solute.name not in ("alkalinity", "TIC")]
    titles = {f"concentration.{ion}": f"{ion} [mg/L]" for ion in ions}
    return titles | {
        "alkalinity": "Alkalinity [mg/L as CaCO3]",
        "hardness": "Hardness [mg/L as CaCO3]",
        "tds": "TDS [mg/L]",
    }


def permeate_ions(results: Results) -> list[tuple[str, PageTable]]:
    """For a plant with ions, a titled table for the permeate of each pass and for each product."""
    plant = _as_stated(results)
    if not plant.is_ionic:
        return []
    constituents = _constituents(plant)
    headers = ["", *results]
    tables = []
    for number, stages in _running_passes(plant).items():
        values: list[list[Cell]] = [
            [title, *(_in_permeate(result, stages, key) for result in results.values())]
            for key, title in constituents.items()
        ]
        tables.append((f"Permeate of pass {number}", _levels(headers, values)))
    if len(results) > 1:  # otherwise the water table has the products already
        for product in plant.layout.products:
            values = [
                [title, *(result[f"{product}.{key}"] for result in results.values())]
                for key, title in (constituents | {"ph": "pH", "lsi": "LSI", "ccpp": "CCPP [mg/L as CaCO3]"}).items()
            ]
            tables.append((f"Finished water at {product}", _levels(headers, values)))
    return tables


def _levels(headers: list[str], values: list[list[Cell]]) -> PageTable:
    rows = [[title, *map(display.level, levels)] for title, *levels in values]
    return PageTable.of_values(headers, values)._replace(rows=rows)


def _equipment(results: Results) -> dict[str, dict[str, JsonObject]]:
    """The row of each unit in each condition, in which a figure that has no meaning is NaN."""
    by_unit: dict[str, dict[str, JsonObject]] = {}
    for condition, result in results.items():
        table = equipment_table(result)
        for row in table.rows:
            record = dict(zip((column.name for column in table.columns), row, strict=True))
            by_unit.setdefault(record["unit"], {})[condition] = record
    return by_unit


def _highest(records: Mapping[str, JsonObject], key: str) -> str:
    """The condition in which a figure is highest. Of those that differ only by round-off, the first."""
    return max(records, key=lambda condition: float(f"{records[condition][key]:.6g}"))


def pump_duties(results: Results, units: str) -> PageTable:
    """The duty of one pump of each kind, in the condition that needs the greatest rise in pressure."""
    plant_units = _as_stated(results).layout.units
    columns = [
        Column("unit"),
        Column("running"),
        Column("condition"),
        Column("flow_each", q.FLOW),
        Column("suction", q.PRESSURE),
        Column("discharge", q.PRESSURE),
        Column("rise", q.PRESSURE_DIFFERENCE),
        Column("power_each", q.POWER),
    ]
    ranges = [Column("least_rise", q.PRESSURE_DIFFERENCE), Column("most_power_each", q.POWER)]
    has_corners = len(results) > 1
    rows: list[list[Cell]] = []
    for name, records in _equipment(results).items():
        if not isinstance(plant_units[name], roles.RaisesPressure):
            continue
        worst = _highest(records, "boost")
        duty = records[worst]
        suction = duty["pressure"] - duty["boost"]
        row = [name, duty["count"], worst, duty["flow"], suction, duty["pressure"], duty["boost"], duty["power"]]
        if has_corners:
            row.append(min(record["boost"] for record in records.values()))
            row.append(max(record["power"] for record in records.values()))
        rows.append(row)
    return _with_conditions(results, ResultTable(columns + ranges if has_corners else columns, rows), units)


def vessels_and_elements(results: Results, units: str) -> PageTable:
    """The vessels and elements of each stage, with the highest pressure that they meet."""
    stages = _as_stated(results).layout.stages
    columns = [
        Column("stage"),
        Column("membrane"),
        Column("vessels"),
        Column("elements_a_vessel"),
        Column("elements"),
        Column("area", q.AREA),
        Column("highest_pressure", q.PRESSURE),
        Column("condition"),
    ]
    rows: list[list[Cell]] = []
    for name, records in _equipment(results).items():
        if name in stages:
            worst = _highest(records, "pressure")
            stage = records[worst]
            counts = [stage["count"], stage["elements"] // stage["count"], stage["elements"]]
            rows.append([name, stage["membrane"], *counts, stage["area"], stage["pressure"], worst])
    if len(rows) > 1:
        vessels, elements, area = (sum(row[index] for row in rows) for index in (2, 4, 5))
        rows.append(["In all", "", vessels, "", elements, area, math.nan, ""])
    return _with_conditions(results, ResultTable(columns, rows), units)


def other_equipment(results: Results, units: str) -> PageTable:
    """The highest flow and pressure of each unit that is neither a pump nor a stage."""
    plant_units = _as_stated(results).layout.units
    columns = [Column("unit"), Column("kind"), Column("highest_flow", q.FLOW), Column("highest_pressure", q.PRESSURE)]
    rows: list[list[Cell]] = []
    for name, records in _equipment(results).items():
        if not isinstance(plant_units[name], roles.RaisesPressure | roles.HoldsMembranes):
            highest = [max(record[key] for record in records.values()) for key in ("flow", "pressure")]
            rows.append([name, next(iter(records.values()))["kind"], *highest])
    return PageTable.of(ResultTable(columns, rows), units, absolute=False)


def chemicals(results: Results, units: str) -> PageTable:
    """Each chemical's dose and daily use as the case states it, and in the condition that uses most."""
    uses: dict[tuple[str, str], dict[str, JsonObject]] = {}
    for condition, result in results.items():
        for unit, chemical, dose, daily in chemicals_table(result).rows:
            uses.setdefault((unit, chemical), {})[condition] = {"dose": dose, "daily": daily}
    daily_unit = _daily_unit(units)
    dose_unit = q.Unit("mg/L", 1.0)
    headings = [("Unit", None), ("Chemical", None), ("Dose", dose_unit), ("Use", daily_unit)]
    if len(results) > 1:
        headings += [("Dose at most use", dose_unit), ("Most use", daily_unit), ("Condition", None)]
    columns = [display.Shown(title, unit, index) for index, (title, unit) in enumerate(headings)]
    table = ResultTable([], [])
    for names, records in uses.items():
        most = _highest(records, "daily")
        stated = next(iter(records.values()))
        table.rows.append([*names, *stated.values(), *records[most].values(), most])
    values = [[column.value(row) for column in columns] for row in table.rows]
    return PageTable(columns, display.cells(table, columns), values)


def wastes(results: Results, units: str) -> PageTable:
    """Each stream that leaves the plant and is no product, in the condition in which it is largest."""
    columns = [Column("stream"), Column("condition"), Column("flow", q.FLOW), Column("tds", q.CONCENTRATION)]
    layout = _as_stated(results).layout
    rows: list[list[Cell]] = []
    for stream in filter(layout.is_flowing, layout.discharges):
        records = {name: {"flow": result[f"{stream}.flow"]} for name, result in results.items()}
        largest = _highest(records, "flow")
        rows.append([stream, largest, records[largest]["flow"], results[largest][f"{stream}.tds"]])
    return _with_conditions(results, ResultTable(columns, rows), units)


def solids(results: Results, units: str) -> PageTable:
    """The dry solids that each unit settles in a day, by mineral, in the condition that makes most."""
    plant = _as_stated(results)
    daily_unit = _daily_unit(units)
    headers = ["Unit", "Solid", f"Dry mass [{daily_unit.name}]", "Condition"]
    values: list[list[Cell]] = []
    for unit in plant.layout.units:
        if f"{unit}.solids" not in plant.paths:
            continue
        most = _highest({name: {"solids": result[f"{unit}.solids"]} for name, result in results.items()}, "solids")
        paths = {path.rpartition(".")[2]: path for path in plant.paths if path.startswith(f"{unit}.solid.")}
        for solid, path in (paths | {"in all": f"{unit}.solids"}).items():
            values.append([unit, solid, daily_unit.from_base(24 * results[most][path]), most])
    table = PageTable.of_values(headers, values)
    return table if len(results) > 1 else table.only(range(len(headers) - 1))


def _daily_unit(units: str) -> q.Unit:
    return q.Unit("lb/d", _KG_IN_A_POUND) if display.is_us(units) else q.Unit("kg/d", 1.0)


def membrane_factors(plant: CompiledPlant) -> PageTable:
    """The factors by which each stage differs from new, clean elements."""
    keys = ("flow_factor", "salt_passage_factor", "pressure_drop_factor")
    values: list[list[Cell]] = [[stage, *(plant[f"{stage}.{key}"] for key in keys)] for stage in plant.layout.stages]
    return PageTable.of_values(["Stage", *(display.title(Column(key)) for key in keys)], values)
