"""Solve some stages of a plant alone, at feed conditions that were measured.

`BaseCase` is the plant at its own solution. `Section` cuts stages in series out of it, and solves
them with the equations and the final check that they have in the whole plant. Neither shows a slot
or a kernel to the studies that use them.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Literal, NamedTuple

import numpy as np

from roflow.aliases import Expression, Values
from roflow.chemistry import equilibrium, speciation
from roflow.errors import SolveError
from roflow.modelling.block import Stream
from roflow.modelling.ionic.ions import amounts_of
from roflow.modelling.streams import blend, blended_tds, total_flow
from roflow.plant.compiled.compiled_plant import CompiledPlant
from roflow.plant.equations.implicit_function import ImplicitFunction
from roflow.plant.flowsheet import Flowsheet, state_of
from roflow.plant.warm_start import WarmStart, solutions_near
from roflow.solver.kernel import Call, Formula, Vector
from roflow.solver.newton import Bounds
from roflow.solver.problem import Problem

# Rows are solved in batches, each of which gives the starting values of the next.
_FIRST_BATCH = 40
_LARGEST_BATCH = 200
_MARGIN_TOLERANCE = 1e-6  # by which a solution may break a physical condition
_NO_SOLUTION = "No membrane gives these readings. The pressure may be too low for this flow and salinity."


class BaseCase:
    """A plant at its own solution, which gives a `Section` its equations and its first starting values.

    Attributes
    ----------
    plant : Flowsheet
        The flowsheet that was solved.
    compiled : CompiledPlant
        That flowsheet at its solution.
    separable_stages : list of str
        The stages that a `Section` can hold, from the first pass to the last.
    """

    def __init__(self, plant: Flowsheet) -> None:
        self.plant = plant
        self.compiled = CompiledPlant.of(CompiledPlant.of(plant).solve())
        self._assembly = self.compiled._assembly
        self._x = self.compiled.values
        self.solutes = self._assembly.netlist.solutes
        self.conductivity_method = self._assembly.netlist.conductivity_method
        in_order = [stage for one_pass in self.compiled.layout.passes for stage in one_pass]
        self.separable_stages = [stage for stage in in_order if self._is_separable(stage)]

    def flow(self, streams: Iterable[str]) -> float:
        """The total flow of some streams, in m3/h."""
        return float(total_flow(self._x, self._slots_of(streams)))

    def pressure(self, streams: Iterable[str]) -> float:
        """The pressure of a mixture of streams, which is the lowest of theirs, in bar."""
        return float(min(self._x[stream.pressure] for stream in self._slots_of(streams)))

    def tds(self, streams: Iterable[str]) -> float:
        """The salinity of a mixture of streams, in mg/L."""
        return float(blended_tds(self._x, self.solutes, self._slots_of(streams)))

    def concentrations(self, streams: Iterable[str]) -> dict[str, float]:
        """Each solute's concentration in a mixture of streams, in mg/L."""
        slots = self._slots_of(streams)
        return {solute.name: float(blend(self._x, slots, index)) for index, solute in enumerate(self.solutes)}

    def inlet_temperature(self, stage: str) -> float:
        """The temperature of a stage's feed, in degC."""
        return float(self._x[self._assembly.netlist.sites[stage].inlet().temperature])

    def _slots_of(self, streams: Iterable[str]) -> list[Stream]:
        return [self._assembly.netlist.streams[stream] for stream in streams]

    def _is_separable(self, stage: str) -> bool:
        """Whether a stage is in steady flow, with one feed that enters its first element."""
        site = self._assembly.netlist.sites[stage]
        fed_inlets = [key for key, streams in self.compiled.layout.inlets_by_port(stage).items() if streams]
        return fed_inlets == ["inlet"] and bool(site.slices) and site.main is site.slices[0]


@dataclass(frozen=True)
class SectionInputs:
    """The conditions at the boundary of a section. Each array has a value for each row of a table.

    `flow` (m3/h) and `tds` (mg/L) are those of the first stage's feed. Its solutes keep the
    proportions that they have in the base case. Pressures are by stage, in bar. A later stage has
    either an `inlet_pressure`, or a `pressure_rise` from the retentate of the stage before it.
    If the first stage has no `inlet_pressure`, that is an unknown, and needs a target of its own.
    `settings` are by path, and take the place of the base case's.
    """

    flow: Vector
    tds: Vector
    temperature: Vector
    inlet_pressure: Mapping[str, Vector]
    pressure_rise: Mapping[str, Vector]
    permeate_pressure: Mapping[str, Vector]
    settings: Mapping[str, Vector] = field(default_factory=dict)


