"""A solved case as one self-contained HTML page, or as a workbook of the same tables."""

from pathlib import Path

from roflow import __version__
from roflow import quantities as q
from roflow.caching import cached_property
from roflow.case import tables as case_tables
from roflow.case.tables.project import PROJECT
from roflow.files.tables import plain
from roflow.files.text import PathLike, open_whole, write_whole
from roflow.modelling import keys
from roflow.plant.compiled import CompiledPlant
from roflow.plant.cost.works import scope_remark
from roflow.plant.flowsheet import Flowsheet, diagram
from roflow.plant.results.checks import FAILED, NOT_MADE, not_made_lines
from roflow.plant.results.result import Result
from roflow.plant.results.tables import Cell, Column, ResultTable, ResultTables
from roflow.reports import display, report_duties, report_water
from roflow.reports.page_table import PageTable
from roflow.reports.projection import AS_STATED, Projection

SUFFIXES = (".html", ".htm", ".xlsx")

# More columns than these would run off a printed page, and so go into tables of their own.
_MOST_SOLUTES_BESIDE_FLOWS = 2
_MOST_SOLUTES_IN_A_TABLE = 6
_MOST_WATERS_IN_A_TABLE = 8
_HEADLINE = ("feed_flow", "product_flow", "recovery", "product_tds", "specific_energy", "cost.water")
# The column of each design limit, by its key under [checks].
_LIMIT_COLUMNS = {
    "average_flux_min": "least_average_flux",
    "average_flux_max": "most_average_flux",
    "lead_flux_max": "most_element_flux",
    "concentrate_flow_min": "least_concentrate_flow",
    "feed_flow_max": "most_feed_flow",
    "pressure_drop_max": "most_pressure_drop",
    "element_recovery_max": "most_element_recovery",
    "polarisation_max": "most_polarisation",
}


def write_document(plant: Flowsheet, result: Result, projection: Projection, path: PathLike, units: str) -> None:
    """Write a plant's solution and its projection as the page or the workbook that `path` names."""
    content = _Content(plant, result, projection, units)
    if Path(path).suffix.lower() == ".xlsx":
        _write_workbook(content, path)
    else:
        _write_page(content, plant, path)


def _write_page(content: "_Content", plant: Flowsheet, path: PathLike) -> None:
    # These are imported late, since a workbook has no plots and need not wait for matplotlib.
    from roflow.reports.cycle_plot import plot_cycle
    from roflow.reports.pages import page_templates
    from roflow.reports.rendering import data_address
    from roflow.reports.report_profiles import profiles

    result, units = content.result, content.units
    cycles = [name for name, *_ in content.cycles.values]
    template = page_templates().get_template("report.html")
    page = template.render(
        version=__version__,
        us=display.is_us(units),
        report=content,
        projection=content.projection,
        diagram=diagram(plant),
        cycle_plots=[(name, data_address(plot_cycle(result, name, units))) for name in cycles],
        profiles=profiles(result, units),
        scaling_plots=report_water.scaling_plots(result),
    )
    write_whole(path, page)


def _write_workbook(content: "_Content", path: PathLike) -> None:
    from roflow.files.workbook_writer import write_sheets

    sheets = {}
    for name, table in content.sheets().items():
        if table and table.values:
            rows = [[plain(cell) for cell in row] for row in table.values]
            sheets[name] = [[column.header for column in table.columns], *rows]
    with open_whole(path) as file:
        write_sheets(file, sheets)


