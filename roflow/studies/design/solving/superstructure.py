"""One structure of plant, compiled once, and solved for many decisions in each condition of the brief."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from roflow import quantities as q
from roflow.aliases import Expression
from roflow.case import schema, tables
from roflow.case.catalogue import Raw
from roflow.modelling import keys, rules
from roflow.modelling.paths import PathReader
from roflow.plant.compiled import CompiledPlant, Linearisation, PlantLayout, Vector, WarmStart
from roflow.studies.design.solving.constraints import DesignConstraint, constraints_of, totals
from roflow.studies.design.solving.corner_derivatives import Linearised
from roflow.studies.design.solving.held_ph import DoseDamper, PhReadings, correct_doses, within_turndown
from roflow.studies.design.space.brief import Brief
from roflow.studies.design.space.candidates import Candidate, membrane_groups
from roflow.studies.design.space.cases import CALCITE_TEST, add_calcite_test, case_of, pumps_in, settings_of
from roflow.studies.design.space.layouts import FRONT, PH_CONTROLS, DesignLayout, options, usual_decisions
from roflow.studies.design.space.other_waters import water_settings
from roflow.studies.operation.ageing import SeasonAndAge

#: The segments an element with which branches are bounded.
COARSE_SEGMENTS = 1

# A membrane's price goes by its pressure rating. Each pass is compiled with one of these ratings,
# so that it has a price setting to itself.
_RATINGS = ("80 bara", "10 bara")
_PRICE_PATHS = ("cost.high_pressure_membrane_price", "cost.membrane_price")
_PLACEHOLDER = 0.1  # stands for an option that is usually zero, so that its unit is built and has a flow
# A cold start sets a valve to this gauge pressure, in bar, and adds so much for each mg/L of feed.
_VALVE_PRESSURE = 8
_VALVE_PRESSURE_BY_SALINITY = 1.3e-3
# A held dose has settled once its correction is this share of it. The outputs are corrected to first order.
_COARSE_DOSE_TOLERANCE = 1e-2
_FINE_DOSE_TOLERANCE = 1e-7
_TRACE_DOSE = 0.1  # mg/L. A smaller dose need only settle as closely as this one.
_LARGEST_PH_CORRECTION = 0.02
_MOST_DOSE_CORRECTIONS = 16
# For a bound, Newton's method stops after a relative step this short. The error left is about its square.
_COARSE_NEWTON_STEP = 3e-3
# For the same reason, a bound needs no new solution if no input has moved by more than this share of itself.
_LINEAR_RANGE = 3e-3
_NEGLIGIBLE_CHANGE = 1e-9


class SolvedCondition(NamedTuple):
    """The plant in one condition.

    Attributes
    ----------
    x
        Its values by slot.
    outputs
        Its outputs, with their derivatives by the inputs of the mean condition.
    ph
        The pH after each dose that is held.
    asked
        The values of its settings, before any dose was moved to hold a pH.
    linearised
        The latest point at which the derivatives in this condition were worked out.
    by_inputs
        The derivatives of its inputs by those of the mean condition, if any dose was moved.
    unheld
        The dosing units that cannot reach their set points.
    """

    x: Vector
    outputs: Linearisation
    ph: PhReadings
    asked: Vector
    linearised: Linearised
    by_inputs: Vector | None = None
    unheld: tuple[str, ...] = ()

    def extrapolated(self, change: Vector) -> "SolvedCondition":
        """The same solution, with the outputs and the pH that follow from a small change in the inputs."""
        outputs = self.outputs._replace(values=self.outputs.values + self.outputs.matrix @ change)
        return self._replace(outputs=outputs, ph=self.ph._replace(values=self.ph.values + self.ph.matrix @ change))


class Superstructure:
    """A plant that holds every option in question, any of which a decision can turn down to zero.

    Its vessels may be fractions, and the numbers of its membranes are settings. So it serves all
    layouts that have the same stages, vessel length and machines.

    Parameters
    ----------
    present
        The options that it has.
    segments
        Their number in an element, or None for the default.
    fixed_doses
        The dosing units whose dose is the same in every condition, instead of holding a pH.

    Attributes
    ----------
    input_paths
        The settings that the decisions move.
    held
        The dosing units that hold a pH, in the order of flow.
    """

    def __init__(
        self,
        brief: Brief,
        layout: DesignLayout,
        present: Collection[str],
        segments: int | None,
        fixed_doses: Collection[str] = (),
    ) -> None:
        self._brief = brief
        self._is_coarse = segments == COARSE_SEGMENTS
        absent = options(brief, layout).keys() - set(present)
        usual = usual_decisions(brief, layout)
        decisions = {name: value or _PLACEHOLDER for name, value in usual.items() if name not in absent}
        self.plant = plant = _compile(brief, layout, decisions, segments)

        self.input_paths = list(settings_of(brief, layout, decisions))
        if self._is_coarse:  # At full resolution the membranes have been chosen.
            for index in range(len(layout.stages)):
                self.input_paths += [path for path in _varied_membrane_paths(brief, index) if path in plant.paths]

        constraints = constraints_of(brief, layout, plant, plant.design_limits())

        def plain_outputs(read: PathReader) -> list[Expression]:
            return totals(brief, plant, read) + [one.formula(read) for one in constraints if not one.stream]

        controls = [unit for unit in PH_CONTROLS if f"{unit}.dose" in decisions and unit not in fixed_doses]
        self.held = controls if brief.has_corners else []
        self._dose_positions = [self.input_paths.index(f"{unit}.dose") for unit in self.held]
        chemistry_paths = [one.path for one in constraints if one.stream] + [f"{unit}.ph" for unit in self.held]
        self._derivatives = plant.derivatives(self.input_paths, chemistry_paths, plain_outputs)
        self._input_slots = self._derivatives.setting_slots

        self._constraints: dict[object, list[DesignConstraint]] = {}
        self._latest: dict[SeasonAndAge, SolvedCondition] = {}
        self._ageing_rates: dict[str, Mapping[str, float]] = {}  # by stage
        self._values: dict[SeasonAndAge, Vector] = {}  # of all settings, but for the inputs

    def use_layout(self, layout: DesignLayout, stabilises: bool) -> list[DesignConstraint]:
        """Take on a layout's membranes and antiscalant. Returns its constraints, in the order of the outputs.

        `stabilises` says whether the limits on the stability of the product are in force.
        """
        brief = self._brief
        settings: dict[str, float] = {}
        for index, (stages, group) in enumerate(zip(layout.passes, layout.membranes, strict=True)):
            # A membrane may have a number for an ion that the plant lacks.
            own = membrane_settings(index, group[0])
            settings |= {path: value for path, value in own.items() if path in self.plant.paths}
            self._ageing_rates |= dict.fromkeys(stages, group[0].limits)
        if layout.front_elements:
            self._ageing_rates[FRONT] = self._ageing_rates["s1"]
        if brief.is_ionic and "antiscalant_cost" in brief.prices:
            settings["cost.antiscalant_cost"] = brief.prices["antiscalant_cost"] if layout.antiscalant else 0.0
        if brief.stabilisation and brief.stabilisation.ccpp:
            ccpp = brief.stabilisation.ccpp * (1 + brief.margin) if stabilises else 0.0
            settings |= {f"{CALCITE_TEST}.dose": -ccpp, f"{CALCITE_TEST}_return.dose": ccpp}
        self.plant = self.plant.with_settings(settings)
        self._values.clear()

        membrane_limits = [(*group[0].limits.values(), group[0].operating_range) for group in layout.membranes]
        key = (layout.antiscalant, *membrane_limits)
        if key not in self._constraints:
            limits = self.plant.design_limits(antiscalant=layout.antiscalant if brief.is_ionic else None)
            self._constraints[key] = constraints_of(brief, layout, self.plant, limits)
        return self._constraints[key]

    def solve(self, inputs: Vector, conditions: list[SeasonAndAge], thorough: bool) -> list[SolvedCondition] | None:
        """Solve in each condition with the `input_paths` at `inputs`. Returns None if any has no solution.

        The solver starts from the condition's latest solution. If `thorough`, it is followed
        by a homotopy, by the same from the first condition's new solution, and by a cold start. The first
        condition is the mean, which gives the set point of each pH that is held.
        """
        found: list[SolvedCondition] = []
        solved_anew: dict[SeasonAndAge, SolvedCondition] = {}
        for condition in conditions:
            values = self._values_in(condition)
            values[self._input_slots] = inputs
            latest = self._latest.get(condition)
            if latest is not None and np.array_equal(latest.asked, values, equal_nan=True):
                found.append(latest)
                continue
            if latest is not None and self._is_within_linear_range(latest, values):
                found.append(latest.extrapolated(inputs - latest.asked[self._input_slots]))
                continue
            near = [] if latest is None else [latest]
            near += found[:1]
            if not thorough:
                near = near[:1]
            mean = found[0] if found else None
            if mean and self.held:
                solved = self._solve_holding_ph(values, near, thorough, mean)
            else:
                solved = self._solve_near(values, near, thorough, mean)
            if solved is None:
                return None
            found.append(solved)
            solved_anew[condition] = solved
        self._latest |= solved_anew
        return found

    def read(self, path: str, solutions: list[SolvedCondition]) -> list[float]:
        """The value of a path in each of these solutions."""
        return [self.plant.paths[path].evaluate(solved.x.tolist()) for solved in solutions]

    def _is_within_linear_range(self, solved: SolvedCondition, values: Vector) -> bool:
        """Whether a solution's derivatives give the outputs at these values well enough for a bound."""
        if not self._is_coarse:
            return False
        allowed = np.zeros(len(values))
        allowed[self._input_slots] = _LINEAR_RANGE * np.abs(values[self._input_slots]) + _NEGLIGIBLE_CHANGE
        return not (np.abs(values - solved.asked) > allowed).any()

    def _values_in(self, condition: SeasonAndAge) -> Vector:
        if condition not in self._values:
            settings = condition.settings(["feed"], self._ageing_rates)
            if condition in self._brief.water_in:
                settings |= water_settings(self._brief.water_in[condition], self.plant.settings)
            self._values[condition] = self.plant.with_settings(settings).values
        return self._values[condition].copy()

    def _solve_holding_ph(
        self, asked: Vector, near: list[SolvedCondition], thorough: bool, mean: SolvedCondition
    ) -> SolvedCondition | None:
        """Solve, and move the doses until the pH after each is that of the mean condition."""
        slots, doses = self._input_slots, self._dose_positions
        mean_inputs = inputs = asked[slots]
        earlier = near[0]
        if earlier.by_inputs is not None:
            predicted = earlier.x[slots] + earlier.by_inputs @ (mean_inputs - earlier.asked[slots])
            inputs = within_turndown(predicted, mean_inputs, doses)
        tolerance = _COARSE_DOSE_TOLERANCE if self._is_coarse else _FINE_DOSE_TOLERANCE
        damper = DoseDamper(len(inputs))
        for corrections in range(_MOST_DOSE_CORRECTIONS):
            values = asked.copy()
            values[slots] = inputs
            # Old derivatives will do unless the pH is slow to settle, as it is on the steep part of a titration curve.
            solved = self._solve_near(values, near, thorough, mean, may_reuse_derivatives=corrections < 2)
            if solved is None:
                return None
            step, by_inputs, saturated = correct_doses(inputs, solved.ph, mean_inputs, mean.ph, doses)
            is_small = (np.abs(step[doses]) <= tolerance * (inputs[doses] + _TRACE_DOSE)).all()
            if is_small and (np.abs(solved.ph.matrix @ step) <= _LARGEST_PH_CORRECTION).all():
                outputs = solved.outputs
                outputs = outputs._replace(values=outputs.values + outputs.matrix @ step)
                outputs = outputs._replace(matrix=outputs.matrix @ by_inputs)
                unheld = tuple(self.held[doses.index(position)] for position in saturated)
                return solved._replace(outputs=outputs, asked=asked, by_inputs=by_inputs, unheld=unheld)
            inputs = inputs + damper.damped(step)
            near = [solved]
        return None

    def _solve_near(
        self,
        values: Vector,
        near: list[SolvedCondition],
        thorough: bool,
        mean: SolvedCondition | None,
        may_reuse_derivatives: bool = True,
    ) -> SolvedCondition | None:
        """Solve in one condition. `mean` is the solution in the mean condition, unless this is that one."""
        tolerance = _COARSE_NEWTON_STEP if self._is_coarse else None
        start = partial(WarmStart, inputs=self._input_slots, homotopy=thorough, tolerance=tolerance)
        starts = [start(one.x, one.outputs.slots, factors=one.outputs.factors) for one in near]
        hints = None
        if thorough:
            osmotic = _VALVE_PRESSURE_BY_SALINITY * self._brief.salinity
            hints = {"valve.pressure": q.ATMOSPHERE + _VALVE_PRESSURE + osmotic}
        x = self.plant.converge(values, starts, cold_hints=hints)
        if x is None:
            return None
        with np.errstate(all="ignore"):
            linearised = near[0].linearised if near and self._is_coarse and may_reuse_derivatives else None
            if mean and linearised and linearised.is_reusable_at(x):
                outputs = linearised.carried_over(self._derivatives.values_at(x), mean.linearised)
            else:
                found = self._derivatives.at(x)
                if found is None:
                    return None
                outputs = found
                linearised = Linearised(x, found, mean.linearised.outputs.matrix if mean else None)
            if not np.isfinite(outputs.values.sum() + outputs.matrix.sum()):
                return None
        first_ph = len(outputs.values) - len(self.held)
        ph = PhReadings(outputs.values[first_ph:], outputs.matrix[first_ph:])
        outputs = outputs._replace(values=outputs.values[:first_ph], matrix=outputs.matrix[:first_ph])
        return SolvedCondition(x, outputs, ph, values, linearised)