class SectionOutput(NamedTuple):
    """A result of some stages together: a sum of flows or of pressure drops, or a blend's salinity."""

    result: Literal["permeate.flow", "permeate.tds", "permeate.conductivity", "retentate.tds", "pressure_drop"]
    stages: tuple[str, ...]


class SolvedBatch(NamedTuple):
    """Some rows, their `Section.reported` values or else NaN, and by row why there is no solution."""

    rows: list[int]
    values: Vector
    failures: dict[int, str]


class Section:
    """Stages in series, cut out of a plant and solved for each row of a table.

    Its slots are those of the plant, followed by one for each step between two stages, for the pH
    of each blend of ions, and for the value of each target.

    Parameters
    ----------
    base : BaseCase
        The plant, which gives the equations, the settings and the first starting values.
    stages : sequence of str
        The stages, in the direction of flow.
    inputs : SectionInputs
        The conditions in each row.
    outputs : sequence of SectionOutput
        The results that are computed, or held to `targets`.
    free : sequence of sequences of str
        Settings that become unknowns. The paths of each inner sequence share one value.
    targets : sequence of arrays, optional
        Each output's value in each row. There must be as many as there are `free` unknowns.
    settings : sequence of str
        The names of the stages' settings to report, such as "flow_factor".

    Attributes
    ----------
    reported : list of tuple
        The stage and the name of each value that `solve_rows` gives.
    """

    def __init__(
        self,
        base: BaseCase,
        stages: Sequence[str],
        inputs: SectionInputs,
        outputs: Sequence[SectionOutput],
        free: Sequence[Sequence[str]] = (),
        targets: Sequence[Vector] | None = None,
        settings: Sequence[str] = (),
    ) -> None:
        self._plant, self._assembly, self._base_x = base.plant, base._assembly, base._x
        self._netlist = self._assembly.netlist
        self._sites = {stage: self._netlist.sites[stage] for stage in stages}
        self._size = self._netlist.size
        self._given: dict[int, Vector] = {}  # by slot, its value in each row
        self._unknowns: list[int] = []  # beside those of the stages' own equations
        self._specifications: list[Formula] = []
        self._starting_ph: dict[int, float] = {}  # by slot

        base_feed_tds = base.tds(filter(base.compiled.layout.is_flowing, base.compiled.layout.inlets(stages[0])))
        self._set_boundary(stages[0], inputs, base_feed_tds)
        for before, after in pairwise(stages):
            self._join(before, after, inputs)
        self._outputs = [self._output_formula(output) for output in outputs]
        for paths in free:
            self._free(paths)
        if targets is not None:
            for formula, values in zip(self._outputs, targets, strict=True):
                self._specifications.append(_equal(formula, self._new_input(values)))
        self._problem, self._setting_slots = self._compile()

        self._given_slots = np.array(list(self._given))
        self._given_rows = np.column_stack(list(self._given.values()))
        added = np.zeros(self._size - len(self._base_x))
        self._abs_tolerance = np.concatenate([self._assembly.abs_tolerance(self._base_x), added])
        conditions = self._assembly.physical_checks.conditions
        self._conditions = [condition for condition in conditions if condition.unit in stages]
        self._base_start = np.concatenate([self._base_x, added])
        self._base_start[list(self._starting_ph)] = list(self._starting_ph.values())
        self._latest = self._base_start
        self._solution_by_row: dict[int, Vector] = {}
        self._derivatives: dict[tuple[int, ...], ImplicitFunction] = {}  # by the slots of the settings

        self._reported = {
            (stage, name): formula
            for stage in stages
            for name, formula in self._reported_formulas(stage, settings).items()
        }
        self.reported = list(self._reported)

    def depends_on(self, path: str) -> bool:
        """Whether a setting of the plant appears in the section's equations."""
        return self._assembly.case.slot(path) in self._setting_slots

    def base_values(self, stage: str) -> dict[str, float]:
        """A stage's reported values in the base case."""
        return {name: float(formula(self._base_x)) for (own, name), formula in self._reported.items() if own == stage}

    def solve_rows(self, rows: list[int]) -> Iterator[SolvedBatch]:
        """Solve rows in their order, at the base case's settings, and yield them in batches."""
        solved_rows: list[int] = []
        solved = np.zeros((0, self._size))
        while rows:
            count = min(len(solved_rows) + _FIRST_BATCH, _LARGEST_BATCH)
            batch, rows = rows[:count], rows[count:]
            starts = self._predict_starts(batch, solved_rows, solved)
            solutions = np.full((len(batch), self._size), np.nan)
            failures = {}
            for position, row in enumerate(batch):
                try:
                    solutions[position] = self._solve(row, None if starts is None else starts[position])
                except SolveError as error:
                    failures[row] = str(error)
            solved_rows = [row for row in batch if row not in failures]
            solved = solutions[~np.isnan(solutions[:, -1])]
            values = np.empty((len(batch), len(self._reported)))
            for column, formula in enumerate(self._reported.values()):
                values[:, column] = formula(solutions.T)
            values[np.isnan(solutions[:, -1])] = np.nan
            yield SolvedBatch(batch, values, failures)

    def compute_outputs(self, row: int) -> list[float]:
        """Solve one row at the settings that the plant has now, starting from that row's last solution."""
        settings = state_of(self._plant).built.values
        solution = self._solve(row, self._solution_by_row.get(row), settings)
        self._solution_by_row[row] = solution
        return [formula(solution) for formula in self._outputs]

    def output_derivatives(self, row: int, paths: Sequence[str]) -> Vector | None:
        """The derivatives of the outputs (down) by some settings (across), at a row's last solution.

        There are none if the equations are singular there.
        """
        slots = tuple(self._assembly.case.slot(path) for path in paths)
        if slots not in self._derivatives:
            self._derivatives[slots] = ImplicitFunction(self._problem, np.array(slots), Call.of(self._outputs))
        with np.errstate(all="ignore"):
            linear = self._derivatives[slots].at(self._solution_by_row[row], self._abs_tolerance)
        return None if linear is None else linear.matrix

    # Solving

    def _solve(self, row: int, start: Vector | None, settings: Vector | None = None) -> Vector:
        """Try Newton's method from `start` and from the latest solution, then a homotopy from the base case."""
        values = np.full(self._size, np.nan)  # where it stays NaN, the start's value is kept
        if settings is not None:
            values[: len(settings)] = settings
        values[self._given_slots] = self._given_rows[row]
        starts = [WarmStart(x) for x in (start, self._latest) if x is not None]
        starts.append(WarmStart(self._base_start, newton=False, homotopy=True))
        reason = _NO_SOLUTION
        for x in solutions_near(self._problem, values, starts, lambda x: self._abs_tolerance):
            if self._problem.violation(x, self._abs_tolerance, self._problem.newton.terms):
                continue
            for condition in self._conditions:
                if not condition.margin(x) >= -_MARGIN_TOLERANCE:  # which a margin of NaN fails too
                    reason = f"No working stage gives these readings. They break the rule for {condition.name}."
                    break
            else:
                self._latest = x
                return x
        raise SolveError(reason)

    def _predict_starts(self, rows: list[int], solved_rows: list[int], solved: Vector) -> Vector | None:
        """Starting values from a power law through the last batch, which save a Newton step or two."""
        count = len(solved_rows)
        if count < _FIRST_BATCH:
            return None
        inputs = np.log(np.abs(self._given_rows[solved_rows + rows]) + 1e-30)
        inputs -= inputs[:count].mean(axis=0)
        unknowns = self._problem.unknowns
        positive = unknowns[(solved[:, unknowns] > 0).all(axis=0)]
        logarithms = np.log(solved[:, positive])
        mean = logarithms.mean(axis=0)
        exponents = np.linalg.lstsq(inputs[:count], logarithms - mean, rcond=1e-4)[0]
        starts = np.tile(self._latest, (len(rows), 1))
        starts[:, positive] = np.exp(mean + np.clip(inputs[count:] @ exponents, -1, 1))
        return starts

    # Building

    def _set_boundary(self, first: str, inputs: SectionInputs, base_tds: float) -> None:
        inlet = self._sites[first].inlet()
        strength = inputs.tds / (base_tds or 1.0)
        self._given[inlet.flow] = inputs.flow
        if first in inputs.inlet_pressure:
            self._given[inlet.pressure] = inputs.inlet_pressure[first]
        else:
            self._unknowns.append(inlet.pressure)
        for path, values in inputs.settings.items():
            self._given[self._assembly.case.slot(path)] = values
        for slot in inlet.concentration:
            self._given[slot] = self._base_x[slot] * strength
        for stage, site in self._sites.items():
            self._given[site.inlet().temperature] = inputs.temperature
            self._given[site.slot("permeate_pressure")] = inputs.permeate_pressure[stage]

    def _join(self, before: str, after: str, inputs: SectionInputs) -> None:
        """Bridge the units between two stages. Where there are none, the stages share their slots already."""
        retentate = self._sites[before].outlet("retentate")
        inlet = self._sites[after].inlet()
        pairs = zip((retentate.flow, *retentate.concentration), (inlet.flow, *inlet.concentration), strict=True)
        for leader, follower in pairs:
            if leader != follower:
                step = self._base_x[follower] - self._base_x[leader]
                self._follow(follower, leader, np.full(len(inputs.flow), step))
        if inlet.pressure == retentate.pressure:
            return
        if after in inputs.inlet_pressure:
            self._given[inlet.pressure] = inputs.inlet_pressure[after]
        else:
            self._follow(inlet.pressure, retentate.pressure, inputs.pressure_rise[after])

    def _follow(self, follower: int, leader: int, steps: Vector) -> None:
        """Make one slot an unknown that exceeds another by each row's step."""
        step = self._new_input(steps)
        self._unknowns.append(follower)
        self._specifications.append(lambda values: values[follower] - values[leader] - values[step])

    def _free(self, paths: Sequence[str]) -> None:
        first, *others = (self._assembly.case.slot(path) for path in paths)
        self._unknowns += [first, *others]
        self._specifications += [_equal(itemgetter(slot), first) for slot in others]

    def _new_slot(self) -> int:
        self._size += 1
        return self._size - 1

    def _new_input(self, values: Vector) -> int:
        slot = self._new_slot()
        self._given[slot] = values
        return slot

    def _output_formula(self, output: SectionOutput) -> Formula:
        sites = [self._sites[stage] for stage in output.stages]
        if output.result == "pressure_drop":
            ends = [(site.inlet().pressure, site.outlet("retentate").pressure) for site in sites]
            return lambda values: sum(values[inlet] - values[outlet] for inlet, outlet in ends)
        port, quantity = output.result.split(".")
        streams = [site.outlet(port) for site in sites]
        if quantity == "flow":
            return partial(total_flow, streams=streams)
        if quantity == "tds":
            return partial(blended_tds, solutes=self._netlist.solutes, streams=streams)
        return self._conductivity_formula(streams)

    def _conductivity_formula(self, streams: list[Stream]) -> Formula:
        """The conductivity of a blend of ions. Its pH is a new unknown, which the charge balance fixes."""
        solutes, method = self._netlist.solutes, self._netlist.conductivity_method
        temperature = streams[0].temperature
        ph = self._new_slot()

        def amounts(values: Values) -> Expression:
            return amounts_of(solutes, [blend(values, streams, index) for index in range(len(solutes))])

        def water(values: Values) -> speciation.Speciation:
            return speciation.Speciation(amounts(values), values[temperature], values[ph], conductivity_method=method)

        base_values = self._base_x.tolist()
        self._starting_ph[ph] = equilibrium.solve(amounts(base_values), base_values[temperature])["ph"]
        self._unknowns.append(ph)
        self._specifications.append(lambda values: water(values).imbalance)
        return lambda values: water(values)["conductivity"]

    def _reported_formulas(self, stage: str, settings: Sequence[str]) -> dict[str, Formula]:
        site = self._sites[stage]
        formulas: dict[str, Formula] = {name: itemgetter(site.slot(name)) for name in settings}
        for port, stream in {"inlet": site.inlet(), "permeate": site.outlet("permeate")}.items():
            formulas[f"{port}.flow"] = itemgetter(stream.flow)
            formulas[f"{port}.pressure"] = itemgetter(stream.pressure)
            formulas[f"{port}.tds"] = partial(blended_tds, solutes=self._netlist.solutes, streams=[stream])
        formulas["retentate.pressure"] = itemgetter(site.outlet("retentate").pressure)
        return formulas

    def _compile(self) -> tuple[Problem, set[int]]:
        """The section's equations, and the slots of the plant's settings that appear in them."""
        netlist = self._netlist
        # The mixer at a stage's inlet is left out, since the inputs describe the water after it.
        parts = [
            part
            for part in self._assembly.flow_order.parts
            if part.unit in self._sites and not part.role.startswith("inlet_mixer")
        ]
        slots = {slot for part in parts for slot in part.slots.tolist()} - set(self._given)
        variables = {slot for slot in slots if slot >= netlist.inputs}
        unknowns = [*self._unknowns, *sorted(variables - set(self._unknowns))]
        calls = [Call(part.template.kernel, part.slots) for part in parts]
        if self._specifications:
            calls.append(Call.of(self._specifications))
        padding = (0, self._size - netlist.size)
        bounds = Bounds(
            np.pad(netlist.bounds.lower, padding, constant_values=-np.inf),
            np.pad(netlist.bounds.upper, padding, constant_values=np.inf),
            np.pad(netlist.bounds.positive, padding),
        )
        return Problem(calls, np.array(unknowns, dtype=int), bounds), slots - variables


def _equal(formula: Formula, slot: int) -> Formula:
    """The residual of an equation that holds a formula to the value in a slot."""
    return lambda values: formula(values) - values[slot]