class _Content:
    """The tables and sentences of a report, which its page and its workbook share."""

    def __init__(self, plant: Flowsheet, result: Result, projection: Projection, units: str) -> None:
        self.result = result
        self.projection = projection
        self.units = units
        self._plant = CompiledPlant.of(result)
        self._tables = tables = ResultTables(result)
        self._results = results = {AS_STATED: result} | projection.results

        self.title = self._plant.case["title"] or "Reverse osmosis plant"
        project = plant.section("project") or {}
        self.project = [(key.replace("_", " ").capitalize(), project[key]) for key in PROJECT if key in project]
        self.models = tables.model_names()

        self.checks = display.checks(result, units)
        self.checks_made = [check for check in self.checks if check.status != NOT_MADE]
        self.not_made = not_made_lines(self.checks)
        self.tally = display.tally(self.checks)
        self.warnings = display.warnings_once(results, units)
        self.conditions = [AS_STATED, *projection.corner_names]
        self.flagged = {warning.where for warning in result.warnings}
        self.notes = [note.message for note in display.notes(result, units)]
        self.scaling = report_water.scaling_remarks(result)

        self.passes = report_duties.passes(results, units)
        self.stages = PageTable.of(tables.stages(), units)
        self.stage_conditions = report_duties.stages_by_condition(results, units)
        self.permeate_ions = report_duties.permeate_ions(results)
        self.cycles = PageTable.of(tables.cycles(), units)
        self.elements = PageTable.of(tables.elements(), units)
        self.streams = PageTable.of(tables.streams(ions=False), units, len(tables.lumped))
        self.water = report_water.water_table(result, units)
        self.factors = report_duties.membrane_factors(self._plant)

        self.pumps = report_duties.pump_duties(results, units)
        self.vessels = report_duties.vessels_and_elements(results, units)
        self.other_equipment = report_duties.other_equipment(results, units)
        self.chemicals = report_duties.chemicals(results, units)
        self.wastes = report_duties.wastes(results, units)
        self.solids = report_duties.solids(results, units)
        self.machines = PageTable.of(tables.machines(), units)
        self.scope = scope_remark(self._plant.case, result)
        self.year = round(result["cost.currency_year"])

    # Lists of single figures, each as the paths that it shows.

    @cached_property
    def paths(self) -> dict[str, list[str]]:
        items = self._plant.cost_items
        prices = [f"cost.{key}" for key in case_tables.COST if key != "currency_year"]
        return {
            "headline": list(_HEADLINE),
            "energy": ["power", "specific_energy"],
            "capital": [f"cost.{item}" for item in (*items.capital, "capital")],
            "yearly": [f"cost.{item}" for item in (*items.operating, "operating", "capital_charge", "water")],
            "prices": [path for path in prices if path in self._plant.settings],
        }

    def listing(self, name: str) -> list[tuple[str, str]]:
        """Return one of the lists in `paths` as pairs of a title and a quantity."""
        pairs = display.listing(self._tables.single_row(self.paths[name]), self.units)
        return [(title.replace("Erd", "ERD"), value) for title, value in pairs]

    def free_settings(self) -> list[tuple[str, str]]:
        return [
            (path, display.quantity(self.result[path], self._plant.paths[path].dimension, self.units))
            for path in self._plant.free_settings
        ]

    def _figures(self, paths: list[str], titled: bool = True) -> list[list[Cell]]:
        """Return a row of a title, a number and its unit for each path. A pressure is gauge."""
        table = self._tables.single_row(paths)
        rows = []
        for path, column, value in zip(paths, table.columns, table.rows[0], strict=True):
            unit = display.units_for(column.dimension or q.NUMBER, self.units)[0]
            title = display.title(column).replace("Erd", "ERD") if titled else path
            rows.append([title, unit.from_base(value), unit.name])
        return rows

    # Tables.

    @cached_property
    def feeds(self) -> list[str]:
        """A phrase for each feed, with its salinity and temperature."""
        phrases = []
        for feed in self._plant.layout.feeds:
            tds = display.quantity(self.result[f"{feed}.tds"], q.CONCENTRATION, self.units)
            temperature = display.quantity(self.result[f"{feed}.temperature"], q.TEMPERATURE, self.units)
            phrases.append(f"{feed} has a TDS of {tds} at {temperature}")
        return phrases

    @cached_property
    def arrangement(self) -> list[str]:
        """A phrase for each pass, with the vessels and elements of its stages."""
        stages = {
            name: f"{vessels:,} \N{MULTIPLICATION SIGN} {elements} {membrane}"
            for name, membrane, vessels, elements, *_ in self.stages.values
        }
        return [
            f"Pass {number}: {', '.join(stages[name] for name in names)}"
            for number, names in enumerate(self._plant.layout.passes, start=1)
        ]

    @cached_property
    def solutes(self) -> PageTable:
        """The separation of each solute. On the page, each has a unit that suits its own level."""
        table = self._tables.separation()
        rows = []
        for name, feed, product, rejection in table.rows:
            unit = display.concentration_unit(feed)
            levels = [f"{display.number(unit.from_base(level))} {unit.name}" for level in (feed, product)]
            rows.append([name, *levels, display.quantity(rejection, q.FRACTION, self.units)])
        return PageTable.of_values(["Solute", "Feed", "Product", "Rejection"], table.rows)._replace(rows=rows)

    @cached_property
    def limits(self) -> PageTable:
        """The design limits of each stage that has a water type."""
        rules = keys.rules(case_tables.CHECKS)
        columns = [Column(name, rules[key].dimension) for key, name in _LIMIT_COLUMNS.items()]
        rows = []
        for stage in self._plant.layout.stages:
            limits = self._plant.stage_limits(stage)
            if limits:
                rows.append([stage, *(limits[key] for key in _LIMIT_COLUMNS)])
        return PageTable.of(ResultTable([Column("stage"), *columns], rows), self.units)

    @cached_property
    def failed_anywhere(self) -> list[str]:
        """The code of each check that fails in any condition."""
        checks = [check for result in self._results.values() for check in display.checks(result, self.units)]
        return list(dict.fromkeys(check.code for check in checks if check.status == FAILED))

    def stream_parts(self) -> list[PageTable]:
        """Return the stream table, with its concentrations in tables of their own if they are many."""
        solute_count = len(self._tables.lumped)
        if solute_count <= _MOST_SOLUTES_BESIDE_FLOWS:
            return [self.streams]
        column_count = len(self.streams.columns)
        first_solute = column_count - solute_count
        concentrations = self.streams.only([0, *range(first_solute, column_count)])
        return [self.streams.only(range(first_solute)), *concentrations.in_parts(_MOST_SOLUTES_IN_A_TABLE)]

    def water_parts(self) -> list[PageTable]:
        return self.water.in_parts(_MOST_WATERS_IN_A_TABLE)

    # The workbook.

    def sheets(self) -> dict[str, PageTable | None]:
        """Return every table by the name of its sheet. No name holds a user's words."""
        projection = self.projection
        warnings: list[list[Cell]] = [[w.code, w.raised_where(self.conditions), w.message] for w in self.warnings]
        warnings += [["", "", caution] for caution in (*projection.cautions, *projection.range_cautions)]
        checks: list[list[Cell]] = [[check.code, check.where, check.status, check.reason] for check in self.checks]
        notes = [*self.not_made, *projection.assumptions, *projection.range_notes, *self.notes, *self.scaling]
        notes.append(f"Costs are in US dollars of {self.year}. {self.scope}")
        groups = {"Capital": "capital", "Each year": "yearly", "Assumptions": "prices"}
        cost_rows = [[title, *row] for title, name in groups.items() for row in self._figures(self.paths[name])]
        return {
            "Summary": self._summary_sheet(),
            "Guarantee": projection.matrix,
            "Corners": projection.corners,
            "Typical range": projection.typical_range,
            "Warnings": PageTable.of_values(["Code", "Condition", "Message"], warnings),
            "Assumptions": projection.ageing or self.factors,
            "Notes": PageTable.of_values(["Note"], [[note] for note in notes]),
            "Solutes": PageTable.of(self._tables.separation(), self.units),
            "Passes": self.passes,
            "Permeate ions": self._permeate_sheet(),
            "Stages": self.stages,
            "Stage performance": self.stage_conditions,
            "Cycles": self.cycles,
            "Elements": self.elements,
            "Streams": self.streams,
            "Water": self.water,
            "Pumps": self.pumps,
            "Vessels and elements": self.vessels,
            "Other equipment": self.other_equipment,
            "Chemicals": self.chemicals,
            "Wastes": self.wastes,
            "Solids": self.solids,
            "Energy": self.machines,
            "Cost": PageTable.of_values(["Group", "Item", "Value", "Unit"], cost_rows),
            "Checks": PageTable.of_values(["Check", "Where", "Status", "Finding"], checks),
            "Design limits": self.limits,
        }

    def _summary_sheet(self) -> PageTable:
        texts = [("Title", self.title), *self.project, ("Program", f"roflow {__version__}")]
        if self.projection.verdict:
            texts.append(("Guarantee", self.projection.verdict))
        if self.projection.range_verdict:
            texts.append(("Typical range", self.projection.range_verdict))
        rows: list[list[Cell]] = [[name, text, ""] for name, text in texts]
        rows += self._figures([*_HEADLINE, "power"]) + self._figures(self._plant.free_settings, titled=False)
        return PageTable.of_values(["Item", "Value", "Unit"], rows)

    def _permeate_sheet(self) -> PageTable:
        rows = [[title, *row] for title, table in self.permeate_ions for row in table.values]
        return PageTable.of_values(["Water", "Constituent", *self._results], rows)