def membrane_settings(pass_index: int, candidate: Candidate) -> dict[str, float]:
    """A candidate's numbers and its price, by their paths in a superstructure. The first pass has index 0."""
    settings = {f"membranes.{_membrane_name(pass_index)}.{key}": value for key, value in candidate.settings.items()}
    settings[_PRICE_PATHS[pass_index]] = candidate.price
    return settings


def _membrane_name(pass_index: int) -> str:
    return f"pass{pass_index + 1}"


def _compile(brief: Brief, layout: DesignLayout, decisions: Mapping[str, float], segments: int | None) -> CompiledPlant:
    names = [_membrane_name(index) for index in range(len(layout.stages))]
    case = case_of(brief, layout._replace(antiscalant=True), names, decisions, segments)
    if brief.stabilisation and brief.stabilisation.ccpp is not None:
        add_calcite_test(case)
    case["membranes"] = {
        name: _membrane_table(layout.membranes[index][0], _RATINGS[index]) for index, name in enumerate(names)
    }
    # If one of the brief's prices follows another, the passes would share a setting. So it gets its value.
    for key in (path.removeprefix("cost.") for path in _PRICE_PATHS):
        if rules.is_link(case["cost"].get(key)):
            case["cost"] = case["cost"] | {key: f"{brief.prices[key]!r} USD/m2"}

    def returning_streams(streams: PlantLayout) -> set[str]:
        # A mixer takes its lowest inlet pressure, so a stream that returns could set it even with no flow.
        # Its pressure is ignored instead, and a constraint makes sure that it has enough.
        returning = {"recycle.back", *(f"{stages[-1]}.retentate" for stages in layout.passes[1:])}
        return returning.intersection(streams.streams) | streams.recycles

    plant = CompiledPlant.for_search(case, returning_streams)
    # An optional pump's base price counts only once a branch is sure to have it, so it is left out here.
    optional_pumps = [pump for pump in pumps_in(case) if pump.startswith(("booster", "recirculator"))]
    return plant.with_settings({f"{pump}.count": 0.0 for pump in optional_pumps})


def _membrane_table(candidate: Candidate, rating: str) -> Raw:
    table: Raw = {}
    rules_by_key = keys.rules(tables.MEMBRANE)
    for path, value in candidate.settings.items():
        place = path.split(".", 1)
        table = schema.put(table, place, q.Unit(rules_by_key[place[0]].dimension.unit, 1.0).write(value))
    return table | {"max_pressure": rating}


def _varied_membrane_paths(brief: Brief, pass_index: int) -> list[str]:
    """The settings that differ among the members of any of a pass's groups of membranes."""
    varied = []
    for group in membrane_groups(brief.choices.membranes[pass_index]):
        members = [membrane_settings(pass_index, member) for member in group]
        varied += [path for path in members[0] if len({member[path] for member in members}) > 1]
    return list(dict.fromkeys(varied))
