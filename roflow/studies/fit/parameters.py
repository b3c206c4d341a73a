"""The settings that a fit estimates, and the coordinates in which it searches for them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from roflow.case import editing
from roflow.case.schema import flatten, solute_table
from roflow.errors import InputError
from roflow.modelling.paths import Quantity
from roflow.names import choose, path_list, quote
from roflow.plant.compiled import CompiledPlant
from roflow.plant.compiled.settings import is_in_equations, settable
from roflow.plant.flowsheet import Flowsheet
from roflow.quantities import CONCENTRATION, FRACTION, TEMPERATURE, Unit
from roflow.studies.columns import is_input

MOST_PARAMETERS = 100
# A parameter with no lower bound from the user stops this share short of the lowest value of its setting.
_LEAST_SHARE = 1e-9
_LARGEST_EXPONENT = 500  # a larger one could overflow


@dataclass(frozen=True)
class Parameter:
    """A setting to estimate, with values in roflow's own units. `unit` is the one that the case uses.

    Its coordinate is 0 at `start`. A step of 1 in the coordinate multiplies a logarithmic parameter
    by e, and adds `size` to any other.
    """

    path: str
    unit: Unit
    start: float
    lower: float
    upper: float
    logarithmic: bool
    size: float

    def value(self, coordinate: float) -> float:
        if self.logarithmic:
            return self.start * math.exp(min(coordinate, _LARGEST_EXPONENT))
        return self.start + self.size * coordinate

    def bounded_value(self, coordinate: float) -> float:
        return min(max(self.value(coordinate), self.lower), self.upper)

    def coordinate(self, value: float) -> float:
        if self.logarithmic:
            return math.log(value / self.start)
        return (value - self.start) / self.size

    def derivative(self, coordinate: float) -> float:
        """The derivative of the value by the coordinate."""
        return self.value(coordinate) if self.logarithmic else self.size


def read_parameters(plant: Flowsheet, paths: object, bounds: Any) -> list[Parameter]:
    """Check the `parameters` and `bounds` that a user gave."""
    if paths is None:
        raise InputError(
            "No parameters to fit. List their paths as `parameters` in the case's [fit] table, "
            "or give --parameter PATH (parameters= in Python)."
        )
    names = [settable(plant, path).path for path in path_list(paths, "fit parameters")]
    if len(names) > MOST_PARAMETERS:
        raise InputError(f"fit parameters: {len(names)} are more than the limit of {MOST_PARAMETERS}.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"fit parameters: {name} is listed twice. Remove one.")
    bounds = bounds or {}
    if not isinstance(bounds, Mapping):
        raise InputError("fit bounds: give each path a lower and an upper bound, as in {'s1.flow_factor': [0.5, 1]}.")
    by_path = {choose(path, names, "parameter", "fit bounds"): pair for path, pair in flatten(bounds).items()}
    return [_read_parameter(plant, name, by_path.get(name)) for name in names]


def _read_parameter(plant: Flowsheet, path: str, bounds: object) -> Parameter:
    quantity = settable(plant, path)
    if not is_input(plant, path):
        problem = 'is "free". Give it a starting value' if quantity.is_setting else "is a result. Name a setting"
        raise InputError(f"fit parameters: {path} {problem}.")
    if quantity.whole:
        raise InputError(f"fit parameters: {path} is not a continuous setting. Sweep it instead.")

    start = _starting_value(plant, quantity, bounds)
    lower, upper = quantity.lower, quantity.upper
    if bounds is not None:
        where = f"fit bounds, {path}"
        if not isinstance(bounds, list | tuple) or len(bounds) != 2:
            raise InputError(f"{where}: give a lower and an upper bound, not {quote(bounds)}.")
        lower = max(lower, quantity.parse(bounds[0], where))
        upper = min(upper, quantity.parse(bounds[1], where))
        if not lower < upper:
            raise InputError(f"{where}: the lower bound must come first, and be below the upper one.")
        start = min(max(start, lower), upper)

    logarithmic = start > 0 and lower >= 0 and quantity.dimension not in (FRACTION, TEMPERATURE)
    size = 1.0 if quantity.dimension is FRACTION else max(abs(start), 1.0)
    if lower == quantity.lower:  # the setting may have to stay above that value, as a permeability does above zero
        lower += _LEAST_SHARE * (start - lower if logarithmic else size)
    return Parameter(path, quantity.written, start, lower, upper, logarithmic, size)


def _starting_value(plant: Flowsheet, quantity: Quantity, bounds: object) -> float:
    """The setting's present value. One that the case leaves out starts between its bounds, or at a typical value."""
    if is_in_equations(quantity):
        return float(plant.get(quantity.path))
    setting = quantity.setting
    assert setting is not None
    table = setting.keys[0]
    # The compiled case has every table, even the empty ones, and the flowsheet has the latest numbers.
    case = CompiledPlant.of(plant).case | plant.to_dict()
    if table == "checks":
        raise InputError(f"fit parameters: {quantity.path} is a limit, and changes no result. Remove it.")
    if table == "solutes":
        _, solute, key = setting.keys[:3]
        return quantity.parse(solute_table(solute, case)[key])
    if editing.is_stated(case, setting):
        return quantity.parse(editing.stated(case, setting))
    if isinstance(bounds, list | tuple) and len(bounds) == 2:
        return sum(quantity.parse(bound, f"fit bounds, {quantity.path}") for bound in bounds) / 2
    if setting.rule.dimension is CONCENTRATION or table == "targets":
        raise InputError(f"fit parameters: the case gives {quantity.path} no value to start from. Set it, or bound it.")
    return setting.rule.typical
